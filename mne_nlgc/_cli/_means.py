"""What ``mne-nlgc batch`` makes of a study's flows and contrasts."""

import warnings
from collections.abc import Iterator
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
from ._outputs import print_result, write_report

# Recordings that differ in one of these are not averaged.
_FACTORS = ["band", "datatype", "group", "session", "task", "condition", "event"]
_MIN_TESTED = 6  # people; with fewer no p-value can reach 0.05


def read_results(output: Path, kind: Any) -> tuple[list[Any], pd.DataFrame]:
    """Do as `read_study`, without its warning: the failed rows are listed later."""
    with log_level("error"):
        return read_study(output, networks=kind)


def have_cortices(results: list[Any], subjects_dir: Path | None) -> bool:
    """Tell whether a subjects folder is known for everybody."""
    subjects = {con.labels[0].subject for con in results}
    return all(find_subjects_dir(subject, subjects_dir) for subject in subjects)


def write_group_contrast(output: Path, subjects_dir: Path | None, pairs: Any) -> None:
    """Write each set's test of the contrast and of its power, and one report."""
    from ..viz import save_brain

    contrasts, design = read_results(output, "contrast")
    sections = {}
    for name, levels, people in _sets("mean-contrast", contrasts, design):
        if any(len(own) > 1 for own in people.values()):
            raise ValueError(
                "A person has several contrasts, as when their runs have different "
                "forward solutions. Join them with average_networks, and test them "
                "with compare_networks."
            )
        if len(people) < _MIN_TESTED:
            warnings.warn(
                f"{name} needs {_MIN_TESTED} people, and has {len(people)}.",
                stacklevel=1,
            )
            continue
        for measure, ending in ("strength", ""), ("power", "-power"):
            result = compare_networks(
                [own for (own,) in people.values()], pairs=pairs, measure=measure
            )
            stem, table = output / f"{name}{ending}", result.to_data_frame()
            result.save(f"{stem}.nc")
            values: Any = result.person_values
            values = values[:, table["source_index"], table["target_index"]]
            each = {f"subject_{key}": own for key, own in zip(people, values)}
            write_csv(table.join(pd.DataFrame(each)), Path(f"{stem}.csv"))
            if have_cortices([result], subjects_dir):
                save_brain(result, f"{stem}.png", subjects_dir=subjects_dir)
            sections[", ".join([result.measure, *filter(None, levels)])] = result
    for title, result in sections.items():
        print(f"\n{title}", end="")
        print_result(result)
    if sections:
        write_report(sections, output / "mean-contrast-report.html", subjects_dir)


def write_group_flow(
    output: Path, subjects_dir: Path | None, lobes: Lobes, split: bool
) -> None:
    """Write each recording's flow between lobes, and each set's mean and its test."""
    flows, design = read_results(output, "flow")
    if not have_cortices(flows, subjects_dir):
        print("Add --subjects-dir for the flow between lobes and the mean flow.")
        return
    tables = [_between_lobes(flow, subjects_dir, lobes, split) for flow in flows]
    write_csv(join_design(design, tables), output / "flows.csv")
    _write_means(output, flows, design, subjects_dir)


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

    options: dict[str, Any] = {"subjects_dir": subjects_dir}
    described, tables = [], []
    for name, levels, runs in _sets("mean-flow", flows, design):
        # Several runs of a person count once, and are averaged on the common nodes.
        people = [
            average_networks(own, **options) if len(own) > 1 else own[0]
            for own in runs.values()
        ]
        if tested := len(people) >= _MIN_TESTED:
            mean: Any = compare_networks(people, **options).flow
            described.append({**levels, "n_people": len(people)})
            tables.append(mean.to_data_frame())
        else:
            mean = average_networks(people, **options)
        size = "1 person" if len(people) == 1 else f"{len(people)} people"
        title = ", ".join(
            [f"Mean of {size}", *filter(None, levels)] + ["not tested"] * (not tested)
        )
        save_brain(mean, output / f"{name}.png", title=title, **options)
    if tables:
        write_csv(
            join_design(pd.DataFrame(described), tables), output / "mean-flow.csv"
        )


def _sets(
    prefix: str, results: list[Any], design: pd.DataFrame
) -> Iterator[tuple[str, pd.Series, dict[Any, list[Any]]]]:
    """Yield each set's file name, its factors' values, and each subject's results."""
    design = design.fillna("")
    factors = [
        name for name in _FACTORS if name in design and design[name].nunique() > 1
    ]
    taken: set[str] = set()
    for _, rows in design.groupby(factors or np.zeros(len(design)), sort=False):
        levels = rows[factors].iloc[0]
        name = file_stem(prefix, *levels)
        name += f"_{len(taken) + 1}" * (name.casefold() in taken)
        taken.add(name.casefold())
        people = rows.groupby("subject").groups.items()
        yield name, levels, {key: [results[i] for i in own] for key, own in people}
