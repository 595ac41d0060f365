"""Counts of links between lobes, as a tidy table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._anatomy._atlas import LOBES
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import check_choice
from .._utils._docs import fill_doc
from .._utils._files import PathLike
from .._utils._wording import name_some
from ._nodes import as_networks, check_countable, check_patch_networks

Lobes = str | Sequence[str] | Mapping[str, Sequence[str]]

MAIN_LOBES = ("frontal", "temporal", "parietal")
# Soleimani et al. (2022), section 4.8.3
_PAPER_LOBES = {
    "frontal": (
        "rostralmiddlefrontal",
        "caudalmiddlefrontal",
        "parsopercularis",
        "parstriangularis",
    ),
    "temporal": ("superiortemporal", "middletemporal", "transversetemporal"),
    "parietal": ("inferiorparietal", "posteriorcingulate"),
}
COUNT_COLUMNS = (
    "kind",
    "source",
    "target",
    "hemispheres",
    "count",
    "shared_count",
    "strength",
)


@fill_doc
def count_links(
    networks: Sequence[NLGCConnectivity],
    design: pd.DataFrame | Mapping[str, Sequence[Any]] | None = None,
    *,
    lobes: Lobes = MAIN_LOBES,
    split_hemispheres: bool = False,
    atlas: str = "aparc",
    subjects_dir: PathLike | None = None,
) -> pd.DataFrame:
    """Count each network's links from lobe to lobe.

    Parameters
    ----------
    networks : list of NLGCConnectivity
        Each may lie on its own cortex.
    design : pandas.DataFrame | dict | None
        A row for each network, with columns such as ``subject``, ``group`` and
        ``condition``. If None, a column ``network`` numbers them.
    lobes : sequence of str | "all" | "paper" | dict
        Some of ``"frontal"``, ``"cingulate"``, ``"insula"``, ``"temporal"``,
        ``"parietal"`` and ``"occipital"``, or all six. ``"paper"`` takes the nine
        regions that stand for three lobes in Soleimani et al. (2022), section 4.8.3.
        A dict leads from each lobe's name to those of its regions in the atlas.
    split_hemispheres : bool
        Whether to count each hemisphere's lobes apart. Three lobes then give 36 kinds
        of link instead of 9.
    atlas : str
        The FreeSurfer annotation, which is read for each person.
    %(subjects_dir)s

    Returns
    -------
    counts : pandas.DataFrame
        A row for each network and ``kind`` of link, zeros included: the design, the
        ``source`` and ``target`` lobe and, if they are split, ``hemispheres``
        (``"within"`` or ``"between"``). ``count`` is a whole number, for which each
        patch belongs to the lobe that holds its largest part, or to none if that part
        is outside them all. ``shared_count`` and ``strength`` share each link, or its
        J, among the lobes that its ends overlap, as ``to_rois`` does.

    Examples
    --------
    >>> counts = group.count_links([con], lobes=["frontal", "parietal"])
    >>> counts[["source", "target", "count"]]
         source    target  count
    0   frontal   frontal      0
    1   frontal  parietal      0
    2  parietal   frontal      0
    3  parietal  parietal      1
    """
    networks = as_networks("networks", networks)
    check_patch_networks(networks)
    check_countable(networks)
    rows = pd.DataFrame({"network": range(len(networks))} if design is None else design)
    if len(rows) != len(networks):
        raise ValueError(
            f"design has {len(rows)} rows for {len(networks)} networks. Give one row "
            "for each, in the same order."
        )
    if taken := [name for name in COUNT_COLUMNS if name in rows]:
        raise ValueError(
            f"The table of counts has its own {name_some(taken)}. Give that column of "
            "design another name."
        )
    groups = lobe_regions(lobes)
    tables = []
    for con in networks:
        rois = con.to_rois(
            atlas, subjects_dir, groups=groups, split_hemispheres=split_hemispheres
        )
        tables.append(_count(con, rois.weights, rois.names, split_hemispheres))
    return join_design(rows, tables)


def join_design(design: pd.DataFrame, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return the tables end to end, each with its row of ``design`` on its left."""
    owners = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    left = design.iloc[owners].reset_index(drop=True)
    return pd.concat([left, pd.concat(tables, ignore_index=True)], axis=1)


def lobe_regions(lobes: Lobes) -> Mapping[str, Sequence[str]]:
    """Return the regions of each lobe that the option ``lobes`` asks for."""
    if isinstance(lobes, Mapping):
        return lobes
    if isinstance(lobes, str):
        named = {"all": LOBES, "paper": _PAPER_LOBES}
        return named[lobes] if lobes in named else lobe_regions([lobes])
    return {
        lobe: LOBES[check_choice("Each lobe", lobe, tuple(LOBES))] for lobe in lobes
    }


def _count(
    con: NLGCConnectivity, weights: np.ndarray, names: list[str], split: bool
) -> pd.DataFrame:
    strength = con.get_data("dense")
    links = (strength != 0).astype(int)
    largest = np.column_stack([weights, 1 - weights.sum(axis=1)]).argmax(axis=1)
    belongs = (largest[:, None] == np.arange(len(names))).astype(int)
    pairs = [(source, target) for source in names for target in names]
    table = pd.DataFrame(pairs, columns=["source", "target"])
    table.insert(0, "kind", table["source"] + " -> " + table["target"])
    if split:
        same_side = table["source"].str[-2:] == table["target"].str[-2:]
        table["hemispheres"] = np.where(same_side, "within", "between")
    table["count"] = (belongs.T @ links @ belongs).ravel()
    table["shared_count"] = (weights.T @ links @ weights).ravel()
    table["strength"] = (weights.T @ strength @ weights).ravel()
    return table


def check_columns(counts: Any, names: Sequence[str], what: str = "counts") -> None:
    """Raise unless ``counts`` is a table that has these columns, with no gaps."""
    if not isinstance(counts, pd.DataFrame):
        raise TypeError(
            f"counts must be a table from count_links, got {type(counts).__name__}."
        )
    if counts.empty:
        raise ValueError(f"{what} has no rows. Check how they were selected.")
    for name in names:
        if name not in counts:
            hint = " The design given to count_links adds columns." * (what == "counts")
            raise ValueError(
                f"{what} has no column {name!r}, only {list(counts.columns)}.{hint}"
            )
        if counts[name].isna().any():
            raise ValueError(
                f"The column {name!r} has gaps. Fill them, or drop those rows."
            )
