"""The tests of a coupling and its direction: their oracle, sign and level."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.tsa.api import VAR

from mne_nlgc._core._coupling import (
    causality,
    direction_score,
    lag_pvalue,
    lagged_covariance,
    matched_score,
)
from mne_nlgc._core._windows import make_windows, window_fourier
from tests.fixtures.toy import recording_of


def windows_of(data, length=50):
    return make_windows(recording_of([data]), np.eye(len(data)), length, 4)


def rhythms(seed, n_signals=2, n_times=4000):
    noise = np.random.default_rng(seed).standard_normal((n_signals, n_times))
    return signal.lfilter([1], [1, -0.5, 0.5], noise)


def test_causality_is_the_log_ratio_of_two_regressions_errors():
    data = rhythms(10, 3, 40_000)
    data[1, 2:] += 0.5 * data[0, :-2]
    windows = windows_of(data, 200)
    fourier = window_fourier(recording_of([data]), np.eye(3), 200, 4)
    spectrum = fourier @ fourier.conj().mT
    ours = causality(lagged_covariance(spectrum, windows, 5), 3)
    full, reduced = (VAR(own.T).fit(5).sigma_u for own in (data, data[1:]))
    assert_allclose(ours[0, 1], np.log(reduced[0, 0] / full[1, 1]), rtol=0.05)
    assert np.sort(ours, axis=None)[-2] < 0.01


def test_direction_turns_with_time_and_with_the_order_of_the_signals():
    data = rhythms(10)
    data[1, 2:] += 0.5 * data[0, :-2]
    scores = [
        direction_score((windows := windows_of(own)).blocks(), windows, 5)
        for own in (data, data[:, ::-1], data[::-1])
    ]
    assert scores[0] > 5
    assert_allclose(scores[1:], -scores[0])


def test_scores_of_leaking_signals_without_a_link_hold_their_level():
    scores = []
    for seed in range(150):
        windows = windows_of([[1, 0.5], [0.5, 1]] @ rhythms(seed))
        blocks, template = windows.blocks(), np.ones(len(windows.bins))
        scores += [
            (matched_score(blocks, template), direction_score(blocks, windows, 5))
        ]
    coupling, direction = np.std(scores, axis=0)
    assert 0.85 < coupling < 1.15
    assert 0.5 < direction < 1.1  # cautious where there is no coupling at all


def test_lag_test_keeps_its_level_for_mixed_signals_that_burst_together():
    rng = np.random.default_rng(10)
    x = signal.lfilter([1], [1, -0.5], rng.standard_normal((30, 3000)))
    x[:10, :300] *= 5
    windows = windows_of(x + 0.5 * rng.standard_normal(3000))
    blocks = windows.blocks()
    pairs = np.transpose(np.triu_indices(30, 1))
    pvalues = [lag_pvalue(blocks[..., pair, :][..., pair], windows) for pair in pairs]
    assert 0.005 < np.mean(np.less(pvalues, 0.05)) < 0.08
