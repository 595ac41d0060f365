"""Analyses every recording of a study, and keeps the results in one folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._analysis._from_files import (
    InputFiles,
    default_options,
    read_electrodes,
    share_options,
    trial_choice,
)
from .._anatomy._montage_file import find_montage
from .._results._io import read_nlgc
from .._utils._checks import check_choice
from .._utils._docs import fill_doc
from .._utils._files import PathLike, atomic_output, check_output
from .._utils._logging import log_level, logger, warn
from .._utils._spreadsheet import write_csv
from .._utils._wording import count, name_some
from ._bids import read_bids_rows
from ._counts import join_design
from ._table import (
    RESULT_COLUMNS,
    SUMMARY_COLUMNS,
    Row,
    join_runs,
    read_table,
    select_rows,
)
from ._tasks import describe_options, plan_tasks, run_tasks

_MANIFEST = "study.json"
_TABLES = {"links": "links.csv", "contrast": "each-contrast.csv"}
_COUNTS = ("n_links", "flow_clusters", "contrast_pairs", "contrast_trials")
_DTYPES = dict.fromkeys(_COUNTS, "Int64") | {"converged": "boolean"}
# What mne-nlgc batch makes of the results
BATCH_FILES = (
    *("counts.csv", "lobes*.png", "flows.csv", "mean-flow.csv", "mean-flow*.png"),
    *(f"mean-contrast*.{ending}" for ending in ("nc", "csv", "png", "html")),
)


@fill_doc
def run_study(
    table: PathLike,
    output: PathLike,
    *,
    networks: Literal["links", "flow", "both"] | None = None,
    contrast: Sequence[str | Sequence[str]] | None = None,
    epoch: tuple[float, float] | None = None,
    events: str | Sequence[str] = (),
    pool_runs: bool = False,
    select: Mapping[str, Any] | None = None,
    montage: PathLike | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Analyse each recording of a table or a BIDS folder, and save the results.

    A row whose files and settings already have a result in ``output`` is skipped, and
    one that was stopped midway resumes. A row that fails does not stop the others.

    Parameters
    ----------
    table : path-like
        Delimited text with the columns ``subject`` and ``recording``, optionally
        ``forward`` and ``noise_cov``, and any that describe the design: see
        :ref:`study-table`. Or the top folder of a data set: see :ref:`study-bids`.
    output : path-like
        The folder for the results, ``summary.csv``, and ``links.csv`` or
        ``each-contrast.csv``. The tables are written anew; other results stay.
    networks : "links" | "flow" | "both" | None
        Whether to run :func:`~mne_nlgc.compute_nlgc`, :func:`~mne_nlgc.compute_flow`,
        or both. With both, a row that has links and no flow has not failed, and its
        message gives the cause. None takes the links, unless there is a contrast.
    contrast : tuple | None
        Two conditions to compare within each person, as in ``(["T1", "T2"], "T0")``.
        Each is an event's name or tag, or a list of them. The ``measure`` among the
        options is ``"coupling"``, the default, or ``"flow"``. See :ref:`study-trials`.
    epoch : tuple of float | None
        Cuts raw recordings into trials, from this start to this end in s. The events
        are the annotations or BIDS events, or else the triggers' numbers.
    events : str | list of str
        The events to keep. The default is those of the contrast, or else all.
    pool_runs : bool
        Whether to analyse together the rows that differ only in their recording and
        their ``run``. A contrast always does.
    select : dict | None
        Analyse only the rows that have these values, as in ``{"task": "rest"}`` or
        ``{"subject": ["01", "02"]}``.
    montage : str | path-like | None
        For the rows that have no forward model: the name of one of MNE's montages, or
        a file of electrode positions. See :doc:`/eeg_without_mri`.
    n_jobs : int | None
        Recordings to analyse at once, -1 for one a core. None follows
        :class:`joblib.parallel_config`. Workers on other machines need the same files
        at the same paths.
    %(verbose)s
    **options : dict
        For those functions; each gets the ones that it has. A row's own band and times
        take precedence. ``patches`` may also name an annotation, which is read for each
        person.

    Returns
    -------
    summary : pandas.DataFrame
        For each ``row``: its design, the ``outcome`` (``"computed"``, ``"reused"`` or
        ``"failed"``), and a ``message`` with the error or any warnings. For links also
        ``n_links``, whether the fits ``converged``, and the ``result``'s file. For
        flows also ``flow_clusters``, ``flow_reliability`` and ``flow_result``. For a
        contrast, its significant ``contrast_pairs``, ``contrast_trials`` and
        ``contrast_result``.

    See Also
    --------
    read_study

    Examples
    --------
    >>> _ = raw.save("s1_raw.fif")
    >>> forward.save("s1-fwd.fif")
    >>> table = {"subject": ["s1"], "recording": "s1_raw.fif", "forward": "s1-fwd.fif"}
    >>> pd.DataFrame(table).to_csv("study.csv", index=False)
    >>> summary = group.run_study("study.csv", "results", patches="ico0")
    >>> summary[["subject", "outcome", "n_links"]]
      subject   outcome  n_links
    0      s1  computed        1
    """
    if contrast is not None:
        if not isinstance(contrast, list | tuple) or len(contrast) != 2:
            raise ValueError(f"contrast must be two conditions, got {contrast!r}.")
        options["contrast"] = [np.atleast_1d(c).astype(str).tolist() for c in contrast]
    shares = _complete(networks or (None if contrast else "links"), options)
    choice = trial_choice(events, epoch, options.get("contrast"))
    cap = None if montage is None else find_montage(montage)
    if cap is not None:
        read_electrodes(cap)  # fails now, if at all, and not for each row
    with log_level(verbose):
        rows = _read_rows(Path(table).expanduser(), select or {}, cap, choice)
        rows = join_runs(rows) if pool_runs or contrast else rows
        folder = _open_folder(Path(output).expanduser().resolve())
        tasks, problems = plan_tasks(rows, shares, folder)
        reused = {name: con for name, task in tasks.items() if (con := task.load())}
        left = {name: task for name, task in tasks.items() if name not in reused}
        unusable = {number: problem for (number, _), problem in problems.items()}
        busy = {number for number, _ in left}
        n_done = len(rows) - len({*busy, *unusable})
        logger.info(
            f"{count(len(rows), 'recording')}: {len(busy)} to analyse, "
            f"{n_done} already done, {len(unusable)} unusable"
        )
        for number, problem in unusable.items() if left else ():
            logger.info(f"Leaving out row {number}. {problem}")
        problems |= run_tasks(left, folder, n_jobs)

    records, tables = [], {kind: dict[int, Any]() for kind in shares}
    for index, row in enumerate(rows):
        record: dict[str, Any] = {"row": row.number, **row.design, "outcome": "reused"}
        messages = []
        for rank, kind in enumerate(shares):
            record |= dict.fromkeys(RESULT_COLUMNS[kind])
            if problem := problems.get(name := (row.number, kind), ""):
                record["outcome"] = record["outcome"] if rank else "failed"
                failed = record["outcome"] == "failed"
                messages.append(problem if failed else f"It has no {kind}. {problem}")
                continue
            con = reused.get(name) or read_nlgc(tasks[name].path)
            if name in left and record["outcome"] == "reused":
                record["outcome"] = "computed"
            file = tasks[name].path.relative_to(folder).as_posix()
            found = tables[kind][index] = con.to_data_frame()
            record |= zip(RESULT_COLUMNS[kind], (file, *_figures(kind, con, found)))
            messages += con.attrs.get("warnings", "").splitlines()
        records.append(record | {"message": " ".join(dict.fromkeys(messages))})

    with atomic_output(folder / _MANIFEST, overwrite=True) as temporary:
        temporary.write_text(json.dumps({"rows": records}, indent=1), "utf-8")
    summary = _summary(records)
    write_csv(summary, folder / "summary.csv", overwrite=True)
    for kind, file in _TABLES.items():
        (folder / file).unlink(missing_ok=True)  # it describes an earlier run
        if (own := tables.get(kind)) is not None:
            design = _design(summary).iloc[list(own)]
            found = join_design(design, list(own.values())) if own else design
            write_csv(found, folder / file)
    return summary


def read_study(
    output: PathLike, *, networks: Literal["links", "flow", "contrast"] | None = None
) -> tuple[list[Any], pd.DataFrame]:
    """Read the results of the last :func:`run_study` or ``mne-nlgc batch`` in a folder.

    Parameters
    ----------
    output : path-like
        The folder. Rows that failed are left out, with a warning.
    networks : "links" | "flow" | "contrast" | None
        Which results. None takes the first of these that the run computed.

    Returns
    -------
    networks : list of NLGCConnectivity | FlowConnectivity | NetworkContrast
        In the order of the table.
    design : pandas.DataFrame
        A row for each network: the subject, the band and the table's other columns.
        All are text, so that subject ``007`` keeps its name.

    Examples
    --------
    >>> _ = raw.save("s1_raw.fif")
    >>> forward.save("s1-fwd.fif")
    >>> table = {"subject": ["s1"], "recording": "s1_raw.fif", "forward": "s1-fwd.fif"}
    >>> pd.DataFrame(table).to_csv("study.csv", index=False)
    >>> summary = group.run_study("study.csv", "results", patches="ico0")
    >>> networks, design = group.read_study("results")
    >>> len(networks), list(design["subject"])
    (1, ['s1'])
    """
    check_choice("networks", networks, (None, *RESULT_COLUMNS))
    folder = Path(output).expanduser()
    if not (folder / _MANIFEST).is_file():
        raise FileNotFoundError(
            f"{output} has no {_MANIFEST}. Give the output folder of a run_study or "
            "mne-nlgc batch that has come to its end."
        )
    try:
        summary = _summary(json.loads((folder / _MANIFEST).read_bytes())["rows"])
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"{folder / _MANIFEST} is damaged. Run the study again, which keeps its "
            "results and writes that file anew."
        ) from error
    kinds = [kind for kind, (file, *_) in RESULT_COLUMNS.items() if file in summary]
    if not kinds:  # a release left the column out if all rows failed
        kinds, summary["result"] = ["links"], None
    kind = networks or kinds[0]
    if (column := RESULT_COLUMNS[kind][0]) not in summary:
        raise ValueError(
            f"The last run in {output} computed no {kind}. Run it again with "
            "networks='both' or a contrast, which reuses what is there."
        )
    failed = summary[column].isna()
    if failed.any():
        warn(
            f"Leaving out {count(failed.sum(), 'row')} that failed: see "
            f"{folder / 'summary.csv'}."
        )
    done = summary[~failed].reset_index(drop=True)
    return [read_nlgc(folder / name) for name in done[column]], _design(done)


def _complete(
    networks: str | None, options: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return the options for each kind of network, with the defaults spelled out."""
    if "checkpoint" in options:
        raise TypeError("run_study has no option 'checkpoint': it keeps its own.")
    if "pairs" in options:
        raise TypeError("run_study has no option 'pairs': give it to the group's test.")
    if subjects_dir := options.get("subjects_dir"):  # a worker has another folder
        options = options | {"subjects_dir": Path(subjects_dir).expanduser().resolve()}
    shares = share_options(networks, options)
    describe_options(options)  # fails now, if at all, and not for each row
    return {kind: default_options(kind) | own for kind, own in shares.items()}


def _read_rows(
    path: Path,
    select: Mapping[str, Any],
    montage: str | Path | None,
    choice: dict[str, Any],
) -> list[Row]:
    def complete(files: InputFiles) -> InputFiles:
        own: dict[str, Any] = choice | {"events": files.events or choice["events"]}
        return replace(files, montage=None if files.forward else montage, **own)

    rows = read_bids_rows(path.resolve()) if path.is_dir() else read_table(path)
    return [
        replace(row, files=row.files and complete(row.files))
        for row in select_rows(rows, select)
    ]


def _open_folder(folder: Path) -> Path:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder for the results.")
    if not (folder / _MANIFEST).exists():
        patterns = ("summary.csv", *_TABLES.values(), *BATCH_FILES)
        if theirs := [path.name for each in patterns for path in folder.glob(each)]:
            raise FileExistsError(
                f"{folder} is not the folder of a study, and its {name_some(theirs)} "
                "would be overwritten. Choose another folder."
            )
    (folder / "results").mkdir(parents=True, exist_ok=True)
    check_output(folder / _MANIFEST, overwrite=True)
    return folder


def _figures(kind: str, con: Any, table: pd.DataFrame) -> tuple[Any, Any]:
    """Return what the summary says of a result, as in `RESULT_COLUMNS`."""
    if kind == "flow":
        return None if con.pvalues is None else len(table), con.reliability
    return len(table), con.converged if kind == "links" else con.settings["n_trials"]


def _summary(records: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(records)
    own = [name for name in SUMMARY_COLUMNS[1:] if name in table]
    table = table[["row", *_design(table).columns, *own]]
    return table.astype({name: _DTYPES[name] for name in own if name in _DTYPES})


def _design(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.drop(columns=list(SUMMARY_COLUMNS), errors="ignore")
