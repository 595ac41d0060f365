"""The test by reversal in time, and the clusters of its result."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from mne_nlgc._core.flow import find_clusters
from mne_nlgc._core.flow._reversal import block_terms, count_blocks, reversal_pvalues


def test_terms_are_the_slope_times_each_blocks_imaginary_part():
    rng = np.random.default_rng(10)
    filters = rng.standard_normal((3, 5, 2, 6))
    fourier = rng.standard_normal((3, 6, 90)).view(complex)
    pairs = np.array([[0, 0, 1, 3], [1, 4, 4, 4]])
    slope = rng.standard_normal((3, 4, 4, 4))
    slope -= slope.swapaxes(1, 2)
    expected = [
        [
            np.sum(slope[..., index] * (both @ block @ (both @ block).conj().mT).imag)
            for index, both in enumerate(
                filters[:, p].reshape(3, 4, 6) for p in pairs.T
            )
        ]
        for block in np.array_split(fourier, count_blocks(45), axis=2)
    ]
    assert_allclose(block_terms(filters, fourier, pairs, slope), expected)


def test_pvalues_agree_with_scipy():
    terms = np.random.default_rng(10).normal([1, -0.6, 0.2], [1, 0.5, 2], (10, 3))
    scaled = terms / np.sum(terms**2, axis=0) ** (0.45 / 2)
    null = stats.permutation_test(
        (np.ones(10),),
        lambda signs, axis: np.abs(signs @ scaled).max(axis=-1),
        permutation_type="samples",
    ).null_distribution
    expected = np.mean(null >= np.abs(scaled.sum(axis=0))[:, None] - 1e-12, axis=1)
    pvalues = reversal_pvalues(terms, 40_000, np.random.default_rng(0))
    assert_allclose(pvalues, expected, atol=0.01)


def test_one_loud_block_is_no_evidence():
    terms = np.eye(20, 1) * 0.1
    assert reversal_pvalues(terms, 99, np.random.default_rng(0)) == 1


def test_two_peaks_stay_apart_although_their_leaks_touch():
    on_a_line = abs(np.arange(10)[:, None] - np.arange(10)) <= 1
    flow = np.zeros((10, 10))
    flow[0, 3:9] = 2, 5, 1, 1.5, 4, 3
    sizes = find_clusters(flow - flow.T, on_a_line)
    assert np.argwhere(sizes).tolist() == [[0, 4], [0, 7]]
    assert list(sizes[sizes > 0]) == [3, 3]
