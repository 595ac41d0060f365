"""References: those that a projection removes, and those that no gain describes."""

from collections import defaultdict
from collections.abc import Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from .._anatomy._montage import split_name
from .._utils._logging import warn
from .._utils._wording import name_some
from ._names import rows_of

ELECTRODE_TYPES = ("eeg", "seeg", "ecog", "dbs")


def reference_fields(channels: dict[str, str]) -> list[np.ndarray]:
    """Return the fields that a change of reference can add.

    One is equal on all electrodes of a type. Scalp channels that name their reference,
    as "C3-A1" and "C4-A2" do, have one for each.
    """
    types = np.array(list(channels.values()))
    named = np.array([split_name(name)[1] for name in channels])
    members = [types == kind for kind in ELECTRODE_TYPES]
    members += [(types == "eeg") & (named == name) for name in set(named) - {""}]
    return [
        mask.astype(float)
        for number, mask in enumerate(members)
        if number < len(ELECTRODE_TYPES) or mask.sum() > 2
    ]


def without_derivations(infos: Sequence[mne.Info], names: list[str]) -> list[str]:
    """Return the ``names`` that are no differences between neighbouring electrodes.

    MNE's forward model of a bipolar channel is that of its anode alone.
    """
    bipolar: set[str] = set()
    for info in infos:
        types = dict(zip(info.ch_names, info.get_channel_types()))
        if laplacian := [name for name in names if types.get(name) == "csd"]:
            raise ValueError(
                f"The channels {name_some(laplacian, 3)} hold current source density "
                "(CSD), which a forward model does not describe. Pass the EEG as it "
                "was before compute_current_source_density, or leave it out with picks."
            )
        electrodes = [name for name in names if types.get(name) in ELECTRODE_TYPES]
        found = _chained(electrodes) | {
            channel["ch_name"]
            for channel in info["chs"]
            if channel["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR
        }.intersection(electrodes)
        if found and len(found) >= len(electrodes) / 2:
            raise ValueError(
                f"The channels {name_some(sorted(found), 3)} are bipolar, and a "
                "forward model describes single electrodes. Pass the data with one "
                "reference, as it was before set_bipolar_reference. Or give "
                "compute_nlgc_array the gain of each anode minus that of its cathode."
            )
        bipolar |= found
    if bipolar:
        warn(
            f"Leaving out the bipolar channels {name_some(sorted(bipolar))}, which a "
            "forward model does not describe. Drop them, or set their types."
        )
    return [name for name in names if name not in bipolar]


def check_no_derivations(infos: Sequence[mne.Info], names: Sequence[str]) -> None:
    """Raise if channels that a result was fitted to are now CSD or bipolar."""
    for info in infos:
        own = [info.ch_names[row] for row in rows_of(info.ch_names, names)]
        without_derivations([info], own)


def _chained(names: Sequence[str]) -> set[str]:
    """Return the channels of a montage such as "Fp1-F7", "F7-T7", "T7-P7"."""
    pairs = {name: split_name(name) for name in names}
    users = defaultdict(list)
    for name, (_, reference) in pairs.items():
        users[reference].append(name)
    links = {electrode for electrode, reference in pairs.values() if reference}
    if len(links.intersection(users)) < 3:  # the two ears can refer to each other
        return set()
    return {name for name, (_, reference) in pairs.items() if reference}
