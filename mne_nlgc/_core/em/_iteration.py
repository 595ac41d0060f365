"""EM to convergence (Algorithm 1), with safeguarded acceleration."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._var import spectral_radius
from ._acceleration import Accelerator
from ._all_states import expect_all
from ._expectation import Posterior, infer
from ._maximization import Link, link_mask, maximize, objective
from ._state_space import Parameters, StateSpace

MAX_ITERATIONS = 1000

_STRICT_ITERATIONS = 500
_PATIENCE = 3  # iterations over which the rise is averaged
_REVIEW_EVERY = 25  # iterations after which other states may become sources


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """Where EM stopped."""

    parameters: Parameters  # the model
    log_likelihood: float  # without the penalty
    #: The penalised log-likelihood at the start and after each iteration.
    objectives: np.ndarray
    converged: bool  # whether the objective stopped rising, or reached its goal
    #: Whether accelerated steps stopped gaining too. If not, the fit has converged only
    #: by the paper's rule.
    settled: bool


def run_em(
    space: StateSpace,
    start: Parameters,
    *,
    without: Link | None = None,
    goal: float = np.inf,
    n_strict: float = _STRICT_ITERATIONS,
) -> Estimate:
    """Maximise the penalised likelihood, holding the link ``without`` at zero.

    Runs of accelerated steps move the coefficients of the present sources. A plain EM
    step after each lets other states become sources, and decides on convergence.

    A model that suits the data soon gains less than the tolerance a sample. One that
    does not can go on gaining for thousands of iterations, so after ``n_strict`` of
    them the paper's rule is enough: a plain step that gains less than the tolerance
    times the objective. The fit also ends if the objective reaches ``goal``.
    """
    data, tolerance = space.observations, space.tolerance
    start = replace(start, coefs=start.coefs * ~link_mask(space, start, without))
    least_rise = tolerance * data.n_samples
    values: list[float] = []
    posterior, converged, settled = None, False, False
    # A fit that diverges ends here, and its estimate says that it has not converged.
    with suppress(np.linalg.LinAlgError):
        posterior = infer(space, start.pruned())
        values.append(objective(space, posterior))
        while not converged and len(values) <= MAX_ITERATIONS:
            posterior, run = _accelerate(space, posterior, without, least_rise, goal)
            values += run[1:]
            if converged := values[-1] >= goal:
                break
            moments = expect_all(space, posterior)
            posterior = infer(space, maximize(space, moments, without).pruned())
            values.append(objective(space, posterior))
            rise = values[-1] - values[-2]
            settled = _settled(run, least_rise) and rise < least_rise
            size = max(
                abs(values[-1]), data.n_samples * (len(space.gain) + data.n_outside)
            )
            converged = settled or (len(values) > n_strict and rise < tolerance * size)
    return Estimate(
        parameters=start if posterior is None else posterior.parameters,
        log_likelihood=-np.inf if posterior is None else posterior.log_likelihood,
        objectives=np.array(values),
        converged=bool(converged),
        settled=bool(settled),
    )


def fit_reduced(space: StateSpace, full: Estimate, without: Link) -> Estimate:
    """Go on from the full fit with a link held at zero (remark 2).

    It is held to the rule that the full fit met, and stops early if it does as well as
    the full fit: the link is then of no use.
    """
    return run_em(
        space,
        full.parameters,
        without=without,
        goal=full.objectives[-1],
        n_strict=np.inf if full.settled else 0,
    )


def fit_white(space: StateSpace, start: Parameters) -> Parameters:
    """Fit the variances of a model without coefficients, which is only a start."""
    least_rise = space.tolerance * space.observations.n_samples
    end, _ = _accelerate(
        space, infer(space, start), None, least_rise, n_steps=_STRICT_ITERATIONS
    )
    return end.parameters


def is_stable(parameters: Parameters) -> bool:
    """Return whether the autoregression has a stationary distribution."""
    return spectral_radius(parameters.coefs[parameters.sources].swapaxes(0, 1)) < 1


def _accelerate(
    space: StateSpace,
    posterior: Posterior,
    without: Link | None,
    least_rise: float,
    goal: float = np.inf,
    n_steps: int = _REVIEW_EVERY,
) -> tuple[Posterior, list[float]]:
    """Return the end of a run of accelerated steps, and the objectives along it."""
    accelerator = Accelerator(space, without)
    values = [objective(space, posterior)]
    while len(values) <= n_steps and values[-1] < goal:
        if _settled(values, least_rise) or _worth_pruning(posterior.parameters):
            break
        posterior = accelerator.step(posterior)
        values.append(objective(space, posterior))
    return posterior, values


def _settled(values: list[float], least_rise: float) -> bool:
    return (
        len(values) > _PATIENCE
        and values[-1] - values[-1 - _PATIENCE] < _PATIENCE * least_rise
    )


def _worth_pruning(parameters: Parameters) -> bool:
    return bool(parameters.coefs.any(axis=(0, 1)).sum() < 0.7 * len(parameters.sources))
