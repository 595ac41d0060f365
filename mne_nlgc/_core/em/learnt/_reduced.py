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
    states, information = full.states, full.information
    held = np.zeros(states.coefs.shape, bool)
    held[:, : full.objective.order] = absent[:, None]
    indices = states.fields.size + np.flatnonzero(held)
    position = states.ravel()
    units = np.arange(len(position)) == indices[:, None]
    columns = np.array([information.solve(unit) for unit in units.astype(float)])
    cov = columns[:, indices]
    follow = np.linalg.solve(cov, columns).T

    def constrain(vector: np.ndarray) -> np.ndarray:
        """Move the links to zero, and let all else follow along the curvature."""
        vector = vector - follow @ vector[indices]
        vector[indices] = 0
        return vector

    expected = position[indices] @ np.linalg.solve(cov, position[indices]) / 2
    start = constrain(position)
    if expected > _STRONG:
        start = max(
            (start, position * ~units.any(axis=0)),
            key=lambda vector: _value(full.objective, states.unravel(vector)),
        )
    reduced = ascend(
        full.objective,
        states.unravel(start),
        max(_TOLERANCE, _SHARE * expected),
        _MAX_STEPS,
        lambda slope: constrain(information.solve(slope)),
    )
    return reduced, cov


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
