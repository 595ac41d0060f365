from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.api import OLS

from mne_nlgc._core._two_stage import fit_two_stage
from mne_nlgc._core._var_selection import most_stable_penalty, split_fold
from mne_nlgc._core.em import (
    _deviance,
    _iteration,
    _published,
    _selection,
    fit_em,
    refit_without,
)
from mne_nlgc._core.runtime._runner import Runner

SIGNS = np.zeros((5, 5), int)
SIGNS[0, 1], SIGNS[1, 2] = 1, -1


def fit(recording, **options):
    defaults = {"order": 2, "n_eigenmodes": 1, "fdr": 0.001, "penalty": 0.1}
    return fit_em(recording, runner=Runner(), **defaults | options)


@pytest.fixture(scope="module")
def chain(make_chain):
    recording = make_chain()
    return recording, fit(recording)


def test_cross_validation_stops_before_too_many_links(chain, monkeypatch):
    assert fit(chain[0], penalty="cv").curves["penalty"].shape[1] > 1
    monkeypatch.setattr(_selection, "MAX_LINKS", 1)
    assert fit(chain[0], penalty="cv").curves["penalty"].shape[1] == 1


@pytest.mark.parametrize("options", [{}, {"penalty_norm": "l2"}, {"penalty": "cv"}])
def test_finds_the_links_with_their_direction_and_sign(chain, options):
    result = fit(chain[0], **options)
    assert result.converged and result.reduced_converged.all()
    assert_array_equal(result.sign, SIGNS)
    assert_array_equal(result.strength > 0.9, SIGNS != 0)
    if options.get("penalty") == "cv":
        penalties, spreads = result.curves["penalty"]
        assert result.chosen["penalty"] in penalties
        assert np.all(np.diff(penalties) < 0) and np.all(spreads > 0)


def test_without_noise_the_deviance_is_that_of_least_squares(make_chain):
    """With the sources in plain view, de-biasing must undo the penalty."""
    recording = make_chain(coupling=0.15, n_trials=1, n_times=1500)
    sources = np.linalg.pinv(recording.gain) @ recording.segments[0]
    noise = 1e-3 * np.random.default_rng(10).standard_normal((8, 1500))
    result = fit(replace(recording, segments=(recording.gain @ sources + noise,)))
    past = np.vstack([sources[:, 1:-1], sources[:, :-2]]).T
    for source, target in [(0, 1), (1, 2), (1, 0), (3, 4)]:
        full = OLS(sources[target, 2:], past).fit()
        reduced = OLS(
            sources[target, 2:], np.delete(past, [source, source + 5], 1)
        ).fit()
        expected = 2 * (full.llf - reduced.llf)
        assert_allclose(result.deviance[source, target], expected, rtol=0.1, atol=0.1)


@pytest.mark.parametrize("n_trials", [1, 40])
def test_null_deviance_is_no_more_liberal_than_chi_square(make_chain, n_trials):
    pvalues = []
    for seed in range(10, 20):
        null = make_chain(seed, coupling=0, n_trials=n_trials, n_times=800 // n_trials)
        pvalues.extend(fit(null).pvalues[~np.eye(5, dtype=bool)])
    assert stats.kstest(pvalues, "uniform", alternative="greater").pvalue > 0.05
    assert min(pvalues) < 0.2


def test_aic_finds_the_order(make_chain):
    result = fit(make_chain(lag=3), order="aic", penalty=0.2)
    assert result.order == result.chosen["order"] == 3
    assert result.curves["order"].shape == (2, 5)
    assert_array_equal(result.sign, SIGNS)


@settings(max_examples=4)
@given(
    unit=st.integers(-13, 13),
    gain_unit=st.integers(-8, 8),
    order=st.permutations(range(5)),
)
def test_units_and_order_of_patches_change_nothing(chain, unit, gain_unit, order):
    recording, expected = chain
    changed = replace(
        recording,
        segments=tuple(10.0**unit * segment for segment in recording.segments),
        gain=10.0**gain_unit * recording.gain,
        members=tuple(recording.members[patch] for patch in order),
    )
    assert_allclose(
        fit(changed).deviance,
        expected.deviance[np.ix_(order, order)],
        rtol=1e-3,
        atol=0.01,
    )


@pytest.mark.parametrize("innovations", ["diagonal", "block"])
def test_patches_of_unequal_rank(chain, innovations):
    members = (np.array([0, 4]), np.array([1]), np.array([2]), np.array([3]))
    recording = replace(chain[0], members=members)
    result = fit(recording, n_eigenmodes=2, innovations=innovations)
    assert_array_equal(result.model.patches, [0, 0, 1, 2, 3])
    assert_array_equal(result.strength > 0, SIGNS[:4, :4] != 0)
    assert (result.model.innovation_cov[0, 1] != 0) == (innovations == "block")
    for link, dof in {(0, 1): 4, (1, 0): 4, (2, 3): 2}.items():
        assert_allclose(result.pvalues[link], stats.chi2.sf(result.deviance[link], dof))

    reduced = refit_without(recording, result, 0, 1, penalty=0.1)
    assert result.model.coefs[:, 2, :2].any() and not reduced.coefs[:, 2, :2].any()
    assert reduced.coefs[:, 3, 2].any()


def test_full_fit_that_runs_out_of_iterations_gives_no_link(chain, monkeypatch):
    monkeypatch.setattr(_iteration, "MAX_ITERATIONS", 2)
    result = fit(chain[0])
    assert not result.converged and not result.strength.any()


def test_fit_that_meets_only_the_papers_rule_is_marked(chain, monkeypatch):
    monkeypatch.setattr(_iteration, "_settled", lambda values, least_rise: False)
    monkeypatch.setattr(_published, "run_em", partial(_iteration.run_em, n_strict=30))
    result = fit(chain[0])
    assert not result.converged
    assert_array_equal(result.sign, SIGNS)


def test_explosive_data_give_no_link(chain):
    growth = 1.03 ** np.arange(400) * chain[0].gain[:, :1]
    segments = tuple(segment + growth for segment in chain[0].segments)
    result = fit(replace(chain[0], segments=segments), penalty=0.01)
    assert not result.converged and not result.strength.any()


def test_reduced_fit_that_fails_is_marked_and_not_reported(chain, monkeypatch):
    def fail_on_one(space, full, link):
        return replace(
            _iteration.fit_reduced(space, full, link), converged=link != (0, 1)
        )

    monkeypatch.setattr(_deviance, "fit_reduced", fail_on_one)
    result = fit(chain[0])
    assert np.argwhere(~result.reduced_converged).tolist() == [[0, 1]]
    assert np.argwhere(result.strength).tolist() == [[1, 2]]


@given(lengths=st.lists(st.integers(1, 30), min_size=1, max_size=6))
def test_folds_share_out_the_samples(lengths):
    samples = np.arange(sum(lengths))
    segments = np.split(samples[None], np.cumsum(lengths)[:-1], axis=1)
    folds = [[np.hstack(part)[0] for part in split_fold(segments, k)] for k in range(5)]
    assert_array_equal(np.hstack([inside for _, inside in folds]), samples)
    for outside, inside in folds:
        assert_array_equal(outside, np.setdiff1d(samples, inside))


def test_stability_does_not_choose_a_penalty_that_overfits():
    predictions = [[np.array(1 - gap), np.array(1 + gap)] for gap in (0.3, 0.2, 0.1)]
    path = zip([0.4, 0.2, 0.1], predictions, [-9.0, -5.0, -7.0])
    assert most_stable_penalty(path)[0] == 0.2


def two_stage(recording, filters=None, **options):
    filters = np.linalg.pinv(recording.gain)[:, None] if filters is None else filters
    defaults = {"order": 2, "fdr": 0.001, "penalty": "cv"}
    return fit_two_stage(recording, filters, runner=Runner(), **defaults | options)


def test_two_stage_least_squares_matches_statsmodels(make_chain):
    recording = make_chain(n_trials=1)
    result = two_stage(recording, penalty=None)
    sources = np.linalg.pinv(recording.gain) @ recording.segments[0]
    past = np.vstack([sources[:, 1:-1], sources[:, :-2]]).T
    for source, target in [(0, 1), (1, 0), (4, 2)]:
        full = OLS(sources[target, 2:], past).fit()
        reduced = OLS(
            sources[target, 2:], np.delete(past, [source, source + 5], 1)
        ).fit()
        expected = full.df_resid * np.log(reduced.ssr / full.ssr)
        assert_allclose(result.deviance[source, target], expected, rtol=1e-6)


def test_sparse_two_stage_finds_links_and_order(make_chain):
    result = two_stage(make_chain(lag=3), order="aic")
    assert result.order >= 3 and set(result.curves) == {"order", "penalty"}
    assert_array_equal(result.sign, SIGNS)


def test_two_stage_takes_collinear_and_empty_patches(chain):
    rows = np.linalg.pinv(chain[0].gain)
    filters = [rows[:1], rows[1:2], rows[2:4], rows[:0], rows[4:], 2 * rows[4:]]
    result = two_stage(chain[0], filters)
    assert np.argwhere(result.strength).tolist() == [[0, 1], [1, 2]]
    with pytest.raises(ValueError, match="6 source estimates of rank 5"):
        two_stage(chain[0], filters, penalty=None)
