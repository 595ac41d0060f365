"""The fit against a free background, and the choice between it and the search."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_nlgc._core._model import Artefacts
from mne_nlgc._core.runtime._runner import Runner
from mne_nlgc._core.spectral import fit_spectral, refit_without
from mne_nlgc._core.spectral._problem import make_problem
from mne_nlgc._core.spectral.free import _fit, _links, _signals, fit_free
from mne_nlgc._core.spectral.free._places import FieldPrior
from tests.fixtures.toy import (
    FIELDS,
    GAIN,
    N_CHANNELS,
    delayed,
    links_of,
    recording_of,
)


def free(recording, lag_alpha=0.001):
    problem = make_problem(recording, order=2, n_modes=None)
    return fit_free(recording, problem, None, 0.001, lag_alpha)


def default(recording, **options):
    options = {"order": "auto", "n_eigenmodes": None, "fdr": 0.001} | options
    return fit_spectral(recording, runner=Runner(1), **options)


def reciprocal(n_times=750):
    """Signals 0 and 1 drive each other alike, as in a damped rotation."""
    rng = np.random.default_rng(10)
    turning = signal.lfilter(
        [1], [1, -0.6j], rng.normal(size=(4, n_times, 2)) @ [1, 1j]
    )
    data = 0.5 * FIELDS[:, :2] @ np.stack([turning.real, turning.imag], axis=1)
    return recording_of(data + rng.standard_normal(data.shape))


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
    fit = free(delayed(links, fields=FIELDS * [1, 0.4, 1, 1], n_times=3000))
    assert links_of(fit) == set(links)
    assert not fit.undirected.any()
    assert fit.withheld.reason == "rival"


def test_reversing_time_reverses_the_arrows(chain):
    recording, fit = chain
    backwards = recording_of(segment[:, ::-1] for segment in recording.segments)
    assert links_of(free(backwards)) == {link[::-1] for link in links_of(fit)}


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
    assert_allclose(fit.deviance, expected.deviance, rtol=1e-3)


def test_sources_without_links_never_beat_chance():
    for seed in range(10, 18):
        stray = 0.3 * np.random.default_rng(seed).standard_normal(FIELDS.shape)
        fit = free(delayed({}, fields=FIELDS + stray, n_times=400, seed=seed))
        assert (fit.model.groups == -1).all()
        assert not fit.deviance.any() and fit.withheld.reason == "chance"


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


def test_coupling_inside_a_patch_is_no_link():
    fit = free(delayed({(0, 1): (0.8, 5)}, fields=GAIN[:, [0, 1, 4, 6]]))
    assert not fit.deviance.any() and fit.withheld.reason == "place"


@pytest.mark.parametrize("kind", ["eyes", "muscles"])
def test_artefact_that_resembles_a_patch_makes_no_link(kind):
    rng = np.random.default_rng(10)
    known = {
        "eyes": rng.standard_normal((N_CHANNELS, 6)),
        "muscles": rng.standard_normal((2, N_CHANNELS, 6)),
    }
    fields = FIELDS.copy()
    fields[:, 0] += 0.2 * rng.standard_normal(N_CHANNELS)
    recording = delayed({(0, 1): (0.8, 5), (2, 3): (0.8, 5)}, fields=fields)
    fit = free(replace(recording, artefacts=Artefacts(**known)))
    assert links_of(fit) == {(0, 1), (2, 3)}
    known[kind][..., 0] = fields[:, 0]
    fit = free(replace(recording, artefacts=Artefacts(**known)))
    assert links_of(fit) == {(2, 3)} and fit.withheld.reason == "artefact"


def test_signal_with_the_spectrum_of_a_muscle_needs_a_surer_place(monkeypatch):
    place, doubt = FieldPrior.place, (_fit.IMITATED + _fit.IMITATED_IF_RISING) / 2
    monkeypatch.setattr(
        FieldPrior, "place", lambda *a, **k: replace(place(*a, **k), imitated=doubt)
    )
    falling = delayed({(0, 1): (0.8, 5)})
    assert links_of(free(falling)) == {(0, 1)}
    rising = free(recording_of(np.diff(falling.segments)))
    assert not links_of(rising) and rising.withheld.reason == "artefact"


def test_more_data_reveal_a_fainter_link():
    short, long = (delayed({(0, 1): (0.13, 7)}, n_times=n) for n in (250, 15_000))
    assert not links_of(free(short))
    assert links_of(default(long)) == {(0, 1)}


def test_reduced_model_lacks_only_the_link(chain):
    recording, fit = chain
    (source, target), reduced = fit.link_signals[0, 1], refit_without(*chain, 0, 1)
    others = np.arange(len(fit.model.patches)) != target
    assert not reduced.coefs[:, target, source].any()
    assert_allclose(reduced.coefs[:, others], fit.model.coefs[:, others], atol=1e-8)
    full, without = (m.innovation_cov[target, target] for m in (fit.model, reduced))
    assert recording.n_samples * np.log(without / full) == pytest.approx(
        fit.deviance[0, 1], rel=0.15
    )


def test_default_leaves_a_slow_link_to_the_free_background():
    fit = default(delayed({(0, 1): (0.8, 9), (2, 3): (0.8, 1)}))
    assert links_of(fit) == {(0, 1), (2, 3)}
    assert_allclose(fit.delay[[0, 2], [1, 3]], [0.18, 0.02], atol=0.005)


def test_default_leaves_links_that_run_both_ways_to_the_search():
    assert links_of(default(reciprocal())) == {(0, 1), (1, 0)}


def test_given_order_is_the_longest_delay():
    fit = default(delayed({(0, 1): (0.8, 9), (2, 3): (0.8, 1)}), order=2)
    assert fit.order == 2 and links_of(fit) == {(2, 3)}


@pytest.mark.parametrize(("delay", "directed"), [(0.1, False), (1.0, True)])
def test_weak_direction_needs_a_delay(monkeypatch, delay, directed):
    monkeypatch.setattr(_links, "direction_score", lambda *args: 3.0)
    monkeypatch.setattr(
        _links, "time_links", lambda model, pairs, *args: [[delay] * len(pairs)]
    )
    fit = free(reciprocal())
    assert (fit.strength.any(), fit.undirected.any()) == (directed, not directed)


def test_field_inside_the_span_of_its_partners_is_still_placed():
    recording = delayed({}, n_times=200)
    problem = make_problem(recording)
    observed = _fit._observe(recording, problem.projection)
    prior = FieldPrior(problem, recording, observed.blocks.real.sum(axis=0))
    n_dims = len(problem.projection)
    white = np.broadcast_to(np.eye(n_dims), observed.odd.whitener.shape)
    odd, fields = replace(observed.odd, whitener=white), np.eye(n_dims)[:, [0, 0]]
    place = _signals._refit(odd, prior, fields, 0, np.array([1]), np.zeros(0, int))
    assert_allclose(np.linalg.norm(place.field), 1)
