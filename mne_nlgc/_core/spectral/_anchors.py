"""Which patch a signal lies in, and how closely, by marginal likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from .._head import MAX_LOOSENESS
from ._curvature import Curvature
from ._network import Anchor
from ._problem import Problem

LOOSENESS = np.array([0, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3, 1, 10])
#: Patches that are weighed at every looseness, after a first look at all of them.
N_RIVALS = 8
#: Prior cost of leaving a patch's eigenmodes at all.
LOOSE_COST = 3.0
#: Much of what a real topography has outside its patch is no field of the cortex, but
#: error in single sensors' gains and positions. A prior that lacks this floor must
#: grow loose enough for that, and then cannot tell neighbouring patches apart.
ROUGHNESS = 0.05
#: Precision that holds a topography to unit length.
PIN = 1e5
#: Divides the log posterior of a tight signal's patch. It borrows from the activity
#: round it, which the model takes for diffuse, and so seems surer than it is. A loose
#: signal's prior already allows for that.
TEMPERATURE = 1.5
FEW_MODES, FEW_MODES_COST = (2, 3, 4, 6), 3.0
#: Share of a first model's signals that are mixtures, and need every eigenmode.
STRAY = 0.3


def cortex_variances(problem: Problem) -> np.ndarray:
    """Return the prior variances of a unit topography from anywhere."""
    variances = problem.background + ROUGHNESS
    return variances / variances.sum()


def make_anchor(problem: Problem, patch: int, looseness: float) -> Anchor:
    """Return the prior of a topography near ``patch``."""
    if looseness == 0:
        modes = problem.tight_modes[patch]
        return Anchor(patch, 0.0, modes[:, modes.any(axis=0)])
    modes = problem.modes[patch]
    covariance = modes @ modes.T + looseness * np.diag(cortex_variances(problem))
    values, vectors = np.linalg.eigh(covariance / (1 + looseness))
    return Anchor(patch, looseness, vectors * np.sqrt(values))


def anchor_cost(
    problem: Problem, patch: np.ndarray | int, looseness: np.ndarray | float
) -> np.ndarray:
    """Return the negative log prior probability of an anchor, up to a constant.

    A source that shows at the sensors more likely lies where they see well.
    """
    seen = np.log(np.maximum(problem.visibility[patch], 1e-3))
    return LOOSE_COST * np.greater(looseness, 0) - seen


@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence:
    """How well each anchor explains one topography, with all else integrated out.

    ``table`` (n_patches, len(LOOSENESS)) has the log posterior of each anchor, up to a
    constant; -inf where it is out of the running.
    """

    table: np.ndarray

    def best(self) -> tuple[int, float]:
        """Return the most probable patch and looseness."""
        column = self.table.max(axis=0).argmax()
        return int(self.table[:, column].argmax()), float(LOOSENESS[column])

    @property
    def loosening_gain(self) -> float:
        """By how much the best anchor beats the best that is not loose."""
        return float(self.table.max() - self.table[:, 0].max())

    def at(self, patch: int, looseness: float) -> float:
        """Return the log posterior of one anchor."""
        return float(self.table[patch, np.searchsorted(LOOSENESS, looseness)])

    @property
    def patch_probability(self) -> np.ndarray:
        """Posterior over the patches."""
        temperature = TEMPERATURE if self.best()[1] == 0 else 1.0
        return softmax(logsumexp(self.table, axis=1) / temperature)


@dataclass(frozen=True, kw_only=True, eq=False)
class Placement:
    """Where the signals lie."""

    probability: np.ndarray  # (n_signals, n_patches): posterior over the patches
    looseness: np.ndarray  # (n_signals,): the most probable

    @property
    def patches(self) -> np.ndarray:
        """The most probable patch of each signal, or -1 if it fits none."""
        best = self.probability.argmax(axis=1)
        return np.where(self.looseness <= MAX_LOOSENESS, best, -1)


def place_signals(curvature: Curvature) -> Placement:
    """Return the posterior of every signal's anchor."""
    signals = range(curvature.point.network.n_signals)
    evidence = [weigh_anchors(curvature, signal) for signal in signals]
    return Placement(
        probability=np.array([own.patch_probability for own in evidence]),
        looseness=np.array([own.best()[1] for own in evidence]),
    )


def nearest_loadings(curvature: Curvature, signal: int, anchor: Anchor) -> np.ndarray:
    """Return the loadings under a new anchor that disturb the fit least."""
    point, basis = curvature.point, anchor.basis
    pull = basis.T @ curvature.own_information(signal)
    normal = pull @ basis + np.eye(len(pull)) / point.network.sizes[signal]
    return np.linalg.solve(normal, pull @ point.network.topographies[:, signal])


def weigh_anchors(curvature: Curvature, signal: int) -> Evidence:
    """Return the evidence on one signal's topography."""
    return TopographyLikelihood(curvature, signal).evidence()


def weigh_patches(curvature: Curvature, signal: int) -> Evidence:
    """Return the evidence for the anchors that are not loose, at far less cost."""
    problem = curvature.point.problem
    information, moment = _unit_likelihood(curvature, signal)
    modes, every = problem.tight_modes, np.arange(len(problem.modes))
    table = np.full((len(modes), len(LOOSENESS)), -np.inf)
    table[:, 0] = _log_integral(modes.mT @ information @ modes, moment @ modes)
    return Evidence(table=table - anchor_cost(problem, every[:, None], 0))


def count_eigenmodes(fields: Sequence["TopographyLikelihood"]) -> int | None:
    """Return how few eigenmodes describe most topographies best, or None for all.

    Wide, coherent sources excite only the first few. A prior that knows so finds
    fainter signals, and tells neighbouring patches apart better.
    """
    counts = [*(n for n in FEW_MODES if n < fields[0].modes.shape[2]), None]
    evidence = np.array([field.by_eigenmodes(counts) for field in fields])
    odds = np.logaddexp(evidence - evidence[:, -1:] + np.log(1 - STRAY), np.log(STRAY))
    total = odds.sum(axis=0)
    return counts[total.argmax()] if total.max() > FEW_MODES_COST else None


def _marginal(curvature: Curvature, signal: int) -> tuple[np.ndarray, np.ndarray]:
    """Return one topography's information and slope, with the rest refitted."""
    point, span = curvature.point, curvature.structure.spans[signal]
    basis = curvature.structure.anchors[signal].basis
    own, slope = curvature.root[span], point.topography_slope[:, signal]
    if basis.shape[0] == basis.shape[1]:  # the curvature holds every direction
        inverse = np.linalg.inv(basis)
        prior = np.diag(curvature.loading_precision[span])
        precision = np.linalg.inv(own @ own.T) - prior
        return inverse.T @ precision @ inverse, slope
    parts = curvature.loading_rows, curvature.level_rows, curvature.free_coef_rows
    cross = np.vstack([rows[signal] for rows in parts]).T
    cross[:, span] = 0
    shared = curvature.whiten(cross)
    # Hold the signal's own loadings fixed while the others follow.
    held = shared @ np.linalg.qr(own.T)[0]
    return curvature.own_information(signal) - shared @ shared.T + held @ held.T, slope


def _unit_likelihood(
    curvature: Curvature, signal: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return information and linear term for a topography of pinned length.

    The coefficients can make up for a change of length, so a Gaussian in the whole
    topography would allow it to vanish, and then every patch would fit.
    """
    information, slope = _marginal(curvature, signal)
    topography = curvature.point.network.topographies[:, signal]
    norm = float(np.linalg.norm(topography))
    information, slope, field = information * norm**2, slope * norm, topography / norm
    along = information @ field
    firmness = max(along @ field, 0) + 1e-3
    information = information - np.outer(along, along) / firmness
    slope = slope - field * (slope @ field)
    return information + PIN * np.outer(field, field), PIN * field - slope


def _log_integral(information: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Return ``log E exp(pull' z - z' information z / 2)`` for ``z ~ N(0, I)``."""
    normal = information + np.eye(pull.shape[-1])
    fitted = np.vecdot(pull, np.linalg.solve(normal, pull[..., None])[..., 0])
    return (fitted - np.linalg.slogdet(normal)[1]) / 2


class TopographyLikelihood:
    """A Gaussian likelihood of one unit topography, to integrate over priors."""

    def __init__(self, curvature: Curvature, signal: int) -> None:
        self.problem = curvature.point.problem
        self.anchor = curvature.structure.anchors[signal]
        information, moment = _unit_likelihood(curvature, signal)
        # In these coordinates the likelihood and the loose prior are both diagonal.
        spread = np.sqrt(cortex_variances(self.problem))
        values, vectors = np.linalg.eigh(information * np.outer(spread, spread))
        self.values = values.clip(1e-9)
        self.moment = (moment * spread) @ vectors
        self.modes = (vectors.T / spread) @ self.problem.modes

    def _log_posterior(
        self, patches: np.ndarray, looseness: np.ndarray, scales: np.ndarray
    ) -> np.ndarray:
        """Return it by patch and looseness; ``scales`` multiplies their eigenmodes."""
        outside = (looseness / (1 + looseness))[:, None]
        shrink = 1 / (1 + outside * self.values)
        diffuse = np.sum(outside * shrink * self.moment**2 + np.log(shrink), axis=1)
        modes = self.modes[patches]
        n_patches, n_dims, n_modes = modes.shape
        weighted = modes.mT[:, None] * ((1 - outside) * shrink * self.values)[:, None]
        normal = weighted.reshape(n_patches, -1, n_dims) @ modes
        normal = normal.reshape(n_patches, -1, n_modes, n_modes)
        normal = normal * scales[..., None] * scales[..., None, :]
        pull = ((np.sqrt(1 - outside) * shrink * self.moment) @ modes) * scales
        total = diffuse / 2 + _log_integral(normal, pull)
        return total - anchor_cost(self.problem, patches[:, None], looseness)

    @cached_property
    def _rivals(self) -> np.ndarray:
        every = np.arange(len(self.modes))
        looseness = np.clip([self.anchor.looseness], 3e-3, 0.3)
        first_look = self._log_posterior(every, looseness, np.ones(1))[:, 0]
        return np.union1d(np.argsort(-first_look)[:N_RIVALS], [self.anchor.patch])

    def evidence(self) -> Evidence:
        """Weigh every looseness of the patches that are in the running."""
        tight = self.problem.tight_scale(self.problem.n_tight)[self._rivals, None]
        scales = np.where(LOOSENESS[:, None] == 0, tight, 1)
        table = np.full((len(self.modes), len(LOOSENESS)), -np.inf)
        table[self._rivals] = self._log_posterior(self._rivals, LOOSENESS, scales)
        return Evidence(table=table)

    def by_eigenmodes(self, counts: Sequence[int | None]) -> np.ndarray:
        """Return the log evidence that it lies in so many eigenmodes of some patch."""
        scales = np.stack([self.problem.tight_scale(n) for n in counts], axis=1)
        tight = np.zeros(len(counts))
        table = self._log_posterior(self._rivals, tight, scales[self._rivals])
        return logsumexp(table, axis=0)
