"""Which samples the companions use: the window, each once, less the evoked response."""

from functools import partial

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_nlgc import compute_canonical_gc, compute_ladyns, compute_transfer_entropy

canonical = partial(compute_canonical_gc, groups=[0, 1], order=2, random_state=0)
entropy = partial(compute_transfer_entropy, max_lag=3, fdr=None, random_state=0)
ladyns = partial(
    compute_ladyns, groups=[0, 1], max_lag=2, n_permutations=0, random_state=0
)
pooling = pytest.mark.parametrize("method", [canonical, entropy])
INFO = mne.create_info(2, 100.0, "seeg")


def linked(*shape):
    data = np.random.default_rng(10).standard_normal(shape)
    data[..., 1, 1:] += data[..., 0, :-1]
    return data


def assert_same(got, expected):
    assert expected.get_data().any()
    assert_allclose(got.get_data(), expected.get_data(), atol=1e-9)


@pooling
def test_time_window_is_that_of_crop(method):
    epochs = mne.EpochsArray(linked(12, 2, 60), INFO, tmin=-0.2)
    expected = method(epochs.copy().crop(0, 0.3))
    assert_same(method(epochs, tmin=0, tmax=0.3), expected)
    assert_same(method(epochs.get_data(), tmin=20, tmax=50), expected)
    with pytest.raises(ValueError, match="No samples lie between"):
        method(epochs, tmin=1, tmax=2)
    with pytest.raises(ValueError, match="a wider tmin and tmax"):
        method(epochs, tmin=0, tmax=0.01)


@pooling
def test_overlapping_trials_count_once(method):
    raw = mne.io.RawArray(linked(2, 600), INFO)
    epochs = mne.make_fixed_length_epochs(raw, 0.5, overlap=0.25, preload=True)
    for data in (epochs, epochs.get_data()):
        with pytest.warns(RuntimeWarning, match="may count only once"):
            assert_same(method(data), method(epochs[::2]))


def test_ladyns_counts_a_trial_once():
    data = linked(60, 2, 20)
    with pytest.warns(RuntimeWarning, match="may count only once"):
        got = ladyns(np.vstack([data, data]))
    assert_allclose(got.partial_correlation, ladyns(data).partial_correlation)


@pytest.mark.parametrize("n_trials", [3, 9])
def test_evoked_response_of_a_few_trials_is_no_link(n_trials, capsys):
    rng = np.random.default_rng(10)
    wave = 2 * rng.standard_normal(201)
    data = rng.standard_normal((n_trials, 2, 200)) + [wave[1:], wave[:-1]]
    assert not entropy(data, verbose=True).get_data().any()
    assert "Removing the evoked response" in capsys.readouterr().out
    with pytest.warns(RuntimeWarning, match="remove_evoked=False leaves in"):
        assert entropy(data, remove_evoked=False).get_data()[0, 1] > 0


@pytest.mark.parametrize(
    "data",
    [linked(40, 2, 50).mT, np.cumsum(linked(60, 2, 30), axis=2).transpose(1, 2, 0)],
    ids=["time before signals", "trials last"],
)
@pytest.mark.filterwarnings("error")
def test_transposed_array_is_questioned(data):
    with pytest.raises(RuntimeWarning, match="looks transposed"):
        canonical(data)
