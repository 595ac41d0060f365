"""An analysis whose inputs are files, for the command line and for studies."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne

from .._anatomy._fsaverage import SUBJECT
from .._anatomy._montage import Positions
from .._anatomy._montage_file import read_montage, set_positions
from .._anatomy._subjects import subject_folder
from .._results._nlgc import NLGCConnectivity
from .._results._rois import read_annotation
from .._utils._logging import log_level
from .._utils._wording import name_some
from ._nlgc import compute_nlgc

_FIF = (".fif", ".fif.gz")
_AD_HOC = ("", "adhoc", "ad-hoc", "ad_hoc", "ad hoc")


@dataclass(frozen=True, kw_only=True)
class InputFiles:
    """Where the inputs of `compute_nlgc` are.

    Attributes
    ----------
    recordings : tuple of Path
        Raw or epochs files, which are pooled.
    forward : Path | None
        The forward solution; None for the template head.
    noise_cov : Path | None
        The covariance; None for an ad hoc one.
    events : tuple of str
        The kinds of epoch to keep. All, if empty.
    montage : str | Path | None
        For the template head: one of MNE's montages, or a file of positions.
    """

    recordings: tuple[Path, ...]
    forward: Path | None
    noise_cov: Path | None
    events: tuple[str, ...] = ()
    montage: str | Path | None = None

    def check(self) -> None:
        """Raise unless the files exist."""
        named = [("recording", path) for path in self.recordings]
        named += [("forward solution", self.forward)] if self.forward else []
        named += [("noise covariance", self.noise_cov)] if self.noise_cov else []
        for what, path in named:
            if not path.exists():
                raise FileNotFoundError(f"The {what} {path} does not exist.")

    def paths(self) -> list[Path]:
        """Return every file that is read, also those that the named ones refer to."""
        given = (*self.recordings, self.forward, self.noise_cov, self.montage)
        named = [path for path in given if isinstance(path, Path)]
        for path in self.recordings:
            parts = getattr(read_recording(path), "filenames", ())
            named += [Path(part) for part in parts if part]
            named += _companions(path)
        inside = [
            sorted(path.rglob("*")) if path.is_dir() else [path] for path in named
        ]
        files = (path.resolve() for paths in inside for path in paths if path.is_file())
        return list(dict.fromkeys(files))

    def analyse(self, **options: Any) -> NLGCConnectivity:
        """Run `compute_nlgc`, whose ``patches`` may here name an annotation too."""
        self.check()
        insts = [_select(read_recording(p), self.events, p) for p in self.recordings]
        forward = noise_cov = None
        if self.forward is not None:
            with _reading(self.forward, "a forward solution"):
                forward = mne.read_forward_solution(self.forward)
        if self.noise_cov is not None:
            with _reading(self.noise_cov, "a noise covariance"):
                noise_cov = mne.read_cov(self.noise_cov)
        if self.montage is not None:
            electrodes = read_electrodes(self.montage)
            with log_level(options.get("verbose")):
                for inst in insts:
                    set_positions(inst.info, electrodes)
        patches = options.get("patches")
        if isinstance(patches, str) and not patches.startswith("ico"):
            subject = forward["src"][0].get("subject_his_id") if forward else SUBJECT
            folder = subject_folder(subject, None, options.get("subjects_dir"))
            options["patches"] = read_annotation(folder, patches)
        return compute_nlgc(insts, forward, noise_cov, **options)


def read_electrodes(montage: str | Path) -> Positions:
    """Return the positions in a montage, or raise an error that names it."""
    with _reading(Path(montage), "a montage"):
        return read_montage(montage)


def means_ad_hoc(text: str) -> bool:
    """Tell whether ``text`` asks for an ad hoc covariance instead of naming a file."""
    return text.lower() in _AD_HOC


def one_line(error: BaseException | str) -> str:
    """Return the message of an error or a warning, without line breaks."""
    return " ".join(str(error).split()) or type(error).__name__


def read_recording(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open any file that `mne.io.read_raw` can, or epochs from MNE or EEGLAB."""
    name = path.name.lower()
    with _reading(path, "a raw or epochs file"):
        try:
            return mne.io.read_raw(path)
        except (TypeError, ValueError) as error:
            if name.endswith(_FIF) and mne.what(path) == "epochs":
                return mne.read_epochs(path, preload=False)
            if name.endswith(".set") and "read_epochs_eeglab" in str(error):
                return mne.read_epochs_eeglab(path)
            raise


def _companions(path: Path) -> list[Path]:
    """Return the files that belong to a recording, and that MNE does not list."""
    stem = path.name.partition(".")[0]
    suffixes = {".vhdr": (".vmrk",), ".set": (".fdt",)}.get(path.suffix.lower(), ())
    found = [path.with_suffix(suffix) for suffix in suffixes]
    while (
        path.name.endswith(_FIF)
        and (
            part := path.with_name(
                path.name.replace(stem, f"{stem}-{len(found) + 1}", 1)
            )
        ).exists()
    ):
        found.append(part)
    return found


def _select(inst: Any, events: Sequence[str], path: Path) -> Any:
    if not events:
        return inst
    if not isinstance(inst, mne.BaseEpochs):
        raise ValueError(
            f"Events can only be chosen from epochs, and {path} is a raw recording."
        )
    try:
        return inst[list(events)]
    except KeyError:
        raise ValueError(
            f"{path} has no event {name_some(events)}, only "
            f"{name_some(list(inst.event_id), 20)}."
        ) from None


@contextmanager
def _reading(path: Path, expected: str) -> Iterator[None]:
    """Turn whatever a reader raises into an error that names the file."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".*does not conform to MNE naming")
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # a damaged file can cause any error at all
            reason = one_line(error)
            if path.name.lower().endswith(_FIF):
                reason = _fif_problem(path, expected) or reason
            raise ValueError(f"Cannot read {path} as {expected}: {reason}") from error
    for warning in caught:
        warnings.warn(f"{path.name}: {warning.message}", warning.category, stacklevel=3)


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
