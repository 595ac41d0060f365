"""A BIDS folder in place of the table of a study."""

from pathlib import Path

from .._analysis._bids import find_bids_recordings
from .._analysis._from_files import InputFiles
from .._utils._logging import warn
from .._utils._spreadsheet import read_sheet
from .._utils._wording import name_some
from ._counts import COUNT_COLUMNS
from ._table import SUMMARY_COLUMNS, Row, check_spellings, design_cell

_ID = "participant_id"


def read_bids_rows(root: Path) -> list[Row]:
    """Return a row for each recording, described by its name and its participant."""
    found = find_bids_recordings(root)
    if not found:
        raise FileNotFoundError(
            f"{root} is a folder, and has no EEG or MEG recording in BIDS, such as "
            "sub-01/eeg/sub-01_task-rest_eeg.edf. Give the top folder of a BIDS data "
            "set, or a table."
        )
    names = list(found.values())
    used = [key for key in names[0] if any(each[key] for each in names)]
    if len({each["datatype"] for each in names}) == 1:
        used.remove("datatype")
    columns, people = _read_participants(root / "participants.tsv", list(names[0]))
    if columns and (absent := sorted({each["subject"] for each in names} - {*people})):
        warn(f"participants.tsv has no row for {name_some(absent)}.")
    rows = [
        Row(
            number=number,
            design={key: parts[key] for key in used}
            | dict.fromkeys(columns, "")
            | dict(zip(columns, people.get(parts["subject"], ()))),
            files=InputFiles(
                recordings=(path,), forward=None, noise_cov=None, bids_root=root
            ),
        )
        for number, (path, parts) in enumerate(found.items(), 1)
    ]
    return check_spellings(rows)


def _read_participants(
    path: Path, taken: list[str]
) -> tuple[list[str], dict[str, list[str]]]:
    """Return the names of the columns, and each subject's cells."""
    if not path.is_file():
        return [], {}
    sheet = read_sheet(path, lambda cells: _ID in map(str.lower, cells))
    header = ["_".join(cell.lower().split()) for cell in sheet.header]
    if _ID not in header:
        raise ValueError(f"{path} has no column {_ID!r}, which BIDS requires.")
    kept = [index for index, name in enumerate(header) if name not in ("", _ID)]
    people: dict[str, list[str]] = {}
    for number, cells in sheet.rows.items():
        if number in sheet.unclosed or any(cells[len(header) :]):
            raise ValueError(
                f"Row {number} of {path} has too many cells or an open quotation mark."
            )
        cells = cells + [""] * len(header)
        subject = cells[header.index(_ID)].removeprefix("sub-")
        values = [design_cell(cell) for cell in cells[: len(header)]]
        if people.setdefault(subject, values) != values:
            raise ValueError(
                f"Row {number} of {path} describes {subject!r} again, and differently. "
                "Keep one row for each participant."
            )
    reserved = {*taken, *COUNT_COLUMNS, *SUMMARY_COLUMNS, "band"}
    names = [f"participant_{name}" if name in reserved else name for name in header]
    # mne-bids writes columns such as "weight" with nothing in them.
    kept = [i for i in kept if any(cells[i] for cells in people.values())]
    return [names[i] for i in kept], {
        subject: [cells[i] for i in kept] for subject, cells in people.items()
    }
