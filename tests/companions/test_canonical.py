import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from statsmodels.multivariate.cancorr import CanCorr
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import grangercausalitytests

from benchmarks._experiments import simulate_two_regions
from mne_nlgc import compute_canonical_gc

GROUPS = [range(4), range(4, 8)]


@pytest.fixture(scope="module")
def data():
    return simulate_two_regions(np.random.default_rng(10), order=2, n_times=1500)


def ordinary(source, target, order):
    tests = grangercausalitytests(np.column_stack([target, source]), [order])
    reduced, full, _ = tests[order][1]
    return np.log(reduced.ssr / full.ssr)


@pytest.mark.parametrize("measure", ["canonical", "multivariate", "gcca"])
def test_one_signal_a_group_is_ordinary_granger_causality(data, measure):
    rows = [0, 5, 6]
    con = compute_canonical_gc(data, groups=[[0], [5], [6]], order=3, measure=measure)
    expected = [
        [ordinary(data[0, s], data[0, t], 3) if s != t else 0 for t in rows]
        for s in rows
    ]
    assert_allclose(con.get_data("dense"), expected, rtol=1e-8)


def test_weights_give_the_value_and_none_give_more(data):
    con = compute_canonical_gc(data, groups={"a": [0, 1], "b": [4, 5, 6]}, order=2)
    of_source, of_target = con.get_weights("b", 0)
    assert list(of_source.index) == ["4", "5", "6"]
    assert_allclose([np.linalg.norm(of_source), np.linalg.norm(of_target)], 1)

    def cost(weights):
        return -ordinary(weights[:3] @ data[0, 4:7], weights[3:] @ data[0, :2], 2)

    assert_allclose(-cost(np.hstack([of_source, of_target])), con.causality[1, 0])
    assert -optimize.minimize(cost, np.ones(5)).fun <= con.causality[1, 0] + 1e-9
    assert con.converged
    with pytest.raises(ValueError, match="must differ"):
        con.get_weights("a", 0)
    with pytest.raises(ValueError, match="source must be one of 'a', 'b'"):
        con.get_weights("c", 0)


def test_rivals_match_statsmodels(data):
    con = compute_canonical_gc(data, groups=GROUPS, order=2, measure="multivariate")
    reduced, full = (
        VAR(x.T).fit(2).sigma_u_mle[:4, :4] for x in (data[0, :4], data[0])
    )
    expected = np.log(np.linalg.det(reduced) / np.linalg.det(full))
    assert_allclose(con.causality[1, 0], expected)
    with pytest.raises(ValueError, match="no weights"):
        con.get_weights(0, 1)

    con = compute_canonical_gc(data, groups=GROUPS, order=2, measure="gcca")
    cca = CanCorr(data[0, :4, 2:].T, data[0, 4:, :-2].T)
    sums = cca.x_cancoef[:, 0] @ data[0, 4:], cca.y_cancoef[:, 0] @ data[0, :4]
    assert_allclose(con.causality[1, 0], ordinary(*sums, 2))


@settings(max_examples=5)
@given(seed=st.integers(0, 1000), scale=st.sampled_from([1e-13, 1.0, 1e6]))
def test_mixing_inside_a_group_changes_nothing(data, seed, scale):
    mixed = data.copy()
    mixing = np.random.default_rng(seed).standard_normal((4, 4))
    mixed[0, :4] = scale * (mixing @ data[0, :4] + 3)
    first, second = (
        compute_canonical_gc(x, groups=GROUPS, order=2).causality for x in (data, mixed)
    )
    assert_allclose(first, second, rtol=1e-5)


def test_detects_better_than_multivariate_causality():
    rng = np.random.default_rng(10)
    values = np.empty((2, 30, 2))
    for linked, run in np.ndindex(2, 30):
        data = simulate_two_regions(rng, order=6, n_times=200, linked=linked)
        values[linked, run] = [
            compute_canonical_gc(data, groups=GROUPS, order=6, measure=m).causality[
                1, 0
            ]
            for m in ("canonical", "multivariate")
        ]
    canonical, multivariate = stats.mannwhitneyu(values[1], values[0]).statistic
    assert canonical > multivariate


def test_permutations_keep_the_link_and_drop_the_bias(data):
    options = {"groups": GROUPS, "order": 2, "n_permutations": 39, "random_state": 0}
    con = compute_canonical_gc(data, **options)
    assert_array_equal(con.get_data("dense") > 0, [[False, False], [True, False]])
    assert con.pvalues[1, 0] == 1 / 40
    assert 0.5 < con.causality[0, 1] / con.bias[0, 1] < 2
    assert list(con.to_data_frame().pvalue) == [1 / 40]


def test_an_evoked_response_is_no_link():
    """Its latencies differ, which the measure sees and permuted trials keep."""
    rng = np.random.default_rng(10)
    wave = 2 * rng.standard_normal(51)
    data = rng.standard_normal((30, 2, 50)) + [wave[1:], wave[:-1]]
    options = {"groups": [0, 1], "order": 1, "random_state": 0}
    assert compute_canonical_gc(data, **options).causality[0, 1] < 0.01
    with pytest.warns(RuntimeWarning, match="evoked response"):
        con = compute_canonical_gc(
            data, n_permutations=39, remove_evoked=False, **options
        )
    assert con.causality[0, 1] > 0.5
    assert con.get_data()[0, 1] == 0
    assert_allclose(con.bias[0, 1], con.causality[0, 1], rtol=0.1)
