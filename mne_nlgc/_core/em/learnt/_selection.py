"""The choice of the penalty and of the order, by the published criteria."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...runtime._runner import Runner
from .._expectation import infer
from .._observations import observe
from .._selection import (
    N_FOLDS,
    ORDERS,
    choose_stable,
    instability,
    predict,
    split_fold,
)
from ._ascent import Objective, ascend
from ._information import Information
from ._likelihood import States, collapse

_PATH = np.array([2.0, 1.0, 0.5])  # penalties, in standard errors of a correlation
#: A fold starts from the fit to all samples, which is a Newton step or two away.
_FOLD_STEPS = 2
_TOLERANCE, _MAX_STEPS = 1.0, 50


@dataclass(frozen=True, kw_only=True, eq=False)
class FoldFit:
    """A model fitted without one fold, and its log-likelihood on that fold."""

    states: States
    held_out: float


def choose_penalty(
    objective: Objective, segments: Sequence[np.ndarray], start: States, runner: Runner
) -> tuple[float, np.ndarray]:
    """Return the penalty of greatest estimation stability, and the curve."""
    penalties, spreads, held_out = _PATH / np.sqrt(objective.n_samples), [], []
    for penalty in penalties:
        trial = replace(objective, penalty=penalty)
        fits = runner.map(
            f"Cross-validating penalty {penalty:.3g} at order {objective.order}",
            _fit_fold,
            (trial, segments, start, trial.information(start)),
            range(N_FOLDS),
        )
        spreads.append(
            instability([_predict(objective, fit.states, start) for fit in fits])
        )
        held_out.append(sum(fit.held_out for fit in fits))
    return choose_stable(penalties.tolist(), spreads, held_out)


def _fit_fold(
    shared: tuple[Objective, Sequence[np.ndarray], States, Information], fold: int
) -> FoldFit:
    objective, segments, start, information = shared
    training, test = (
        observe(part, np.eye(len(start.fields)), start.coefs.shape[1])
        for part in split_fold(segments, fold)
    )
    objective = replace(objective, data=training)
    states = ascend(objective, start, _TOLERANCE, _FOLD_STEPS, information.solve).states
    posterior = infer(collapse(test, states.fields), states.parameters)
    return FoldFit(states=states, held_out=posterior.log_likelihood)


def _predict(objective: Objective, states: States, like: States) -> np.ndarray:
    """Return the predictions of the sensors, in the span of the fields of ``like``."""
    problem = collapse(objective.data, states.fields)
    turn = np.linalg.qr(states.fields).Q.T @ np.linalg.qr(like.fields).Q
    return predict(problem, states.parameters).reshape(-1, len(turn)) @ turn


def choose_order(
    objective: Objective, start: States, own_lags: int, runner: Runner
) -> tuple[int, np.ndarray]:
    """Return the order of least AIC, and its curve; a state keeps ``own_lags``."""
    criteria = runner.map(
        "Fitting each order", _aic, (objective, start, own_lags), ORDERS
    )
    return ORDERS[int(np.argmin(criteria))], np.array([ORDERS, np.ravel(criteria)])


def _aic(shared: tuple[Objective, States, int], order: int) -> np.ndarray:
    objective, start, own_lags = replace(shared[0], order=order), *shared[1:]
    start = start.with_lags(order, max(order, own_lags))
    fit = ascend(objective, start, _TOLERANCE, _MAX_STEPS)
    # The fields keep their prior's cost, and the coefficients pay by their number.
    value = fit.values[-1] + objective.coef_prior(fit.states.coefs)[0].sum()
    return np.array(2 * objective.information(fit.states).n_free_coefs() - 2 * value)
