"""EM with learnt loadings, through the public functions."""

from dataclasses import replace

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from statsmodels.api import OLS

from mne_nlgc import compute_nlgc_array, compute_source_activity, diagnostics, read_nlgc
from mne_nlgc._core import spectral
from mne_nlgc._core.em import _deviance, _iteration
from mne_nlgc.simulation._sources import run_var

ACTIVE = [4, 1, 6]


def simulate(seed=10, coupling=0.4, mixed=True, size=0.4):
    """Eight patches, of which 4 drives 1 and 1 suppresses 6; and their signals."""
    rng = np.random.default_rng(seed)
    gain = rng.standard_normal((30, 8, 3)) * [1, 0.7, 0.4]
    coefs = np.array([np.diag([0.9, 0.5, 0.2]), -0.4 * np.eye(3)])
    coefs[0, 1, 0], coefs[1, 2, 1] = coupling, -coupling
    signals = run_var(rng, coefs, 1, 1500)[0]
    fields = gain[:, ACTIVE].sum(axis=2)
    if not mixed:
        fields = np.linalg.svd(gain.swapaxes(0, 1)).U[ACTIVE, :, 0].T * 5
    data = size * fields @ signals + rng.standard_normal((30, 1500))
    return (data, gain.reshape(30, -1), 1.0, np.repeat(range(8), 3)), signals


def analyse(inputs, **options):
    defaults = dict(method="em", loadings="learnt", order=2, penalty=0.05)
    return compute_nlgc_array(*inputs, verbose="warning", **defaults | options)


def links(con):
    return sorted(map(tuple, np.argwhere(con.get_data("dense")).tolist()))


@pytest.fixture(scope="module")
def learnt():
    inputs, signals = simulate()
    for array in inputs[:2]:
        array.flags.writeable = False
    return analyse(inputs), inputs, signals


def test_finds_the_sources_and_their_links(learnt):
    con = learnt[0]
    assert con.converged and sorted(con.model.patches) == sorted(ACTIVE)
    assert links(con) == [(1, 6), (4, 1)]
    assert con.to_data_frame()["lag_pvalue"].max() < 1e-3


def test_independent_sources_give_no_link():
    con = analyse(simulate(11, coupling=0)[0], order="auto")
    assert links(con) == [] and con.fit.order == 3


def test_a_heavy_penalty_gives_no_false_link(learnt):
    assert links(analyse(learnt[1], penalty=0.5)) == links(learnt[0])


def test_units_and_the_order_of_channels_do_not_matter(learnt):
    con, (data, gain, _, patches), _ = learnt
    other = analyse((1e-12 * data[::-1], 1e3 * gain[::-1], 1e-24, patches))
    assert_allclose(other.deviance, con.deviance, rtol=0.02)


def test_a_filter_common_to_all_channels_is_allowed_for(learnt):
    data, *rest = learnt[1]
    filtered = signal.sosfilt(signal.butter(3, 0.5, output="sos"), data)
    con = analyse((filtered, *rest))
    assert links(con) == [(1, 6), (4, 1)]
    check = diagnostics.check_fit(con, filtered)
    assert_allclose(check.model_power, check.data_power, rtol=0.4)


def test_deviance_is_that_of_least_squares_when_the_signals_are_seen():
    (data, *rest), signals = simulate(coupling=0.2, size=8)
    con = analyse((data, *rest), penalty=0.02)
    past = np.vstack([signals[:, 1:-1], signals[:, :-2]]).T
    full, reduced = (
        OLS(signals[1, 2:], past[:, kept]).fit() for kept in ([0, 1, 3, 4], [1, 4])
    )
    assert_allclose(con.deviance[4, 1], 2 * (full.llf - reduced.llf), rtol=0.1)


@pytest.mark.parametrize("doubt", [None, "support", "direction_deviance", "undirected"])
def test_direction_is_that_of_the_search(learnt, monkeypatch, doubt):
    def doubtful(*args, search=spectral.fit_spectral, **options):
        fit = search(*args, **options)
        fit.strength[4, 1] = 0
        if doubt:
            getattr(fit, doubt)[4, 1] = 0.5
        return fit

    monkeypatch.setattr(spectral, "fit_spectral", doubtful)
    con = analyse(learnt[1])
    assert ((4, 1) in links(con)) != bool(doubt) == con.undirected[1, 4]


def test_lag_test_can_withhold_the_links(learnt):
    assert links(analyse(learnt[1], lag_alpha=1e-300)) == []


def test_fit_that_does_not_converge_gives_no_link(learnt, monkeypatch):
    def unfinished(*args):
        return replace(_iteration.fit_reduced(*args), converged=False)

    monkeypatch.setattr(_deviance, "fit_reduced", unfinished)
    with pytest.warns(RuntimeWarning, match="2 of the reduced fits"):
        assert links(analyse(learnt[1])) == []
    monkeypatch.setattr(_iteration, "MAX_ITERATIONS", 0)
    with pytest.warns(RuntimeWarning, match="full model did not"):
        assert links(analyse(learnt[1])) == []


def test_choices_are_resumed_from_a_checkpoint(learnt, tmp_path, monkeypatch):
    options = dict(order="aic", penalty="cv", checkpoint=tmp_path)
    con = analyse(learnt[1], **options)
    assert con.fit.order == 2 and links(con) == links(learnt[0])
    assert set(con.fit.curves) == {"order", "penalty"}
    monkeypatch.delattr(_iteration, "_accelerate")
    assert_array_equal(analyse(learnt[1], **options).deviance, con.deviance)


def test_result_does_not_depend_on_the_workers(learnt):
    with parallel_config("threading"):
        assert_array_equal(analyse(learnt[1], n_jobs=2).deviance, learnt[0].deviance)


def test_saved_result_gives_activity_and_checks(learnt, tmp_path):
    con, (data, gain, *_), signals = learnt
    con.save(tmp_path / "con.nc")
    con = read_nlgc(tmp_path / "con.nc")
    full, real, absent = (
        compute_source_activity(con, data, gain, without=link).data[0]
        for link in (None, (4, 1), (6, 4))
    )
    assert np.corrcoef(full[ACTIVE], signals).diagonal(3).min() > 0.9
    assert np.std(real - full) > 3 * np.std(absent - full)
    assert diagnostics.check_fit(con, data).whiteness_pvalue > 1e-3
    assert "each source's field was estimated" in diagnostics.describe_methods(con)
    check = diagnostics.check_surrogates(
        con, data, gain, n_surrogates=1, random_state=0
    )
    assert check.n_links.tolist() == [0]


def test_published_model_warns_only_if_the_data_contradict_it(learnt):
    options = dict(loadings="eigenmodes", n_eigenmodes=1, penalty=0.1)
    with pytest.warns(RuntimeWarning, match="contradict.*loadings='learnt'"):
        analyse(learnt[1], **options)
    assert links(analyse(simulate(mixed=False)[0], **options)) == links(learnt[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(loadings="learned"), "loadings must be one of 'eigenmodes', 'learnt'"),
        (dict(method="spectral"), "loadings is an option of method='em'"),
        (dict(innovations="block"), "innovations is an option of loadings='eigenm"),
        (dict(penalty_norm="l2"), "penalty_norm is an option of loadings='eigenm"),
        (dict(penalty=3), "penalty must be above 0 and below 1"),
        (dict(lag_alpha=2), "lag_alpha must be above 0 and below 1"),
    ],
)
def test_bad_options(learnt, options, message):
    with pytest.raises(ValueError, match=message):
        analyse(learnt[1], **options)
