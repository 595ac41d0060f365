"""Opens a recording from any of its files, and tells whether it has changed."""

import hashlib
import json
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._prepare._edf import reader_options
from .._utils._logging import log_level, warn
from .._utils._wording import with_warnings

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
# Some readers draw new identifiers each time, and a corrected age changes no result.
_UNUSED = ("file_id", "meas_id", "subject_info")
_SAMPLES_AT_ONCE = 10**7
_MENDED = "Channels contain different (high|low)pass"  # see recorded_filters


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


def whole_recordings(paths: Sequence[Path]) -> list[Path]:
    """Return the file to open for each recording, whichever of its files are named."""
    mains = [main_file(path) for path in paths]
    found: dict[Path, Path] = {}
    for path in mains:
        if (first := first_part(path)) != path and _continues_in(first, path):
            if first not in mains:
                warn(
                    f"{path.name} is a later part of {first.name}, and the whole "
                    "recording is analysed. Name it once, by its first part."
                )
            path = first
        found.setdefault(path.resolve(), path)
    return list(found.values())


def _continues_in(first: Path, path: Path) -> bool:
    """Tell a later part from a recording that is merely named like one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they come again when it is read
        try:
            whole = read_recording(first)
        except ValueError as error:
            if _names_missing_file(error.__cause__ or error):
                raise
            return False
        part = read_recording(path)
    if isinstance(whole, mne.io.BaseRaw):
        return any(path.samefile(name) for name in whole.filenames)
    return (
        isinstance(part, mne.BaseEpochs)
        and len(part) < len(whole)
        and np.array_equal(*(x[-1].get_data(verbose="error") for x in (part, whole)))
    )


def read_recording(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open any file that `mne.io.read_raw` can, or epochs from MNE or EEGLAB."""
    name = path.name.lower()
    with reading(path, "a raw or epochs file"):
        try:
            return mne.io.read_raw(path, **reader_options(path))
        except (TypeError, ValueError) as error:
            if name.endswith(FIF) and not _names_missing_file(error):
                try:
                    return mne.read_epochs(path, preload=False)
                except ValueError as other:
                    raise (other if _names_missing_file(other) else error) from None
            if name.endswith(".set") and "read_epochs_eeglab" in str(error):
                return mne.read_epochs_eeglab(path)
            raise


def digest_recording(inst: mne.io.BaseRaw | mne.BaseEpochs) -> str:
    """Return a hash of all that was read, from however many files it came."""
    about = {k: v for k, v in inst.info.items() if k not in _UNUSED}
    marks = inst.annotations
    if marks is not None:
        about["marks"] = marks.onset, marks.duration, marks.description, marks.ch_names
    if isinstance(inst, mne.BaseEpochs):
        about["epochs"] = inst.events, inst.event_id, inst.tmin, inst.baseline
        if inst.metadata is not None:  # events may be chosen by it
            about["metadata"] = inst.metadata.to_csv()
        blocks = (inst.get_data(item=i, verbose="error") for i in range(len(inst)))
    else:
        about["first_samp"] = inst.first_samp
        step = _SAMPLES_AT_ONCE // len(inst.ch_names)
        blocks = (
            inst.get_data(start=start, stop=start + step, verbose="error")
            for start in range(0, inst.n_times, step)
        )
    digest = hashlib.sha256(json.dumps(about, default=_plain).encode())
    for block in blocks:
        digest.update(np.ascontiguousarray(block).data)
    return digest.hexdigest()


@contextmanager
def reading(path: Path, expected: str) -> Iterator[None]:
    """Turn whatever a reader raises into an error that names the file."""
    with warnings.catch_warnings(record=True) as caught, log_level("warning"):
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".*does not conform to MNE naming")
        warnings.filterwarnings("ignore", _MENDED)
        warnings.simplefilter("ignore", ResourceWarning)
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # a damaged file can cause any error at all
            reason = with_warnings(error, caught)
            if path.name.lower().endswith(FIF) and not _names_missing_file(error):
                reason = _fif_problem(path, expected) or reason
            raise ValueError(f"Cannot read {path} as {expected}: {reason}") from error
    for warning in caught:
        warnings.warn(f"{path.name}: {warning.message}", warning.category, stacklevel=3)


def _names_missing_file(error: BaseException) -> bool:
    return isinstance(error, FileNotFoundError) or "does not exist" in str(error)


def _fif_problem(path: Path, expected: str) -> str | None:
    try:
        kind = mne.what(path)
    except OSError:
        return None
    except Exception:
        kind = "unknown"
    if kind == "unknown":
        return "it is damaged, or not a FIF file."
    return None if kind in expected else f"it is a FIF file of the kind {kind!r}."


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
