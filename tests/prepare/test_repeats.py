"""A sample counts once, however it arrives twice."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from mne_nlgc._prepare._segments import array_stretch, find_stretches
from mne_nlgc._prepare._survey import survey

NAMES = list("abcdefgh")


def red_noise(*shape, seed=10):
    return lfilter([1], [1, -0.7], np.random.default_rng(seed).standard_normal(shape))


def raw_of(data):
    return mne.io.RawArray(data, mne.create_info(NAMES, 100.0, "eeg"), first_samp=321)


def windows(raw, overlap=1.0):
    return mne.make_fixed_length_epochs(raw, 2.0, overlap=overlap, preload=True)


def without_events(epochs):
    return mne.EpochsArray(epochs.get_data()[::-1], epochs.info)


def crops(raw):
    return [raw.copy().crop(0, 14), raw.copy().crop(6)]


def seconds_used(inst):
    instances = inst if isinstance(inst, list) else [inst]
    kept = survey(find_stretches(instances, NAMES, None, None), NAMES)
    return sum(stretch.n_times / stretch.sfreq for stretch in kept)


@pytest.fixture
def raw():
    return raw_of(red_noise(8, 2000))


TWICE = {
    "overlap": windows,
    "dense overlap": lambda raw: windows(raw, 1.8),
    "baseline": lambda raw: windows(raw).apply_baseline((0, 0.3)),
    "resampled": lambda raw: windows(raw).resample(64),
    "filtered": lambda raw: windows(raw).filter(4, 30, method="iir"),
    "no events": lambda raw: without_events(windows(raw)),
    "same raw": lambda raw: [raw, raw],
    "crops": crops,
    "joined crops": lambda raw: mne.concatenate_raws(crops(raw)),
    "raw and epochs": lambda raw: [raw, windows(raw, 0)],
    "two rates": lambda raw: [raw, raw.copy().resample(80)],
}


@pytest.mark.parametrize("repeat", TWICE.values(), ids=TWICE)
def test_each_second_counts_once(raw, repeat):
    with pytest.warns(RuntimeWarning, match="may count only once"):
        assert 18 <= seconds_used(repeat(raw)) <= 20.01


def test_half_overlapping_epochs_give_the_result_of_those_apart(lab):
    with pytest.warns(RuntimeWarning, match="using 51%"):
        got = lab.prepare(windows(lab.clean))
    lab.assert_same(got, lab.prepare(windows(lab.clean, 0)))


@pytest.mark.filterwarnings("ignore:The trials or recordings overlap")
@given(
    st.lists(
        st.tuples(st.integers(0, 12), st.sampled_from([2, 3, 8]), st.booleans()),
        min_size=2,
        max_size=6,
    )
)
def test_no_sample_is_kept_twice(spans):
    data = red_noise(8, 1000)
    stretches = [
        array_stretch(
            data[:, 50 * start : 50 * (start + length)],
            100.0,
            condition=(0, length) if is_trial else None,
        )
        for start, length, is_trial in spans
    ]
    kept = np.hstack([s.read(0, s.n_times)[0] for s in survey(stretches, NAMES)])
    assert len(np.unique(kept)) == len(kept) >= max(s.n_times for s in stretches) / 2


@pytest.mark.parametrize(
    "repeat",
    [
        lambda raw: raw_of(np.hstack(windows(raw).get_data())),
        lambda raw: without_events(windows(raw)).resample(64),
        lambda raw: mne.concatenate_raws(crops(raw)).filter(2, 30),
    ],
    ids=["glued", "resampled without events", "filtered after joining"],
)
def test_copies_that_cannot_be_taken_out_are_a_warning(raw, repeat):
    with pytest.warns(RuntimeWarning, match="same stretches of data recur"):
        seconds_used(repeat(raw))


def test_what_unrelated_data_share_is_no_copy(raw):
    other = red_noise(8, 2000, seed=11)
    assert seconds_used([raw, raw_of(other)]) == 40  # on one clock

    hum = 30 * red_noise(8, 2) @ np.sin(0.8 * np.pi * np.arange(2000) + [[0], [1]])
    assert seconds_used([raw_of(raw.get_data() + hum), raw_of(other + hum)]) == 40

    locked = red_noise(20, 8, 200) + 10 * other[:, :200]
    assert seconds_used(mne.EpochsArray(locked, raw.info)) == 40
