"""Regression of whole networks on what is known of each person."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._results._contrast import NetworkContrast
from .._results._pairs import Pair
from .._results._permutations import Permutations
from .._utils._docs import fill_doc
from .._utils._files import PathLike
from ._counts import check_columns
from ._inference import contrast_people
from ._nodes import Rois, as_networks, stack_networks
from ._terms import design_matrix, levels_of, make_terms


@fill_doc
def regress_networks(
    networks: Sequence[Any],
    design: pd.DataFrame | Mapping[str, Sequence[Any]],
    factor: str,
    *,
    covariates: str | Sequence[str] = (),
    baseline: Sequence[Any] | None = None,
    pairs: Sequence[Pair] | None = None,
    rois: Rois = None,
    subjects_dir: PathLike | None = None,
    measure: str = "strength",
    alpha: float = 0.05,
    n_permutations: int = 10000,
    random_state: int | np.random.Generator | None = 0,
) -> NetworkContrast:
    """Find the flows or links that depend on a group or a score, given covariates.

    Each entry has a linear model, and its statistic is the factor's t. The p-values
    come from permuting the covariates' residuals (Freedman and Lane 1983), and are
    corrected as in :func:`compare_networks`.

    Parameters
    ----------
    networks : list of FlowConnectivity | NLGCConnectivity | Connectivity | ndarray
        One network or one contrast of trials a person, as in :func:`compare_networks`.
    design : pandas.DataFrame | dict
        A row for each network, in the same order. A column of numbers is linear. Any
        other is categorical, and its reference is its first category or else the value
        that comes first.
    factor : str
        The column to test: numbers such as a score, or two groups.
    covariates : str | sequence of str
        The columns to allow for, such as age and sex.
    baseline : list | None
        A second network of each person, in the same order, which is subtracted from
        the first. This tests an interaction of the factor with a condition.
    %(group_test)s

    Returns
    -------
    contrast : NetworkContrast
        Its ``difference`` is the change for one unit of the factor, or the other group
        minus the reference. Its ``measure`` says which.

    References
    ----------
    * Freedman and Lane (1983). A nonstochastic interpretation of reported significance
      levels. Journal of Business and Economic Statistics 1, 292-298.

    Examples
    --------
    >>> design = {"score": [3, 1, 4, 1, 5, 9, 2, 6], "sex": list("fmffmmfm")}
    >>> flows = [[[0, 2 * score], [-2 * score, 0]] for score in design["score"]]
    >>> slopes = group.regress_networks(flows, design, "score", covariates="sex")
    >>> slopes.get_data().round()
    array([[ 0.,  2.],
           [-2.,  0.]])
    """
    networks = as_networks("networks", networks)
    before = [] if baseline is None else as_networks("baseline", baseline)
    table, n_people = pd.DataFrame(design), len(networks)
    test = Permutations(alpha, n_permutations, random_state, n_people)
    for name, given in {"design": table, "baseline": before or networks}.items():
        if len(given) != n_people:
            raise ValueError(
                f"{name} has {len(given)} entries for {n_people} networks. Give one "
                "for each, in the same order."
            )
    covariates = [covariates] if isinstance(covariates, str) else list(covariates)
    matrix, meaning = _make_design(table, factor, covariates)
    stack = stack_networks(networks + before, rois, subjects_dir, measure)
    return contrast_people(
        stack,
        n_people,
        matrix[:, 1:],
        pairs,
        test,
        method="regression",
        meaning=f"change from baseline, {meaning}" if before else meaning,
        settings={"n_networks": n_people, "factor": factor, "covariates": covariates},
        means={},
    )


def _make_design(
    table: pd.DataFrame, factor: str, covariates: list[str]
) -> tuple[np.ndarray, str]:
    """Return the design matrix, whose last column is tested, and what that means."""
    names = [*covariates, factor]
    check_columns(table, names, "design")
    if len(set(names)) < len(names):
        raise ValueError(f"The factor and the covariates must differ, got {names}.")
    if "subject" in table and (again := table["subject"].duplicated()).any():
        raise ValueError(
            f"The subject {table['subject'][again].iloc[0]!r} has several rows, and "
            "the test needs one a person. Select one condition, average the repeats, "
            "or pass one condition as baseline."
        )
    levels = {name: levels_of(table[name]) for name in names}
    terms = make_terms(table, levels, n_people=len(table), interactions=False)
    if (n_columns := terms[-1].columns.shape[1]) > 1:
        raise ValueError(
            f"The factor {factor!r} has {n_columns + 1} categories. Select the rows of "
            "two of them, or convert a column of numbers with astype(float)."
        )
    pair = terms[-1].pair
    meaning = f"per unit of {factor}" if pair is None else "{} minus {}".format(*pair)
    return design_matrix(terms, len(table)), meaning
