import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc._core._var import Blocks, embed, permutation_pvalue


def test_no_lag_spans_two_segments():
    lagged = embed([np.array([[0.0, 1, 2, 3]]), np.array([[10.0, 11, 12]])], 2)
    expected = np.array([[2, 3, 12], [1, 2, 11], [0, 1, 10]])
    assert_allclose(lagged[0], expected - expected.mean(axis=1, keepdims=True))


@given(n_trials=st.integers(1, 120), n_times=st.integers(22, 60))
def test_surrogates_permute_samples_and_keep_trials_aligned(n_trials, n_times):
    blocks = Blocks.of([np.zeros((1, n_times))] * n_trials, 2)
    samples = blocks.samples(blocks.draw(1, np.random.default_rng(0))[0])
    original = np.arange(n_trials * (n_times - 2))
    assert_array_equal(np.sort(samples), original)
    assert np.mean(samples == original) < 0.5
    if n_trials >= 10:
        assert_array_equal(samples % (n_times - 2), original % (n_times - 2))


def test_pvalue_counts_ties_and_the_data():
    assert permutation_pvalue(2.0, np.array([1.0, 2.0, 3.0])) == 3 / 4
