import numpy as np
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.multitest import multipletests

from mne_nlgc._core.ladyns._clusters import (
    excursion_test,
    fdr_threshold,
    find_clusters,
    partial_r2,
    standardize,
)
from mne_nlgc._core.ladyns._latent import band


def test_threshold_rejects_what_benjamini_hochberg_does():
    scores = np.random.default_rng(0).standard_normal(200) * np.repeat([1, 3], 100)
    expected = multipletests(2 * stats.norm.sf(np.abs(scores)), 0.05, "fdr_bh")[0]
    assert_array_equal(np.abs(scores) >= fdr_threshold(scores, 0.05), expected)
    assert fdr_threshold(np.ones(10), 0.05) == np.inf


def test_clusters_part_at_a_deep_sag_only():
    for sag, n_clusters in ((4, 2), (6, 1)):
        heights = np.diag([0, 10, sag, 9, 0.0])
        clusters = find_clusters(heights, 3)
        assert len(clusters) == n_clusters
        fisher = -2 * np.log(2 * stats.norm.sf([10, sag, 9])).sum()
        assert_allclose(sum(cluster.mass for cluster in clusters), fisher)


def test_excursion_test_keeps_its_level_with_heavy_tails():
    """Each of 20 exchangeable maps is the data once: at most one can get p = 0.05."""
    scores = standardize(np.random.default_rng(0).standard_t(3, (20, 8, 8)))
    tested = band(8, 3)
    found = [
        excursion_test(np.roll(scores, shift, axis=0), tested, tested, 0.05)
        for shift in range(20)
    ]
    assert sum(map(bool, found)) > 5  # Benjamini-Hochberg alone is fooled
    assert sum(any(p <= 0.05 for _, p in clusters) for clusters in found) <= 1


def test_partial_r2_matches_two_regressions():
    series = np.random.default_rng(0).standard_normal((2, 8, 300)).cumsum(axis=1)
    series[1, 2:] += series[0, :-2]
    shares = partial_r2(
        np.cov(series.reshape(16, -1)), max_lag=4, max_auto_lag=2, lags=(2, 3), window=1
    )
    for row, (source, target) in enumerate([series, series[::-1]]):
        rest = [target[5], target[4], source[5], source[2]]
        reduced, full = (
            sm.OLS(target[6], sm.add_constant(np.transpose(past))).fit().ssr
            for past in (rest, [*rest, source[4], source[3]])
        )
        assert_allclose(shares[row, 6], 1 - full / reduced)
