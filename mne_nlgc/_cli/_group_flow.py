"""What ``mne-nlgc batch`` makes of a study's flows."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._anatomy._fsaverage import find_subjects_dir
from .._results._flow import FlowConnectivity
from .._utils._logging import log_level
from .._utils._spreadsheet import write_csv
from ..group import average_networks, compare_networks, read_study
from ..group._counts import Lobes, join_design
from ..group._tasks import file_stem

# Recordings that differ in one of these are not averaged.
_FACTORS = ["band", "datatype", "group", "session", "task", "condition", "event"]
_MIN_TESTED = 6  # people; with fewer no p-value can reach 0.05


def write_group_flow(
    output: Path, subjects_dir: Path | None, lobes: Lobes, split: bool
) -> None:
    """Write each recording's flow between lobes, and each set's mean and its test."""
    with log_level("error"):  # the failed rows are listed at the end
        flows, design = read_study(output, networks="flow")
    subjects = {flow.patches.subject for flow in flows}
    if not all(find_subjects_dir(subject, subjects_dir) for subject in subjects):
        print("Add --subjects-dir for the flow between lobes and the mean flow.")
        return
    try:
        tables = [_between_lobes(flow, subjects_dir, lobes, split) for flow in flows]
        write_csv(join_design(design, tables), output / "flows.csv")
        _write_means(output, flows, design, subjects_dir)
    except (OSError, ValueError) as error:
        warnings.warn(
            f"Not all summaries of the flow were written. {error}", stacklevel=1
        )


def _between_lobes(
    flow: FlowConnectivity, subjects_dir: Path | None, lobes: Any, split: bool
) -> pd.DataFrame:
    """Return each pair once, in the same direction for everybody."""
    mapped = flow.to_rois("aparc", subjects_dir, groups=lobes, split_hemispheres=split)
    sources, targets = np.triu_indices(mapped.n_nodes, 1)
    names = np.array(mapped.names)
    values = mapped.get_data("dense")[sources, targets]
    return pd.DataFrame(
        {"source": names[sources], "target": names[targets], "strength": values}
    )


def _write_means(
    output: Path, flows: list[Any], design: pd.DataFrame, subjects_dir: Path | None
) -> None:
    from ..viz import save_brain

    design = design.fillna("")
    factors = [
        name for name in _FACTORS if name in design and design[name].nunique() > 1
    ]
    sets = design.groupby(factors or np.zeros(len(design)), sort=False)
    # Several runs of a person count once, and are averaged on the common nodes.
    options: dict[str, Any] = {"subjects_dir": subjects_dir}
    described, tables = [], []
    taken: set[str] = set()
    for _, rows in sets:
        people = [
            average_networks([flows[i] for i in own.index], **options)
            if len(own) > 1
            else flows[own.index[0]]
            for _, own in rows.groupby("subject")
        ]
        levels = rows[factors].iloc[0]
        if tested := len(people) >= _MIN_TESTED:
            mean: Any = compare_networks(people, **options).flow
            described.append({**levels, "n_people": len(people)})
            tables.append(mean.to_data_frame())
        else:
            mean = average_networks(people, **options)
        name = file_stem("mean-flow", *levels)
        name += f"_{len(taken) + 1}" * (name.casefold() in taken)
        taken.add(name.casefold())
        size = "1 person" if len(people) == 1 else f"{len(people)} people"
        title = ", ".join(
            [f"Mean of {size}", *filter(None, levels)] + ["not tested"] * (not tested)
        )
        save_brain(mean, output / f"{name}.png", title=title, **options)
    if tables:
        write_csv(
            join_design(pd.DataFrame(described), tables), output / "mean-flow.csv"
        )
