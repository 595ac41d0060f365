"""The recordings of a BIDS folder, through mne-bids."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne

from .._anatomy._montage_file import read_montage, set_positions
from .._prepare._breaks import marks_break
from .._prepare._edf import reader_options
from .._utils._extras import import_extra
from .._utils._logging import warn
from ._recordings import reading

_ENTITIES = {
    "subject": "sub",
    "session": "ses",
    "task": "task",
    "acquisition": "acq",
    "run": "run",
    "processing": "proc",
}
# Of the file or folder that opens a recording
_ENDINGS = (".bdf", ".con", ".ds", ".edf", ".fif", ".set", ".sqd", ".vhdr")
_NO_RECORDING = re.compile(
    r"^\.|\.(json|tsv)$|_(ieeg|emg|markers|headshape)\.|sub-emptyroom|_task-noise_"
    r"|_acq-(calibration|crosstalk)_|_split-(?!0*1_)\d+_"  # the first leads to the rest
)
# Of what mne-bids warns, these concern nothing that is analysed.
_HARMLESS = (
    "Unable to map the following column|Did not find any events.tsv|participants.tsv"
    "|Subject .* is not listed|The unit for channel|.*coordsystem.json is REQUIRED"
    "|.* coordinate frame for EEG|Coordinate unit is"
)


def find_bids_recordings(root: Path) -> dict[Path, dict[str, str]]:
    """Return each person's EEG and MEG recordings, with the parts of their names.

    Unlike mne-bids' search, this lists misnamed files and broken links too.
    """
    _mne_bids()  # fails now, if at all, and not for each row
    paths = [
        path
        for pattern in ("sub-*/*", "sub-*/*/*", "sub-*/ses-*/*/*")
        for path in root.glob(pattern)
        if not _NO_RECORDING.search(path.name)
        and not path.parent.name.endswith(("_meg", ".ds"))
    ]
    found = {path for path in paths if path.suffix.lower() in _ENDINGS}
    stems = {path.with_suffix("") for path in found}
    # Other formats, and data that have lost their header
    others = {p.with_suffix(""): p for p in sorted(paths, reverse=True)}
    found |= {
        path
        for stem, path in others.items()
        if stem not in stems and stem.name.endswith(("_eeg", "_meg"))
    }
    # A description without data, unless it is one for several runs
    parts = [{*path.stem.split("_")} for path in found]
    found |= {
        path
        for path in root.glob("sub-*/**/[em]eg/*_[em]eg.json")
        if not _NO_RECORDING.search(f"{path.stem}.")
        and not any(map({*path.stem.split("_")}.issubset, parts))
    }
    return {path: _entities(path.relative_to(root)) for path in sorted(found, key=str)}


def read_bids(path: Path, root: Path) -> Any:
    """Open a recording, with its sidecars' channel types, bad channels and marks."""
    mne_bids = _mne_bids()
    with reading(path, "a raw or epoched recording in BIDS"):
        warnings.filterwarnings("ignore", _HARMLESS)
        if path.suffix == ".json":
            raise ValueError("it describes a recording whose data file is missing.")
        if path.suffix == ".fif" and mne.what(path) == "epochs":
            warn("mne-bids cannot read epochs from FIF, so no sidecar file is used.")
            return mne.read_epochs(path, preload=False)
        named, options = _bids_path(path, root), reader_options(path)
        try:
            inst = mne_bids.read_raw_bids(named, dict(options))
        except (RuntimeError, TypeError) as error:
            if "read_epochs_" not in str(error):  # said the sidecar, or the file
                raise
            inst = mne_bids.read_epochs_bids(named, options)
        else:
            _restore_breaks(inst, path, options)
        table = named.find_matching_sidecar("electrodes", ".tsv", on_error="ignore")
        if table and named.datatype == "eeg":
            try:
                if electrodes := read_montage(Path(table)):
                    set_positions(inst.info, electrodes)
            except ValueError as error:
                warn(f"Cannot use {Path(table).name}: {error}")
    return inst


def _entities(path: Path) -> dict[str, str]:
    """Return the parts of a name; the folders, which come first, overrule the file."""
    pairs = re.findall(r"([a-z]+)-([^_/.]+)", path.as_posix())
    parts = dict(reversed(pairs))
    is_meg = path.parent.name == "meg" or path.stem.endswith("_meg")
    return {name: parts.get(key, "") for name, key in _ENTITIES.items()} | {
        "datatype": "meg" if is_meg else "eeg"
    }


def _bids_path(path: Path, root: Path) -> Any:
    """Return mne-bids' name for a file, which must lead back to that file."""
    with suppress(KeyError, ValueError):
        named = _mne_bids().get_bids_path_from_fname(path, check=False)
        named.update(root=root, check=False)
        if named.suffix == path.parent.name and named.fpath == path:
            return named
    raise ValueError(
        "its name or folder does not follow BIDS, as sub-01/eeg/sub-01_task-rest_eeg."
        "edf does, with only letters and digits after each hyphen. Rename it and its "
        "sidecar files, or list it in a table."
    )


def _restore_breaks(raw: mne.io.BaseRaw, path: Path, options: dict[str, Any]) -> None:
    """Add the file's own bad spans and joins, which its events.tsv has replaced."""
    shielded = {"allow_maxshield": "yes"} if path.suffix == ".fif" else {}
    own = mne.io.read_raw(path, verbose="error", **options, **shielded)
    for note in own.annotations:
        if marks_break(note["description"]):
            onset = note["onset"] - own.first_time + raw.first_time
            raw.annotations.append(onset, note["duration"], note["description"])


def _mne_bids() -> Any:
    return import_extra("mne_bids", "bids", "Reading a BIDS folder")
