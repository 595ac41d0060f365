"""A permutation test on the networks of many people."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._core._permutation import step_down
from .._core._slopes import fit_slope
from .._results._contrast import NetworkContrast, People
from .._results._pairs import resolve_pairs
from .._results._permutations import Permutations
from ._nodes import Stack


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
    means: Mapping[str, slice],
) -> NetworkContrast:
    """Test the people's mean against 0, or the last of their ``predictors``.

    If the stack has two networks a person, its second half is subtracted from its
    first. A predictor of booleans tells two groups apart. ``means`` names the parts of
    the stack whose means are columns of the table.
    """
    if pairs is None:
        tested = np.argwhere(stack.entries).T
    else:
        plan = resolve_pairs(pairs, stack.names, stack.regions)
        stack, tested = stack.onto(plan), plan.pairs
        if stack.kind == "power":
            tested = np.tile(np.unique(tested), (2, 1))
        elif stack.flow is not None and (tested[0] == tested[1]).any():
            raise ValueError(f"A flow needs two different nodes, got {pairs=}.")
    people = np.eye(n_people, len(stack.values))
    people -= np.eye(*people.shape, n_people)
    values = np.tensordot(people, stack.values, 1)
    design = np.c_[np.ones(n_people), *([] if predictors is None else [predictors])]

    # Among thousands of pairs, a few people's t is largest where they happen to agree.
    # Standardised values need no t to be comparable, but a regression keeps it.
    same_scale = "standardized" in stack.settings and method != "regression"
    first, second = np.split(stack.values[:, *tested], [n_people])
    correct = partial(step_down, same_scale=same_scale)
    pvalues = np.ones(values.shape[1:])
    pvalues[*tested] = test.pvalues(
        first, predictors, "networks", correct, second if len(second) else 0
    )
    if stack.kind != "links":
        pvalues = np.minimum(pvalues, pvalues.T)

    with np.errstate(all="ignore"):  # too few people have no spread, and no interval
        power = None
        if stack.decibels is not None:
            power = fit_slope((people @ stack.decibels)[..., None], predictors)
        contrast = test.contrast(
            fit_slope(values, predictors),
            pvalues,
            power,
            None if pairs is None else tested,
            names=stack.names,
            labels=stack.labels,
            regions=stack.regions,
            method=method,
            measure=f"{stack.measure}, {meaning}",
            settings=stack.settings | dict(settings),
            columns={key: stack.values[part].mean(0) for key, part in means.items()},
            details=stack.flow_details(np.linalg.pinv(design)[-1] @ people),
        )
    contrast._people = People(values=values)
    return contrast
