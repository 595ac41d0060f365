"""The fit without a link, and the link's de-biased deviance."""

from dataclasses import dataclass, replace

import numpy as np

from .._deviance import LinkTest
from .._maximization import Link
from ._ascent import Ascent, Objective, ascend
from ._information import Information
from ._likelihood import States

_TOLERANCE = 0.5  # nats
_SHARE = 0.03  # of what is lost with the link: a large deviance need not be as exact
_MAX_STEPS = 100
#: For a link worth more nats the curvature can mislead, and a plain cut start better.
_STRONG = 50.0


@dataclass(frozen=True, kw_only=True, eq=False)
class FullFit:
    """What every reduced fit starts from: a maximum of the objective."""

    objective: Objective
    states: States
    value: float
    information: Information


def freeze(objective: Objective, states: States) -> FullFit:
    """Return the maximum ``states``, with the penalty's weights fixed where they are.

    Otherwise a reduced fit lets other links in and out, and its deviance measures the
    gap between two local maxima, not the link.
    """
    objective = replace(objective, frozen=objective.coef_prior(states.coefs)[1])
    return FullFit(
        objective=objective,
        states=states,
        value=objective(states)[0],
        information=objective.information(states),
    )


def fit_without(full: FullFit, absent: np.ndarray) -> tuple[Ascent, np.ndarray]:
    """Fit the fields and coefficients again, but for the ``[target, source]`` links.

    Also returns the full fit's posterior covariance of those links' coefficients.
    """
    objective, states = full.objective, full.states
    held = np.zeros(states.coefs.shape, bool)
    held[:, : objective.order] = absent[:, None]
    indices = states.fields.size + np.flatnonzero(held)
    holding, position = _Holding(full.information, indices), states.ravel()
    cov = holding.cov
    expected = position[indices] @ np.linalg.solve(cov, position[indices]) / 2
    start = states.unravel(holding.constrain(position))
    if expected > _STRONG:
        cut = replace(states, coefs=states.coefs * ~held)
        start = max(start, cut, key=lambda one: _value(objective, one))
    limits = max(_TOLERANCE, _SHARE * expected), _MAX_STEPS
    reduced = ascend(objective, start, *limits, holding.solve)
    if not reduced.converged:  # it has gone too far for the full fit's curvature
        holding = _Holding(objective.information(reduced.states), indices)
        reduced = ascend(objective, reduced.states, *limits, holding.solve)
    return reduced, cov


class _Holding:
    """The curvature with the parameters at ``indices`` held at zero."""

    def __init__(self, information: Information, indices: np.ndarray) -> None:
        self.information, self.indices = information, indices
        units = np.arange(information.states.ravel().size) == indices[:, None]
        columns = np.array([information.solve(unit) for unit in units.astype(float)])
        self.cov = columns[:, indices]
        self.follow = np.linalg.solve(self.cov, columns).T

    def constrain(self, vector: np.ndarray) -> np.ndarray:
        """Move them to zero, and let all else follow."""
        vector = vector - self.follow @ vector[self.indices]
        vector[self.indices] = 0
        return vector

    def solve(self, slope: np.ndarray) -> np.ndarray:
        """Return the Newton step of the other parameters."""
        return self.constrain(self.information.solve(slope))


def _value(objective: Objective, states: States) -> float:
    try:
        return objective(states)[0]
    except np.linalg.LinAlgError:
        return -np.inf


def refit_link(full: FullFit, link: Link) -> LinkTest:
    """Return the deviance of the link ``(source, target)``, less its penalty's bias.

    The full fit gets back what the link's coefficients cost it, and what a Newton step
    without that cost would gain (equation 20).
    """
    (source, target), order = link, full.objective.order
    absent = np.zeros((len(full.states.coefs),) * 2, bool)
    absent[target, source] = True
    reduced, cov = fit_without(full, absent)
    costs, precision = full.objective.coef_prior(full.states.coefs)
    precision = precision[target, :order, source]
    pull = precision * full.states.coefs[target, :order, source]
    bias = pull @ np.linalg.solve(np.linalg.inv(cov) - 0.999 * np.diag(precision), pull)
    deviance = 2 * (full.value + costs[target, source] - reduced.values[-1]) + bias
    return LinkTest(
        deviance=max(float(deviance), 0.0) * reduced.converged,
        converged=reduced.converged,
    )
