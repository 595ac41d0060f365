"""The table of a study: a row for each recording."""

import os
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._analysis._from_files import InputFiles, means_ad_hoc
from .._utils._checks import check_type
from .._utils._spreadsheet import Sheet, is_number, parse_number, read_sheet
from .._utils._wording import name_some
from ._counts import COUNT_COLUMNS

_REQUIRED = ("subject", "recording")
_OPTIONAL_FILES = ("forward", "noise_cov")
_UNITS = {"band": "hz", "fmin": "hz", "fmax": "hz", "tmin": "s", "tmax": "s"}
_NUMBERS = ("fmin", "fmax", "tmin", "tmax")
# Headers are compared in lower case, without spaces and punctuation.
_SYNONYMS = {
    "subject": ("subject", "subjectid", "participant", "participantid"),
    "recording": ("recording", "raw", "epochs", "file", "rawfile", "epochsfile"),
    "forward": ("forward", "fwd", "forwardfile", "fwdfile"),
    "noise_cov": ("noisecov", "cov", "covariance", "noisecovariance", "covfile"),
    "event": ("event", "events"),
    **{name: (name, name + unit) for name, unit in _UNITS.items()},
}
_KNOWN = {word: name for name, words in _SYNONYMS.items() for word in words}
# A column of such a name would look like a setting, and change nothing.
_OPTIONS = (
    "method",
    "order",
    "patches",
    "neigenmodes",
    "sfreq",
    "picks",
    "rank",
    "fdr",
    "loadings",
    "penalty",
    "subjectsdir",
    "montage",
    "channeldelays",
)
# The summary's columns for each kind of result; the first names its file.
RESULT_COLUMNS = {
    "links": ("result", "n_links", "converged"),
    "flow": ("flow_result", "flow_clusters", "flow_reliability"),
    "contrast": ("contrast_result", "contrast_pairs", "contrast_trials"),
}
SUMMARY_COLUMNS = (
    *("row", "outcome"),
    *(name for columns in RESULT_COLUMNS.values() for name in columns[1:]),
    "message",
    *(columns[0] for columns in RESULT_COLUMNS.values()),
)
_RANGE = re.compile(
    r"([\d.,]+)\s*(?:hz)?\s*(?:[-\u2010-\u2015\u2212]|to)\s*([\d.,]+)\s*(?:hz)?",
    re.IGNORECASE,
)
# Spaces, punctuation at either end, and what joins words. "1.5" and "15", or "A+" and
# "A-", do differ.
_SLIPS = re.compile(r"""[\s_'"`]|^[,;:]+|[.,;:!?*]+(?=\s*$)|(?<=[^\W\d])[-.](?=\w)""")


@dataclass(frozen=True, kw_only=True)
class Row:
    """One recording of a study."""

    #: Where it is in the table, as a spreadsheet counts, or among a folder's files.
    number: int
    #: The subject, the band, and the columns that only describe it.
    design: dict[str, str]
    #: Its inputs, with absolute paths. None if it has a problem.
    files: InputFiles | None = None
    #: Its band and time span, as options of `compute_nlgc`.
    options: dict[str, float] = field(default_factory=dict)
    problem: str = ""  # why it cannot be analysed, or empty


def read_table(path: Path) -> list[Row]:
    """Return the rows of a study. A bad header raises; a bad row has a ``problem``."""
    if not path.is_file():
        raise FileNotFoundError(f"The table {path} does not exist.")
    sheet = read_sheet(
        path, lambda cells: len({_column(c) for c in cells} & {*_SYNONYMS})
    )
    columns = [_column(cell) for cell in sheet.header]
    _check_header(columns, sheet.header, path)
    if not sheet.rows:
        raise ValueError(f"{path} has a header and no rows. Add one a recording.")
    _check_no_stray_files(columns, sheet, path)
    folder = path.resolve().parent
    rows = [_read_row(number, columns, sheet, folder) for number in sheet.rows]
    return check_spellings(rows)


def select_rows(rows: list[Row], select: Mapping[str, Any]) -> list[Row]:
    """Return the rows that have, in each column of ``select``, one of its values."""
    check_type("select", select, Mapping, "a dict such as {'task': 'rest'}")
    kept = rows
    for name, wanted in select.items():
        if (name := _column(name)) not in rows[0].design:
            raise ValueError(
                f"Cannot select by {name!r}. The study has the columns "
                f"{name_some(list(rows[0].design), 20)}."
            )
        values = [str(value) for value in np.atleast_1d(wanted)]
        present = sorted({row.design.get(name, "") for row in rows})
        if absent := [value for value in values if value not in present]:
            raise ValueError(
                f"No recording has the {name} {name_some(absent)}. Select among "
                f"{name_some(present, 20)}."
            )
        kept = [row for row in kept if row.design.get(name) in values]
    if not kept:
        raise ValueError(f"No recording has all of {dict(select)}. Select less.")
    return kept


def join_runs(rows: list[Row]) -> list[Row]:
    """Join the rows that differ only in their recording and their ``run``."""
    joined: dict[Any, Row] = {}
    for row in rows:
        if row.files is None:
            joined[row.number] = row
            continue
        design = tuple((row.design | {"run": ""}).items())
        key = design, tuple(row.options.items()), replace(row.files, recordings=())
        first = joined.setdefault(key, row)
        if first is not row and first.files:
            recordings = first.files.recordings + row.files.recordings
            runs = [each.design["run"] for each in (first, row) if "run" in row.design]
            joined[key] = replace(
                first,
                design=first.design | ({"run": "+".join(runs)} if runs else {}),
                files=replace(first.files, recordings=recordings),
            )
    return list(joined.values())


def _column(cell: str) -> str:
    return _KNOWN.get(_letters(cell), "_".join(cell.lower().split()))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _check_header(columns: list[str], written: list[str], path: Path) -> None:
    if missing := [name for name in _REQUIRED if name not in columns]:
        raise ValueError(
            f"{path} has no column {name_some(missing)}. Its header seems to be "
            f"{name_some(written, 12)}, and must have {name_some(_REQUIRED)}."
        )
    for name, cell in zip(columns, written):
        if name and columns.count(name) > 1:
            twins = [text for each, text in zip(columns, written) if each == name]
            problem = f"has the columns {name_some(twins)}, which mean the same"
            raise ValueError(f"{path} {problem}. Keep one.")
        if name in (*COUNT_COLUMNS, *SUMMARY_COLUMNS):
            raise ValueError(
                f"{path} has a column {cell!r}, as the tables of results do. Rename it."
            )
        if _letters(name) in _OPTIONS:
            raise ValueError(
                f"{path} has a column {cell!r}, but that option is set for the whole "
                "study. Remove the column, or rename it if it means something else."
            )
        if name not in _NUMBERS and _letters(name).startswith(_NUMBERS):
            raise ValueError(
                f"{path} has a column {cell!r}. Name it {_letters(name)[:4]!r}, and "
                "give frequencies in Hz and times in seconds."
            )


def _check_no_stray_files(columns: list[str], sheet: Sheet, path: Path) -> None:
    """Raise if a misnamed column would put the template in the place of a file."""
    missing = [name for name in _OPTIONAL_FILES if name not in columns]
    for number, cells in sheet.rows.items() if missing else ():
        for name, written, text in zip(columns, sheet.header, cells):
            if name not in _SYNONYMS and text.lower().endswith((".fif", ".gz", ".h5")):
                raise ValueError(
                    f"{path} has no column {name_some(missing)}, and its column "
                    f"{written!r} names files that would not be read, as in row "
                    f"{number}. Rename that column, or add the missing ones and leave "
                    "them empty."
                )


def _read_row(number: int, columns: list[str], sheet: Sheet, folder: Path) -> Row:
    values = sheet.rows[number]
    cells = dict.fromkeys(columns, "") | dict(zip(columns, values))
    for name in {*_UNITS, *_OPTIONAL_FILES, "event"} & set(cells):
        if cells[name].lower() in ("na", "n/a"):  # as R and BIDS write an empty cell
            cells[name] = ""
    design = {"subject": cells["subject"]}
    for name, text in cells.items():
        if name and (name not in _SYNONYMS or name in ("band", "event")):
            design[name] = design_cell(text)
    try:
        if number in sheet.unclosed:
            raise ValueError("A quotation mark is not closed. Close it, or remove it.")
        _check_cells(columns, values, sheet.delimiter)
        if empty := [name for name in _REQUIRED if not cells[name]]:
            raise ValueError(f"It has nothing under {name_some(empty)}.")
        for name in design.keys() - _SYNONYMS.keys():
            if is_number(design[name]):  # raises if it can be read in two ways
                parse_number(cells[name], name, sheet.delimiter)
        options = {
            name: parse_number(cells[name], name, sheet.delimiter)
            for name in _NUMBERS
            if cells.get(name)
        }
        if {"band", "fmin", "fmax"} & set(columns):
            design["band"] = _settle_band(
                cells.get("band", ""), options, sheet.delimiter
            )
    except ValueError as error:
        return Row(number=number, design=design, problem=str(error))
    forward, cov = (cells.get(name, "") for name in _OPTIONAL_FILES)
    files = InputFiles(
        recordings=(_locate(cells["recording"], folder),),
        forward=_locate(forward, folder) if forward else None,
        noise_cov=None if means_ad_hoc(cov) else _locate(cov, folder),
        events=(cells["event"],) if cells.get("event") else (),
    )
    return Row(number=number, design=design, files=files, options=options)


def design_cell(text: str) -> str:
    """Return a cell of the design, with numbers and gaps as pandas and R read them."""
    number = text.replace("\u2212", "-")
    if is_number(number):
        return number.replace(",", ".")
    return "" if text.lower() in ("n/a", "#n/a") else text


def _check_cells(columns: list[str], values: list[str], delimiter: str) -> None:
    if len(values) <= len(columns) and all(columns[: len(values)]):
        return
    # A decimal comma that split its cell pushes the rest along, be they empty or not.
    split = (
        delimiter == ","
        and len(values) > len(columns)
        and any(
            name in _UNITS and re.search(r"\d$", text) and re.match(r"\d", after)
            for name, text, after in zip(columns, values, values[1:])
        )
    )
    if split or any(values[len(columns) :]):
        raise ValueError(
            f"It has {len(values)} cells under a header of {len(columns)}. Put quotes "
            f"round a cell that holds {delimiter!r}"
            + (", or write decimals with a point." if delimiter == "," else ".")
        )


def _settle_band(text: str, options: dict[str, float], delimiter: str) -> str:
    """Return the band's name, and add to ``options`` the limits that ``text`` gives."""
    if found := _RANGE.fullmatch(text):
        for name, edge in zip(("fmin", "fmax"), found.groups()):
            limit = parse_number(edge, "An edge of band", delimiter)
            if options.setdefault(name, limit) != limit:
                raise ValueError(
                    f"Its band is {text!r}, and its {name} {options[name]:g}. Correct "
                    "one, or leave it empty."
                )
    elif text and not {"fmin", "fmax"} & set(options):
        raise ValueError(
            f"Its band is {text!r}, which gives no frequencies. Write them, as in "
            "'13-25 Hz', or put them in the columns fmin and fmax."
        )
    elif text:
        return text
    low, high = options.get("fmin"), options.get("fmax")
    if low is None:
        return "default" if high is None else f"below {high:g} Hz"
    return f"above {low:g} Hz" if high is None else f"{low:g}-{high:g} Hz"


def _locate(text: str, folder: Path) -> Path:
    """Return a file's path; a relative one starts at the table's folder."""
    # Windows writes backslashes, and macOS keeps accents apart from their letters.
    spellings = (text, text.replace("\\", "/"))
    paths = [
        folder / os.path.expanduser(unicodedata.normalize(form, spelling))
        for spelling in spellings
        for form in ("NFC", "NFD")
    ]
    return next((path for path in paths if os.path.exists(path)), paths[2])


def check_spellings(rows: list[Row]) -> list[Row]:
    """Mark the rows that spell a subject, group, condition or band in a second way."""
    first: dict[tuple[str, str], tuple[str, int]] = {}
    checked = []
    for row in rows:
        for name in ("subject", "group", "condition", "band"):
            text = row.design.get(name, "")
            plain = _SLIPS.sub("", text.casefold()).lstrip("0") or text[:1]
            usual, number = first.setdefault((name, plain), (text, row.number))
            if text != usual and not row.problem:
                problem = (
                    f"Its {name} is {text!r}, and row {number} has {usual!r}. If they "
                    "are the same, spell them alike."
                )
                row = replace(row, files=None, problem=problem)
        checked.append(row)
    return checked
