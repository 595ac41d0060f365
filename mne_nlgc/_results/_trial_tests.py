"""Tests over the trials of one person."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core import _permutation
from .._core._slopes import Slope, fit_slope
from .._utils._logging import warn
from ._contrast import NetworkContrast
from ._permutations import Permutations, power_columns

if TYPE_CHECKING:
    from ._trials import TrialConnectivity, TrialCourses

MIN_TRIALS = 3  # of a condition; without its evoked response, two trials are one


@dataclass(frozen=True, kw_only=True, eq=False)
class Question:
    """What is asked of some trials."""

    method: str  # "compare" | "test" | "regress": the public method
    meaning: str  # what the estimate is, in a few words
    #: (n_trials,): the covariate, or 1 for the first condition and 0 for the second.
    predictor: np.ndarray | None
    planned: np.ndarray | None  # (2, n_pairs) of int: the only pairs to test


def contrast_trials(
    trials: "TrialConnectivity", question: Question, test: Permutations
) -> NetworkContrast:
    """Return the test of each pair."""
    values, pairs = trials.get_data("dense"), _tested(trials, question)
    pvalues = np.ones(values.shape[1:])
    pvalues[*pairs] = pvalues[*pairs[::-1]] = _permute(
        trials, question, test, _permutation.step_down
    )
    slope, power = _estimate(trials, question, values), _power(trials, question)
    columns = {}
    if question.method == "compare":
        first = question.predictor == 1
        columns["first"] = values[first].mean(axis=0, dtype=float)
        columns["second"] = values[~first].mean(axis=0, dtype=float)
    return test.contrast(
        slope,
        pvalues,
        power,
        question.planned,
        names=trials.names,
        labels=trials.labels,
        regions=trials._regions(),
        method=question.method,
        measure=f"{trials.measure}, {question.meaning}",
        settings=trials.settings | {"n_trials": len(trials)},
        columns=columns | {"standardized": slope.standardized},
        details=None if trials.settings["symmetric"] else trials._nodes,
    )


def cluster_trials(
    trials: "TrialCourses", question: Question, test: Permutations
) -> pd.DataFrame:
    """Return the runs of windows in which a pair has an effect, strongest first."""
    values, pairs = trials.get_data("dense"), _tested(trials, question)
    clusters = _permutation.TimeClusters(len(trials.times))
    pvalues = _permute(trials, question, test, clusters).reshape(pairs.shape[1], -1)
    shown = pvalues <= test.alpha if question.planned is None else pvalues < 1
    rows = []
    for index in np.flatnonzero(shown.any(axis=1)):
        (source, target), masses = pairs[:, index], clusters.masses[index]
        for mass in np.unique(masses[shown[index]]):
            during = masses == mass
            mean = values[:, source, target, during].mean(axis=1)
            row = {
                "source": trials.names[source],
                "target": trials.names[target],
                "tmin": trials.times[during][0],
                "tmax": trials.times[during][-1],
                "strength": float(_estimate(trials, question, mean).value),
                "pvalue": pvalues[index, during][0],
            }
            if (power := _power(trials, question, during)) is not None:
                row |= power_columns(power, source, target)
            ends = {"source_index": source, "target_index": target}
            rows.append((-abs(mass), row | ends))
    empty = ["source", "target", "tmin", "tmax", "strength", "pvalue"]
    rows.sort(key=lambda row: row[0])
    return pd.DataFrame([row for _, row in rows], columns=None if rows else empty)


def _tested(trials: Any, question: Question) -> np.ndarray:
    every = np.argwhere(np.triu(trials._measured)).T
    return every if question.planned is None else question.planned


def _is_square(trials: Any, question: Question) -> bool:
    """Tell whether the estimate is a mean coupling, which is quadratic in the trials.

    Each trial then counts twice: by itself, and in the weights of the others. So the
    error is up to twice what the spread suggests, and only a positive mean counts.
    """
    plain = question.predictor is None and trials.settings["baseline"] is None
    return plain and trials.settings["symmetric"]


def _estimate(trials: Any, question: Question, values: np.ndarray) -> Slope:
    slope = fit_slope(values, question.predictor)
    return replace(slope, error=(1 + _is_square(trials, question)) * slope.error)


def _permute(
    trials: Any, question: Question, test: Permutations, correct: Any
) -> np.ndarray:
    """Return the family-wise p-values of the tested pairs, and times, end to end."""
    if trials.settings["overlap"]:
        warn(
            "The trials share samples, and so are not independent as the test assumes. "
            "Use shorter epochs, or a time course with a shorter window."
        )
    values = trials.get_data("dense")[:, *_tested(trials, question)]
    values, x = values.reshape(len(values), -1).astype(float), question.predictor
    if _is_square(trials, question):
        mean = values.mean(axis=0)
        values += mean.clip(0) / 2 - mean
    groups = question.method == "compare"
    return test.pvalues(values, np.asarray(x, bool) if groups else x, "trials", correct)


def _power(
    trials: Any, question: Question, during: np.ndarray | None = None
) -> Slope | None:
    """Ask the same of each node's power in dB, unless it is a plain mean."""
    if question.predictor is None and trials.settings["baseline"] is None:
        return None
    decibels = 10 * np.log10(trials._spectra)
    if during is not None:
        decibels = decibels[..., during].mean(axis=-1)
    return fit_slope(decibels, question.predictor)
