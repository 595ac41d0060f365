from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from mne_nlgc._core.em._all_states import expect_all, smooth_all
from mne_nlgc._core.em._expectation import expect, infer
from mne_nlgc._core.em._state_space import block_diagonal, observe


def oracle(gain, parameters, segment, burn=0):
    """statsmodels on every state and one more lag, from SciPy's steady state."""
    n_states = gain.shape[1]
    size = (parameters.order + 1) * n_states
    transition = np.eye(size, k=-n_states)
    transition[:n_states, :-n_states] = parameters.carrying_all().stacked
    design, selection = gain @ np.eye(n_states, size), np.eye(size, n_states)
    state_cov = block_diagonal(parameters.innovations)
    obs_cov = parameters.noise * np.eye(len(gain))
    smoother = KalmanSmoother(
        len(gain),
        size,
        n_states,
        design=design,
        obs_cov=obs_cov,
        transition=transition,
        selection=selection,
        state_cov=state_cov,
    )
    smoother.bind(np.ascontiguousarray(segment.T))
    driving = selection @ state_cov @ selection.T
    cov = solve_discrete_are(transition.T, design.T, driving, obs_cov)
    smoother.initialize_known(np.zeros(size), cov)
    result = smoother.smooth()
    return result, result.llf_obs[burn:].sum()


def test_likelihood_matches_statsmodels(model):
    space, parameters, segments = model
    expected = sum(oracle(space.gain, parameters, one, 2)[1] for one in segments)
    assert_allclose(infer(space, parameters).log_likelihood, expected, rtol=1e-10)


def test_dimensions_outside_the_lead_field_count_as_noise(model):
    space, parameters, _ = model
    rng = np.random.default_rng(11)
    projection = np.linalg.qr(rng.standard_normal((9, 5)))[0].T
    segment = rng.standard_normal((9, 50))
    space = replace(space, observations=observe([segment], projection, 2))
    _, expected = oracle(projection.T @ space.gain, parameters, segment, 2)
    assert_allclose(infer(space, parameters).log_likelihood, expected, rtol=1e-10)


def test_smoothed_means_and_covariances_match_statsmodels(model):
    space, parameters, segments = model
    # With a quiet start, the past before the data adds nothing to the covariance.
    segment = np.hstack([np.zeros((5, 80)), segments[0]])
    space = replace(space, observations=observe([segment], np.eye(5), 0))
    smoothed = smooth_all(space, parameters)
    expected, _ = oracle(space.gain, parameters, segment)
    assert_allclose(smoothed.means[0][2:, 0].T, expected.smoothed_state[:6], atol=1e-8)
    assert_allclose(smoothed.cov, expected.smoothed_state_cov[..., 100], atol=1e-8)


def test_states_that_drive_nothing_need_not_be_carried(model):
    space, parameters, _ = model
    few, every = infer(space, parameters), infer(space, parameters.carrying_all())
    assert_allclose(few.log_likelihood, every.log_likelihood, rtol=1e-12)
    lifted, direct = expect_all(space, few), expect(space, every)
    for name in ("gram", "cross", "squares", "information", "noise"):
        assert_allclose(getattr(lifted, name), getattr(direct, name), atol=1e-8)


@pytest.mark.parametrize("name", ["coefs", "innovations", "noise"])
def test_moments_give_the_exact_gradient(model, name):
    """Also at the ends of short segments, or EM would not be monotonic."""
    space, parameters, _ = model
    moments = expect(space, infer(space, parameters))
    inverse = np.linalg.inv(parameters.innovations)
    gradient = {
        "coefs": block_diagonal(inverse) @ moments.cross,
        "innovations": (inverse @ moments.squares @ inverse - inverse) / 2,
        "noise": 5 * (moments.noise - parameters.noise) / parameters.noise**2 / 2,
    }[name]
    value = getattr(parameters, name)
    step = 1e-6 * np.random.default_rng(12).standard_normal(np.shape(value))
    step = step + step.mT if name == "innovations" else step
    above, below = (
        infer(space, replace(parameters, **{name: moved})).log_likelihood
        for moved in (value + step, value - step)
    )
    expected = (above - below) / 2 / space.observations.n_samples
    assert_allclose(np.vdot(gradient, step), expected, rtol=1e-5)
