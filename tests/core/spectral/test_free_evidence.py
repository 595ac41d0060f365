"""The regression and the tests of a fit against a free background."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.tsatools import lagmat
from statsmodels.tsa.vector_ar.var_model import VAR

from mne_nlgc._core.spectral.free import DIRECTION_SCORE, _evidence
from mne_nlgc._core.spectral.free._evidence import (
    deviances,
    direction_score,
    lag_pvalues,
)
from mne_nlgc._core.spectral.free._fit import _observe
from mne_nlgc._core.spectral.free._regression import (
    causality,
    lagged_covariance,
    regress,
)
from tests.fixtures.toy import recording_of

ORDER = 3


def observe(data):
    return _observe(recording_of([data]), np.eye(len(data)))


@pytest.fixture(scope="module")
def chain():
    """Three signals, of which each drives the next."""
    x = np.random.default_rng(10).standard_normal((3, 20_000))
    x[1, 2:] += 0.5 * x[0, :-2]
    x[2, 1:] -= 0.3 * x[1, :-1]
    return signal.lfilter([1], [1, -0.3], x)


def least_squares(chain, target, without=None):
    past, present = lagmat(chain.T, ORDER, trim="both", original="sep")
    kept = np.arange(3 * ORDER) % 3 != without
    return OLS(present[:, target], past[:, kept]).fit()


@pytest.fixture(scope="module")
def covariance(chain):
    stacked = lagmat(chain.T, ORDER, trim="both", original="in")
    return stacked.T @ stacked / len(stacked)


def test_regression_is_statsmodels(chain, covariance):
    expected = VAR(chain.T).fit(ORDER, trend="n")
    coefs, errors = regress(covariance, 3)
    assert_allclose(coefs, expected.coefs, atol=1e-10)
    assert_allclose(errors, expected.sigma_u_mle, atol=1e-10)


def test_reduced_regression_is_statsmodels(chain, covariance):
    without = np.zeros((3, 3), bool)
    without[1, 0] = True
    (coefs, errors), expected = (
        regress(covariance, 3, without),
        least_squares(chain, 1, 0),
    )
    assert not coefs[:, 1, 0].any()
    assert_allclose(coefs[:, 1, 1:].ravel(), expected.params, atol=1e-10)
    assert errors[1, 1] == pytest.approx(expected.ssr / expected.nobs)
    assert_allclose(coefs[:, [0, 2]], regress(covariance, 3)[0][:, [0, 2]])


@pytest.fixture(scope="module")
def likelihood_ratios(chain):
    ratios = np.zeros((3, 3))
    for source, target in np.argwhere(~np.eye(3, dtype=bool)):
        full, reduced = (least_squares(chain, target, s) for s in (None, source))
        ratios[source, target] = full.compare_lr_test(reduced)[0]
    return ratios


def test_causality_is_the_ratio_of_two_fits(chain, covariance, likelihood_ratios):
    n_samples = chain.shape[1] - ORDER
    assert_allclose(n_samples * causality(covariance, 3), likelihood_ratios, atol=1e-6)


def test_windows_give_the_model_and_the_deviances_of_the_samples(
    chain, likelihood_ratios
):
    """The weights and the overlap of the windows cost some of the evidence."""
    observed = observe(chain)
    windows = observed.windows
    spectrum = observed.blocks.sum(axis=0) * windows.level[:, None, None]
    coefs, _ = regress(lagged_covariance(spectrum, windows, ORDER), 3)
    assert_allclose(coefs, VAR(chain.T).fit(ORDER, trend="n").coefs, atol=0.1)
    got, linked = deviances(observed, spectrum, ORDER), np.eye(3, k=1, dtype=bool)
    assert_allclose(got[linked], likelihood_ratios[linked], rtol=0.4)
    assert got[~linked].max() < 0.02 * got[linked].min()


@pytest.mark.parametrize("n_times", [1200, 3000])
def test_lag_test_keeps_its_level_for_mixed_signals(n_times):
    """Ten of them also burst together."""
    rng = np.random.default_rng(10)
    x = signal.lfilter([1], [1, -0.5], rng.standard_normal((40, n_times)))
    x[:10, : n_times // 10] *= 5
    observed = observe(x + 0.5 * rng.standard_normal(n_times))
    pvalues = lag_pvalues(observed, observed.blocks)
    assert_allclose(pvalues, pvalues.T)
    assert 0.005 < np.mean(pvalues[np.triu_indices(40, 1)] < 0.05) < 0.08
    assert np.mean(pvalues[np.triu_indices(10, 1)] < 0.01) < 0.1


def test_lag_test_sees_a_link(chain):
    observed = observe(chain[:, :3000])
    assert lag_pvalues(observed, observed.blocks)[0, 1] < 1e-10


def test_direction_score_changes_sign_with_the_order_and_with_time(chain):
    observed, fields = observe(chain[:2, :3000]), np.eye(2)
    score = direction_score(observed, fields, 10)
    assert score > 2 * DIRECTION_SCORE
    assert direction_score(observed, fields[::-1], 10) == pytest.approx(-score)
    backwards = replace(observed, blocks=observed.blocks.conj())
    assert direction_score(backwards, fields, 10) == pytest.approx(-score)


def test_direction_needs_a_phase_slope_that_agrees(chain, monkeypatch):
    turn = np.exp(0.3j * np.arange(11))  # of a signal that the first one leads
    spectrum = np.array([[4 + 0 * turn, 2 * turn], [2 / turn, 1 + 0 * turn]]).T.mT
    assert _evidence._phase_slope(spectrum) == pytest.approx(10 * np.sin(0.3))
    monkeypatch.setattr(_evidence, "_phase_slope", lambda spectrum: -1.0)
    assert direction_score(observe(chain[:2, :3000]), np.eye(2), 10) == 0


def test_direction_score_is_a_z_score_where_each_drives_the_other_alike():
    """The two signals are the real and the imaginary part of a damped rotation."""
    rng, scores = np.random.default_rng(10), []
    for _ in range(40):
        turning = signal.lfilter([1], [1, -0.5j], rng.normal(size=(1500, 2)) @ [1, 1j])
        rest = rng.standard_normal((10, 1500))
        observed = observe(np.vstack([turning.real, turning.imag, rest]))
        scores.append(direction_score(observed, np.eye(12, 2), 10))
    assert abs(np.mean(scores)) < 0.6 and 0.5 < np.std(scores) < 1.5
