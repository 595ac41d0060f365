import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import digamma

from mne_nlgc._core._var import Blocks
from mne_nlgc._core.transfer_entropy._gaussian import Gaussian
from mne_nlgc._core.transfer_entropy._kraskov import (
    Kraskov,
    estimate_many,
    estimate_one,
)
from mne_nlgc._core.transfer_entropy._search import Search

COV = 0.4 + 0.6 * np.eye(5)


def make(estimator, n_samples):
    rng = np.random.default_rng(0)
    variables = np.linalg.cholesky(COV) @ rng.standard_normal((5, n_samples))
    variables -= variables.mean(axis=1, keepdims=True)
    return estimator(variables, Blocks.of([variables], 0))


@pytest.mark.parametrize(
    ("estimator", "n_samples"), [(Gaussian, 50000), (Kraskov, 4000)]
)
@pytest.mark.parametrize(("x", "z"), [([1], []), ([1], [3]), ([1, 2], [3])])
def test_matches_gaussian_closed_form(estimator, n_samples, x, z):
    def entropy(rows):
        return np.linalg.slogdet(COV[np.ix_(rows, rows)])[1] / 2

    expected = entropy(x + z) + entropy([0] + z) - entropy([0] + x + z) - entropy(z)
    found = make(estimator, n_samples).information(0, np.array([x]), z)
    assert_allclose(found, expected, atol=1.3 / np.sqrt(n_samples))


@pytest.mark.parametrize("candidates", [[[1], [2]], [[1, 2]], [[1]]])
@pytest.mark.parametrize("given", [[], [3], [3, 4]])
def test_gaussian_surrogates_are_refits_to_permuted_residuals(candidates, given):
    estimator = make(Gaussian, 211)
    variables, blocks = estimator.variables, estimator.blocks
    assert blocks.count * blocks.length < 211

    def residual(series, rows):
        design = variables[rows].T
        return series - design @ np.linalg.lstsq(design, series)[0]

    orders = blocks.draw(3, np.random.default_rng(0))
    (found,) = estimator.surrogates(0, np.array(candidates), given, orders)
    for order, values in zip(orders, found):
        moved = residual(variables[0], given)[blocks.samples(order)]
        for rows, value in zip(candidates, values):
            ratio = residual(moved, given).var() / residual(moved, given + rows).var()
            assert_allclose(value, np.log(ratio) / 2)


@pytest.mark.parametrize("n_dims", [1, 2])
def test_neighbour_counts_match_brute_force(n_dims):
    rng = np.random.default_rng(0)
    x = rng.standard_t(3, (150, n_dims, 8))
    y, z = rng.standard_normal((150, 1)), rng.standard_normal((150, 2))

    def distances(*parts):
        points = np.hstack(parts)
        return np.abs(points[:, np.newaxis] - points).max(axis=2)

    for one, shared in zip(np.moveaxis(x, 2, 0), estimate_many(x, y, z)):
        radii = np.sort(distances(one, y, z))[:, [4]]
        in_z, in_xz, in_yz = (
            digamma(np.sum(distances(*parts) < radii, axis=1)).mean()
            for parts in ([z], [one, z], [y, z])
        )
        expected = digamma(4) + in_z - in_xz - in_yz
        assert_allclose([shared, estimate_one(one, y, z)], expected)


def test_surrogates_stop_only_when_the_outcome_is_clear():
    search = Search(
        estimator=None, n_signals=2, n_lags=2, alpha=0.01, orders=np.empty((199, 20))
    )
    null = np.random.default_rng(0).standard_normal((199, 20))
    for observed, pvalue, is_early in (
        (1, 1, True),
        (10, 1 / 200, True),
        (null.max(), 2 / 200, False),
    ):
        batches = iter(np.array_split(null, 10))
        assert search._pvalue(observed, batches) == pvalue
        assert bool(list(batches)) == is_early
