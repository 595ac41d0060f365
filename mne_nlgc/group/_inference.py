"""A permutation test on the networks of many people."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._core._permutation import (
    permute_groups,
    permute_pairs,
    permute_residuals,
    step_down,
)
from .._core._slopes import fit_slope
from .._results._contrast import NetworkContrast, People, Permutations, PowerChange
from .._results._pairs import resolve_pairs
from ._nodes import Stack

_POWER_ALPHA = 0.05  # uncorrected, because a missed change of power misleads


def contrast_people(
    stack: Stack,
    n_people: int,
    predictors: np.ndarray | None,
    pairs: Any,
    test: Permutations,
    *,
    method: str,
    meaning: str,
    settings: Mapping[str, Any],
    means: Mapping[str, slice] | None = None,
) -> NetworkContrast:
    """Test the people's mean against 0, or the last of their ``predictors``.

    If the stack has two networks a person, its second half is subtracted from its
    first. A predictor of booleans tells two groups apart. ``means`` names the parts of
    the stack whose means are columns of the table.
    """
    options: dict[str, Any] = {"alpha": test.alpha}
    options["n_permutations"] = test.n_permutations
    if pairs is None:
        tested = np.argwhere(stack.entries).T
    else:
        plan = resolve_pairs(pairs, stack.names, stack.regions)
        stack, tested = stack.onto(plan), plan.pairs
        if stack.kind == "power":
            tested = np.tile(np.unique(tested), (2, 1))
        elif stack.flow is not None and (tested[0] == tested[1]).any():
            raise ValueError(f"A flow needs two different nodes, got {pairs=}.")
        options["pairs"] = tested.T.tolist()
    people = np.eye(n_people, len(stack.values))
    people -= np.eye(*people.shape, n_people)
    values = np.tensordot(people, stack.values, 1)
    design = np.c_[np.ones(n_people), *([] if predictors is None else [predictors])]

    entries, draws = values[:, *tested], (test.n_permutations, test.rng)
    # Among thousands of pairs, a few people's t is largest where they happen to agree.
    # Standardised values need no t to be comparable.
    correct = partial(step_down, same_scale="standardized" in stack.settings)
    if predictors is None:
        first = stack.values[:n_people, *tested]
        found, smallest = permute_pairs(first, first - entries, *draws, correct)
    elif predictors.dtype == bool:
        found, smallest = permute_groups(
            entries[predictors], entries[~predictors], *draws, correct
        )
    else:
        found, smallest = permute_residuals(entries, design, *draws)
    test.warn_if_coarse(smallest, "networks")
    pvalues = np.ones(values.shape[1:])
    pvalues[*tested] = found
    if stack.kind != "links":
        pvalues = np.minimum(pvalues, pvalues.T)

    columns = {key: stack.values[part].mean(0) for key, part in (means or {}).items()}
    with np.errstate(all="ignore"):  # too few people have no spread, and no interval
        slope = fit_slope(values, predictors)
        margin = slope.margin(test.alpha)
    difference = columns["first"] - columns["second"] if means else slope.value
    columns = columns or {"difference": difference}
    columns |= {"ci_low": difference - margin, "ci_high": difference + margin}
    columns["pvalue"] = pvalues
    power = None
    if stack.decibels is not None:
        with np.errstate(all="ignore"):
            own = fit_slope(people @ stack.decibels, predictors)
        power = PowerChange(
            decibels=own.value, standardized=own.standardized, pvalues=own.pvalues()
        )
        ends = np.indices(pvalues.shape)
        columns["source_power_db"], columns["target_power_db"] = own.value[ends]
        columns["with_power"] = power.pvalues[ends].min(axis=0) <= _POWER_ALPHA
    contrast = NetworkContrast(
        np.where(pvalues <= test.alpha, difference, 0),
        names=stack.names,
        labels=stack.labels,
        regions=stack.regions,
        method=method,
        measure=f"{stack.measure}, {meaning}",
        settings=stack.settings | dict(settings) | options,
        columns=columns,
        details=stack.flow_details(np.linalg.pinv(design)[-1] @ people),
    )
    contrast._people, contrast._power = People(values=values), power
    return contrast
