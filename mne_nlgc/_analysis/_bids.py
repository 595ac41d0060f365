"""The recordings of a BIDS folder, through mne-bids."""

import warnings
from pathlib import Path
from typing import Any

from .._utils._extras import import_extra
from ._recordings import reading

_ENTITIES = ("subject", "session", "task", "acquisition", "run", "processing")
_DATATYPES = ["eeg", "meg"]
# Of the file or folder that opens a recording
_ENDINGS = [".bdf", ".con", ".ds", ".edf", ".EDF", ".fif", ".set", ".sqd", ".vhdr"]
# Of what mne-bids warns, these concern nothing that is analysed.
_HARMLESS = (
    "Unable to map the following column|Did not find any events.tsv|participants.tsv"
    "|Subject .* is not listed|The unit for channel"
)


def find_bids_recordings(root: Path) -> dict[Path, dict[str, str]]:
    """Return each person's EEG and MEG recordings, with the parts of their names."""
    paths = _mne_bids().find_matching_paths(
        root,
        suffixes=_DATATYPES,
        datatypes=_DATATYPES,
        extensions=_ENDINGS,
        ignore_nosub=True,  # derivatives and source data
    )
    return {
        path.fpath: {name: getattr(path, name) or "" for name in _ENTITIES}
        | {"datatype": path.datatype}
        for path in sorted(paths, key=str)
        if path.subject != "emptyroom"
        and path.task != "noise"
        and path.acquisition not in ("calibration", "crosstalk")
        and int(path.split or 1) == 1  # which leads to the other parts
    }


def read_bids(path: Path, root: Path) -> Any:
    """Open a recording, with its sidecars' channel types, bad channels and marks."""
    mne_bids = _mne_bids()
    with reading(path, "a raw recording in BIDS"):
        warnings.filterwarnings("ignore", _HARMLESS)
        named = mne_bids.get_bids_path_from_fname(path, check=False)
        return mne_bids.read_raw_bids(named.update(root=root))


def _mne_bids() -> Any:
    return import_extra("mne_bids", "bids", "Reading a BIDS folder")
