"""An analysis whose inputs are files, for the command line and for studies."""

import hashlib
import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._anatomy._conductor import Conductor
from .._anatomy._fsaverage import SUBJECT, find_subjects_dir
from .._anatomy._labels import HEMIS
from .._anatomy._montage import Positions
from .._anatomy._montage_file import coordinate_file, read_montage, set_positions
from .._anatomy._subjects import subject_folder
from .._results._rois import read_annotation
from .._utils._checks import check_choice
from .._utils._logging import log_level
from .._utils._wording import name_some
from ._bids import read_bids
from ._events import choose_trials, compute_contrast
from ._flow import compute_flow
from ._nlgc import compute_nlgc
from ._recordings import digest_recording, read_recording, reading, whole_recordings

# The kinds of network, and what computes each
ANALYSES: dict[str, Callable[..., Any]] = {
    "links": compute_nlgc,
    "flow": compute_flow,
    "contrast": compute_contrast,
}
_AD_HOC = ("", "adhoc", "ad-hoc", "ad_hoc", "ad hoc")


@dataclass(frozen=True, kw_only=True)
class InputFiles:
    """Where the inputs of an analysis are."""

    recordings: tuple[Path, ...]  # raw or epochs files, which are pooled
    forward: Path | None  # the forward solution; None for the template head
    noise_cov: Path | None  # the covariance; None for an ad hoc one
    events: tuple[str, ...] = ()  # the kinds of epoch to keep; all, if empty
    #: The start and end in s of the epochs to cut from raw recordings.
    epoch: tuple[float, ...] | None = None
    #: For the template head: one of MNE's montages, or a file of positions.
    montage: str | Path | None = None
    #: The BIDS folder whose sidecar files describe the recordings.
    bids_root: Path | None = None

    def check(self) -> None:
        """Raise unless the files exist."""
        named = [("recording", path) for path in self.recordings]
        named += [("forward solution", self.forward)] if self.forward else []
        named += [("noise covariance", self.noise_cov)] if self.noise_cov else []
        for what, path in named:
            if path.is_symlink() and not path.exists():
                raise FileNotFoundError(
                    f"The {what} {path} is a link to a file that is not there. Fetch "
                    "it first, as with 'datalad get'."
                )
            if not path.exists():
                raise FileNotFoundError(f"The {what} {path} does not exist.")

    def digest(self, options: dict[str, Any], known: dict[Any, Any]) -> str:
        """Return a hash of all that `analyse` reads, whatever the files are called.

        ``known`` keeps what was read, for the next call.
        """

        def once(function: Callable[..., Any], *args: Any) -> Any:
            if (function, args) not in known:
                known[function, args] = function(*args)
            return known[function, args]

        self.check()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the analysis gives them again
            recordings = whole_recordings(self.recordings)
            parts = [once(_digest, path, self.bids_root) for path in recordings]
            subject = once(_read_subject, self.forward) if self.forward else SUBJECT
            files = [self.forward, self.noise_cov, self.montage]
            files += filter(None, [coordinate_file(self.montage)])
            if folder := find_subjects_dir(subject, options.get("subjects_dir")):
                atlases = filter(None, ("aparc", _annotation(options)))
                names = [f"{hemi}.{atlas}.annot" for atlas in atlases for hemi in HEMIS]
                paths = (folder / str(subject) / "label" / name for name in names)
                files += [path for path in paths if path.exists()]
        parts += [once(_digest_file, f) if isinstance(f, Path) else f for f in files]
        parts.append(None if self.forward else once(_conductor_key, True))
        return hashlib.sha256(
            repr((parts, self.events, self.epoch)).encode()
        ).hexdigest()

    def read(self, verbose: Any = None) -> list[Any]:
        """Return the recordings, or their chosen trials."""
        self.check()
        insts = {p: _read(p, self.bids_root) for p in whole_recordings(self.recordings)}
        if self.montage is not None:
            electrodes = read_electrodes(self.montage)
            with log_level(verbose):
                for inst in insts.values():
                    set_positions(inst.info, electrodes)
        with log_level("warning"):
            return choose_trials(insts, self.events, self.epoch)

    def analyse(self, kind: str, **options: Any) -> Any:
        """Run one of `ANALYSES`, whose ``patches`` may here name an annotation too."""
        insts = self.read(options.get("verbose"))
        forward = None if self.forward is None else _read_forward(self.forward)
        noise_cov = None
        if self.noise_cov is not None:
            with reading(self.noise_cov, "a noise covariance"):
                noise_cov = mne.read_cov(self.noise_cov)
        if atlas := _annotation(options):
            subject = forward["src"][0].get("subject_his_id") if forward else SUBJECT
            folder = subject_folder(subject, None, options.get("subjects_dir"))
            options["patches"] = read_annotation(folder, atlas)
        return ANALYSES[kind](insts, forward, noise_cov, **options)


def default_options(kind: str) -> dict[str, Any]:
    """Return the options of one of `ANALYSES`, with their defaults."""
    parameters = inspect.signature(ANALYSES[kind]).parameters.values()
    own = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    return own | (default_options("flow") if kind == "contrast" else {})


def share_options(
    networks: str | None, options: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return, for each kind of result that is asked for, the options that it takes."""
    kinds = {None: [], "links": ["links"], "flow": ["flow"], "both": ["links", "flow"]}
    check_choice("networks", networks, tuple(kinds))
    shares = {
        kind: {k: v for k, v in options.items() if k in default_options(kind)}
        for kind in ["contrast"] * ("contrast" in options) + kinds[networks]
    }
    if unused := sorted(set(options).difference(*shares.values())):
        raise TypeError(
            f"There is no option {name_some(unused)} for {' and '.join(shares)}."
        )
    return shares


def trial_choice(events: Any, epoch: Any, contrast: Any) -> dict[str, Any]:
    """Return the fields of `InputFiles` that choose the trials.

    Unless ``events`` says otherwise, only the conditions of a contrast are cut.
    """
    events = [events] if isinstance(events, str) else list(events)
    if epoch is not None:
        if np.shape(epoch) != (2,) or not -np.inf < epoch[0] < epoch[1] < np.inf:
            raise ValueError(
                f"epoch must be a start and a later end in s, got {epoch}."
            )
        epoch = tuple(map(float, epoch))
        events = events or [name for side in contrast or () for name in side]
    return {"events": tuple(events), "epoch": epoch}


def read_electrodes(montage: str | Path) -> Positions:
    """Return the positions in a montage, or raise an error that names it."""
    with reading(Path(montage), "a montage"):
        return read_montage(montage)


def means_ad_hoc(text: str) -> bool:
    """Tell whether ``text`` asks for an ad hoc covariance instead of naming a file."""
    return text.lower() in _AD_HOC


def _annotation(options: dict[str, Any]) -> str | None:
    """Return the annotation that the option ``patches`` names, if it names one."""
    patches = options.get("patches")
    return patches if isinstance(patches, str) and patches[:3] != "ico" else None


def _read_forward(path: Path) -> mne.Forward:
    with reading(path, "a forward solution"):
        return mne.read_forward_solution(path)


def _read_subject(forward: Path) -> str | None:
    return _read_forward(forward)["src"][0].get("subject_his_id")


def _conductor_key(eeg: bool) -> str:
    return Conductor(eeg).key


def _digest_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read(path: Path, bids_root: Path | None) -> Any:
    return read_recording(path) if bids_root is None else read_bids(path, bids_root)


def _digest(path: Path, bids_root: Path | None) -> str:
    inst = _read(path, bids_root)
    with reading(path, "a raw or epochs file"):
        return digest_recording(inst)
