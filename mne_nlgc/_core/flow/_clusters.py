"""What lies behind the significant entries of a flow: leaks, and their kinds."""

import numpy as np

from .._independent import matrix_power
from .._windows import N_BLOCKS
from ._filters import Filters

_N_NEIGHBOURS = 8
#: The name of each code that `classify_flows` returns.
KINDS = ("", "between", "within")


def find_neighbours(filters: np.ndarray, real: np.ndarray) -> np.ndarray:
    """Return which patches leak most into each other, (n_patches, n_patches).

    They are those whose signals correlate most at no delay. ``filters`` are (n_freqs,
    n_patches, n_signals, n_dims), and ``real`` is the real cross-spectrum.
    """
    n_patches, n_signals = filters.shape[1:3]
    rows = filters.reshape(len(filters), n_patches * n_signals, -1)
    cov = np.tensordot(rows @ real, rows, ([0, 2], [0, 2]))
    shared = np.sum(cov.reshape(2 * (n_patches, n_signals)) ** 2, axis=(1, 3))
    size = np.sqrt(shared.diagonal()).clip(1e-300)
    ranks = np.argsort(np.argsort(-shared / size, axis=1), axis=1)
    near = ranks <= min(_N_NEIGHBOURS, n_patches // 8)
    return near | near.T | np.eye(n_patches, dtype=bool)


def find_clusters(flow: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Return the size of each cluster at its peak, and 0 elsewhere.

    Each positive entry joins the cluster of the strongest entry whose source and target
    are neighbours of its own. So two peaks stay apart even if their leaks touch.
    """
    sources, targets = np.nonzero(flow > 0)
    order = np.argsort(-flow[sources, targets], kind="stable")
    sources, targets = sources[order], targets[order]
    peaks = np.arange(len(order))
    for index, (source, target) in enumerate(zip(sources, targets)):
        near = neighbours[source, sources] & neighbours[target, targets]
        peaks[index] = peaks[near.argmax()]
    sizes = np.zeros(flow.shape, int)
    sizes[sources, targets] = np.bincount(peaks, minlength=len(peaks))
    return sizes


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
