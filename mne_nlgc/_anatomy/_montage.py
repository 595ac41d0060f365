"""Which electrode an EEG channel is, however its amplifier spells the name."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import mne
import numpy as np

from .._utils._wording import name_some

Positions = dict[str, np.ndarray]

OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
#: Turns rows of points from the axes (nose, left, up) to MNE's (right, nose, up).
NOSE_ALONG_X = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
_BUNDLE = 32  # wires, which BioSemi names A1 to A32, B1 to B32 and so on


def builtin_montage(name: str) -> mne.channels.DigMontage | None:
    """Return one of MNE's montages, by its name before or after MNE 1.13."""
    known = {each.lower(): each for each in mne.channels.get_builtin_montages()}
    name = name.lower()
    old, new = "standard_", "colin27_"
    for spelling in (name, name.replace(old, new), name.replace(new, old)):
        if spelling in known:
            return mne.channels.make_standard_montage(known[spelling])
    return None


def eeg_channels(info: mne.Info) -> list[dict]:
    """Return the entries of ``info["chs"]`` that are EEG, bad ones too."""
    return [info["chs"][row] for row in mne.pick_types(info, eeg=True, exclude=())]


def head_positions(montage: mne.channels.DigMontage) -> Positions:
    """Return a montage's electrodes, in head coordinates if it has the landmarks."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that it has none
        to_head = mne.channels.compute_native_head_t(montage, verbose="error")
    return {
        name: mne.transforms.apply_trans(to_head, position)
        for name, position in montage.get_positions()["ch_pos"].items()
    }


def standard_positions(ch_names: Sequence[str]) -> Positions:
    """Return the 10-05 position of each channel that has one, in head coordinates."""
    montage = builtin_montage("colin27_1005")
    found = match_electrodes(ch_names, head_positions(montage))
    # Caps that number their electrodes by bundle have an A1, a C3 and an F7 too, in
    # other places. Their bundles stop short of the letter O.
    posterior = any(re.search(r"[op][z\d]", name.lower()) for name in found)
    return found if posterior or 2 * len(found) > len(ch_names) else {}


def biosemi_cap(ch_names: Sequence[str]) -> Positions:
    """Return the electrodes of a cap, if the channels are named as all its wires."""
    wires = sorted(filter(None, map(_wire, ch_names)))
    montage = builtin_montage(f"biosemi{len(wires)}")
    is_whole = wires == list(range(1, len(wires) + 1))
    return head_positions(montage) if montage and is_whole else {}


def match_electrodes(
    ch_names: Sequence[str], electrodes: Mapping[str, np.ndarray]
) -> Positions:
    """Return the position of each channel that is one of ``electrodes``.

    ``"Fc5."``, ``"EEG FC5-REF"`` and ``"FC5-A1"`` all are FC5. So is ``"POL FC5"`` or
    ``"9-FC5"``, if most names are written so. Channels that name another reference than
    the rest, such as ``"A2-A1"``, are left out.
    """
    known = {split_name(name)[0]: position for name, position in electrodes.items()}
    readings = []
    for texts in _spellings(ch_names):
        pairs = zip(ch_names, map(split_name, texts))
        readings.append({name: pair for name, pair in pairs if pair[0] in known})
    parsed = max(readings, key=lambda pairs: len({pair[0] for pair in pairs.values()}))
    if not parsed:
        return {}
    references = Counter(reference for _, reference in parsed.values())
    ((common, count),) = references.most_common(1)
    if 3 * count < 2 * len(parsed):
        examples = {reference: name for name, (_, reference) in parsed.items()}
        raise ValueError(
            f"The EEG channels {name_some(list(examples.values()), 3)} have different "
            "references, as in a bipolar montage. Export the recording with one "
            "reference for all channels."
        )
    return {
        name: known[electrode]
        for name, (electrode, reference) in parsed.items()
        if reference == common
    }


def match_numbers(
    ch_names: Sequence[str], electrodes: Mapping[str, np.ndarray]
) -> Positions:
    """Return the position of each channel whose number is that of an electrode.

    ``"EEG 033"``, ``"E33"`` and ``"B1"`` all are 33. Electrodes with names such as Fp1
    count in their order, if the channels' numbers go as far as they do.
    """
    ours, theirs = _numbers(ch_names), _numbers(list(electrodes))
    if not theirs and max(ours.values(), default=0) == len(electrodes):
        theirs = {name: number for number, name in enumerate(electrodes, 1)}
    known = {number: electrodes[name] for name, number in theirs.items()}
    return {name: known[number] for name, number in ours.items() if number in known}


def _numbers(names: Sequence[str]) -> dict[str, int]:
    """Return the number of each name, counted from 1, if most are only numbered."""
    wires = {name: n for name in names if (n := _wire(name))}
    stems = Counter(re.sub(r"\d+", "0", name, count=1) for name in names)
    stem = max(stems, key=stems.__getitem__, default="")
    numbered = {
        name: int(match[0])
        for name in names
        if (match := re.search(r"\d+", name)) and name.replace(match[0], "0", 1) == stem
    }
    in_bundle = {(number - 1) % _BUNDLE for number in wires.values()}
    if len(wires) > len(numbered) and len(in_bundle) > 16:
        numbered = wires  # the 10-05 system has a C3 and an F7 too, but stops at 10
    from_zero = 0 in numbered.values()
    most = 2 * len(numbered) > len(names)
    return {name: number + from_zero for name, number in numbered.items() if most}


def _wire(name: str) -> int:
    """Return the number of a wire such as "B1", or else 0."""
    match = re.search(r"(?<![a-z])([a-h])([012]?\d|3[012])(?!\d)", name.lower())
    return _BUNDLE * (ord(match[1]) - ord("a")) + int(match[2]) if match else 0


def _spellings(names: Sequence[str]) -> Iterator[Sequence[str]]:
    """Yield the names as they are, less a first word, and less what most share."""
    yield names
    yield [re.sub(r"^\W*[^\W_]+[\W_]+", "", name) for name in names]
    prefix = _shared_start(names)
    suffix = _shared_start([name[::-1] for name in names])[::-1]
    yield [name.removeprefix(prefix).removesuffix(suffix) for name in names]


def _shared_start(names: Sequence[str]) -> str:
    """Return the longest text with which more than half of the names begin."""
    starts = Counter(name[:end] for name in names for end in range(len(name)))
    shared = (start for start, n in starts.items() if 2 * n > len(names))
    return max(shared, key=len, default="")


def split_name(name: str) -> tuple[str, str]:
    """Return a channel's electrode and reference, each in one spelling."""
    words = re.findall(r"[^\W_]+'?", re.sub(r"^\s*eeg", "", name.lower())) or [""]
    electrode, *rest = words
    if electrode.isalpha() and rest and rest[0].isdigit():  # as in "Ch 12"
        electrode += rest.pop(0)
    return OLD_NAMES.get(electrode, electrode), "".join(rest).removeprefix("ref")
