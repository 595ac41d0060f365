from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, Ridge

from mne_nlgc._core._sparse_var import solve_lasso, solve_ridge
from mne_nlgc._core.em._all_states import expect_all
from mne_nlgc._core.em._expectation import infer
from mne_nlgc._core.em._iteration import run_em
from mne_nlgc._core.em._maximization import maximize, objective


def regression(seed, block_size, n_regressors):
    """Correlated regressors, one of them forbidden, and the same as one flat design."""
    rng = np.random.default_rng(seed)
    past = rng.standard_normal((200, n_regressors)) + rng.standard_normal((200, 1))
    present = past[:, :block_size] + rng.standard_normal((200, block_size))
    root = np.eye(block_size) + 0.3 * rng.standard_normal((block_size, block_size))
    weights = root.T @ root
    allowed = np.ones((1, block_size, n_regressors), bool)
    allowed[0, 0, 0] = False
    task = (
        past.T @ past / 200,
        (weights @ present.T @ past / 200)[None],
        weights[None],
    )
    design = np.kron(root, past)[:, allowed.ravel()]
    return task, allowed, design, (root @ present.T).ravel()


@given(
    seed=st.integers(10, 99),
    block_size=st.integers(1, 3),
    n_regressors=st.sampled_from([4, 40]),
    penalty=st.sampled_from([0.005, 0.05, 0.5]),
)
def test_lasso_matches_scikit_learn(seed, block_size, n_regressors, penalty):
    task, allowed, design, target = regression(seed, block_size, n_regressors)
    start = np.random.default_rng(seed).standard_normal(allowed.shape)
    coefs = solve_lasso(*task, penalty, allowed, start)
    lasso = Lasso(
        penalty / block_size,
        fit_intercept=False,
        tol=1e-12,
        max_iter=10**6,
        precompute=True,
    )
    assert_allclose(coefs[allowed], lasso.fit(design, target).coef_, atol=1e-6)
    assert not coefs[~allowed].any()


@pytest.mark.parametrize("block_size", [1, 3])
@pytest.mark.parametrize("forbid", [False, True])
def test_ridge_matches_scikit_learn(block_size, forbid):
    task, allowed, design, target = regression(10, block_size, 30)
    gram, right, weights = task
    if not forbid:  # without the first regressor at all, nothing needs forbidding
        design = design[:, np.flatnonzero(allowed) % 30 != 0]
        task, allowed = (gram[1:, 1:], right[..., 1:], weights), allowed[..., 1:]
    expected = Ridge(0.3 * 200, fit_intercept=False).fit(design, target).coef_
    assert_allclose(solve_ridge(*task, 0.3, allowed)[allowed], expected, atol=1e-10)


@pytest.mark.parametrize("norm", ["l1", "l2"])
def test_penalised_likelihood_never_falls(model, norm):
    space, start, _ = model
    space = replace(space, norm=norm)
    posterior = infer(space, start)
    plain = [objective(space, posterior)]
    for _ in range(40):
        posterior = infer(space, maximize(space, expect_all(space, posterior), None))
        plain.append(objective(space, posterior))
    assert np.all(np.diff(plain) > 0)

    accelerated = run_em(space, start)
    assert accelerated.converged
    assert np.all(np.diff(accelerated.objectives) > -1e-9)


def test_converged_fit_meets_the_optimality_conditions(model):
    space, start, _ = model
    fit = run_em(replace(space, tolerance=1e-11), start)
    moments = expect_all(space, infer(space, fit.parameters))
    blocks, coefs = moments.parameters.innovations, moments.parameters.stacked
    slope = np.linalg.solve(blocks, moments.cross.reshape(*blocks.shape[:2], -1))
    slope = slope.reshape(coefs.shape)
    assert coefs.any()
    assert np.abs(slope).max() < space.penalty + 1e-3
    expected = space.penalty * np.sign(coefs[coefs != 0])
    assert_allclose(slope[coefs != 0], expected, atol=1e-3)
