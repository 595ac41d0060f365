"""Recordings that consist of several files, any of which a user may name."""

import re
from pathlib import Path

from .._utils._logging import warn

FIF = (".fif", ".fif.gz")
_FOLDERS = (".ds", ".mff", ".mefd")
# The suffixes of the file that MNE opens, by those of the files that go with it.
_HEADERS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".seg": (".vhdr",),
    ".dat": (".vhdr", ".lay"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
    ".head": (".data",),
    ".dap": (".dat",),
    ".rs3": (".dat",),
    ".21e": (".eeg",),
    ".pnt": (".eeg",),
    ".log": (".eeg",),
}
_BIDS_PART = re.compile(r"(?<=_split-)\d+(?=_)")
_NUMBERED_PART = re.compile(r"-\d+(?=\.fif(\.gz)?$)")
_USUAL_ENDING = re.compile(r"(raw|sss|epo|meg|eeg)-\d+\.fif(\.gz)?$")


def main_file(path: Path) -> Path:
    """Return the file or folder that MNE opens, for any member of a recording."""
    folder = path.absolute().parent
    if folder.suffix.lower() in _FOLDERS and not path.name.endswith(FIF):
        return folder
    if path.suffixes[-2:-1] == [".cdt"]:  # Curry adds a suffix to that of its data
        return path.with_suffix("")
    suffixes = _HEADERS.get(path.suffix.lower(), ())
    for suffix in suffixes:
        for header in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
            if header.exists():
                return header
    if path.suffix.lower() == ".eeg" and _is_nihon_kohden(path):
        return path
    if suffixes and path.suffix.lower() != ".dat":  # Curry's is opened as it is
        raise ValueError(
            f"Cannot read {path} without its header, {path.stem}{suffixes[0]}. Put "
            "that beside it, or give the header itself."
        )
    return path


def first_part(path: Path) -> Path:
    """Return what would be the first part, if ``path`` is of a split FIF file."""
    if not path.name.endswith(FIF):
        return path
    if (number := _BIDS_PART.search(path.name)) and int(number[0]) > 1:
        name = _BIDS_PART.sub("1".zfill(len(number[0])), path.name)
        if not (first := path.with_name(name)).exists():
            raise ValueError(
                f"{path} is part of a split recording whose first part, {name}, is "
                "missing. Put all parts in one folder."
            )
        return first
    first = path.with_name(_NUMBERED_PART.sub("", path.name))
    if not first.exists() and _USUAL_ENDING.search(path.name):
        warn(
            f"{path.name} is named like a later part of a split recording, and "
            f"{first.name} is missing. If so, put all parts in one folder."
        )
    return first if first.exists() else path


def _is_nihon_kohden(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) in (b"EEG", b"QI-", b"DAE")
