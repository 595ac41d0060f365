"""Electrode positions that the user names: one of MNE's caps, or a file."""

import json
import re
from pathlib import Path

import mne
import numpy as np

from .._utils._files import PathLike
from .._utils._logging import logger
from .._utils._spreadsheet import Sheet, parse_number, read_sheet
from .._utils._wording import name_some
from ._montage import (
    NOSE_ALONG_X,
    Positions,
    builtin_montage,
    eeg_channels,
    head_positions,
    match_electrodes,
)
from ._placement import place_by_number

_TABLES = (".csv", ".tsv", ".txt")
_NAME_COLUMNS = ("name", "label", "labels", "channel", "chname", "electrode")
_NO_POSITION = ("", "na", "n/a", "nan")
# The coordinate systems of BIDS, and the abbreviation, that have the nose along x
_NOSE_FIRST = re.compile(r"\b(ctf|eeglab|4dbti|kityokogawa|als)\b", re.IGNORECASE)
_LANDMARKS = {"nas": "nasion", "nasion": "nasion", "lpa": "lpa", "rpa": "rpa"}


def find_montage(montage: PathLike) -> str | Path:
    """Return the name of one of MNE's montages, or else the absolute path of a file."""
    if isinstance(montage, str) and builtin_montage(montage):
        return montage
    if not (path := Path(montage).expanduser()).is_file():
        raise FileNotFoundError(
            f"The montage {str(montage)!r} is neither a file nor one of MNE's: "
            f"{', '.join(mne.channels.get_builtin_montages())}."
        )
    return path.resolve()


def read_montage(montage: str | Path) -> Positions:
    """Return the electrodes of what `find_montage` found, in any unit."""
    if isinstance(montage, str):
        return head_positions(builtin_montage(montage))
    if montage.suffix.lower() in _TABLES:
        sheet = read_sheet(montage, lambda cells: len(_columns(cells)))
        if len(_columns(sheet.header)) == 4:
            return _to_head_axes(_read_table(sheet), montage)
        if montage.suffix.lower() != ".txt":  # which may hold angles
            raise ValueError(
                f"its header seems to be {name_some(sheet.header)}, and must have the "
                "columns name, x, y and z."
            )
    if montage.suffix.lower() == ".fif":
        return head_positions(mne.channels.read_dig_fif(montage))
    return head_positions(mne.channels.read_custom_montage(montage))


def coordinate_file(montage: str | Path | None) -> Path | None:
    """Return the coordsystem.json that BIDS puts beside an electrodes.tsv, if any."""
    if not isinstance(montage, Path):
        return None
    stem = montage.stem.removesuffix("electrodes")
    path = montage.with_name(f"{stem}coordsystem.json")
    return path if path.exists() else None


def set_positions(info: mne.Info, electrodes: Positions) -> None:
    """Replace the positions of the EEG channels, and leave a digitised head alone."""
    channels = eeg_channels(info)
    names = [channel["ch_name"] for channel in channels]
    found = max(
        match_electrodes(names, electrodes), place_by_number(names, electrodes), key=len
    )
    if 2 * len(found) <= min(len(names), len(electrodes)):
        raise ValueError(
            f"The montage names only {len(found)} of the {len(names)} EEG channels. "
            f"It has {name_some(list(electrodes))}, and the recording "
            f"{name_some(names)}. Give the montage of this cap, or rename the channels."
        )
    logger.info(f"The montage places {len(found)} of {len(names)} EEG channels")
    for channel in channels:
        channel["loc"][:3] = found.get(channel["ch_name"], np.nan)


def _to_head_axes(electrodes: Positions, path: Path) -> Positions:
    """Turn a table's positions as its landmarks, or its coordsystem.json, say."""
    about = {}
    if sidecar := coordinate_file(path):
        try:
            about = dict(json.loads(sidecar.read_bytes()))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{sidecar.name} is not valid JSON: {error}") from None
    system = str(about.get("EEGCoordinateSystem"))
    points = electrodes
    if about.get("AnatomicalLandmarkCoordinateSystem", system) == system:
        points = about.get("AnatomicalLandmarkCoordinates", {}) | electrodes
    marks = {
        _LANDMARKS[n.lower()]: points[n] for n in points if n.lower() in _LANDMARKS
    }
    if len(marks) == 3:
        return head_positions(mne.channels.make_dig_montage(electrodes, **marks))
    if system == "Other":
        system = str(about.get("EEGCoordinateSystemDescription"))
    turn = NOSE_ALONG_X if _NOSE_FIRST.search(system) else np.eye(3)
    return {name: position @ turn for name, position in electrodes.items()}


def _columns(header: list[str]) -> dict[str, int]:
    """Return where the name and the coordinates stand, as far as they do."""
    columns: dict[str, int] = {}
    for index, cell in enumerate(header):
        word = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", cell.lower())
        if word in (*_NAME_COLUMNS, *"xyz"):
            columns.setdefault(word if len(word) == 1 else "name", index)
    return columns


def _read_table(sheet: Sheet) -> Positions:
    columns = _columns(sheet.header)
    electrodes: Positions = {}
    for number, cells in sheet.rows.items():
        if any(cells[len(sheet.header) :]) or len(cells) <= max(columns.values()):
            raise ValueError(
                f"row {number} has {len(cells)} cells under a header of "
                f"{len(sheet.header)}."
            )
        name, *values = (cells[columns[key]] for key in ("name", *"xyz"))
        if all(text.lower() in _NO_POSITION for text in values):
            continue
        # No coordinate needs a thousands separator, and many have 3 decimals.
        places = (f"{axis} in row {number}" for axis in "xyz")
        position = np.array([parse_number(*cell, None) for cell in zip(values, places)])
        if not np.array_equal(electrodes.setdefault(name, position), position):
            raise ValueError(f"row {number} gives {name!r} a second position.")
    return electrodes
