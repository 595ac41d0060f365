import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from benchmarks._experiments import simulate_random_network
from mne_nlgc import compute_transfer_entropy


@pytest.fixture(scope="module")
def network():
    return simulate_random_network(np.random.default_rng(10), n_nodes=10, n_times=10000)


def test_recovers_the_papers_network_with_its_lags(network):
    data, lags = network
    con = compute_transfer_entropy(data, random_state=0)
    assert_array_equal(con.lags, lags)
    assert_array_equal(con.get_data("dense") > 0, lags > 0)
    assert_array_equal(con.pvalues <= 0.001, lags > 0)
    assert con.embedding[range(10), range(10), 1].all()
    table = con.to_data_frame()
    assert_array_equal(table.lag, lags[table.source_index, table.target_index])


@pytest.mark.parametrize(
    ("estimator", "n_times", "tolerance"),
    [("gaussian", 20000, 0.02), ("kraskov", 600, 0.08)],
)
def test_one_link_has_its_closed_form(estimator, n_times, tolerance):
    data = np.random.default_rng(10).standard_normal((1, 2, n_times))
    data[0, 0, 2:] += data[0, 1, :-2]
    con = compute_transfer_entropy(
        data, estimator=estimator, max_lag=2, alpha=0.025, random_state=0
    )
    assert_array_equal(con.lags, [[0, 0], [2, 0]])
    assert_allclose(con.get_data("dense")[1, 0], np.log(2) / 2, atol=tolerance)
    assert_allclose(con.omnibus_entropy, con.get_data("dense")[1])
    assert con.omnibus_pvalues[0] <= 0.025 < con.omnibus_pvalues[1]


def test_only_kraskov_sees_a_square():
    data = np.random.default_rng(10).uniform(-1, 1, (10, 2, 30))
    data[:, 1, 1:] += 3 * data[:, 0, :-1] ** 2
    gaussian, kraskov = (
        compute_transfer_entropy(data, estimator=name, max_lag=1, random_state=0).lags
        for name in ("gaussian", "kraskov")
    )
    assert not gaussian.any()
    assert_array_equal(kraskov, [[0, 1], [0, 0]])


def test_a_redundant_source_is_pruned():
    """Signal 2 is the best single predictor of 3, and adds nothing to 0 and 1."""
    data = np.random.default_rng(10).standard_normal((1, 4, 2000))
    data[0, 2] = 0.5 * data[0, 2] + data[0, 0] + data[0, 1]
    data[0, 3, 1:] += data[0, 0, :-1] + data[0, 1, :-1]
    con = compute_transfer_entropy(data, random_state=0)
    assert_array_equal(np.argwhere(con.lags), [[0, 3], [1, 3]])


@pytest.mark.parametrize("case", ["continuous", "evoked"])
def test_false_positives_keep_to_the_level(case):
    rng = np.random.default_rng(10)
    per_target, after_fdr = [], []
    for _ in range(15):
        data = rng.standard_normal((20, 10, 40) if case == "evoked" else (1, 10, 800))
        data += 2 * rng.standard_normal(data.shape[1:])
        data = signal.lfilter([1], [1, -0.5], data)
        for found, fdr in ((per_target, None), (after_fdr, 0.05)):
            con = compute_transfer_entropy(data, alpha=0.2, fdr=fdr, random_state=rng)
            found.append(con.lags.any(axis=0))
    # 150 targets, and 15 networks: each bound is three standard errors out.
    assert 0.1 < np.mean(per_target) < 0.3
    assert np.any(after_fdr, axis=1).sum() <= 3


@settings(max_examples=5)
@given(order=st.permutations(range(5)), scale=st.sampled_from([1e-13, -1.0, 1e6]))
def test_order_and_units_of_the_signals_change_nothing(network, order, scale):
    data = network[0][:, :5, :2000]
    first = compute_transfer_entropy(data, random_state=0).get_data("dense")
    second = compute_transfer_entropy(scale * (data[:, order] + 1), random_state=0)
    assert first.any()
    assert_allclose(second.get_data("dense"), first[np.ix_(order, order)], rtol=1e-8)


@pytest.mark.parametrize("estimator", ["gaussian", "kraskov"])
def test_a_delayed_copy_of_quantised_data_is_one_finite_link(estimator):
    values = np.random.default_rng(10).integers(0, 4, 201)
    con = compute_transfer_entropy(
        np.array([values[1:], values[:-1]]),
        estimator=estimator,
        max_lag=2,
        random_state=0,
    )
    assert_array_equal(con.lags, [[0, 1], [0, 0]])
    assert np.isfinite(con.get_data()).all()


def test_more_signals_than_samples():
    data = np.random.default_rng(10).standard_normal((1, 40, 35))
    options = {"max_lag": 1, "fdr": None, "random_state": 0}
    assert np.count_nonzero(compute_transfer_entropy(data, **options).lags) <= 1
    data[0, 7] = -data[0, 3]
    with pytest.raises(ValueError, match="collinear: '3', '7'"):
        compute_transfer_entropy(data, **options)
