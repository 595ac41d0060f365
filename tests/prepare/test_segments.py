"""Annotations, joins, time windows, epochs and the evoked response."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_nlgc._prepare._segments import find_stretches


def pieces(lab, *spans):
    return [lab.raw_of(lab.clean.get_data()[:, start:stop]) for start, stop in spans]


def trials(lab, n_trials):
    return np.array(np.split(lab.clean.get_data(), n_trials, axis=1))


@given(
    spans=st.lists(
        st.tuples(
            st.integers(0, 160),
            st.integers(0, 39),
            st.sampled_from(["BAD_x", "bad", "task"]),
        ),
        max_size=6,
    ),
    first_samp=st.integers(0, 10**6),
    sfreq=st.sampled_from([50.0, 600.615, 5000.0]),
    dated=st.booleans(),
)
def test_stretches_are_what_annotations_leave(spans, first_samp, sfreq, dated):
    info = mne.create_info(1, sfreq, "eeg").set_meas_date(1e9 if dated else None)
    raw = mne.io.RawArray(np.arange(200.0)[None], info, first_samp=first_samp)
    onsets, lengths = (np.array([span[i] for span in spans]) / sfreq for i in (0, 1))
    raw.set_annotations(mne.Annotations(onsets, lengths, [span[2] for span in spans]))
    bad = [(start, start + n) for start, n, text in spans if text != "task"]
    expected = []
    for sample in range(200):
        if any(start <= sample < stop for start, stop in bad):
            continue
        if not expected or any(stop == sample for _, stop in bad):
            expected.append([])
        expected[-1].append(sample)
    found = find_stretches([raw], ["0"], None, None)
    assert [list(s.read(0, s.n_times)[0]) for s in found] == expected


def test_nan_under_an_annotation_is_never_read(lab):
    raw = lab.raw_of(lab.clean.get_data(), first_samp=12345)
    raw[:, 1000:1101] = np.nan  # one sample more than 2 s, as `times <= end` gives
    raw[:, 1103:1200] = np.inf
    raw.set_annotations(mne.Annotations([20, 22.06], [2, 1.94], "BAD_gap"))
    lab.assert_same(lab.prepare(raw), lab.prepare(pieces(lab, (0, 1000), (1200, 3000))))


def test_no_segment_crosses_a_join(lab):
    runs = pieces(lab, (0, 700), (1500, 3000))
    expected = lab.prepare(runs)
    assert [s.shape[1] for s in expected.recording.segments] == [700, 1500]
    lab.assert_same(lab.prepare(mne.concatenate_raws(runs)), expected)


def test_time_window_is_that_of_crop(lab):
    raw = lab.raw_of(lab.clean.get_data(), first_samp=777)
    epochs = mne.EpochsArray(trials(lab, 6), raw.info, tmin=-2)
    for inst, window in ((raw, dict(tmin=5, tmax=40)), (epochs, dict(tmin=-1, tmax=6))):
        lab.assert_same(
            lab.prepare(inst, **window), lab.prepare(inst.copy().crop(**window))
        )


def test_lazy_epochs_with_rejection_and_baseline(lab, tmp_path):
    raw = lab.raw
    raw[[40], 420:421] = 1.0
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    raw = mne.io.read_raw_fif(tmp_path / "a_raw.fif")
    events = mne.make_fixed_length_events(raw, duration=4)
    epochs = mne.Epochs(
        raw, events, None, 0, 3.98, baseline=(0, 1), reject=dict(eeg=0.5)
    )
    got = lab.prepare(epochs)
    assert len(epochs.events) == 15
    kept = mne.EpochsArray(np.delete(trials(lab, 15), 2, axis=0), lab.clean.info)
    lab.assert_same(got, lab.prepare(kept))


def test_recordings_of_different_rates_and_kinds_are_pooled(lab):
    fast = lab.raw_of(lab.upsampled(200), 200.0)
    epochs = mne.EpochsArray(trials(lab, 2)[..., ::-1], lab.clean.info)
    recording = lab.prepare([fast, epochs]).recording
    assert recording.sfreq == 50
    assert [s.shape[1] for s in recording.segments] == [3000, 1500, 1500]


def test_evoked_is_accepted_with_a_warning(lab, reference):
    evoked = mne.EvokedArray(lab.clean.get_data(), lab.clean.info)
    with pytest.warns(RuntimeWarning, match="Pass the Epochs"):
        lab.assert_same(lab.prepare(evoked), reference)


@pytest.mark.parametrize("n_trials", [4, 60])
def test_evoked_response_of_each_event_is_removed(lab, n_trials):
    ongoing = trials(lab, n_trials)
    codes = np.arange(n_trials) % 2
    events = np.column_stack([np.arange(n_trials) * 1000, 0 * codes, codes + 1])
    responses = ongoing[[1, 0]][..., ::-1] * (2 if n_trials == 4 else 0.5)
    plain, locked = (
        mne.EpochsArray(data, lab.clean.info, events)
        for data in (ongoing, ongoing + responses[codes])
    )
    assert not lab.prepare(plain).settings.remove_evoked
    with pytest.warns(RuntimeWarning, match="remove_evoked=False leaves in"):
        assert lab.prepare(locked, remove_evoked=False).settings.n_segments == n_trials
    got = lab.prepare(locked)
    lab.assert_same(got, lab.prepare(plain, remove_evoked=True))

    # The trials that are left hold the residuals' sums of products, and no more trials.
    rows = [plain.ch_names.index(name) for name in got.sensors.ch_names]
    ongoing = got.sensors.whitener @ ongoing[:, rows]
    ongoing -= ongoing.mean(axis=2, keepdims=True)
    residuals = ongoing - np.array([ongoing[codes == c].mean(axis=0) for c in codes])
    kept = np.array(got.recording.segments)
    assert len(kept) == n_trials - 2
    assert_allclose(
        kept[:, 0].T @ kept[:, 1], residuals[:, 0].T @ residuals[:, 1], atol=1e-6
    )


def test_evoked_response_that_cannot_be_removed_is_a_warning(lab):
    ongoing = trials(lab, 12)
    events = np.column_stack([np.arange(12) * 1000, np.zeros(12, int), np.arange(12)])
    locked = mne.EpochsArray(ongoing + ongoing[0, :, ::-1], lab.clean.info, events)
    with pytest.warns(RuntimeWarning, match="only one of their event"):
        assert not lab.prepare(locked).settings.remove_evoked


def test_tmin_between_two_samples(lab):
    raw = lab.raw_of(lab.upsampled(125), 125.0)
    data = np.array(np.split(raw.get_data(), 30, axis=1))
    got, expected = (mne.EpochsArray(data, raw.info, tmin=t) for t in (-0.3, 0))
    lab.assert_same(lab.prepare(got), lab.prepare(expected))


def test_falling_spectrum_of_short_trials_is_no_line_noise(lab):
    drifting = np.cumsum(trials(lab, 75), axis=2)
    info = lab.raw_of(drifting[0], 2000.0).info
    epochs = mne.EpochsArray(drifting, info)
    settings = lab.prepare(epochs, sfreq=2000, channel_delays=None).settings
    assert settings.line_freqs == settings.stop_bands == []
