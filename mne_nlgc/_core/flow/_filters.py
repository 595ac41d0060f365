"""Spatial filters that are fitted once, and then applied to any data.

They are real, so they cannot put a delay between two signals.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._model import Recording
from .._windows import Windows, window_length

_WINDOW = 1.0  # s
_LONGEST_LAG = 0.2  # of a window


@dataclass(frozen=True, kw_only=True, eq=False)
class Filters:
    """Filters for the two ends of some pairs. An end is a patch, or a link's signal."""

    #: (n_model_dims, n_dims): takes whitened data to the model's dimensions.
    basis: np.ndarray
    #: (n_freqs, n_ends, n_signals, n_model_dims): take those to the signals of each
    #: end.
    weights: np.ndarray
    #: (n_freqs, n_model_dims, n_model_dims): the signals' real cross-spectrum in the
    #: fitted data is ``weights @ real @ weights.T + diag(own)``.
    real: np.ndarray
    #: (n_freqs, n_ends, n_signals): what each signal adds to that by itself.
    own: np.ndarray
    level: np.ndarray  # as in `Windows`, like the next two
    bins: np.ndarray
    length: int
    #: (n_freqs, n_ends): the power that an end gets from 1 A·m at the dipole of its
    #: patch that it sees best.
    response: np.ndarray
    nodes: np.ndarray  # (n_ends,) of int: the patch of each end
    #: (2, n_pairs) of int: the two ends of each pair, the source first.
    pairs: np.ndarray
    #: (n_pairs, n_freqs): for links, the signed lagged coherence of each pair in the
    #: fitted data.
    coherence: np.ndarray | None = None
    #: (4, 4): for MEG, the transform from the device to the head.
    head: np.ndarray | None = None

    def only(self, pairs: np.ndarray) -> Self:
        """Return the filters of some ``pairs``, without the ends that those lack."""
        ends, inverse = np.unique(pairs, return_inverse=True)
        return replace(
            self,
            weights=self.weights[:, ends],
            own=self.own[:, ends],
            response=self.response[:, ends],
            nodes=self.nodes[ends],
            pairs=inverse.reshape(2, -1),
            coherence=None,
        )

    def rows(self) -> np.ndarray:
        """Return the weights of all signals, (n_freqs, n_ends * n_signals, n_dims)."""
        return self.weights.reshape(len(self.bins), -1, len(self.basis))

    def real_spectrum(self) -> np.ndarray:
        """Return the fitted real cross-spectrum of all signals."""
        rows = self.rows()
        real, diagonal = rows @ self.real @ rows.mT, np.arange(rows.shape[1])
        real[:, diagonal, diagonal] += self.own.reshape(len(rows), -1)
        return real

    def of_pairs(self, spectrum: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """Gather each pair's block of all signals' ``spectrum``; pairs come last."""
        size = self.weights.shape[2]
        rows = pairs[:, None] * size + np.arange(size)[:, None]
        rows = rows.reshape(2 * size, -1)
        entries = rows[:, None] * spectrum.shape[1] + rows
        return np.take(spectrum.reshape(len(spectrum), -1), entries, axis=1)

    def extended(self, real: np.ndarray) -> np.ndarray:
        """Continue a spectrum from the band's edges to 0 Hz and to the Nyquist rate."""
        every = np.arange(self.length // 2 + 1)
        return real[np.abs(every[:, None] - self.bins).argmin(axis=1)]

    @staticmethod
    def count_lags(length: int) -> int:
        """Return the lags of a pair's autoregression, for windows of ``length``."""
        return max(round(_LONGEST_LAG * length), 1)


def filter_length(recording: Recording, shortest: int = 0) -> int:
    """Return the samples in a window."""
    return window_length(recording, max(round(_WINDOW * recording.sfreq), shortest))


def make_filters(
    recording: Recording,
    basis: np.ndarray,
    windows: Windows,
    *,
    weights: np.ndarray,
    real: np.ndarray,
    own: np.ndarray,
    nodes: np.ndarray,
    pairs: np.ndarray,
) -> Filters:
    """Return the record of ``weights`` that were fitted to ``windows``."""
    gain, response = basis @ recording.gain, np.empty(weights.shape[:2])
    for end, node in enumerate(nodes):
        outputs = weights[:, end] @ gain[:, recording.members[node]]
        response[:, end] = np.sum(outputs**2, axis=1).max(axis=1)
    return Filters(
        basis=basis,
        weights=weights,
        real=real,
        own=own,
        level=windows.level,
        bins=windows.bins,
        length=windows.length,
        response=response,
        nodes=nodes,
        pairs=pairs,
    )
