"""The choice of the penalty (remark 3) and of the order (equation 25)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime._runner import Runner
from ._deviance import present_links
from ._expectation import infer
from ._iteration import TOLERANCE, run_em
from ._kalman import times
from ._observations import observe
from ._state_space import Parameters, Problem

ORDERS = (1, 2, 3, 4, 5)
N_FOLDS = 5
#: Every link that the penalty lets in is refitted, and more than these take hours.
MAX_LINKS = 1000
_STRICT_ITERATIONS = 50  # for a fold, whose fit gives no deviance
PILOT_ORDER = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class FoldFit:
    """A model fitted without one fold, and its log-likelihood on that fold."""

    parameters: Parameters
    held_out: float


def longest_order(order: int | str) -> int:
    """Return the most lags that the option ``order`` can lead to."""
    return ORDERS[-1] if order == "aic" else int(order)


def candidate_penalties(n_samples: int, norm: str) -> np.ndarray:
    """Return the penalties to try, in falling order.

    The l1 path starts at 8 standard errors of a correlation. Larger penalties are often
    more stable still, but only because they remove links that the tests would find.
    """
    if norm == "l2":
        return 3.2 * 2.0 ** -np.arange(13)
    return 8 / np.sqrt(n_samples) * 2.0 ** (-np.arange(13) / 3)


def choose_settings(
    order: int | str,
    penalty: Any,
    best_penalty: Callable[[int], tuple[float, np.ndarray]],
    best_order: Callable[[Any], tuple[int, np.ndarray]],
) -> tuple[int, Any, dict[str, float], dict[str, np.ndarray]]:
    """Return the order, the penalty, and `NetworkFit.chosen` and ``curves``.

    Each choice needs the other, so the penalty is chosen at a pilot order, and once
    more if the AIC then prefers another.
    """
    chosen: dict[str, float] = {}
    curves: dict[str, np.ndarray] = {}
    n_lags = PILOT_ORDER if order == "aic" else int(order)
    if penalty == "cv":
        chosen["penalty"], curves["penalty"] = best_penalty(n_lags)
    if order == "aic":
        n_lags, curves["order"] = best_order(chosen.get("penalty", penalty))
        chosen["order"] = n_lags
        if penalty == "cv" and n_lags != PILOT_ORDER:
            chosen["penalty"], curves["penalty"] = best_penalty(n_lags)
    return n_lags, chosen.get("penalty", penalty), chosen, curves


def choose_penalty(
    problem: Problem,
    segments: Sequence[np.ndarray],
    projection: np.ndarray,
    start: Parameters,
    runner: Runner,
) -> tuple[float, np.ndarray]:
    """Return the penalty of greatest estimation stability, and the criterion's curve.

    As in Lim and Yu (2016), it is a local minimum of the spread of the folds'
    predictions, and never less than the penalty that predicts held-out data best.
    The path runs downwards, and stops two steps past the minimum: the fits beyond
    are the slowest. Data that the model does not suit may have no minimum, so an l1
    path also stops before a penalty that lets in more than `MAX_LINKS` links.
    """
    starts = [start] * N_FOLDS
    penalties: list[float] = []
    spreads, held_out = [], []
    for penalty in candidate_penalties(problem.observations.n_samples, problem.norm):
        fits = runner.map(
            f"Cross-validating penalty {penalty:.3g} at order {start.order}",
            _fit_fold,
            (replace(problem, penalty=penalty), segments, projection),
            list(enumerate(starts)),
        )
        starts = [fit.parameters for fit in fits]
        n_links = np.median([len(present_links(problem, model)) for model in starts])
        if penalties and problem.norm == "l1" and n_links > MAX_LINKS:
            runner.report(
                f"Trying no penalty below {penalties[-1]:.3g}: the next lets in "
                f"{n_links:.0f} links"
            )
            break
        penalties.append(penalty)
        spreads.append(instability([predict(problem, model) for model in starts]))
        held_out.append(sum(fit.held_out for fit in fits))
        if path_is_over(spreads, held_out):
            break
    return choose_stable(penalties, spreads, held_out)


def instability(predictions: Sequence[np.ndarray]) -> float:
    """Return the variance of the folds' predictions over the power of their mean."""
    mean = sum(predictions) / len(predictions)
    power = np.sum(mean**2)
    spread = np.mean([np.sum((one - mean) ** 2) for one in predictions])
    return float(spread / power) if power else np.inf


def path_is_over(spreads: Sequence[float], held_out: Sequence[float]) -> bool:
    """Return whether the last penalty of a falling path is past the one to choose."""
    if len(spreads) < 2 or np.isinf(spreads[-1]):  # no model predicts anything yet
        return False
    return held_out[-1] < held_out[-2] or int(np.argmin(spreads)) < len(spreads) - 2


def choose_stable(
    penalties: Sequence[float], spreads: Sequence[float], held_out: Sequence[float]
) -> tuple[float, np.ndarray]:
    """Return the most stable penalty that does not overfit, and the curve."""
    best = int(np.argmin(spreads[: int(np.argmax(held_out)) + 1]))
    return float(penalties[best]), np.array([penalties, spreads])


def split_fold(
    segments: Sequence[np.ndarray], fold: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the stretches outside and inside one contiguous share of the samples."""
    edges = np.cumsum([0] + [segment.shape[1] for segment in segments])
    bounds = edges[-1] * np.array([fold, fold + 1]) // N_FOLDS
    outside, inside = [], []
    for segment, edge in zip(segments, edges):
        before, within, after = np.split(segment, (bounds - edge).clip(0), axis=1)
        outside += [before, after]
        inside.append(within)
    return outside, inside


def _fit_fold(
    shared: tuple[Problem, Sequence[np.ndarray], np.ndarray],
    item: tuple[int, Parameters],
) -> FoldFit:
    (problem, segments, projection), (fold, start) = shared, item
    training, test = (
        replace(problem, observations=observe(part, projection, start.order))
        for part in split_fold(segments, fold)
    )
    parameters = run_em(
        training, start, 10 * TOLERANCE, n_strict=_STRICT_ITERATIONS
    ).parameters
    return FoldFit(
        parameters=parameters, held_out=infer(test, parameters).log_likelihood
    )


def predict(problem: Problem, parameters: Parameters) -> np.ndarray:
    """Return the model's prediction of every sample of the sensors from its past."""
    posterior = infer(problem, parameters)
    passes = zip(problem.observations.batches, posterior.passes)
    states = [one.states for batch, one in passes if batch.sign > 0]
    return np.concatenate([times(one, posterior.response.T).ravel() for one in states])


def choose_order(
    problem: Problem, start: Parameters, runner: Runner
) -> tuple[int, np.ndarray]:
    """Fit each order to the samples that ``problem`` scores, and return `least_aic`."""
    fits = []
    for order in ORDERS:
        start = start.with_order(order)
        fit = runner.once(f"Fitting order {order}", run_em, problem, start)
        start = fit.parameters
        fits.append((start.coefs, fit.log_likelihood))
    return least_aic(fits)


def least_aic(fits: Sequence[tuple[np.ndarray, float]]) -> tuple[int, np.ndarray]:
    """Return the best order and the AIC's curve.

    ``fits`` holds each order's coefficients, ``[target, lag, source]``, and its
    log-likelihood. The degrees of freedom are the coefficients other than zero.
    """
    criteria = [2 * np.count_nonzero(coefs) - 2 * value for coefs, value in fits]
    # A last lag of zeros is the previous model again, however it rounds.
    distinct = [coefs.shape[1] == 1 or coefs[:, -1].any() for coefs, _ in fits]
    best = np.argmin(np.where(distinct, criteria, np.inf))
    return ORDERS[best], np.array([ORDERS, criteria])
