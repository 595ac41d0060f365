"""The spectral method from arrays to links, on a small random head."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from mne_nlgc._core._background import refit_without
from mne_nlgc._core.runtime._runner import Runner
from mne_nlgc._core.spectral import fit_spectral
from mne_nlgc._core.spectral._link_tests import report_links
from mne_nlgc._core.spectral._problem import make_problem
from mne_nlgc._core.spectral._search import find_start, follow_route
from tests.fixtures.toy import (
    FIELDS,
    GAIN,
    N_CHANNELS,
    N_PATCHES,
    delayed,
    links_of,
    recording_of,
)


def record(links, *, fields=FIELDS, lag=1, n_times=400, seed=10):
    """Four oscillators, by default the first source of patches 0 to 3, in 4 trials."""
    rng = np.random.default_rng(seed)
    coefs = np.zeros((max(lag, 2), 4, 4))
    coefs[0], coefs[1] = np.diag([1.0, 0.5, 0.8, 0.1]), -0.5 * np.eye(4)
    for (source, target), weight in links.items():
        coefs[lag - 1, target, source] = weight
    x = rng.standard_normal((n_times + 50, 4, 4))
    for t in range(len(coefs), len(x)):
        x[t] += sum(x[t - k] @ a.T for k, a in enumerate(coefs, start=1))
    data = 0.3 * fields @ x[50:].transpose(1, 2, 0)
    return recording_of(data + rng.standard_normal(data.shape))


def fit(recording, n_jobs=1, **options):
    options = {"order": 2, "n_eigenmodes": None, "fdr": 0.001} | options
    return fit_spectral(recording, runner=Runner(n_jobs), **options)


@pytest.fixture(scope="module")
def chain():
    recording = record({(0, 1): 0.4, (1, 2): -0.15})
    return recording, fit(recording)


def test_chain_has_its_links_and_signs_and_no_shortcut(chain):
    _, result = chain
    assert links_of(result) == {(0, 1), (1, 2)}
    assert (result.sign[0, 1], result.sign[1, 2]) == (1, -1)
    assert result.converged and result.reduced_converged.all()
    assert not result.undirected.any()
    assert_allclose(result.pvalues, stats.chi2.sf(result.deviance, 2))
    source, target = result.link_signals[0, 1]
    assert_allclose(result.model.coefs[:2, target, source], [0.4, 0], atol=0.08)


def test_model_has_the_spectrum_of_the_data(chain):
    recording, result = chain
    data = result.model.projection @ np.array(recording.segments)
    freqs, power = signal.welch(data, fs=50.0, nperseg=50)
    modelled = np.einsum("fii->if", result.model.spectrum(freqs[2:-1])).real
    assert_allclose(modelled.sum(0), 25 * power.mean(0).sum(0)[2:-1], rtol=0.25)


def test_strength_grows_with_the_link():
    weak, strong = (fit(record({(0, 1): w})).strength[0, 1] for w in (0.14, 0.4))
    assert 0 < weak < strong - 1e-3


@pytest.mark.parametrize("seed", [10, 11, 12])
def test_mixed_and_filtered_sources_without_links_give_none(seed):
    """Fields that fit no patch exactly, through a low-pass filter."""
    stray = 0.3 * np.random.default_rng(seed).standard_normal((N_CHANNELS, 4))
    recording = record({}, fields=FIELDS + stray, seed=seed)
    filtered = signal.lfilter(*signal.butter(4, 0.5), np.array(recording.segments))
    result = fit(replace(recording, segments=tuple(filtered), band=(0.0, 12.0)))
    assert not links_of(result)


def test_evidence_grows_with_the_length_of_the_recording():
    recordings = (record({(0, 1): 0.4}, n_times=n) for n in (200, 2000, 20_000))
    short, long, longer = map(fit, recordings)
    assert links_of(long) == links_of(longer) == {(0, 1)}
    assert long.deviance[0, 1] > 4 * short.deviance[0, 1]
    assert longer.deviance[0, 1] > 2 * long.deviance[0, 1]


def test_gain_with_no_more_sources_than_signals():
    recording = record({(0, 1): 0.4})
    members = tuple(np.arange(4)[:, None])
    result = fit(replace(recording, gain=FIELDS, members=members))
    assert links_of(result) == {(0, 1)}


@pytest.mark.parametrize(("n_excited", "expected"), [(2, 2), (8, 8)])
def test_eigenmodes_are_as_many_as_the_sources_excite(n_excited, expected):
    rng = np.random.default_rng(10)
    gain = rng.standard_normal((N_CHANNELS, 8 * N_PATCHES))
    members = tuple(np.arange(8 * N_PATCHES).reshape(N_PATCHES, 8))
    modes = [np.linalg.svd(gain[:, own])[0][:, :n_excited] for own in members[:4]]
    fields = np.column_stack([4 * own.sum(axis=1) for own in modes])
    recording = replace(
        record({(0, 1): 0.4}, fields=fields), gain=gain, members=members
    )
    result = fit(recording)
    assert result.chosen["n_eigenmodes"] == expected
    assert links_of(result) == {(0, 1)}
    assert "n_eigenmodes" not in fit(recording, n_eigenmodes=3).chosen


def test_two_signals_in_one_patch_keep_their_own_links():
    result = fit(record({(0, 2): 0.4, (3, 1): 0.4}, fields=GAIN[:, [0, 1, 4, 6]]))
    assert links_of(result) == {(0, 2), (3, 0)}
    assert np.sum(result.model.patches == 0) == 2


def test_artefact_is_modelled_but_its_link_is_not_reported():
    fields = FIELDS.copy()
    fields[:, 3] = 5 * np.eye(N_CHANNELS)[7]  # one bad channel
    result = fit(record({(0, 1): 0.4, (3, 2): 0.4}, fields=fields))
    assert links_of(result) == {(0, 1)}
    (stray,), (target,) = (np.flatnonzero(result.model.patches == p) for p in (-1, 2))
    assert result.model.coefs[:, target, stray].any()


def test_link_that_fits_as_well_reversed_has_no_direction():
    """In a narrow band, leading by a quarter cycle is also lagging, sign flipped."""
    recording = record({(0, 1): 0.15}, n_times=2000)
    result = fit(replace(recording, band=(6.5, 8.5)))
    assert not links_of(result)
    assert np.argwhere(result.undirected).tolist() == [[0, 1], [1, 0]]


def test_link_whose_end_could_lie_in_either_of_two_patches_is_withheld():
    gain = GAIN.copy()
    gain[:, 8:10] = gain[:, :2]
    result = fit(replace(record({(0, 1): 0.4, (2, 3): 0.4}), gain=gain))
    assert links_of(result) == {(2, 3)}
    assert result.withheld.reason == "place" and not result.undirected.any()


def test_link_that_another_could_replace_is_withheld():
    """Signal 1 all but repeats signal 0, so either could be what drives signal 2."""
    links = {(0, 1): (8.0, 1), (1, 2): (0.025, 1)}
    result = fit(delayed(links, fields=FIELDS * [1, 0.125, 1, 1]))
    assert links_of(result) == {(0, 1)}
    assert (result.withheld.target, result.withheld.reason) == (2, "rival")


def test_among_misfit_a_loose_signal_gives_no_direction():
    fields = FIELDS.copy()
    fields[:, 0] += 0.2 * np.random.default_rng(10).standard_normal(N_CHANNELS)
    recording = record({(0, 1): 0.4, (2, 3): 0.4}, fields=fields)
    start = find_start(make_problem(recording, order=2, n_modes=None), 2)
    ends = [follow_route(start, "sparse")]
    fitting, misfitting = (
        report_links(replace(start, misfit=misfit), ends, 50.0, 0.001, 0.001, Runner(1))
        for misfit in (False, True)
    )
    assert links_of(fitting) == {(0, 1), (2, 3)}
    assert links_of(misfitting) == {(2, 3)} and misfitting.undirected[0, 1]


def test_aic_finds_a_long_lag():
    result = fit(record({(0, 1): 0.4, (2, 3): 0.4}, lag=4), order="aic")
    orders, criterion = result.curves["order"]
    assert result.order == result.chosen["order"] == orders[criterion.argmin()]
    assert result.order in (4, 5)
    assert links_of(result) == {(0, 1), (2, 3)}


def test_reduced_model_lacks_only_the_link(chain):
    recording, result = chain
    reduced = refit_without(recording, result, 0, 1)
    expected = result.model.coefs.any(axis=0)
    expected[tuple(result.link_signals[0, 1][::-1])] = False
    assert_array_equal(reduced.coefs.any(axis=0), expected)
    assert refit_without(recording, result, 4, 5) is result.model


@settings(max_examples=5)
@given(
    channels=st.permutations(range(N_CHANNELS)),
    trials=st.permutations(range(4)),
    exponents=st.tuples(st.integers(-15, 15), st.integers(-15, 15)),
)
def test_links_ignore_channel_order_trial_order_and_scale(
    chain, channels, trials, exponents
):
    recording, expected = chain
    scale, gain_scale = 10.0 ** np.array(exponents)
    segments = tuple(scale * recording.segments[trial][channels] for trial in trials)
    result = fit(
        replace(recording, segments=segments, gain=gain_scale * GAIN[channels])
    )
    assert_array_equal(result.sign, expected.sign)
    assert_allclose(result.deviance, expected.deviance, rtol=1e-5)


@settings(max_examples=2)
@given(seed=st.integers(10, 99))
def test_links_ignore_the_number_of_jobs(seed):
    recording = record({(0, 1): 0.4, (2, 3): 0.3}, seed=seed)
    serial, parallel = (fit(recording, n_jobs) for n_jobs in (1, 2))
    assert serial.strength.any()
    assert_array_equal(parallel.strength, serial.strength)
    assert_allclose(parallel.deviance, serial.deviance, rtol=1e-9)
