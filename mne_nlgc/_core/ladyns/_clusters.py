"""The tests: clusters of the map (section 2.4), and which group leads (section 2.5).

Maps are indexed ``[time of the first group, time of the second]``.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special, stats

from .._var import permutation_pvalue

_TOUCHING = np.ones((3, 3))  # a constant lag is a diagonal line


@dataclass(frozen=True, kw_only=True, eq=False)
class Cluster:
    """Neighbouring entries of a map that pass its threshold."""

    cells: np.ndarray  # (n_times, n_times) of bool: those entries
    mass: float  # equation 21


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


def partial_r2(
    covariance: np.ndarray,
    *,
    max_lag: int,
    max_auto_lag: int,
    lags: tuple[int, int],
    window: int,
) -> np.ndarray:
    """Return equation 23, of shape (2, n_times): first to second group, then back.

    The latent ``covariance`` is averaged along its diagonals over the times at most
    ``window // 2`` away, which imposes local stationarity. The source's ``lags``, both
    ends included, are what the reduced regression lacks. Early times use the lags
    that they have.
    """
    n_times = len(covariance) // 2
    shares = np.zeros((2, n_times))
    for time in range(lags[0], n_times):
        own = np.arange(1, min(max_auto_lag, time) + 1)
        cross = np.arange(1, min(max_lag, time) + 1)
        is_tested = (lags[0] <= cross) & (cross <= lags[1])
        # The tested lags come last but for the present: one factor gives both fits.
        delays = np.concatenate([own, cross[~is_tested], cross[is_tested], [0]])
        of_source = np.repeat([0, 1, 0], [len(own), len(cross), 1])
        first = max(time - window // 2, delays.max())
        times = np.arange(first, min(time + window // 2 + 1, n_times))
        groups = np.array([1 - of_source, of_source])
        index = n_times * groups[:, np.newaxis] + times[:, np.newaxis] - delays
        local = covariance[index[..., np.newaxis], index[..., np.newaxis, :]]
        parts = np.linalg.cholesky(local.mean(axis=1))[:, -1, -is_tested.sum() - 1 :]
        shares[:, time] = 1 - parts[:, -1] ** 2 / np.sum(parts**2, axis=1)
    return shares


def centre(cross_precision: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the centroid of a cluster's top half, as a time in each group."""
    heights = np.abs(cross_precision[cells])
    weights = np.maximum(heights - heights.max() / 2, 0)
    return np.average(np.argwhere(cells), axis=0, weights=weights)


def lead_pvalue(centre: np.ndarray, jackknife: np.ndarray) -> float:
    """Test whether a cluster's centre lies off the diagonal.

    Simultaneous coupling gives a cluster whose centre lies on one side by chance, and
    the paper has no test of that. ``jackknife`` holds the centres of refits that each
    lack a part of the trials. With the weights held fixed instead, a test at 5% gave
    a lead to 20% of simultaneous bursts.
    """
    dof = len(jackknife) - 1
    error = max(np.sqrt(dof * np.diff(jackknife).var()), np.finfo(float).eps)
    return float(2 * stats.t.sf(np.ptp(centre) / error, dof))
