"""Analyses every recording of a study, and keeps the results in one folder."""

import hashlib
import inspect
import json
import re
import shutil
import threading
import warnings
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from .. import __version__
from .._analysis._from_files import InputFiles, read_electrodes
from .._analysis._nlgc import compute_nlgc
from .._anatomy._labels import AnyLabel, LabelRecord
from .._anatomy._montage_file import find_montage
from .._anatomy._patches import Patches
from .._core._records import fingerprint
from .._results._io import read_nlgc
from .._results._nlgc import NLGCConnectivity
from .._utils._files import PathLike, atomic_output, check_output
from .._utils._logging import log_level, logger, warn
from .._utils._runner import make_runner
from .._utils._spreadsheet import write_csv
from .._utils._wording import count, name_some, one_line
from ._counts import join_design
from ._table import SUMMARY_COLUMNS, Row, read_table

_MANIFEST = "study.json"
# Options that are not settings. What is read from subjects_dir counts as a file.
_INCIDENTAL = ("subjects_dir", "checkpoint", "n_jobs", "verbose")
# Warnings belong to the process, so rows in its threads would get each other's.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, kw_only=True)
class _Task:
    """An analysis, and the hash of everything that its result depends on."""

    files: InputFiles
    options: dict[str, Any]
    key: str
    path: Path


def run_study(
    table: PathLike,
    output: PathLike,
    *,
    montage: PathLike | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Run :func:`~mne_nlgc.compute_nlgc` on each row of a table, and save the results.

    A row whose files and settings already have a result in ``output`` is skipped, and
    one that was stopped midway resumes. A row that fails does not stop the others.

    Parameters
    ----------
    table : path-like
        Delimited text with the columns ``subject`` and ``recording``, optionally
        ``forward`` and ``noise_cov``, and any that describe the design. See
        :ref:`study-table`.
    output : path-like
        The folder for the results, ``summary.csv`` and ``links.csv``. The two tables
        are written anew each time; results of other settings are kept.
    montage : str | path-like | None
        For the rows that have no forward model: the name of one of MNE's montages, or
        a file of electrode positions. See :doc:`/eeg_without_mri`.
    n_jobs : int | None
        Recordings to analyse at once, -1 for one a core. None follows
        :class:`joblib.parallel_config`. Workers on other machines need the same files
        at the same paths.
    verbose : bool | str | int | None
        The log level, as in :func:`mne.set_log_level`.
    **options : dict
        For :func:`~mne_nlgc.compute_nlgc`. A row's own band and times take precedence.
        ``patches`` may also name an annotation, which is read for each person.

    Returns
    -------
    summary : pandas.DataFrame
        For each ``row`` of the table: its design, the ``outcome`` (``"computed"``,
        ``"reused"`` or ``"failed"``), ``n_links``, whether the fits ``converged``, a
        ``message`` with the error or any warnings, and the ``result``'s file.

    See Also
    --------
    read_study
    """
    options = _complete(options)
    cap = None if montage is None else find_montage(montage)
    if cap is not None:
        read_electrodes(cap)  # fails now, if at all, and not for each row
    with log_level(verbose):
        rows = read_table(Path(table).expanduser())
        folder = _open_folder(Path(output).expanduser().resolve())
        tasks, problems = _plan(rows, options, cap, folder)
        reused = {n: con for n, task in tasks.items() if (con := _load(task.path))}
        left = {n: task for n, task in tasks.items() if n not in reused}
        logger.info(
            f"{count(len(rows), 'recording')}: {len(left)} to analyse, {len(reused)} "
            f"already done, {len(problems)} unusable"
        )
        for number, problem in problems.items() if left else ():
            logger.info(f"Leaving out row {number}. {problem}")
        problems |= _compute(left, folder, n_jobs)
    records, links = [], {}
    for index, row in enumerate(rows):
        record: dict[str, Any] = {"row": row.number, **row.design}
        if row.number in problems:
            record |= {"outcome": "failed", "message": problems[row.number]}
        else:
            path = tasks[row.number].path
            con = reused.get(row.number) or read_nlgc(path)
            links[index] = con.to_data_frame()
            record |= {
                "outcome": "reused" if row.number in reused else "computed",
                "n_links": len(links[index]),
                "converged": con.converged,
                "message": con.attrs.get("warnings", ""),
                "result": path.relative_to(folder).as_posix(),
            }
        records.append(record)

    with atomic_output(folder / _MANIFEST, overwrite=True) as temporary:
        temporary.write_text(json.dumps({"rows": records}, indent=1), "utf-8")
    summary = _summary(records)
    write_csv(summary, folder / "summary.csv", overwrite=True)
    design = _design(summary).iloc[list(links)]
    found = join_design(design, list(links.values())) if links else design
    write_csv(found, folder / "links.csv", overwrite=True)
    return summary


def read_study(output: PathLike) -> tuple[list[NLGCConnectivity], pd.DataFrame]:
    """Read the results of the last :func:`run_study` or ``mne-nlgc batch`` in a folder.

    Parameters
    ----------
    output : path-like
        The folder. Rows that failed are left out, with a warning.

    Returns
    -------
    networks : list of NLGCConnectivity
        In the order of the table.
    design : pandas.DataFrame
        A row for each network: the subject, the band and the table's other columns.
        All are text, so that subject ``007`` keeps its name.
    """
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
    failed = summary["outcome"] == "failed"
    if failed.any():
        warn(
            f"Leaving out {count(failed.sum(), 'row')} that failed: see "
            f"{folder / 'summary.csv'}."
        )
    done = summary[~failed].reset_index(drop=True)
    return [read_nlgc(folder / name) for name in done["result"]], _design(done)


def file_stem(*parts: str) -> str:
    """Return a name made of ``parts`` that any file system takes."""
    words = (re.sub(r"[^\w.]+", "-", part).strip("-.") for part in parts)
    stem = "_".join(filter(None, words))
    # Windows takes "aux.1" for a device, and paths of at most 260 characters.
    stem = re.sub(r"^(con|prn|aux|nul|com\d|lpt\d)\.", r"\1-", stem, flags=re.I)
    return stem.encode()[:60].decode(errors="ignore")


def _complete(options: dict[str, Any]) -> dict[str, Any]:
    """Add the defaults, so that to spell one out is not to change the settings."""
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(compute_nlgc).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY and name != "checkpoint"
    }
    if unknown := sorted(set(options) - set(defaults)):
        raise TypeError(f"run_study has no option {name_some(unknown)}.")
    options = defaults | options
    if subjects_dir := options["subjects_dir"]:  # a worker has another working folder
        options["subjects_dir"] = Path(subjects_dir).expanduser().resolve()
    _describe(options)  # fails now, if at all, and not for each row
    return options


def _open_folder(folder: Path) -> Path:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder for the results.")
    if not (folder / _MANIFEST).exists():
        patterns = ("summary.csv", "links.csv", "counts.csv", "lobes*.png")
        if theirs := [path.name for each in patterns for path in folder.glob(each)]:
            raise FileExistsError(
                f"{folder} is not the folder of a study, and its {name_some(theirs)} "
                "would be overwritten. Choose another folder."
            )
    (folder / "results").mkdir(parents=True, exist_ok=True)
    check_output(folder / _MANIFEST, overwrite=True)
    return folder


def _plan(
    rows: list[Row], options: dict[str, Any], montage: str | Path | None, folder: Path
) -> tuple[dict[int, _Task], dict[int, str]]:
    """Return the task of each usable row, and the problem of each other, by number."""
    tasks, problems = {}, {}
    first: dict[str, int] = {}
    digests: dict[Any, Any] = {}  # rows share their files
    for row in rows:
        if row.files is None:
            problems[row.number] = row.problem
            continue
        own = options | row.options
        files = row.files if row.files.forward else replace(row.files, montage=montage)
        try:
            key = _key(files, own, digests)
        except Exception as error:  # no row may stop the others
            problems[row.number] = one_line(error)
            continue
        if first.setdefault(key, row.number) != row.number:
            problems[row.number] = (
                f"It has the same data and settings as row {first[key]}, and would "
                "count them twice."
            )
            continue
        names = (row.design.get(k, "") for k in ("subject", "condition", "band"))
        stem = file_stem(*names) or "row"
        # Found by its key, a result outlives the renaming of a condition. A name that
        # starts with a dot is what macOS leaves beside a file on a shared disk.
        known = sorted((folder / "results").glob(f"[!.]*_{key}-nlgc.nc"))
        path = known[0] if known else folder / "results" / f"{stem}_{key}-nlgc.nc"
        tasks[row.number] = _Task(files=files, options=own, key=key, path=path)
    return tasks, problems


def _key(files: InputFiles, options: dict[str, Any], known: dict[Any, Any]) -> str:
    """Hash the files' content, not their names or dates: a study may be moved."""
    parts = __version__, files.digest(options, known), _describe(options)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _describe(options: dict[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Patches):
            return fingerprint(value)
        if isinstance(value, AnyLabel):
            return fingerprint(LabelRecord.from_label(value))
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise TypeError(
            f"A study cannot record an option that is a {type(value).__name__}. Use "
            "numbers, text, labels and lists of them."
        )

    settings = {k: v for k, v in options.items() if k not in _INCIDENTAL}
    text = json.dumps(settings, sort_keys=True, default=plain)
    return repr(json.loads(text, parse_float=_whole_if_possible))


def _whole_if_possible(text: str) -> int | float:
    """Make 8.0 the same as 8."""
    return int(number) if (number := float(text)).is_integer() else number


def _load(path: Path) -> NLGCConnectivity | None:
    try:
        return read_nlgc(path)
    except (OSError, ValueError):
        return None


def _compute(
    tasks: dict[int, _Task], folder: Path, n_jobs: int | None
) -> dict[int, str]:
    """Run the tasks, and return the problem of each that failed."""
    runner = make_runner(n_jobs)
    try:
        problems = runner.map("Recordings", _analyse, folder, list(tasks.values()))
    except BrokenExecutor:  # which does not tell whose worker it was
        problems = [
            "" if _load(task.path) else _analyse_alone(folder, task)
            for task in tasks.values()
        ]
    return {number: problem for number, problem in zip(tasks, problems) if problem}


def _analyse_alone(folder: Path, task: _Task) -> str:
    """Do as `_analyse`, in a worker whose end takes no other row with it."""
    try:
        return Parallel(2, backend="loky")([delayed(_analyse)(folder, task)])[0]
    except BrokenExecutor:
        return (
            "Its worker was killed, also when it ran alone, probably for want of "
            "memory. Use a shorter part of it, fewer patches, or a larger machine."
        )


def _analyse(folder: Path, task: _Task) -> str:
    """Write one result. Return what went wrong, or nothing."""
    checkpoint = folder / "unfinished" / task.key
    local = {"checkpoint": checkpoint, "n_jobs": 1, "verbose": "warning"}
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            con = task.files.analyse(**task.options | local)
        messages = dict.fromkeys(one_line(each.message) for each in caught)
        con.attrs["warnings"] = " ".join(messages)
        con.save(task.path, overwrite=True)
    except Exception as error:  # no row may stop the others
        return one_line(error)
    shutil.rmtree(checkpoint, ignore_errors=True)
    return ""


def _summary(records: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(records)
    columns = ["row", *_design(table).columns, *SUMMARY_COLUMNS[1:]]
    table = table.reindex(columns=columns)
    return table.astype({"n_links": "Int64", "converged": "boolean"})


def _design(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.drop(columns=list(SUMMARY_COLUMNS), errors="ignore")
