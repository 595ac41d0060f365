"""The fit against a free background, on a small random head."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_nlgc._core._background import refit_without
from tests.fixtures.toy import (
    FIELDS,
    GAIN,
    N_CHANNELS,
    default,
    delayed,
    links_of,
    reciprocal,
    recording_of,
)


def free(recording, **options):
    return default(recording, background="free", **options)


@pytest.fixture(scope="module")
def chain():
    recording = delayed({(0, 1): (0.8, 3), (1, 2): (-0.6, 4)})
    return recording, free(recording)


def test_chain_has_its_links_and_signs_and_no_shortcut(chain):
    _, fit = chain
    assert links_of(fit) == {(0, 1), (1, 2)}
    assert (fit.sign[0, 1], fit.sign[1, 2]) == (1, -1)
    assert not fit.undirected.any()


def test_relay_that_is_seen_poorly_leaves_no_shortcut():
    """Its past then takes up only a part of what passes through it."""
    links = {(0, 1): (0.7, 3), (1, 2): (0.7, 4)}
    fit = free(delayed(links, fields=FIELDS * [1, 0.7, 1, 1], n_times=3000))
    assert links_of(fit) == set(links)
    assert not fit.undirected.any()
    assert fit.withheld.reason == "rival"


def test_reversing_time_reverses_the_arrows_exactly(chain):
    recording, fit = chain
    backwards = free(recording_of(segment[:, ::-1] for segment in recording.segments))
    assert links_of(backwards) == {link[::-1] for link in links_of(fit)}
    assert_allclose(backwards.direction_score, fit.direction_score.T, atol=1e-3)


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
    segments = (scale * recording.segments[trial][channels] for trial in trials)
    fit = free(recording_of(segments, gain=gain_scale * GAIN[channels]))
    assert_array_equal(fit.sign, expected.sign)
    assert_allclose(fit.deviance, expected.deviance, rtol=1e-2)


@settings(max_examples=5)
@given(shift=st.integers(1, 12))
def test_evidence_hardly_moves_with_the_first_sample(chain, shift):
    recording, expected = chain
    fit = free(recording_of(segment[:, shift:] for segment in recording.segments))
    assert links_of(fit) == links_of(expected)
    links = expected.strength > 0
    assert_allclose(fit.deviance[links], expected.deviance[links], rtol=0.1)


def test_leaking_sources_without_links_are_not_coupled():
    """Two of the fields have a cosine of 0.8, and none is exactly the model's."""
    for seed in range(10, 18):
        fields = FIELDS + 0.3 * np.random.default_rng(seed).normal(size=FIELDS.shape)
        fields[:, 1] = 0.8 * fields[:, 0] + 0.6 * fields[:, 1]
        fit = free(delayed({}, fields=fields, n_times=400, seed=seed))
        assert fit.pvalues.min() > 1e-4 and not fit.undirected.any()
        assert fit.withheld.reason == "chance"


def test_link_must_pass_the_lag_test():
    recording = delayed({(0, 1): (0.4, 5)})
    fit = free(recording, lag_alpha=None)
    assert links_of(fit) == {(0, 1)}
    strict = free(recording, lag_alpha=fit.lag_pvalues[0, 1] / 10)
    assert not links_of(strict) and strict.withheld.reason == "chance"


def test_coupling_that_runs_both_ways_has_no_direction():
    fit = free(reciprocal())
    assert not links_of(fit) and fit.withheld.reason == "direction"
    assert np.argwhere(fit.undirected).tolist() == [[0, 1], [1, 0]]


def test_coupling_inside_a_patch_is_reported_as_that():
    fit = free(delayed({(0, 1): (0.8, 5)}, fields=GAIN[:, [0, 1, 4, 6]]))
    assert not links_of(fit) and np.argwhere(fit.undirected).tolist() == [[0, 0]]
    assert list(fit.model.patches[fit.link_signals[0, 0]]) == [0, 0]


def test_coupling_whose_end_could_lie_in_four_patches_gets_no_arrow():
    gain = GAIN.copy()
    gain[:, 6:] = np.tile(GAIN[:, :2], 3)
    fit = free(recording_of(delayed({(0, 1): (0.8, 5)}).segments, gain=gain))
    assert not links_of(fit) and fit.withheld.reason == "place"
    assert fit.undirected[1, [0, 3, 4, 5]].sum() == 1


def test_too_few_lags_do_not_turn_a_slow_rhythm_round():
    rng = np.random.default_rng(10)
    rhythm = signal.lfilter(
        *signal.butter(2, (8, 12), "band", fs=50), rng.normal(size=9000)
    )
    for lag in (6, 7, 8, 9):
        data = FIELDS[:, :2] @ [rhythm, np.roll(rhythm, lag)]
        fit = free(recording_of([data + rng.normal(size=data.shape)]), order=2)
        assert (1, 0) not in links_of(fit)


def test_reduced_model_lacks_only_the_link(chain):
    _, fit = chain
    (source, target), reduced = fit.link_signals[0, 1], refit_without(*chain, 0, 1)
    others = np.arange(len(fit.model.patches)) != target
    assert not reduced.coefs[:, target, source].any()
    assert_allclose(reduced.coefs[:, others], fit.model.coefs[:, others], atol=1e-8)
    full, without = (m.innovation_cov[target, target] for m in (fit.model, reduced))
    assert without > 1.1 * full
