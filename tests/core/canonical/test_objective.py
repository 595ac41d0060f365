import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from mne_nlgc._core.canonical._measures import Pair, granger


def test_derivatives_match_finite_differences():
    rng = np.random.default_rng(0)
    pair = Pair(n_target=3, n_source=2, order=2)
    cov = np.cov(rng.standard_normal((13, 30)))
    weights = rng.standard_normal(5)

    def part(weights, index):
        return granger(pair, cov, weights[np.newaxis])[index][0]

    for index in (0, 1):
        numerical = approx_fprime(weights, part, 1e-7, index)
        assert_allclose(part(weights, index + 1), numerical, atol=1e-5)
