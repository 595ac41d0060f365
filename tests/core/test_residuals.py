from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from mne_nlgc._core._model import LatentModel, Recording
from mne_nlgc._core._residuals import compare
from mne_nlgc._core._surrogates import separate, shift_apart

SFREQ, BAND = 50.0, (1.0, 24.0)


def linked_pair(n_dims):
    return LatentModel(
        coefs=np.array([[[0.6, 0], [0.7, -0.3]]]),
        innovation_cov=np.eye(2),
        topographies=np.random.default_rng(10).standard_normal((n_dims, 2)),
        patches=np.arange(2),
        projection=np.eye(n_dims),
        sfreq=SFREQ,
        freqs=np.zeros(1),
        scale=np.ones(1),
        noise=np.ones((1, n_dims)),
    )


def draw(model, seed, n_segments=1, n_times=3000):
    rng = np.random.default_rng(seed)
    signals = rng.standard_normal((n_segments, 2, n_times + 20))
    (own, _), (link, other) = model.coefs[0]
    signals[:, 0] = signal.lfilter([1], [1, -own], signals[:, 0])
    signals[:, 1, 1:] += link * signals[:, 0, :-1]
    signals[:, 1] = signal.lfilter([1], [1, -other], signals[:, 1])
    clean = model.topographies @ signals[..., 20:]
    return tuple(clean + rng.standard_normal(clean.shape))


def as_recording(segments):
    gain = np.eye(len(segments[0]))
    return Recording(segments=segments, gain=gain, members=(), sfreq=SFREQ, band=BAND)


def cross_spectrum(segments):
    data = np.array(segments)
    _, spectrum = signal.csd(data[:, :, None], data[:, None], nperseg=20)
    return spectrum.mean(axis=0)[..., 1:-1]


@pytest.mark.parametrize("n_dims, n_segments", [(4, 1), (30, 1), (10, 15)])
def test_true_model_has_white_residuals(n_dims, n_segments):
    model = linked_pair(n_dims)
    checks = [
        compare(model, draw(model, seed, n_segments, 3000 // n_segments), BAND)
        for seed in range(10, 30)
    ]
    pvalues = [check.whiteness_pvalue for check in checks]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001
    assert np.mean([check.misfit for check in checks]) == pytest.approx(1, abs=0.05)
    power = np.mean([check.data_power for check in checks], axis=0)
    assert_allclose(power, checks[0].model_power, rtol=0.1)


@pytest.mark.parametrize("coefs", [[[0.6, 0], [0, -0.3]], [[0.6, 0.7], [0, -0.3]]])
def test_missing_or_reversed_link_is_noticed(coefs):
    model = linked_pair(10)
    wrong = replace(model, coefs=np.array([coefs]))
    assert compare(wrong, draw(model, 10), BAND).whiteness_pvalue < 1e-10


def test_what_lies_outside_the_band_is_ignored():
    model = linked_pair(10)
    (segment,) = draw(model, 11)
    hum = 5 * np.sin(2 * np.pi * 10.3 * np.arange(3000) / SFREQ)
    assert compare(model, [segment + hum], BAND).whiteness_pvalue < 1e-10
    assert compare(model, [segment + hum], BAND, [(9.5, 11.0)]).whiteness_pvalue > 0.001
    assert compare(model, [segment + hum], (12.0, 24.0)).whiteness_pvalue > 0.001


def test_explained_variance_of_a_white_signal():
    """One unit of noise in each of 4 dimensions, and 9 of signal in the first."""
    model = replace(
        linked_pair(4),
        coefs=np.zeros((1, 2, 2)),
        topographies=np.diag([3.0, 0, 0, 0])[:, :2],
    )
    check = compare(model, draw(model, 12, n_times=20000), BAND)
    assert check.explained_variance == pytest.approx((10 - 0.1) / 13, abs=0.01)


@pytest.mark.parametrize("n_segments", [1, 100])
def test_surrogates_lose_the_lags_and_keep_the_rest(n_segments):
    segments = draw(linked_pair(6), 13, n_segments, 20000 // n_segments)
    recording = as_recording(segments)
    copy = shift_apart(recording, *separate(recording), np.random.default_rng(0))
    before, after = cross_spectrum(segments), cross_spectrum(copy.segments)
    size = np.linalg.norm
    assert size(after.imag) < 0.2 * size(before.imag)
    assert size(after.real - before.real) < 0.15 * size(before.real)


def test_separation_finds_the_fields_of_independent_sources():
    rng = np.random.default_rng(14)
    poles = [-0.7, 0.0, 0.5, 0.9]
    sources = [signal.lfilter([1], [1, -p], rng.standard_normal(10000)) for p in poles]
    fields = rng.standard_normal((6, 4))
    mixing, _ = separate(as_recording((fields @ sources,)))
    cosines = (mixing / np.linalg.norm(mixing, axis=0)).T @ fields
    assert np.all(np.abs(cosines).max(axis=0) > 0.99 * np.linalg.norm(fields, axis=0))
