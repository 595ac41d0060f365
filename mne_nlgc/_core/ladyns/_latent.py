"""Algorithm 1 of the paper: a latent series a group, and their sparse precision.

The latent variables are numbered through the first group's times, then the second's.
"""

from dataclasses import dataclass, replace

import numpy as np

from ._precision import GraphicalLasso

_TOLERANCE = 1e-3  # on the latent covariance, as in the paper
_MAX_SWEEPS = 500
# Neighbouring times hold each other's weights back. Any factor below 2 still descends.
_OVERRELAXATION = 1.8


@dataclass(frozen=True, kw_only=True, eq=False)
class Trials:
    """Two groups of signals, centred and whitened over trials at each time."""

    #: Two, each (n_times, n_signals, n_trials): with orthonormal rows at each time. In
    #: single precision, because a sweep takes as long as reading them does.
    signals: list[np.ndarray]
    #: Two, each (n_times, n_signals, n_signals): square roots of the covariances, which
    #: undo the whitening.
    roots: list[np.ndarray]

    @classmethod
    def of(cls, groups: list[np.ndarray]) -> "Trials":
        """Whiten two arrays of shape (n_trials, n_signals, n_times)."""
        signals, roots = [], []
        for group in groups:
            centred = np.ascontiguousarray((group - group.mean(axis=0)).T)
            root = np.linalg.cholesky(centred @ centred.mT)
            signals.append((np.linalg.inv(root) @ centred).astype(np.float32))
            roots.append(root / np.sqrt(len(group)))
        return cls(signals=signals, roots=roots)

    def subset(self, kept: np.ndarray) -> "Trials":
        """Return the trials ``kept``, whitened anew."""
        pairs = zip(self.roots, self.signals)
        return Trials.of([(root @ signals[..., kept]).T for root, signals in pairs])

    def permute(self, order: np.ndarray) -> "Trials":
        """Pair each trial of the first group with another of the second."""
        first, second = self.signals
        return replace(self, signals=[first, second.take(order, axis=2)])


@dataclass(frozen=True, kw_only=True, eq=False)
class Latent:
    """A minimum of equation 14."""

    series: np.ndarray  # (2 * n_times, n_trials): the latent variables, of unit norm
    precision: np.ndarray  # (2 * n_times, 2 * n_times): the sparse estimate
    covariance: np.ndarray  # its inverse
    #: (n_times, n_times): the de-sparsified estimate (equation 17) between the groups.
    cross_precision: np.ndarray
    converged: bool


def band(n_times: int, width: int) -> np.ndarray:
    """Return which pairs of times are at most ``width`` apart."""
    return np.abs(np.subtract.outer(range(n_times), range(n_times))) <= width


def fit_latent(trials: Trials, penalty: np.ndarray) -> Latent:
    """Alternate between the precision and the weights, from equal weights."""
    signals = [at_time for group in trials.signals for at_time in group]
    # Equal weights for the standardised signals, so that their units do not matter.
    equal = [
        (root / np.linalg.norm(root, axis=1, keepdims=True)).sum(axis=0)
        for group in trials.roots
        for root in group
    ]
    weights = [_unit(one).astype(np.float32) for one in equal]
    series = np.array([one @ at_time for one, at_time in zip(weights, signals)])
    lasso = GraphicalLasso(penalty)
    cov, change, converged = _covariance(series), 1.0, False
    for _ in range(_MAX_SWEEPS):
        # While the weights still move, an exact precision would be wasted.
        tol = np.clip(change / 4, _TOLERANCE, 0.02)
        solved = lasso.solve(cov, tol=tol, max_iter=100)
        if converged := solved and change < _TOLERANCE:
            break
        _sweep(signals, weights, series, lasso.precision)
        cov, previous = _covariance(series), cov
        change = np.abs(cov - previous).max()

    signs = _continuous_signs(cov)
    flip = np.outer(signs, signs)
    precision = lasso.precision
    regularized = cov + np.diag(penalty.diagonal())
    desparsified = (2 * precision - precision @ regularized @ precision) * flip
    n_times = len(precision) // 2
    return Latent(
        series=series * signs[:, np.newaxis],
        precision=precision * flip,
        covariance=lasso.covariance * flip,
        cross_precision=desparsified[:n_times, n_times:],
        converged=bool(converged),
    )


def _sweep(
    signals: list[np.ndarray],
    weights: list[np.ndarray],
    series: np.ndarray,
    precision: np.ndarray,
) -> None:
    """Solve equation 16 for each weight in turn; update ``weights`` and ``series``."""
    # The minimum lies against the gradient: Algorithm 1 is printed without the sign.
    pull = (np.diag(precision.diagonal()) - precision).astype(np.float32)
    for index in np.flatnonzero(pull.any(axis=1)):
        best = signals[index].dot(pull[index].dot(series))
        if norm := float(best.dot(best)) ** 0.5:
            beyond = best * (_OVERRELAXATION / norm)
            beyond -= (_OVERRELAXATION - 1) * weights[index]
            weights[index] = _unit(beyond)
            weights[index].dot(signals[index], out=series[index])


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / float(vector.dot(vector)) ** 0.5


def _covariance(series: np.ndarray) -> np.ndarray:
    return (series @ series.T).astype(float)


def _continuous_signs(cov: np.ndarray) -> np.ndarray:
    """Return signs under which each latent series correlates with its next sample."""
    steps = np.where(np.append(1, cov.diagonal(1)) < 0, -1.0, 1.0).reshape(2, -1)
    steps[:, 0] = 1
    return np.cumprod(steps, axis=1).ravel()
