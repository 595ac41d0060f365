"""What may lie behind a significant flow, other than a link between its two patches."""

import numpy as np

from .._independent import matrix_power
from .._windows import N_BLOCKS
from ._filters import Filters

#: The name of each code that `classify_flows` returns.
KINDS = ("", "between", "within")


def classify_flows(
    filters: Filters,
    fourier: np.ndarray,
    inside: np.ndarray,
    chosen: np.ndarray,
) -> np.ndarray:
    """Return the index in `KINDS` of the ``chosen`` entries, and 0 elsewhere.

    A patch that merely picks up another's signals can have as much lagged coupling with
    them as they have among themselves. A flow with no more than that is "within".
    ``fourier`` has the shape (n_freqs, n_dims, n_windows).
    """
    kinds = np.zeros(chosen.shape, np.int8)
    if not chosen.any():
        return kinds
    filters, fourier = filters.only(np.argwhere(chosen).T), fourier[inside]
    real = fourier.view(float) @ fourier.view(float).mT
    weights = filters.weights[inside]
    weights = matrix_power(weights @ real[:, None] @ weights.mT, -0.5) @ weights
    coupling = _lagged_coupling(weights, fourier)
    sources, targets = filters.pairs
    inner = np.maximum(coupling[sources, sources], coupling[targets, targets])
    kinds[chosen] = np.where(coupling[sources, targets] > inner, 1, 2)
    return kinds


def _lagged_coupling(weights: np.ndarray, fourier: np.ndarray) -> np.ndarray:
    """Return the summed square of the imaginary cross-spectrum, for each two ends.

    The square lacks each block's product with itself, which would bias it.
    """
    n_freqs, n_ends, size, n_dims = weights.shape
    odd, bias = np.zeros((2, n_freqs, n_ends, size, n_ends, size))
    for block in np.array_split(fourier, N_BLOCKS, axis=2):
        signals = weights.reshape(n_freqs, -1, n_dims) @ block
        part = (signals @ signals.conj().mT).imag.reshape(odd.shape)
        odd += part
        bias += part**2
    return np.sum(odd**2 - bias, axis=(0, 2, 4))
