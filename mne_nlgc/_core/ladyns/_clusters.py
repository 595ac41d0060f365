"""From de-sparsified cross-precisions to significant clusters (section 2.4).

Maps are indexed ``[time of the first group, time of the second]``.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special, stats

from .._var import permutation_pvalue

_TOUCHING = np.ones((3, 3))  # a constant lag is a diagonal line


@dataclass(frozen=True, kw_only=True, eq=False)
class Cluster:
    """Neighbouring entries of a map that pass its threshold.

    Attributes
    ----------
    cells : ndarray of bool, shape (n_times, n_times)
        Those entries.
    mass : float
        Equation 21.
    """

    cells: np.ndarray
    mass: float


def standardize(entries: np.ndarray) -> np.ndarray:
    """Divide the data's map, which is the first, and each surrogate's by a deviation.

    Each is divided by that of all the *others*, so that under the null hypothesis the
    data are just one more surrogate. The mean is 0, since signs are arbitrary.
    """
    others = (np.sum(entries**2, axis=0) - entries**2) / (len(entries) - 1)
    return entries / np.sqrt(np.where(others > 0, others, np.inf))


def to_pvalues(scores: np.ndarray) -> np.ndarray:
    """Return equation 19."""
    return 2 * special.ndtr(-np.abs(scores))


def fdr_threshold(scores: np.ndarray, fdr: float) -> float:
    """Return the size that Benjamini-Hochberg asks of a score; inf if none has it."""
    n_rejected = np.sum(stats.false_discovery_control(to_pvalues(scores)) <= fdr)
    return -special.ndtri(n_rejected * fdr / len(scores) / 2)


def excursion_test(
    scores: np.ndarray, eligible: np.ndarray, tested: np.ndarray, fdr: float
) -> list[tuple[Cluster, float]]:
    """Return the clusters of the data's map, each with its family-wise p-value.

    ``scores`` and ``eligible`` hold the data's map and then the surrogates'. The paper
    cuts every surrogate at the data's threshold. Here a surrogate keeps its own if
    that gives a larger cluster, as otherwise only the data would have chosen theirs.
    """
    thresholds = [fdr_threshold(one[tested], fdr) for one in scores]
    maps = np.abs(scores) * eligible
    clusters = find_clusters(maps[0], thresholds[0])
    if not clusters:
        return []
    largest = np.zeros(len(maps) - 1)
    for index, (one, own) in enumerate(zip(maps[1:], thresholds[1:])):
        found = find_clusters(one, thresholds[0]) + find_clusters(one, own)
        largest[index] = max((cluster.mass for cluster in found), default=0)
    return [(c, float(permutation_pvalue(c.mass, largest))) for c in clusters]


def find_clusters(heights: np.ndarray, threshold: float) -> list[Cluster]:
    """Return the clusters of a map, cut apart where they sag below half a peak.

    Without the cut, two strong epochs of opposite lead would merge into one of none.
    """
    clusters = []
    regions, n_regions = ndimage.label(heights >= threshold, _TOUCHING)
    for number in range(1, n_regions + 1):
        region = regions == number
        cores = _cores(heights * region)
        distances = [ndimage.distance_transform_edt(~core) for core in cores]
        nearest = np.argmin(distances, axis=0)
        for index in range(len(cores)):
            cells = region & (nearest == index)
            mass = -2 * np.sum(np.log(2) + special.log_ndtr(-heights[cells]))
            clusters.append(Cluster(cells=cells, mass=mass))
    return clusters


def _cores(heights: np.ndarray) -> list[np.ndarray]:
    """Return the top half of each peak whose top half touches no higher one."""
    cores = []
    is_peak = (heights == ndimage.maximum_filter(heights, 3)) & (heights > 0)
    for peak in zip(*np.nonzero(is_peak)):
        parts = ndimage.label(heights >= heights[peak] / 2, _TOUCHING)[0]
        core = parts == parts[peak]
        if np.argmax(heights * core) == np.ravel_multi_index(peak, heights.shape):
            cores.append(core)
    return cores
