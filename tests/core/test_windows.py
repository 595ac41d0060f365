"""The windows of a recording, against SciPy's spectra."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_nlgc._core._windows import (
    band_bins,
    make_windows,
    window_fourier,
    window_length,
)
from tests.fixtures.toy import recording_of


@pytest.fixture
def data():
    """Three coloured channels, of which the first drives the second."""
    noise = np.random.default_rng(10).standard_normal((3, 20_000))
    noise[1, 3:] += noise[0, :-3]
    return signal.lfilter([1], [1, -0.5], noise)


def welch(data, bins):
    """Return the cross-spectrum ``[freq, i, j]``, in which unit white noise has 1."""
    hann = signal.windows.cosine(50) ** 2
    _, cross = signal.csd(data, data[:, None], window=hann, detrend=False)
    return cross.transpose(2, 0, 1)[bins] / 2


def spectrum_of(data):
    windows = make_windows(recording_of([data]), np.eye(len(data)), 50)
    return windows.blocks().sum(axis=0) * windows.level[:, None, None]


def test_unweighted_windows_give_welchs_cross_spectrum(data):
    recording = recording_of([data])
    fourier = window_fourier(recording, np.eye(3), 50)
    mean = fourier @ fourier.conj().mT / fourier.shape[2]
    assert_allclose(mean, welch(data, band_bins(recording, 50)), atol=1e-10)


def test_weights_keep_the_spectrum_of_steady_data(data):
    expected = welch(data, np.arange(2, 25))
    errors = np.linalg.norm(spectrum_of(data) - expected, axis=(1, 2))
    assert (errors < 0.25 * np.linalg.norm(expected, axis=(1, 2))).all()


@pytest.mark.parametrize("factor", [30, 0], ids=["burst", "gap"])
def test_a_burst_or_a_gap_hardly_changes_the_coherency(data, factor):
    def coherency(spectrum):
        size = np.sqrt(np.einsum("fii->fi", spectrum).real)
        return spectrum / (size[:, None] * size[..., None])

    expected = coherency(spectrum_of(data))
    other = data[::-1, :400].copy()  # in which the third drives the second
    data[:, 5000:5400] = factor * other
    assert_allclose(coherency(spectrum_of(data)), expected, atol=0.2)


def test_no_window_crosses_the_end_of_a_segment(data):
    parts = np.split(data[:, :260], [110, 140], axis=1)
    joined = window_fourier(recording_of(parts), np.eye(3), 50)
    apart = [window_fourier(recording_of([p]), np.eye(3), 50) for p in parts[::2]]
    assert_allclose(np.sort(joined), np.sort(np.concatenate(apart, axis=2)))


def test_frequencies_lie_in_the_band_and_outside_its_notches(data):
    recording = recording_of([data], band=(8.0, 14.0), stop_bands=((9.5, 11.5),))
    assert_array_equal(band_bins(recording, 50), [8, 9, 12, 13, 14])
    whole = replace(recording, band=(0.0, 25.0), stop_bands=())
    assert_array_equal(band_bins(whole, 10), [2, 3, 4])


@pytest.mark.parametrize(
    ("lengths", "expected"), [([500, 9, 9], 50), ([60, *[21] * 10], 20)]
)
def test_window_fits_the_segments_that_hold_most_of_the_data(lengths, expected):
    recording = recording_of(np.zeros((1, n)) for n in lengths)
    assert window_length(recording, 50) == expected


@given(st.lists(st.integers(20, 400), min_size=1, max_size=3), st.sampled_from([2, 4]))
def test_reversing_time_conjugates_every_block(lengths, overlap):
    rng = np.random.default_rng(10)
    segments = [rng.standard_normal((2, n)) for n in [*lengths, 90]]
    ahead, back = (
        make_windows(recording_of(own), np.eye(2), 20, overlap).blocks()[..., 0, 1]
        for own in (segments, [segment[:, ::-1] for segment in segments])
    )
    assert_allclose(np.sort(ahead, axis=0), np.sort(back.conj(), axis=0), atol=1e-9)


@pytest.mark.parametrize("overlap", [2, 4])
def test_count_gives_the_variance_of_a_coherency(overlap):
    noise = np.random.default_rng(10).standard_normal((40, 3000))
    windows = make_windows(recording_of([noise]), np.eye(40), 50, overlap)
    spectrum = windows.blocks().sum(axis=0)
    size = np.sqrt(np.einsum("fii->fi", spectrum).real)
    coherency = (spectrum / size[:, None] / size[..., None])[:, *np.triu_indices(40, 1)]
    assert_allclose(np.mean(np.abs(coherency) ** 2) * windows.count, 1, rtol=0.04)
