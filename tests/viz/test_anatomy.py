"""The pictures of patches and of sensors."""

from dataclasses import replace

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from mne.transforms import apply_trans


def test_patches_are_named_where_they_lie(patches, head, make_result):
    fig = patches.plot(
        subjects_dir=head.subjects_dir, surf="white", hemi="rh", ax=plt.subplot()
    )
    named = {text.get_text(): text.get_position() for text in fig.axes[0].texts}
    places = 1e3 * patches.positions[[42 + int(name) for name in named]]
    assert np.median(np.linalg.norm(places[:, 1:] - [*named.values()], axis=1)) < 10
    assert len(named) > 10 and places[:, 0].min() > 10  # none from the medial side
    with pytest.raises(ValueError, match="no place on a cortex"):
        make_result({}).patches.plot()


def test_swapped_electrodes_stand_out(head):
    names = ["Fp1", "Cz", "C3", "C4", "Oz"]
    info = mne.create_info(names, 50.0, "eeg")
    # Near the template's scalp, in its head coordinates, with C3 and C4 swapped
    usual = {
        "Fp1": (-0.031, 0.115, 0.028),
        "Cz": (0, 0.028, 0.14),
        "C3": (0.065, 0.023, 0.104),
        "C4": (-0.067, 0.023, 0.104),
        "Oz": (-0.002, -0.083, 0.061),
    }
    for channel in info["chs"]:
        channel["loc"][:3] = usual[channel["ch_name"]]
    ax = replace(head, info=info).plot(views="dorsal").axes[0]
    colors = {text.get_text(): text.get_color() for text in ax.texts}
    assert colors["C3"] == colors["C4"] != colors["Cz"]
    assert len([line for line in ax.lines if line.get_linestyle() == ":"]) == 2


def test_meg_sensors_shrink_with_a_scaled_head(head):
    forward = head.forward.copy()
    forward["src"][0]["rr"] *= 1.25
    to_mri = np.linalg.inv(forward["mri_head_t"]["trans"])
    coils = [channel["loc"][:3] for channel in head.info["chs"]]
    coils = apply_trans(to_mri, apply_trans(head.info["dev_head_t"], coils))
    ax = replace(head, forward=forward).plot(views="dorsal").axes[0]
    top = 1e3 * coils[coils[:, 2].argmax(), :2] / 1.25
    assert np.linalg.norm(ax.lines[0].get_xydata() - top, axis=1).min() < 0.01
