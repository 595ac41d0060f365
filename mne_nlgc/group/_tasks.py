"""The analyses of a study: which are done already, and doing the others."""

import hashlib
import itertools
import json
import re
import shutil
import threading
import warnings
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from .. import __version__
from .._analysis._from_files import InputFiles
from .._anatomy._labels import AnyLabel, LabelRecord
from .._anatomy._patches import Patches
from .._core._records import fingerprint
from .._results._io import read_nlgc
from .._utils._runner import make_runner
from .._utils._wording import one_line, with_warnings
from ._table import Row

# A row's number, and a kind of network
TaskId = tuple[int, str]

# Options that are not settings. What is read from subjects_dir counts as a file.
_INCIDENTAL = ("subjects_dir", "checkpoint", "n_jobs", "verbose")
# Warnings belong to the process, so rows in its threads would get each other's.
_ONE_AT_A_TIME = threading.Lock()


_ENDINGS = {"links": "-nlgc.nc", "flow": "-flow.nc", "contrast": "-contrast.nc"}
_NAMED_BY = ("subject", "session", "task", "run", "condition", "band")


@dataclass(frozen=True, kw_only=True)
class Task:
    """An analysis, and the hash of everything that its result depends on."""

    kind: str
    files: InputFiles
    options: dict[str, Any]
    key: str
    path: Path

    def load(self) -> Any:
        """Return the result, or None if it is absent or damaged."""
        try:
            return read_nlgc(self.path)
        except (OSError, ValueError):
            return None


def plan_tasks(
    rows: list[Row], options: dict[str, dict[str, Any]], folder: Path
) -> tuple[dict[TaskId, Task], dict[TaskId, str]]:
    """Return the tasks of the usable rows, and the problems of the others.

    ``options`` has those of each kind of network.
    """
    tasks, problems = {}, {}
    first: dict[str, int] = {}
    digests: dict[Any, Any] = {}  # rows share their files
    for row, kind in itertools.product(rows, options):
        name = row.number, kind
        if row.files is None:
            problems[name] = row.problem
            continue
        own = options[kind] | row.options
        try:
            key = _key(row.files, own, digests)
        except Exception as error:  # no row may stop the others
            problems[name] = one_line(error)
            continue
        if first.setdefault(key, row.number) != row.number:
            problems[name] = (
                f"It has the same data and settings as row {first[key]}, and would "
                "count them twice."
            )
            continue
        stem = file_stem(*(row.design.get(column, "") for column in _NAMED_BY)) or "row"
        # Found by its key, a result outlives the renaming of a condition. A name that
        # starts with a dot is what macOS leaves beside a file on a shared disk.
        ending = f"_{key}{_ENDINGS[kind]}"
        known = sorted((folder / "results").glob(f"[!.]*{ending}"))
        path = known[0] if known else folder / "results" / f"{stem}{ending}"
        tasks[name] = Task(kind=kind, files=row.files, options=own, key=key, path=path)
    return tasks, problems


def run_tasks(
    tasks: dict[TaskId, Task], folder: Path, n_jobs: int | None
) -> dict[TaskId, str]:
    """Write the results, and return the problem of each task that failed."""
    runner = make_runner(n_jobs)
    try:
        problems = runner.map("Networks", _analyse, folder, list(tasks.values()))
    except BrokenExecutor:  # which does not tell whose worker it was
        problems = [
            "" if task.load() else _analyse_alone(folder, task)
            for task in tasks.values()
        ]
    return {name: problem for name, problem in zip(tasks, problems) if problem}


def file_stem(*parts: str) -> str:
    """Return a name made of ``parts`` that any file system takes."""
    words = (re.sub(r"[^\w.]+", "-", part).strip("-.") for part in parts)
    stem = "_".join(filter(None, words))
    # Windows takes "aux.1" for a device, and paths of at most 260 characters.
    stem = re.sub(r"^(con|prn|aux|nul|com\d|lpt\d)\.", r"\1-", stem, flags=re.I)
    return stem.encode()[:60].decode(errors="ignore")


def _key(files: InputFiles, options: dict[str, Any], known: dict[Any, Any]) -> str:
    """Hash the files' content, not their names or dates: a study may be moved."""
    parts = __version__, files.digest(options, known), describe_options(options)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def describe_options(options: dict[str, Any]) -> str:
    """Return the settings as text that differs whenever they do."""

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


def _analyse_alone(folder: Path, task: Task) -> str:
    """Do as `_analyse`, in a worker whose end takes no other row with it."""
    try:
        return Parallel(2, backend="loky")([delayed(_analyse)(folder, task)])[0]
    except BrokenExecutor:
        return (
            "Its worker was killed, also when it ran alone, probably for want of "
            "memory. Use a shorter part of it, fewer patches, or a larger machine."
        )


def _analyse(folder: Path, task: Task) -> str:
    """Write one result. Return what went wrong, or nothing."""
    checkpoint = folder / "unfinished" / task.key
    local: dict[str, Any] = {"n_jobs": 1, "verbose": "warning"}
    if task.kind == "links":  # a flow takes only seconds
        local["checkpoint"] = checkpoint
    caught: list[warnings.WarningMessage] = []
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            con = task.files.analyse(task.kind, **task.options | local)
        messages = dict.fromkeys(one_line(each.message) for each in caught)
        con.attrs["warnings"] = "\n".join(messages)
        con.save(task.path, overwrite=True)
    except Exception as error:  # no row may stop the others
        return with_warnings(error, caught)
    shutil.rmtree(checkpoint, ignore_errors=True)
    return ""
