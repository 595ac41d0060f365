"""Breaks in time, whichever software marked them, or none."""

import mne
import numpy as np
import pytest

from mne_nlgc._prepare._segments import find_stretches
from mne_nlgc._prepare._survey import survey


def recording(marker=None, duration=0.0, step=0.0):
    """20 s at 100 Hz, with a break before sample 930."""
    data = np.random.default_rng(10).standard_normal((8, 2000))
    data[:, 930:] += step * np.arange(8)[:, None]
    raw = mne.io.RawArray(data, mne.create_info(8, 100.0, "eeg"), first_samp=500)
    return raw.set_annotations(marker and mne.Annotations(9.3, duration, marker))


def lengths(inst):
    stretches = find_stretches([inst], inst.ch_names, None, None)
    return [stretch.n_times for stretch in survey(stretches, inst.ch_names)]


def cut(raw, duration=2.0):
    return mne.make_fixed_length_epochs(
        raw, duration, preload=True, reject_by_annotation=False
    )


@pytest.mark.parametrize(
    "marker",
    [
        "EDGE boundary",
        "boundary",
        "-99",
        "New Segment/",
        "DC Correction/",
        "Comment/BAD boundary",
        "Recording starts",
    ],
)
def test_each_softwares_marker_is_a_break(marker):
    raw = recording(marker)
    assert lengths(raw) == [930, 1070]
    assert lengths(raw.copy().crop(3).resample(50)) == [315, 535]
    assert lengths(cut(raw).resample(50)) == [100] * 9
    assert lengths(cut(raw, 20)) == [930, 1070]


@pytest.mark.parametrize("marker", ["phrase boundary", "Stimulus/S 99"])
def test_an_event_is_no_break(marker):
    assert lengths(recording(marker)) == [2000]


def test_eeglab_marks_between_samples_with_the_duration_that_was_cut_out():
    raw = recording().set_annotations(mne.Annotations(9.295, 5.0, "boundary"))
    assert lengths(raw) == [930, 1070]


def test_a_jump_is_a_break_without_its_marker():
    raw = recording(step=20)
    assert lengths(raw) == [930, 1070]
    assert lengths(cut(raw)) == [200] * 9


def test_a_step_that_resampling_spread_is_left_out():
    raw = recording("boundary", step=100).resample(70, npad="auto")
    for stretch in survey(find_stretches([raw], ["7"], None, None), ["7"]):
        assert np.ptp(stretch.read(0, stretch.n_times)) < 30  # of a step of 700


def test_a_step_that_a_high_pass_spread_is_left_out():
    """MNE filters across any marker but its own."""
    paused, steady = (recording("boundary", step=s).filter(1, None) for s in (10, 0))
    before, after = lengths(paused)
    error = np.abs(paused.get_data() - steady.get_data()).max(axis=0)
    assert error[:before].max() < 2 and error[-after:].max() < 2 and error.max() > 30
    assert before + after > 1400
    assert lengths(steady) == [930, 1070]


def test_spikes_and_steps_in_every_trial_are_no_breaks():
    raw = recording()
    raw[:, 700] = 100.0
    assert lengths(raw) == [2000]
    trials = cut(recording()).get_data() + 50 * (np.arange(200) > 80)
    assert lengths(mne.EpochsArray(trials, raw.info)) == [200] * 10
