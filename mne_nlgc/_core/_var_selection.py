"""How the paper chooses a penalty (remark 3) and an order (equation 25)."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

ORDERS = (1, 2, 3, 4, 5)
PILOT_ORDER = 2
N_FOLDS = 5

#: A penalty, each fold's predictions of all samples, and the held-out log-likelihood.
PathStep = tuple[float, list[np.ndarray], float]


def longest_order(order: int | str) -> int:
    """Return the most lags that the option ``order`` can lead to."""
    return ORDERS[-1] if order == "aic" else int(order)


def required_samples(n_dims: int, order: int | str) -> int:
    """Return the fewest samples that leave every fold a covariance of full rank."""
    n_lags = longest_order(order)
    return N_FOLDS * (n_dims // (N_FOLDS - 1) + 4 * (n_lags + 1))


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


def most_stable_penalty(path: Iterable[PathStep]) -> tuple[float, np.ndarray]:
    """Return the penalty of greatest estimation stability, and the criterion's curve.

    As in Lim and Yu (2016), it is a local minimum of the spread of the folds'
    predictions, and never less than the penalty that predicts held-out data best.
    The path runs downwards, and is left two steps past the minimum: the fits beyond
    are the slowest.
    """
    penalties, spreads, held_out = [], [], []
    for penalty, predictions, log_likelihood in path:
        penalties.append(penalty)
        spreads.append(_instability(predictions))
        held_out.append(log_likelihood)
        if len(spreads) < 2 or np.isinf(spreads[-1]):  # no model predicts anything yet
            continue
        if held_out[-1] < held_out[-2] or np.argmin(spreads) < len(spreads) - 2:
            break
    best = int(np.argmin(spreads[: int(np.argmax(held_out)) + 1]))
    return float(penalties[best]), np.array([penalties, spreads])


def _instability(predictions: Sequence[np.ndarray]) -> float:
    """Return the variance of the folds' predictions over the power of their mean."""
    mean = sum(predictions) / len(predictions)
    power = np.sum(mean**2)
    spread = np.mean([np.sum((one - mean) ** 2) for one in predictions])
    return float(spread / power) if power else np.inf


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
