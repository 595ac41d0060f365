import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from statsmodels.multivariate.cancorr import CanCorr

from benchmarks._experiments import BURSTS, simulate_shared_bursts
from mne_nlgc import compute_ladyns

OPTIONS = {
    "groups": {"a": [0, 1], "b": [2, 3]},
    "max_lag": 4,
    "n_permutations": 19,
    "random_state": 0,
}


def envelopes(lag, coupling=1.0):
    """Return trials in which the second group follows the first by ``lag`` samples."""
    rng = np.random.default_rng(10)
    latent = gaussian_filter1d(rng.standard_normal((200, 2, 30)), 1)
    latent[:, 1] += coupling * np.roll(latent[:, 0], lag, axis=1)
    data = latent[:, [0, 0, 1, 1], 10:22] * [[1], [0.5], [1], [-0.3]]
    return data + 0.2 * rng.standard_normal(data.shape)


@pytest.fixture(scope="module")
def con():
    return compute_ladyns(envelopes(2), **OPTIONS)


def test_recovers_the_papers_three_epochs_from_oscillations():
    rng = np.random.default_rng(10)
    data, times = simulate_shared_bursts(rng, n_trials=600, side=2, snr=10)
    info = mne.create_info(8, 200.0, "ecog")
    con = compute_ladyns(
        mne.EpochsArray(data, info, tmin=times[0]),
        groups=[range(4), range(4, 8)],
        freq=18,
        decim=4,
        max_lag=5,
        tmin=0,
        tmax=0.49,
        n_permutations=19,
        random_state=0,
    )
    assert_allclose(con.times, np.arange(25) / 50, atol=1e-12)
    table = con.clusters_to_data_frame()
    assert list(table.source) == [con.names[leader] for _, leader in BURSTS]
    assert table.directed.all()
    assert_allclose(
        table.source_time + table.lag / 2, [t for t, _ in BURSTS], atol=0.02
    )
    assert_allclose(table.lag, 0.03, atol=0.02)


def test_envelopes_are_those_of_mne():
    data = np.random.default_rng(10).standard_normal((40, 4, 80))
    data -= data.mean(axis=2, keepdims=True)
    options = OPTIONS | {"n_permutations": 0, "sfreq": 200, "tmin": 0.1, "tmax": 0.2}
    waves = mne.time_frequency.tfr_array_morlet(data, 200, [20], n_cycles=4)
    expected = compute_ladyns(np.abs(waves[:, :, 0]), **options)
    con = compute_ladyns(data + 5, freq=20, n_cycles=4, **options)
    assert_allclose(con.times, np.linspace(0.1, 0.2, 11))
    assert_allclose(con.loadings, expected.loadings, atol=1e-4)


def test_every_part_says_that_the_first_group_leads(con):
    assert_array_equal(con.get_data("dense") > 0, [[False, True], [False, False]])
    assert_allclose(con.clusters_to_data_frame().lag, 2, atol=0.3)
    first, second = np.nonzero(con.clusters)
    assert np.median(second - first) == 2
    assert (con.pvalues[first, second] < 0.05).all()
    assert np.isnan(con.pvalues[0, 5])
    assert (con.partial_r2[0, 1, 3:] > con.partial_r2_threshold[0, 1, 3:]).all()
    assert con.partial_r2[0, 1].mean() > 5 * con.partial_r2[1, 0].mean()


def test_simultaneous_coupling_has_no_direction():
    con = compute_ladyns(envelopes(0), **OPTIONS)
    assert con.clusters.any() and con.undirected[0, 1]
    assert not con.get_data().any()


def test_independent_groups_have_no_cluster():
    con = compute_ladyns(envelopes(2, coupling=0), **OPTIONS)
    assert con.clusters_to_data_frame().empty and not con.undirected.any()
    assert 0.3 < np.nanmean(con.pvalues) < 0.7


def test_weights_and_loadings_belong_to_the_latent_series(con):
    data = envelopes(2)
    data -= data.mean(axis=0)
    assert_allclose(con.latent.std(axis=0), 1, rtol=1e-5)
    for group, part in enumerate(np.split(data, 2, axis=1)):
        latent = con.latent[:, group]
        assert_allclose(np.sum(con.weights[group] * part, axis=1), latent, atol=1e-4)
        covariance = np.mean(part * latent[:, np.newaxis], axis=0)
        assert_allclose(con.loadings[group], covariance, atol=1e-5)


def test_without_time_structure_it_is_canonical_correlation():
    """Theorem 2.2 of the paper, at each of three times that hardly interact."""
    rng = np.random.default_rng(10)
    data = rng.standard_normal((3000, 4, 3))
    data += rng.standard_normal((3000, 1, 3)) * [[1], [-0.4], [0.3], [2]]
    exact = {"cross_penalty": 0, "diagonal_penalty": 0, "n_permutations": 0}
    con = compute_ladyns(data, **OPTIONS | exact)
    for time in range(3):
        expected = CanCorr(data[:, :2, time], data[:, 2:, time]).cancorr[0]
        assert_allclose(abs(con.partial_correlation[time, time]), expected, atol=0.005)
    assert "not tested" in repr(con)


def test_units_and_evoked_amplitude_change_nothing(con):
    scaled = (envelopes(2) + np.arange(12)) * [[1e-13], [1e-6], [1], [1e3]]
    other = compute_ladyns(scaled, **OPTIONS | {"n_permutations": 0})
    assert_allclose(other.partial_correlation, con.partial_correlation, atol=1e-3)


def test_plots_put_the_cluster_on_the_leaders_side(con):
    ax = con.plot_map().axes[0]
    assert ax.get_xlabel() == "Time in a (samples)"
    x, y = np.concatenate(ax.collections[1].get_segments()).T
    assert_allclose(np.mean(y - x), 2, atol=0.5)
    line = con.plot_partial_r2().axes[0].lines[0]
    assert line.get_label() == "a → b"
    assert_array_equal(line.get_ydata(), con.partial_r2[0, 1])
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"groups": [0, 1, 2]}, "exactly two groups"),
        ({"freq": 10}, "pass sfreq"),
        ({"freq": 60, "sfreq": 100}, "freq must be above 0 and below 50"),
        ({"freq": 10, "sfreq": 100}, "the wavelet spans"),
        ({"tmin": 11}, "Too few samples: 1 of each trial"),
        ({"r2_lags": (3, 9)}, "r2_lags must be"),
        ({"cross_penalty": -1}, "cross_penalty must be at least 0"),
        ({"n_permutations": 10}, "Too few permutations.*at least 19"),
    ],
)
def test_bad_options(options, match):
    with pytest.raises(ValueError, match=match):
        compute_ladyns(envelopes(2), **OPTIONS | options)


def test_needs_many_equal_trials():
    data = envelopes(2)
    with pytest.raises(ValueError, match="Too few trials"):
        compute_ladyns(data[:10], **OPTIONS)
    raw = mne.io.RawArray(data[0], mne.create_info(4, 100.0, "eeg"))
    for uneven in (raw, [*data, data[0, :, 1:]]):
        with pytest.raises(ValueError, match="repeated trials of one length"):
            compute_ladyns(uneven, **OPTIONS)
