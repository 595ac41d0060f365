"""Joins the entries of a flow that are leaks of one another."""

import numpy as np

_N_NEIGHBOURS = 8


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
