"""Which electrode an EEG channel is, however its amplifier spells the name."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence

import mne
import numpy as np

from .._utils._wording import name_some

Positions = dict[str, np.ndarray]

OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def builtin_montage(name: str) -> mne.channels.DigMontage | None:
    """Return one of MNE's montages, by its name before or after MNE 1.13."""
    known = {each.lower(): each for each in mne.channels.get_builtin_montages()}
    name = name.lower()
    old, new = "standard_", "colin27_"
    for spelling in (name, name.replace(old, new), name.replace(new, old)):
        if spelling in known:
            return mne.channels.make_standard_montage(known[spelling])
    return None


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
    posterior = any(split_name(name)[0].startswith(("o", "p")) for name in found)
    return found if posterior or 2 * len(found) > len(ch_names) else {}


def match_electrodes(
    ch_names: Sequence[str], electrodes: Mapping[str, np.ndarray]
) -> Positions:
    """Return the position of each channel that is one of ``electrodes``.

    ``"Fc5."``, ``"EEG FC5-REF"`` and ``"FC5-A1"`` all are FC5. Channels that name
    another reference than the rest, such as ``"A2-A1"``, are left out.
    """
    known = {split_name(name)[0]: position for name, position in electrodes.items()}
    parsed = {name: pair for name in ch_names if (pair := split_name(name))[0] in known}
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


def split_name(name: str) -> tuple[str, str]:
    """Return a channel's electrode and reference, each in one spelling."""
    words = re.findall(r"[^\W_]+'?", re.sub(r"^\s*eeg", "", name.lower())) or [""]
    electrode, *rest = words
    if electrode.isalpha() and rest and rest[0].isdigit():  # as in "Ch 12"
        electrode += rest.pop(0)
    return OLD_NAMES.get(electrode, electrode), "".join(rest).removeprefix("ref")
