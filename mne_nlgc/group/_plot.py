"""Directed graphs between lobes, one for each group and condition."""

from typing import TYPE_CHECKING

import pandas as pd

from .._anatomy._atlas import lobe_rank
from .._utils._checks import check_number
from .._utils._docs import fill_doc
from ._counts import check_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = {"count": "links", "shared_count": "links", "strength": "Youden's J"}


@fill_doc
def plot_lobes(
    counts: pd.DataFrame,
    *,
    rows: str | None = None,
    columns: str | None = None,
    measure: str = "count",
    normalize: bool = False,
    vmax: float | None = None,
    title: str | None = None,
    show: bool = True,
) -> "Figure":
    """Draw the mean network between lobes, as in Figures 5 to 7 of the paper.

    Parameters
    ----------
    counts : pandas.DataFrame
        From :func:`count_links`. All recordings that fall in one panel are averaged,
        so select one band first, or give it the rows or the columns.
    rows, columns : str | None
        The columns of ``counts`` whose values each get a row, or a column, of panels:
        for example ``"group"`` and ``"condition"``.
    measure : str
        The column to draw: ``"count"``, ``"shared_count"`` or ``"strength"``.
    normalize : bool
        Whether to draw each kind's share of its panel's total. The paper's figures
        show normalised ``"strength"``.
    vmax : float | None
        The end of the colour scale, which all panels share. None takes the largest.
    title : str | None
        A title.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        An arrow runs from source to target, and a loop is a lobe's inner links.
        Arrows below 2% of the colour scale are left out.

    References
    ----------
    %(soleimani_2022)s

    Examples
    --------
    >>> fig = group.plot_lobes(group.count_links([con]), show=False)
    """
    from ..viz._lobe_graphs import draw_lobe_graphs

    facets = [name for name in (rows, columns) if name is not None]
    check_columns(counts, ["source", "target", measure, *facets])
    if vmax is not None:
        check_number("vmax", vmax, above=0)
    names = list(pd.unique(counts[["source", "target"]].to_numpy().ravel()))
    names.sort(key=lobe_rank)
    panels = {}
    places = [counts[name] if name else [""] * len(counts) for name in (rows, columns)]
    keys = [pd.Series(place, index=counts.index).astype(str) for place in places]
    for place, part in counts.groupby(keys, sort=False):
        means = part.pivot_table(measure, "source", "target", observed=True)
        matrix = means.reindex(index=names, columns=names).fillna(0).to_numpy(float)
        panels[place] = matrix / (matrix.sum() or 1) if normalize else matrix
    what = _MEASURES.get(measure, measure)
    label = f"Share of {what}" if normalize else f"Mean {what} per recording"
    return draw_lobe_graphs(panels, names, label, vmax=vmax, title=title, show=show)
