"""What may lie behind a significant flow, other than a link between its two patches."""

import numpy as np

from .._eigenmodes import patch_eigenmodes
from .._independent import matrix_power
from .._model import Recording
from .._windows import N_BLOCKS
from ._filters import Filters

#: The name of each code that `classify_flows` returns.
KINDS = ("", "between", "within", "artefact")


def classify_flows(
    recording: Recording,
    filters: Filters,
    fourier: np.ndarray,
    inside: np.ndarray,
    chosen: np.ndarray,
) -> np.ndarray:
    """Return the index in `KINDS` of the ``chosen`` entries, and 0 elsewhere.

    A patch that merely picks up another's signals can have as much lagged coupling with
    them as they have among themselves. A flow with no more than that is "within". It is
    an "artefact" if eyes or a muscle explain the field of an end better than any patch.
    ``fourier`` has the shape (n_freqs, n_dims, n_windows).
    """
    kinds = np.zeros(chosen.shape, np.int8)
    if not chosen.any():
        return kinds
    filters, fourier = filters.only(np.argwhere(chosen).T), fourier[inside]
    real = fourier.view(float) @ fourier.view(float).mT
    weights = filters.weights[inside]
    weights = matrix_power(weights @ real[:, None] @ weights.mT, -0.5) @ weights
    odd, coupling = _lagged_coupling(weights, fourier)
    sources, targets = filters.pairs
    inner = np.maximum(coupling[sources, sources], coupling[targets, targets])
    found = np.where(coupling[sources, targets] > inner, 1, 2)
    if recording.artefacts is not None:
        patterns = real[:, None] @ weights.mT
        patterns /= np.linalg.norm(patterns, axis=(2, 3), keepdims=True).clip(1e-300)
        fields = [
            _main_field(patterns[:, own] @ odd[:, own, :, other])
            for pair in filters.pairs.T
            for own, other in (pair, pair[::-1])
        ]
        outside = _is_artefact(recording, filters.basis, np.transpose(fields))
        found[outside.reshape(-1, 2).any(axis=1)] = 3
    kinds[chosen] = found
    return kinds


def _lagged_coupling(
    weights: np.ndarray, fourier: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the imaginary cross-spectrum, and its summed square for each two ends.

    The square lacks each block's product with itself, which would bias it.
    """
    n_freqs, n_ends, size, n_dims = weights.shape
    odd, bias = np.zeros((2, n_freqs, n_ends, size, n_ends, size))
    for block in np.array_split(fourier, N_BLOCKS, axis=2):
        signals = weights.reshape(n_freqs, -1, n_dims) @ block
        part = (signals @ signals.conj().mT).imag.reshape(odd.shape)
        odd += part
        bias += part**2
    return odd, np.sum(odd**2 - bias, axis=(0, 2, 4))


def _main_field(fields: np.ndarray) -> np.ndarray:
    return np.linalg.svd(np.hstack(list(fields)), full_matrices=False).U[:, 0]


def _is_artefact(
    recording: Recording, basis: np.ndarray, fields: np.ndarray
) -> np.ndarray:
    assert recording.artefacts is not None
    others = [recording.artefacts.eyes, *recording.artefacts.muscles]
    # With as many fields as they have, so that the contest is fair.
    n_modes = max(own.shape[1] for own in others)
    modes = patch_eigenmodes(recording.gain, recording.members, n_modes)

    def best_match(sources: list[np.ndarray]) -> np.ndarray:
        spans = (np.linalg.qr(basis @ own).Q for own in sources)
        return np.max([np.sum((span.T @ fields) ** 2, axis=0) for span in spans], 0)

    return best_match(others) > best_match([patch.fields for patch in modes]) + 1e-9
