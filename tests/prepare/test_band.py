"""Rates, filters and line noise."""

from dataclasses import replace
from math import ceil

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_nlgc._prepare._band import choose_band
from mne_nlgc._prepare._pipeline import DataRequirements, prepare
from mne_nlgc._prepare._resample import resample


def resampled(data, old, new=50.0):
    return resample(lambda start, stop: data[:, start:stop], data.shape, old, new)


def tones(freqs, sfreq, n_times, phase=1.0):
    return np.cos(2 * np.pi * np.outer(freqs, np.arange(n_times) / sfreq) + phase)


@pytest.mark.parametrize(
    ("rate", "filters", "options", "sfreq", "band"),
    [
        (90, (0, 45), {}, 90, (0, 45)),
        (100, (1, 40), {}, 100, (1, 40)),
        (600.615, (0.1, 172), {}, 50, (0.1, 25)),
        (1000, (1, 8), {}, 50, (1, 8)),
        (1000, (0, 330), dict(fmin=13, fmax=40), 80, (13, 40)),
        (1000, (0, 330), dict(fmax=8), 50, (0, 8)),
        (1000, (0, 330), dict(sfreq=120), 120, (0, 60)),
        (160, (0, 80), dict(fmax=80), 160, (0, 80)),
    ],
)
def test_default_band_and_rate(rate, filters, options, sfreq, band):
    got = choose_band(rate, filters, *map(options.get, ("fmin", "fmax", "sfreq")))
    assert (got.sfreq, got.limits) == (sfreq, band)


@pytest.mark.parametrize("sfreq", [128, 600.615, 5000])
def test_resampling_keeps_the_band_and_nothing_else(sfreq):
    passed, stopped = [0.3, 10, 22], [28, 40, 50, 60]
    out = resampled(tones(passed + stopped, sfreq, int(60 * sfreq)), sfreq)
    assert out.shape[1] == 3000
    expected = np.vstack([tones(passed, 50, 3000), np.zeros((4, 3000))])
    assert_allclose(out[:, 100:-100], expected[:, 100:-100], atol=0.015)


@pytest.mark.parametrize("freq", [50, 49.95, 60, 120])
def test_line_noise_leaves_no_transient_in_short_trials(freq):
    lines = np.vstack([tones([freq], 1000, 500, phase) for phase in np.arange(6)])
    assert (
        np.abs(resampled(lines, 1000) - lines.mean(axis=1, keepdims=True)).max() < 0.03
    )


def test_resampling_keeps_white_noise_white_and_delays_no_channel():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((2000, 500))
    out = resampled(noise, 500.0)
    correlation = out.T @ out / len(out) * 10
    assert_allclose(correlation[2:-2, 2:-2], np.eye(46), atol=0.13)
    assert np.diag(correlation).max() < 2.5
    mixing = rng.standard_normal((20, 20))
    assert_allclose(resampled(mixing @ noise[:20], 500.0), mixing @ out[:20], atol=1e-9)


@pytest.mark.parametrize("sfreq", [160, 600.615])
def test_fast_recording_with_line_noise_gives_the_slow_one(lab, reference, sfreq):
    data = lab.upsampled(sfreq)
    sfreq = data.shape[1] / 60
    phases = np.arange(len(data))[:, None]
    data += (
        100
        * data.std(axis=1, keepdims=True)
        * tones([60], sfreq, data.shape[1], phases)
    )
    # Ending at the last slow sample gives both recordings the same grid of times.
    got = lab.prepare(lab.raw_of(data[:, : ceil(2999 * sfreq / 50) + 1], sfreq))
    assert replace(got.settings, channel_delays=None) == reference.settings
    seen, wanted = (
        p.recording.gain.T[::50] @ p.recording.segments[0] for p in (got, reference)
    )
    assert np.linalg.norm(seen - wanted) < 0.05 * np.linalg.norm(wanted)


@pytest.mark.parametrize("method", ["fir", "iir"])
@pytest.mark.parametrize(("low", "high"), [(None, 8), (4, None), (8, 13), (None, 18)])
def test_unrecorded_filter_is_found(lab, method, low, high):
    data = mne.filter.filter_data(lab.upsampled(200), 200, low, high, method=method)
    recording = lab.prepare(lab.raw_of(data, 200.0)).recording
    assert_allclose(recording.band, (low or 0, high or 25), rtol=0.2)
    assert recording.stop_bands == ()


def test_unrecorded_filter_is_found_in_short_trials(lab):
    data = mne.filter.filter_data(lab.clean.get_data(), 50, None, 8, phase="minimum")
    epochs = mne.EpochsArray(np.array(np.split(data, 60, axis=1)), lab.clean.info)
    assert_allclose(lab.prepare(epochs).recording.band, (0, 8), atol=1.1)


def test_recorded_filter_is_taken_as_it_is(lab):
    raw = lab.raw.filter(2, 12)
    assert lab.prepare(raw).recording.band == (2, 12)
    with pytest.warns(RuntimeWarning, match="goes beyond the 2 to 12 Hz"):
        assert lab.prepare(raw, fmax=20).recording.band == (2, 20)


@pytest.mark.parametrize("kind", ["1/f^2", "1/f^4", "steep sources", "rhythm"])
def test_natural_spectrum_is_not_taken_for_a_filter(lab, kind):
    rng, data = np.random.default_rng(0), lab.clean.get_data()
    if kind.startswith("1/f"):
        data = signal.lfilter([1], np.poly([0.95] * (int(kind[-1]) // 2)), data)
    else:
        edges = (5, "lowpass") if kind == "steep sources" else ((9, 11), "bandpass")
        sections = signal.butter(4, *edges, fs=50, output="sos")
        sources = signal.sosfilt(sections, rng.standard_normal((10, data.shape[1])))
        data += (
            30
            * data.std(axis=1, keepdims=True)
            * (rng.standard_normal((55, 10)) @ sources)
        )
    recording = lab.prepare(lab.raw_of(data)).recording
    assert (recording.band, recording.stop_bands) == ((0, 25), ())


def test_rhythm_in_every_dimension_is_not_taken_for_a_filter(lab):
    noise = np.random.default_rng(0).standard_normal((2, 55, 3000))
    rhythm = signal.lfilter(*signal.butter(4, (8, 13), "bandpass", fs=50), noise[0])
    size = np.sqrt(mne.make_ad_hoc_cov(lab.clean.info).data)[:, None]
    recording = lab.prepare(lab.raw_of(size * (25 * rhythm + noise[1]))).recording
    assert (recording.band, recording.stop_bands) == ((0, 25), ())


@pytest.mark.parametrize("eyes", ["closed", "open"])
def test_real_eeg_shows_no_filter_and_its_mains(data_dir, eyes):
    raw = mne.io.read_raw_fif(data_dir / "eeg" / f"rest_eyes{eyes}_raw.fif")
    inputs = mne.read_forward_solution(data_dir / "eeg" / "rest-ico4-fwd.fif")
    inputs = raw, inputs, mne.make_ad_hoc_cov(raw.info)
    recording = prepare(*inputs, patches="ico0", remove_artefacts=False).recording
    assert (recording.band, recording.stop_bands) == ((0, 25), ())
    assert len(recording.gain) == 63
    wide = prepare(*inputs, patches="ico0", fmax=70)
    assert_allclose(wide.settings.line_freqs, [60], atol=0.1)


def test_band_stop_filter_is_left_out(lab):
    data = mne.filter.notch_filter(lab.clean.get_data(), 50, 16.7, notch_widths=2)
    recording = lab.prepare(lab.raw_of(data)).recording
    assert recording.band == (0, 25)
    assert_allclose(recording.stop_bands, [(15.4, 18)], atol=0.4)


@pytest.mark.parametrize(("freq", "n_trials"), [(50.03, 1), (50.03, 60), (16.7, 1)])
def test_line_inside_the_band_is_removed(lab, freq, n_trials):
    rng, size = (
        np.random.default_rng(0),
        lab.clean.get_data().std(axis=1, keepdims=True),
    )
    data = size * rng.standard_normal((55, 7680))
    data += 30 * size * tones([freq], 128, 7680, np.arange(55)[:, None])
    info = lab.raw_of(data, 128.0).info
    epochs = mne.EpochsArray(np.array(np.split(data, n_trials, axis=1)), info)
    got = lab.prepare(epochs, fmax=64, remove_evoked=False).recording
    ((low, high),) = got.stop_bands
    assert low < freq < high < low + 3.1
    freqs, power = signal.periodogram(np.array(got.segments), 128)
    power = power.sum(axis=1).mean(axis=0)
    assert power[(freqs < low) | (freqs > high)].max() < 2 * np.median(power)


def test_time_domain_method_gets_filtered_data(lab):
    got = lab.prepare(fmin=4, fmax=10, requirements=DataRequirements(time_domain=True))
    freqs, power = signal.welch(got.recording.segments[0][30:], 50, nperseg=50)
    power = power.mean(axis=0)
    assert max(power[freqs <= 1].max(), power[freqs >= 18].max()) < 0.01 * power[7]
