"""Whittle's likelihood of one model, its priors, and their gradient.

One prior is a barrier that keeps the autoregression stable. The likelihood sees only
the centres of the bins, so it lets poles drift onto the unit circle between them and
outside the band. Clipping the poles instead leaves fits stuck on the bound, where they
never converge and deviances mean nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ._network import Network
from ._problem import Problem

#: Poles inside this radius cost nothing.
FREE_RADIUS = 0.94
STIFFNESS = 100.0
#: Prior precision of a signal's coefficients on itself.
OWN_RIDGE = 4.0
#: Keeps a signal's innovations from vanishing, which would make it a mere relay.
RELAY_COST = 2.0
#: Weak prior on ``log b``, which would run away without diffuse activity or noise.
LEVEL_MEAN, LEVEL_PRECISION = 2.0, 0.05


@dataclass(frozen=True, eq=False)
class Barrier:
    """The cost of poles near the unit circle; infinite for an unstable model."""

    value: float  # in units of log-likelihood
    gradient: np.ndarray  # (n_terms,): with respect to the free coefficients
    #: (n_poles, n_terms): ``root.T @ root`` is the Gauss-Newton curvature.
    root: np.ndarray


def _companions(network: Network, loops: np.ndarray) -> np.ndarray:
    """Return the companion matrix of each of the equally large ``loops``."""
    block = loops[:, :, None], loops[:, None, :]
    n_loops, size = loops.shape
    depth = network.structure.n_lags[block].max()
    companions = np.tile(np.eye(size * depth, k=-size), (n_loops, 1, 1))
    top = network.coefs[:depth, *block].transpose(1, 2, 0, 3)
    companions[:, :size] = top.reshape(n_loops, size, -1)
    return companions


def pole_barrier(network: Network) -> Barrier:
    """Sum ``STIFFNESS * (r - FREE_RADIUS)**2 / (1 - r)`` over the poles' radii."""
    terms = network.structure.terms
    radii, slopes = [], []
    for loops in network.structure.loops:
        poles = np.linalg.eigvals(_companions(network, loops))
        if np.abs(poles).max() >= 1:
            return Barrier(np.inf, np.empty(0), np.empty((0, 0)))
        for row, column in np.argwhere(np.abs(poles) > FREE_RADIUS):
            radii.append(abs(poles[row, column]))
            slopes.append(_radius_slope(network, loops[row], poles[row, column])[terms])
    slope = np.reshape(slopes, (len(radii), len(terms[0])))
    gap, width = 1 - np.array(radii), 1 - FREE_RADIUS
    return Barrier(
        STIFFNESS * np.sum((width - gap) ** 2 / gap),
        STIFFNESS * ((width / gap) ** 2 - 1) @ slope,
        np.sqrt(2 * STIFFNESS * width**2 / gap**3)[:, None] * slope,
    )


def _radius_slope(network: Network, loop: np.ndarray, pole: complex) -> np.ndarray:
    """Differentiate a pole's radius through ``det(I - sum_k A_k pole**-k) = 0``."""
    block = loop[:, None], loop
    coefs, lags = network.coefs[:, *block], np.arange(1, len(network.coefs) + 1)
    powers = complex(pole) ** -lags.astype(float)
    left, _, right = np.linalg.svd(np.eye(len(loop)) - np.tensordot(powers, coefs, 1))
    outer = np.outer(left[:, -1], right[-1]).conj()
    change = powers[:, None, None] * outer
    slope = np.zeros(network.coefs.shape)
    rate = np.sum(lags[:, None, None] * coefs * change)
    slope[:, *block] = (
        abs(pole) * (change * rate.conj()).real / (abs(rate) ** 2 + 1e-12)
    )
    return slope


def stabilised(network: Network) -> Network:
    """Shrink the loops that an edit has made unstable."""
    coefs = network.coefs.copy()
    lags = np.arange(1, len(coefs) + 1)[:, None, None]
    for loops in network.structure.loops:
        radii = np.abs(np.linalg.eigvals(_companions(network, loops))).max(axis=1)
        for loop, radius in zip(loops[radii > 0.999], radii[radii > 0.999]):
            coefs[:, loop[:, None], loop] *= (FREE_RADIUS / radius) ** lags
    return replace(network, coefs=coefs)


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """Return the conjugate transpose of each matrix."""
    return matrices.conj().mT


def real_times(real: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return ``real @ other`` without making the real factor complex."""
    return (real @ np.ascontiguousarray(other).view(float)).view(complex)


class Point:
    """The objective at one model, from matrices no larger than (n_dims, n_signals).

    With ``D`` the diagonal noise, ``X = inv(D) C`` and ``A = inv(H)``, the signals'
    posterior covariance is ``K = inv(A* A + C' X)``, and the inverse of the spectrum
    without ``g`` is ``W = inv(D) - X K X'``. Arrays have a leading axis of bins.

    ``neg_log_likelihood`` is ``sum(count * log det S + trace(inv(S) scatter))``, and
    ``value`` is that plus the priors and the barrier on the poles.
    """

    def __init__(self, problem: Problem, network: Network) -> None:
        self.problem, self.network = problem, network
        self.barrier = pole_barrier(network)
        self.value = self.neg_log_likelihood = np.inf
        if np.isinf(self.barrier.value) or np.abs(network.levels).max() > 40:
            return
        mixing = network.topographies
        self.scale, level = np.exp(network.levels)
        self.diffuse = level[:, None] * problem.background
        self.weight = 1 / (1 + self.diffuse)
        self.x = mixing * self.weight[..., None]
        self.delay = problem.delay(len(network.coefs))
        lagged = self.delay @ network.coefs.reshape(len(network.coefs), -1)
        lagged = lagged.reshape(-1, *network.coefs.shape[1:])
        self.a = np.eye(network.n_signals) - lagged
        self.gram = mixing.T @ self.x
        core = adjoint(self.a) @ self.a + self.gram
        self.k = np.linalg.inv(core)
        self.x_scatter = real_times(self.x.mT, problem.scatter)
        self.x_scatter_x = real_times(self.x.mT, adjoint(self.x_scatter))
        self.power = np.einsum("fii->fi", problem.scatter).real
        explained = np.einsum("fij,fji->f", self.k, self.x_scatter_x).real
        self.misfit = (np.vecdot(self.power, self.weight) - explained) / self.scale
        log_det = (
            np.linalg.slogdet(core)[1]
            - 2 * np.linalg.slogdet(self.a)[1]
            - np.log(self.weight).sum(axis=1)
            + len(mixing) * network.levels[0]
        )
        self.neg_log_likelihood = float(problem.count @ log_det + self.misfit.sum())
        # The prior bears on a topography's direction alone. On its length too, it
        # would shrink the innovations of every driven signal to nothing.
        squares = np.bincount(network.structure.owner, network.loadings**2)
        self.strain = squares / network.sizes
        self.ridge = np.where(np.eye(network.n_signals), OWN_RIDGE, problem.link_ridge)
        prior = (
            np.sum(self.strain + RELAY_COST * np.log1p(1 / network.sizes))
            + np.sum(self.ridge * network.coefs**2)
            + LEVEL_PRECISION * np.sum((network.levels[1] - LEVEL_MEAN) ** 2)
        )
        self.value = self.neg_log_likelihood + prior / 2 + self.barrier.value

    @cached_property
    def transfer(self) -> np.ndarray:
        """``H``, shape (n_bins, n_signals, n_signals)."""
        return np.linalg.inv(self.a)

    @cached_property
    def precision(self) -> np.ndarray:
        """The real part of ``W``, shape (n_bins, n_dims, n_dims)."""
        precision = self.x @ -self.k.real @ self.x.mT
        np.einsum("fii->fi", precision)[:] += self.weight
        return precision

    def apply_precision(self, fields: np.ndarray) -> np.ndarray:
        """Return ``W @ fields`` for complex fields of shape (n_bins, n_dims, n)."""
        taken = real_times(self.x, self.k @ real_times(self.x.mT, fields))
        return self.weight[..., None] * fields - taken

    @cached_property
    def _moment(self) -> np.ndarray:
        """The signals' summed posterior second moment."""
        means = self.k @ self.x_scatter_x @ self.k / self.scale[:, None, None]
        return means + self.problem.count[:, None, None] * self.k

    @cached_property
    def _fitted(self) -> tuple[np.ndarray, np.ndarray]:
        """``inv(D) E[y x*]`` and ``X E[x x*]``, real parts, summed in each bin."""
        seen = (self.k @ self.x_scatter).real.mT / self.scale[:, None, None]
        expected = self.x @ np.ascontiguousarray(self._moment.real)
        return seen * self.weight[..., None], expected

    @cached_property
    def topography_slope(self) -> np.ndarray:
        """Gradient of the likelihood term in ``C``, shape (n_dims, n_signals)."""
        seen, expected = self._fitted
        return 2 * (expected.sum(axis=0) - seen.sum(axis=0))

    def coef_slope(self, n_lags: int) -> np.ndarray:
        """Return that gradient in every coefficient, ``[lag, target, source]``."""
        count = self.problem.count[:, None, None]
        pull = count * self.transfer - self._moment @ adjoint(self.a)
        slope = self.problem.delay(n_lags).T @ pull.reshape(len(pull), -1)
        return 2 * slope.real.reshape(n_lags, *pull.shape[1:]).mT

    @cached_property
    def gradient(self) -> np.ndarray:
        """Of ``value``, in the order that ``Network.moved`` takes."""
        network, count = self.network, self.problem.count
        structure = network.structure
        seen, expected = self._fitted
        residual = self.power * self.weight**2 / self.scale[:, None]
        residual += np.vecdot(expected - 2 * seen, self.x)
        level_slope = np.vecdot(count[:, None] * self.weight - residual, self.diffuse)
        slope = self.topography_slope[:, structure.owner]
        coefs = self.coef_slope(len(network.coefs)) + self.ridge * network.coefs
        outward = self.strain + RELAY_COST / (1 + network.sizes)
        prior = network.loadings / network.sizes[structure.owner]
        prior -= outward[structure.owner] * network.stretch
        return np.concatenate(
            [
                np.einsum("dr,dr->r", structure.bases, slope) + prior,
                count * len(slope) - self.misfit,
                level_slope + LEVEL_PRECISION * (network.levels[1] - LEVEL_MEAN),
                coefs[structure.terms] + self.barrier.gradient,
            ]
        )
