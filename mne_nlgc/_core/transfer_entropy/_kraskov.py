"""Conditional mutual information from nearest neighbours, without a model.

This is the first estimator of Kraskov et al. (2004), conditioned as by Frenzel and
Pompe (2007): find the distance from each sample to its k-th neighbour in the joint
space, by the maximum norm, and count the samples nearer than that in three subspaces.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.special import digamma

from .._var import Blocks

N_NEIGHBORS = 4  # as in Novelli et al. (2019)
_JITTER = 1e-4  # standard deviations; single precision must resolve it
_BATCH_VALUES = 2**24  # in the surrogates held at once
_FIRST_BATCH = 256  # estimates; enough to decide most tests
_MIN_SHARED = 12  # estimates, below which a tree for each is quicker


class Kraskov:
    """The nonlinear estimator.

    ``variables`` has shape (n_variables, n_samples), and rows of zero mean and unit
    variance. The methods are those of ``_search.Estimator``.
    """

    def __init__(self, variables: np.ndarray, blocks: Blocks) -> None:
        # Quantised data have equal distances, which the estimator assumes away.
        jitter = _JITTER * np.random.default_rng(0).standard_normal(variables.shape)
        self.samples = np.ascontiguousarray((variables + jitter).T, dtype=np.float32)
        self.blocks = blocks

    def information(
        self, target: int, candidates: np.ndarray, given: list[int]
    ) -> np.ndarray:
        """Return what each row of ``candidates`` adds to ``given`` about ``target``."""
        return self._estimate(self.samples[:, candidates.T], target, given)

    def surrogates(
        self,
        target: int,
        candidates: np.ndarray,
        given: list[int],
        orders: np.ndarray,
    ) -> Iterator[np.ndarray]:
        """Yield the same with the candidates' blocks reordered, in growing batches."""
        samples = self.samples[:, candidates.T]
        size = -(-_FIRST_BATCH // len(candidates))
        while len(orders):
            size = min(size, max(1, _BATCH_VALUES // samples.size))
            batch, orders = orders[:size], orders[size:]
            moved = np.concatenate([samples[self.blocks.samples(o)] for o in batch], 2)
            yield self._estimate(moved, target, given).reshape(len(batch), -1)
            size *= 3

    def _estimate(self, x: np.ndarray, target: int, given: list[int]) -> np.ndarray:
        y, z = self.samples[:, [target]], self.samples[:, given]
        if not len(given):
            z = np.zeros_like(y)  # every sample is then a neighbour of every other
        if x.shape[2] < _MIN_SHARED:
            return np.array([estimate_one(one, y, z) for one in np.moveaxis(x, 2, 0)])
        return estimate_many(np.ascontiguousarray(x), y, z)


def estimate_one(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> float:
    """Return I(x; y | z) in nats, from arrays of shape (n_samples, n_dims)."""
    joint = np.hstack([x, y, z])
    distances = KDTree(joint).query(joint, k=[N_NEIGHBORS + 1], p=np.inf)[0][:, 0]
    radii = np.nextafter(distances, 0)

    def term(*parts: np.ndarray) -> float:
        points = np.hstack(parts)
        tree = KDTree(points, leafsize=32)
        counts = tree.query_ball_point(points, radii, p=np.inf, return_length=True)
        return digamma(counts).mean()  # each sample counts itself

    return digamma(N_NEIGHBORS) + term(z) - term(x, z) - term(y, z)


def estimate_many(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return ``estimate_one`` for each ``x``, of shape (n_samples, n_dims, n_x).

    A neighbour in the joint space is one in ``z`` and in ``(y, z)``, which all the
    estimates share. So each sample's neighbours there are looked up once, and only
    those are compared in ``x``.
    """
    n_samples, _, n_x = x.shape
    yz = np.hstack([y, z])
    n_first = min(n_samples, 16 * N_NEIGHBORS)
    reaches, nearest = KDTree(yz).query(yz, n_first, p=np.inf)
    z, yz = np.ascontiguousarray(z.T), np.ascontiguousarray(yz.T)
    psi = digamma(np.maximum(np.arange(n_samples + 1), 1))
    total = np.zeros(n_x)
    for sample, (near, reach) in enumerate(zip(nearest, reaches.astype(x.dtype))):
        # The k-th among the nearest few bounds the radius, and mostly is the radius.
        radii = _kth(_distances(x, sample, near, reach))
        unsure = np.flatnonzero(radii > reach[-1])
        if unsure.size:
            near, reach = _within(yz, sample, radii.max())
            radii[unsure] = _kth(_distances(x, sample, near, reach, unsure))
        total -= psi[np.searchsorted(reach, radii)]

        near, reach = _within(z, sample, radii.max())
        n_in_z = np.searchsorted(reach, radii)
        # A few outliers in x have far larger radii than the rest: count them apart.
        common = min(int(1.5 * n_in_z.sum() / n_x), len(near))
        inside = _distances(x, sample, near[:common], reach[:common]) < radii
        n_in_xz = inside.sum(axis=0, dtype=np.min_scalar_type(n_samples))
        wide = np.flatnonzero(n_in_z > common)
        if wide.size:
            rest = _distances(x, sample, near[common:], reach[common:], wide)
            n_in_xz[wide] += np.sum(rest < radii[wide], axis=0, dtype=n_in_xz.dtype)
        total += psi[n_in_z] - psi[n_in_xz]
    return digamma(N_NEIGHBORS) + total / n_samples


def _within(
    points: np.ndarray, sample: int, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns of ``points`` near one, and their distances, nearest first.

    Such a ball holds so large a share of them that a tree would be slower.
    """
    reach = np.abs(points - points[:, sample, np.newaxis]).max(axis=0)
    near = np.flatnonzero(reach <= radius)
    near = near[np.argsort(reach[near])]
    return near, reach[near]


def _distances(
    x: np.ndarray,
    sample: int,
    near: np.ndarray,
    reach: np.ndarray,
    which: np.ndarray | None = None,
) -> np.ndarray:
    """Join ``reach`` with the distances in ``x``, or in ``x[..., which]``."""
    distances = reach[:, np.newaxis]
    for dim in x.swapaxes(0, 1):
        if which is None:
            offsets = dim[near]
            offsets -= dim[sample]
        else:
            offsets = dim[near[:, np.newaxis], which] - dim[sample, which]
        distances = np.maximum(np.abs(offsets, out=offsets), distances, out=offsets)
    return distances


def _kth(distances: np.ndarray) -> np.ndarray:
    """Return each column's distance to the k-th neighbour, the sample itself aside."""
    return np.sort(np.ascontiguousarray(distances.T))[:, N_NEIGHBORS].copy()
