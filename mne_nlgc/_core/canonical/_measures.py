"""The three measures between two groups, from their lagged covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_MAX_STEPS = 200
_MAX_RADIUS = 1.0  # 45 degrees on a sphere
_TOLERANCE = 1e-9  # on the gain that a step promises, relative to the value


@dataclass(frozen=True)
class Pair:
    """The layout of the lagged covariance of a target and a source group.

    Its variables are the target's signals at lags 0 to ``order``, then the source's
    at lags 1 to ``order``, lag by lag. A vector of weights holds the target's, then
    the source's. The two weighted sums at those lags are the *terms* of the
    regressions, of which the first is the one predicted.
    """

    n_target: int
    n_source: int
    order: int

    @property
    def split(self) -> int:
        """The number of variables that belong to the target."""
        return (self.order + 1) * self.n_target

    @cached_property
    def weight_of(self) -> np.ndarray:
        """Indicator of each variable's weight, shape (n_variables, n_weights)."""
        target = np.tile(np.arange(self.n_target), self.order + 1)
        source = np.tile(np.arange(self.n_source), self.order) + self.n_target
        return np.eye(self.n_target + self.n_source)[np.concatenate([target, source])]

    @cached_property
    def term_of(self) -> np.ndarray:
        """Indicator of each variable's term, shape (n_variables, n_terms)."""
        sizes = [self.n_target] * (self.order + 1) + [self.n_source] * self.order
        return np.repeat(np.eye(len(sizes)), sizes, axis=0)

    @cached_property
    def same_group(self) -> np.ndarray:
        """Whether two weights lie on one sphere, shape (n_weights, n_weights)."""
        in_target = np.arange(self.n_target + self.n_source) < self.n_target
        return np.equal.outer(in_target, in_target).astype(float)

    @cached_property
    def in_model(self) -> np.ndarray:
        """Pairs of terms in the reduced and full model, (2, 1, n_terms, n_terms)."""
        mask = np.ones((2, 1, 2 * self.order + 1, 2 * self.order + 1))
        mask[0, :, self.order + 1 :] = mask[0, :, :, self.order + 1 :] = 0
        return mask

    def normalize(self, weights: np.ndarray) -> np.ndarray:
        """Scale each group's weights, on the last axis, to unit norm."""
        return weights / np.sqrt(weights**2 @ self.same_group)


def granger(
    pair: Pair, cov: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return equation 4 of the paper at many weights, with its two derivatives.

    Each model's residual variance is ``min_c u' cov u``, where ``u`` is bilinear in
    the weights and the coefficients ``c``. So the gradient is the one at fixed ``c``,
    and the Hessian is the Schur complement that eliminates ``c``.

    ``cov`` is the lagged covariance, and ``weights`` (n_points, n_weights) are where to
    evaluate. The value, the gradient and the Hessian have a row for each point.
    """
    to_terms = (weights @ pair.weight_of.T)[..., np.newaxis] * pair.term_of
    cov_terms = cov @ to_terms
    # From here on the first axis is the model: reduced, then full. The terms that a
    # model lacks become independent of the rest, and are then masked again.
    mask = pair.in_model
    term_cov = np.where(mask, to_terms.mT @ cov_terms, np.eye(mask.shape[-1]))
    precision = np.linalg.inv(term_cov) * mask
    variance = 1 / precision[..., :1, :1]
    coefs = precision[..., :1] * variance
    predictor_precision = precision - coefs @ precision[..., :1, :]

    to_weights = (pair.term_of @ coefs) * pair.weight_of
    cov_residual = cov_terms @ coefs
    slope = 2 * to_weights.mT @ cov_residual / variance
    mixed = to_weights.mT @ cov_terms + pair.weight_of.T @ (cov_residual * pair.term_of)
    schur = to_weights.mT @ (cov @ to_weights) - mixed @ predictor_precision @ mixed.mT
    curvature = 2 * schur / variance - slope * slope.mT
    value = np.log(variance[0] / variance[1])
    return value[:, 0, 0], (slope[0] - slope[1])[..., 0], curvature[0] - curvature[1]


@dataclass(frozen=True, eq=False)
class Optimum:
    """A measure's value, and the weights that give it (NaN if it has none)."""

    value: float
    weights: np.ndarray
    converged: bool = True


def multivariate(pair: Pair, cov: np.ndarray, n_starts: int) -> Optimum:
    """Return multivariate Granger causality (equation 7 of the paper)."""
    reduced, full, _ = _regress(pair, cov)
    value = np.linalg.slogdet(reduced).logabsdet - np.linalg.slogdet(full).logabsdet
    return Optimum(value, np.full(pair.n_target + pair.n_source, np.nan))


def correlation(pair: Pair, cov: np.ndarray, n_starts: int) -> Optimum:
    """Return Granger canonical correlation (equations 10 and 11)."""
    weights = _correlated_weights(pair, cov)
    return Optimum(granger(pair, cov, weights[np.newaxis])[0][0], weights)


def canonical(pair: Pair, cov: np.ndarray, n_starts: int) -> Optimum:
    """Return canonical Granger causality (equation 12), the best of several ascents.

    All starts climb together by Newton steps on the two spheres, each inside a trust
    radius of its own. That takes about ten steps, where the conjugate gradient of the
    paper's appendix A takes a line search for each of dozens.
    """
    weights = _starts(pair, cov, n_starts)
    value, gradient, hessian = granger(pair, cov, weights)
    radius = np.full(len(weights), _MAX_RADIUS / 2)
    moving = np.arange(len(weights))
    for _ in range(_MAX_STEPS):
        step = _newton_step(
            pair, weights[moving], gradient[moving], hessian[moving], radius[moving]
        )
        gain = np.vecdot(step, gradient[moving])
        worthwhile = gain > _TOLERANCE * (value[moving] + 1e-3)
        moving, step = moving[worthwhile], step[worthwhile]
        if not moving.size:
            break
        trial = pair.normalize(weights[moving] + step)
        found = granger(pair, cov, trial)
        better = found[0] > value[moving]
        for old, new in zip((weights, value, gradient, hessian), (trial, *found)):
            old[moving[better]] = new[better]
        radius[moving] = np.where(
            better,
            np.minimum(2 * radius[moving], _MAX_RADIUS),
            np.linalg.norm(step, axis=1) / 4,
        )
    best = np.argmax(value)
    return Optimum(value[best], weights[best], converged=best not in moving)


def _newton_step(
    pair: Pair,
    weights: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    radius: np.ndarray,
) -> np.ndarray:
    """Return an ascent step from each row of ``weights``, tangent to the spheres."""
    normal = weights[:, :, np.newaxis] * weights[:, np.newaxis] * pair.same_group
    tangent = np.eye(weights.shape[1]) - normal
    # Scale does not matter, so the gradient is tangent already and the curvature of
    # the spheres adds nothing to the Hessian.
    curvature, axes = np.linalg.eigh(tangent @ hessian @ tangent - normal)
    slope = (gradient[:, np.newaxis] @ axes)[:, 0]
    # Absolute curvatures lead away from saddles; no axis gets more than the radius.
    floor = np.abs(slope) / radius[:, np.newaxis] + np.finfo(float).tiny
    step = slope / np.maximum(np.abs(curvature), floor)
    return (axes @ step[..., np.newaxis])[..., 0]


def _starts(pair: Pair, cov: np.ndarray, n_starts: int) -> np.ndarray:
    """Return the rivals' solutions, then weights that are spread over the spheres."""
    if pair.n_target == pair.n_source == 1:
        return np.ones((1, 2))
    reduced, full, coefs = _regress(pair, cov)
    # The sums of the target whose prediction gains most from the whole source ...
    whiten = np.linalg.inv(np.linalg.cholesky(full))
    targets = np.linalg.eigh(whiten @ reduced @ whiten.T)[1].T[::-1][:2] @ whiten
    # ... each with the one sum of the source that best stands for it at every lag.
    filters = (targets @ coefs).reshape(len(targets), pair.order, pair.n_source)
    sources = np.linalg.svd(filters, full_matrices=False)[2][:, 0]
    # A fixed seed keeps the measure a function of the data alone.
    spread = np.random.default_rng(0).standard_normal((n_starts, len(pair.same_group)))
    starts = [np.hstack([targets, sources]), _correlated_weights(pair, cov), spread]
    return pair.normalize(np.vstack(starts)[:n_starts])


def _regress(pair: Pair, cov: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Predict all of the target's signals, without and with all of the source's.

    Returns both residual covariances, and the full model's coefficients of the source.
    """
    now, own_past = slice(pair.n_target), slice(pair.n_target, pair.split)
    residuals = []
    for past in (own_past, slice(pair.n_target, None)):
        coefs = np.linalg.solve(cov[past, past], cov[past, now]).T
        residuals.append(cov[now, now] - coefs @ cov[past, now])
    return residuals[0], residuals[1], coefs[:, pair.split - pair.n_target :]


def _correlated_weights(pair: Pair, cov: np.ndarray) -> np.ndarray:
    """Return the canonical weights of the target and the source at its last lag."""
    now, then = slice(pair.n_target), slice(-pair.n_source, None)
    target = np.linalg.inv(np.linalg.cholesky(cov[now, now]))
    source = np.linalg.inv(np.linalg.cholesky(cov[then, then]))
    left, _, right = np.linalg.svd(target @ cov[now, then] @ source.T)
    return pair.normalize(np.concatenate([left[:, 0] @ target, right[0] @ source]))
