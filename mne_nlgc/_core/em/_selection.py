"""The EM fits among which the penalty and the order are chosen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._var_selection import (
    N_FOLDS,
    ORDERS,
    PathStep,
    least_aic,
    split_fold,
)
from ..runtime._runner import Runner
from ._deviance import present_links
from ._expectation import infer
from ._iteration import run_em
from ._kalman import times
from ._state_space import Parameters, StateSpace, observe

#: Every link that the penalty lets in is refitted, and more than these take hours.
MAX_LINKS = 1000
_STRICT_ITERATIONS = 50  # for a fold, whose fit gives no deviance


@dataclass(frozen=True, kw_only=True, eq=False)
class FoldFit:
    """A model fitted without one fold, and its log-likelihood on that fold."""

    parameters: Parameters
    held_out: float


def penalty_path(
    space: StateSpace,
    segments: Sequence[np.ndarray],
    projection: np.ndarray,
    start: Parameters,
    penalties: np.ndarray,
    runner: Runner,
) -> Iterator[PathStep]:
    """Cross-validate falling ``penalties``, each from the fits of the one before.

    Data that the model does not suit may have no stable penalty, so an l1 path ends
    before one that lets in more than `MAX_LINKS` links.
    """
    starts, last = [start] * N_FOLDS, None
    for penalty in penalties:
        fits = runner.map(
            f"Cross-validating penalty {penalty:.3g} at order {start.order}",
            _fit_fold,
            (replace(space, penalty=penalty), segments, projection),
            list(enumerate(starts)),
        )
        starts = [fit.parameters for fit in fits]
        n_links = np.median([len(present_links(space, model)) for model in starts])
        if last and space.norm == "l1" and n_links > MAX_LINKS:
            runner.report(
                f"Trying no penalty below {last:.3g}: the next lets in "
                f"{n_links:.0f} links"
            )
            break
        predictions, last = [_predict(space, model) for model in starts], penalty
        yield penalty, predictions, sum(fit.held_out for fit in fits)


def _fit_fold(
    shared: tuple[StateSpace, Sequence[np.ndarray], np.ndarray],
    item: tuple[int, Parameters],
) -> FoldFit:
    (space, segments, projection), (fold, start) = shared, item
    training, test = (
        replace(space, observations=observe(part, projection, start.order))
        for part in split_fold(segments, fold)
    )
    training = replace(training, tolerance=10 * space.tolerance)
    parameters = run_em(training, start, n_strict=_STRICT_ITERATIONS).parameters
    return FoldFit(
        parameters=parameters, held_out=infer(test, parameters).log_likelihood
    )


def _predict(space: StateSpace, parameters: Parameters) -> np.ndarray:
    """Return the model's prediction of every sample of the sensors from its past."""
    posterior = infer(space, parameters)
    passes = zip(space.observations.batches, posterior.passes)
    states = [one.states for batch, one in passes if batch.sign > 0]
    return np.concatenate([times(one, posterior.response.T).ravel() for one in states])


def choose_order(
    space: StateSpace, start: Parameters, runner: Runner
) -> tuple[int, np.ndarray]:
    """Fit each order to the samples that ``space`` scores, and return `least_aic`."""
    fits = []
    for order in ORDERS:
        start = start.with_order(order)
        fit = runner.once(f"Fitting order {order}", run_em, space, start)
        start = fit.parameters
        fits.append((start.coefs, fit.log_likelihood))
    return least_aic(fits)
