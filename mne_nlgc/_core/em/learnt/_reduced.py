"""The fit without a link, and the link's de-biased deviance."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._deviance import LinkTest
from .._maximization import Link
from ._ascent import Ascent, Objective, ascend
from ._information import Information
from ._likelihood import States

_TOLERANCE = 0.3  # nats
_SHARE = 0.01  # of what is lost with the link: a large deviance need not be as exact
_MAX_STEPS = 100


@dataclass(frozen=True, kw_only=True, eq=False)
class FullFit:
    """What every reduced fit starts from: a maximum of the objective."""

    objective: Objective
    states: States
    value: float
    information: Information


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

    # For a strong link the curvature can mislead, and a plain cut starts better.
    starts = []
    for start in (constrain(position), position * ~units.any(axis=0)):
        with suppress(np.linalg.LinAlgError):
            starts.append((full.objective(states.unravel(start))[0], start))
    expected = position[indices] @ np.linalg.solve(cov, position[indices]) / 2
    reduced = ascend(
        full.objective,
        states.unravel(max(starts, key=lambda pair: pair[0])[1]),
        max(_TOLERANCE, _SHARE * expected),
        _MAX_STEPS,
        lambda slope: constrain(information.solve(slope)),
    )
    return reduced, cov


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
