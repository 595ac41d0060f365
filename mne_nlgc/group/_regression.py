"""Log-linear regression of link counts, with each person as a cluster."""

import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._utils._extras import import_extra
from ._counts import check_columns
from ._terms import Term, design_matrix, levels_of, make_terms

_NEVER = 1e-6  # of the mean count; a smaller fitted count is on its way to 0


def regress_counts(
    counts: pd.DataFrame,
    factors: str | Sequence[str],
    *,
    interactions: bool = True,
    subject: str = "subject",
    by: str | Sequence[str] | None = None,
    response: str = "count",
) -> pd.DataFrame:
    """Test what the number of links depends on, for each kind of link.

    The model is log-linear, fitted by Poisson estimating equations. Its tests take the
    variance from the differences between people, so they allow for over-dispersion,
    excess zeros and repeated measures. Needs the ``study`` extra.

    Parameters
    ----------
    counts : pandas.DataFrame
        From :func:`count_links`.
    factors : str | sequence of str
        The columns to test, such as ``["group", "condition"]``. A column of numbers
        is a linear covariate. Any other is categorical, and its reference is its first
        category or else the value that comes first.
    interactions : bool
        Whether to test the interaction of each two factors too.
    subject : str
        The column that tells which rows come from the same person.
    by : str | sequence of str | None
        A model is fitted for each value of these columns. None takes ``"band"`` and
        ``"kind"``, where the table has them and they are not factors.
    response : str
        The column to explain. It need not hold whole numbers.

    Returns
    -------
    tests : pandas.DataFrame
        A row for each model and ``term``, with the score test's ``statistic``, ``dof``
        and ``pvalue``. ``pvalue_holm`` corrects each term for the number of models.
        A term with one degree of freedom has a ``rate_ratio``, which ``contrast``
        explains, and its 95% interval from ``ci_low`` to ``ci_high``. The ratio is 0
        or infinite, with no interval, if one side has no links at all. The p-values
        are NaN where the counts say nothing about a term.

    Notes
    -----
    A factor is tested given the other factors, and an interaction given all other
    terms. :ref:`count-regression` sets this beside the mixed model of the paper.

    Examples
    --------
    >>> counts = pd.DataFrame({"subject": range(8), "count": [1, 2, 0, 1, 3, 5, 4, 4]})
    >>> counts["age"] = ["young"] * 4 + ["old"] * 4
    >>> group.regress_counts(counts, "age")[["contrast", "rate_ratio"]]
          contrast  rate_ratio
    0  old / young         4.0
    """
    factors = [factors] if isinstance(factors, str) else list(factors)
    if not factors or len(set(factors)) < len(factors):
        raise ValueError(f"factors must name different columns, got {factors}.")
    check_columns(counts, [*factors, subject, response])
    if by is None:
        by = [
            name for name in ("band", "kind") if name in counts and name not in factors
        ]
    by = [by] if isinstance(by, str) else list(by)
    check_columns(counts, by)
    values = pd.to_numeric(counts[response], errors="coerce")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"The column {response!r} must hold numbers of at least 0.")

    # Settled on the whole table, so that every model has the same reference.
    levels = {name: levels_of(counts[name]) for name in factors}
    rows = []
    for key, part in (
        counts.groupby(by, sort=False, observed=True) if by else [((), counts)]
    ):
        people = pd.factorize(part[subject])[0]
        terms = make_terms(
            part, levels, n_people=people.max() + 1, interactions=interactions
        )
        tests = _test_terms(part[response].to_numpy(float), terms, people)
        rows += [dict(zip(by, key)) | test for test in tests]
    table = pd.DataFrame(rows)
    table["pvalue_holm"] = table.groupby("term")["pvalue"].transform(_holm)
    return table


def _test_terms(
    response: np.ndarray, terms: list[Term], people: np.ndarray
) -> list[dict[str, Any]]:
    @cache
    def fit(included: frozenset[Term]) -> np.ndarray:
        ordered = [term for term in terms if term in included]
        return _fit_means(response, design_matrix(ordered, len(response)))

    tests = []
    for term in terms:
        degree = len(term.factors)
        given = [t for t in terms if t is not term and len(t.factors) <= degree]
        nuisance = design_matrix(given, len(response))
        statistic, dof = _score_test(
            response, fit(frozenset(given)), nuisance, term.columns, people
        )
        single = term.columns.shape[1] == 1
        ratios = np.full(3, np.nan)
        if single and dof:
            design = np.column_stack([nuisance, term.columns])
            ratios = _rate_ratio(
                response, fit(frozenset([*given, term])), design, people
            )
        tests.append(
            {
                "term": ":".join(term.factors),
                "contrast": term.contrast if single else "",
                **dict(zip(("rate_ratio", "ci_low", "ci_high"), ratios)),
                "statistic": statistic,
                "dof": dof,
                "pvalue": stats.chi2.sf(statistic, dof) if dof else np.nan,
            }
        )
    return tests


def _fit_means(response: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return the fitted counts of a Poisson regression."""
    models = import_extra(
        "statsmodels.genmod.generalized_linear_model", "study", "regress_counts"
    )
    if not response.any():
        return response
    model = models.GLM(response / response.mean(), design, models.families.Poisson())
    with warnings.catch_warnings():
        # A condition without links is common, and the callers deal with it.
        warnings.filterwarnings("ignore", "Perfect separation")
        return model.fit(tol=1e-10).mu * response.mean()


def _by_person(values: np.ndarray, people: np.ndarray) -> np.ndarray:
    return (np.unique(people)[:, None] == people) @ values


def _score_test(
    response: np.ndarray,
    means: np.ndarray,
    nuisance: np.ndarray,
    tested: np.ndarray,
    people: np.ndarray,
) -> tuple[float, int]:
    """Return the generalised score statistic and its degrees of freedom.

    A Wald test would need the tested coefficient, which is infinite where one
    condition has no links. The score test of statsmodels' GEE lacks the guard below
    for a group without links.
    """
    between = all(np.ptp(tested[people == p], axis=0).max() == 0 for p in set(people))
    live = means > _NEVER * means.mean()
    if not live.any():
        return np.nan, 0
    people, means = people[live], means[live]
    root = np.sqrt(means)[:, None]
    weighted = root / np.linalg.norm(root) * (tested / abs(tested).max(axis=0))[live]
    known = linalg.orth(root * nuisance[live])
    new, sizes, _ = np.linalg.svd(
        weighted - known @ (known.T @ weighted), full_matrices=False
    )
    new = new[:, sizes > 1e-7]  # orthonormal, so that its Poisson information is I
    if not new.shape[1]:
        return np.nan, 0
    residuals = response[live] - means
    scores = _by_person(new / root * residuals[:, None], people)
    total = scores.sum(axis=0)
    # The floor keeps rounding errors from looking like a consistent effect.
    spread = scores.T @ scores + 1e-9 * means.mean() * np.eye(len(total))
    statistic = total @ np.linalg.solve(spread, total)
    if between:
        # With rare links, a small group often has none, and so shows no variance of
        # its own. The dispersion of all people together guards against that.
        pearson = _by_person(residuals, people) ** 2 / _by_person(means, people)
        dispersion = pearson.sum() / max(len(pearson) - 1, 1)
        statistic = min(
            statistic, total @ total / max(dispersion, _NEVER * means.mean())
        )
    return float(statistic), new.shape[1]


def _rate_ratio(
    response: np.ndarray, means: np.ndarray, design: np.ndarray, people: np.ndarray
) -> np.ndarray:
    """Return the last column's ratio and interval, by the bias-reduced sandwich."""
    # Not GEE's, which needs every coefficient to be finite.
    live = means > _NEVER * means.mean()
    rank = np.linalg.matrix_rank(design[live])
    if rank == np.linalg.matrix_rank(design[live, :-1]):
        slope = np.linalg.lstsq(design, np.log(means))[0][-1]
        return np.array([np.inf if slope > 0 else 0.0, np.nan, np.nan])
    design, means, people = design[live], means[live], people[live]
    slope = np.linalg.lstsq(design, np.log(means))[0][-1]
    weighted = np.sqrt(means)[:, None] * design
    inverse = np.linalg.pinv(weighted, rtol=1e-10)
    pearson = (response[live] - means) / np.sqrt(means)
    # Each person's residuals as they would be, had the fit not seen that person
    leverage = weighted @ inverse * (people[:, None] == people)
    held_out = np.linalg.lstsq(np.eye(len(means)) - leverage, pearson, rcond=1e-10)[0]
    influence = _by_person(inverse[-1] * held_out, people)
    error = float(np.linalg.norm(influence))
    if error < _NEVER:  # people agree exactly, which tells nothing of the spread
        error = np.nan
    margin = stats.t.isf(0.025, max(len(influence) - rank, 1)) * error
    with np.errstate(over="ignore"):
        return np.exp(slope + np.array([0, -margin, margin]))


def _holm(pvalues: pd.Series) -> pd.Series:
    # Not statsmodels' multipletests, which runs the garbage collector on every call.
    ranked = pvalues.dropna().sort_values()
    adjusted = (ranked * np.arange(len(ranked), 0, -1)).cummax().clip(upper=1)
    return adjusted.reindex(pvalues.index)
