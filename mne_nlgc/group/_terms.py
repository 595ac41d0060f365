"""From the columns of a table to a design matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Term:
    """The columns of a factor or an interaction in the design matrix."""

    factors: tuple[str, ...]
    columns: np.ndarray
    contrast: str  # what the rate ratio compares, if there is one column
    pair: tuple[Any, Any] | None = (
        None  # the first column's category, and the reference
    )


def levels_of(column: pd.Series) -> list[Any] | None:
    """Return a categorical column's values, the reference first; None for numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(column.cat.categories)
    return None if column.dtype.kind in "fiu" else list(column.unique())


def make_terms(
    part: pd.DataFrame,
    levels: dict[str, list[Any] | None],
    *,
    n_people: int,
    interactions: bool,
) -> list[Term]:
    """Return a term for each factor in ``levels``, having checked that all can fit."""
    terms = []
    for name, known in levels.items():
        values = part[name].to_numpy()
        if len(present := set(values)) < 2:
            raise ValueError(
                f"The factor {name!r} is always {values[0]!r} within one model. Leave "
                "it out, or do not split the rows by it."
            )
        if known is None:
            if not np.isfinite(values).all():
                raise ValueError(f"The column {name!r} holds infinity. Drop that row.")
            columns = (values - values.mean())[:, None]
            terms.append(Term((name,), columns, f"one more {name}"))
            continue
        reference, *others = (level for level in known if level in present)
        columns = np.column_stack([values == level for level in others]).astype(float)
        pair = others[0], reference
        terms.append(Term((name,), columns, "{} / {}".format(*pair), pair))
    for one, two in combinations(list(terms), 2) if interactions else ():
        columns = (one.columns[:, :, None] * two.columns[:, None]).reshape(
            len(part), -1
        )
        contrast = f"({one.contrast}) x ({two.contrast})"
        terms.append(Term(one.factors + two.factors, columns, contrast))
    _check_design(terms, n_people, "pass interactions=False, " * interactions)
    return terms


def design_matrix(terms: Sequence[Term], n_rows: int) -> np.ndarray:
    """Return a constant and the terms' columns."""
    return np.column_stack([np.ones(n_rows), *(term.columns for term in terms)])


def _check_design(terms: list[Term], n_people: int, other_remedy: str) -> None:
    remedy = (
        f"Leave a factor out, {other_remedy}or convert a column of numbers with "
        "astype(float)."
    )
    for index, term in enumerate(terms):
        design = design_matrix(terms[: index + 1], len(term.columns))
        if np.linalg.matrix_rank(design) < design.shape[1]:
            raise ValueError(
                f"The term {':'.join(term.factors)!r} cannot be told from those before "
                f"it: some combination of values never occurs. {remedy}"
            )
    if n_people <= design.shape[1]:
        raise ValueError(
            f"A model with {design.shape[1]} coefficients needs more people than that, "
            f"got {n_people}. {remedy}"
        )
