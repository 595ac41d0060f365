"""What the three methods share: inputs, errors, workers, files and pictures."""

from functools import partial

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from joblib import parallel_config
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from mne_nlgc import (
    compute_canonical_gc,
    compute_ladyns,
    compute_source_activity,
    compute_transfer_entropy,
    read_nlgc,
)

GROUPS = [[0, 1], [2, 3]]
canonical = partial(compute_canonical_gc, groups=GROUPS, order=2, random_state=0)
ladyns = partial(
    compute_ladyns, groups=GROUPS, max_lag=2, n_permutations=19, random_state=0
)
entropy = partial(compute_transfer_entropy, max_lag=2, random_state=0)
every_method = pytest.mark.parametrize("method", [canonical, ladyns, entropy])
grouped_method = pytest.mark.parametrize("method", [canonical, ladyns])


@pytest.fixture
def data():
    """Trials in which signal 0 drives signal 2."""
    data = np.random.default_rng(10).standard_normal((100, 4, 6))
    data[:, 2, 1:] += 2 * data[:, 0, :-1]
    return data


def make_info(kinds="eeg"):
    return mne.create_info(list("abcd"), 100.0, kinds)


@every_method
def test_epochs_workers_and_files_keep_the_result(method, data, tmp_path):
    data.flags.writeable = False
    con = method(data)
    matrix = con.get_data("dense")
    assert np.argmax(matrix) // len(matrix) == 0 and matrix.any()
    with parallel_config("threading"):
        other = method(mne.EpochsArray(data, make_info()), n_jobs=2)
    assert_array_equal(other.get_data("dense"), matrix)

    con.save(tmp_path / "con.nc")
    loaded = read_nlgc(tmp_path / "con.nc")
    assert type(loaded) is type(con) and loaded.settings == con.settings
    assert loaded.to_data_frame().equals(con.to_data_frame())
    for name, member in vars(type(con)).items():
        if isinstance(member, property):
            assert_equal(getattr(loaded, name), getattr(con, name))
    assert_array_equal(read_connectivity(tmp_path / "con.nc").get_data("dense"), matrix)
    assert loaded.plot_matrix().axes[0].get_ylabel() == "Source (from)"
    plt.close("all")


def test_groups_by_name(data):
    epochs = mne.EpochsArray(data, make_info())
    con = canonical(epochs, groups={"from": ["a", "b"], "to": ["c", 3]})
    assert con.names == ["from", "to"]
    assert_array_equal(con.causality, canonical(data).causality)
    epochs.info["bads"] = ["b"]
    with pytest.warns(RuntimeWarning, match="'b' will be analysed"):
        canonical(epochs)


def test_default_picks(data):
    epochs = mne.EpochsArray(data, make_info(["eeg", "eeg", "eeg", "eog"]))
    epochs.info["bads"] = ["b"]
    assert entropy(epochs).names == ["a", "c"]
    assert entropy(epochs, picks=["d", "a"]).names == ["d", "a"]
    assert entropy(mne.EpochsArray(data, make_info("misc"))).names == list("abcd")
    assert_array_equal(entropy(data, picks=[2, 0]).lags, [[0, 0], [1, 0]])


def test_raw_is_cut_at_bad_spans_and_each_part_centred():
    data = np.random.default_rng(10).standard_normal((4, 1000))
    data[:, 400:500] = np.nan
    data[:, 500:] += 50
    raw = mne.io.RawArray(data, make_info())
    raw.annotations.append(4, 1, "BAD")
    parts = [x - x.mean(axis=1, keepdims=True) for x in (data[:, :400], data[:, 500:])]
    assert_allclose(canonical(raw).causality, canonical(parts).causality)
    assert not entropy(raw).get_data().any()


def test_source_estimates_with_labels(data):
    spread = np.repeat([[1, 0], [0, 1]], 3, axis=0) * [[1], [-2], [1], [1], [1], [-1]]
    vertices = [np.array([1, 5, 9]), np.array([0, 1, 2])]
    estimates = [
        mne.SourceEstimate(spread @ trial[[0, 2]], vertices, 0, 0.01) for trial in data
    ]
    left = mne.Label(np.arange(10), hemi="lh", name="left")
    right = mne.Label(np.arange(10), hemi="rh", name="right")
    con = entropy(iter(estimates), labels=[left, right])
    assert con.names == ["left", "right"] and con.labels == [left, right]
    assert_allclose(con.get_data(), entropy(data, picks=[0, 2]).get_data())
    con = canonical(estimates, groups=[left, right])
    assert con.settings["groups"] == [["left PC1"], ["right PC1"]]
    assert_allclose(con.causality, canonical(data, groups=[0, 2]).causality)
    assert ladyns(estimates, groups={"x": left, "y": right}).get_data()[0, 1] > 0

    for labels, match in (
        (None, "need labels"),
        ([left, left + right], "overlap"),
        ([left, mne.Label([7], hemi="rh")], "'label 1' is empty"),
    ):
        with pytest.raises(ValueError, match=match):
            entropy(estimates, labels=labels)
    with pytest.raises(TypeError, match="must be an mne.Label"):
        canonical(estimates)


def test_links_between_labels_are_shared_among_regions(data, tmp_path):
    vertices = [np.array([1]), np.array([1])]
    estimates = [mne.SourceEstimate(trial[[0, 2]], vertices, 0, 0.01) for trial in data]
    labels = [mne.Label(np.arange(4), hemi=hemi, name=hemi) for hemi in ("lh", "rh")]
    con = entropy(estimates, labels=labels)
    parts = [mne.Label(own, hemi="lh") for own in ([0], [1, 2, 3])]
    con.to_rois([*parts, labels[1]]).save(tmp_path / "rois.nc")
    expected = con.get_data()[0, 1] * np.outer([0.25, 0.75, 0], [0, 0, 1])
    assert expected.any()
    assert_allclose(read_nlgc(tmp_path / "rois.nc").get_data(), expected)
    with pytest.raises(ValueError, match="no place on a cortex"):
        entropy(data).to_rois()


def test_patch_time_courses_of_nlgc(result, simulated, head):
    activity = compute_source_activity(result, simulated.inst, head.forward)
    active = np.flatnonzero(activity.data[0].any(axis=1))
    silent = np.setdiff1d(range(84), active)
    con = entropy(activity)
    assert con.names == [result.names[row] for row in active]
    assert con.labels == [result.patches.labels[row] for row in active]
    assert con.lags.any()
    assert_array_equal(con.lags, entropy(activity.data[0][active]).lags)
    con = canonical(activity, groups=[[active[0], silent[0]], active[1:3]])
    assert con.settings["groups"][0] == [result.names[active[0]]]
    with pytest.raises(ValueError, match="'group 1' is constant"):
        canonical(activity, groups=[active, silent])


@grouped_method
@pytest.mark.parametrize(
    ("groups", "error", "match"),
    [
        ([[0, 1], [1, 2]], ValueError, "overlap"),
        ([[0, 1], []], ValueError, "'group 1' is empty"),
        ([[0, 1]], ValueError, "at least two groups"),
        ([[0], [4]], ValueError, "there are 4 signals"),
        ([[0], [-1]], ValueError, "at least 0"),
        ([[0], ["Cz"]], ValueError, "'Cz', which is not among"),
        ([[0], [1.5]], TypeError, "integer"),
        ("ab", TypeError, "list or dict"),
    ],
)
def test_bad_groups(method, data, groups, error, match):
    with pytest.raises(error, match=match):
        method(data, groups=groups)


@every_method
def test_bad_data(method, data):
    def replaced(values):
        changed = data.copy()
        changed[:, 3] = values
        return changed

    for bad, error, match in (
        (replaced(0.1), ValueError, "constant.*'3'"),
        (replaced(data[:, 0] - data[:, 2]), ValueError, "collinear.*'0', '2', '3'"),
        (replaced(np.nan), ValueError, "'3' holds NaN"),
        (data[:3], ValueError, "Too few"),
        (data[..., :2], ValueError, "Too few samples"),
        (data[:0], ValueError, "no trials"),
        (data[0, 0], ValueError, "got the shape"),
        (data * 1j, TypeError, "must be real"),
        ("file.fif", TypeError, "data must be"),
    ):
        with pytest.raises(error, match=match):
            method(bad)
    with pytest.raises(ValueError, match="Too few permutations"):
        method(data, n_permutations=5)


def test_a_delayed_copy_has_no_finite_granger_causality(data):
    data[:, 2, 1:] = data[:, 0, :-1]
    with pytest.raises(ValueError, match="collinear with their own past"):
        canonical(data)


def test_warns_if_a_lone_link_cannot_be_found(data):
    with pytest.warns(RuntimeWarning, match="Use at least 79"):
        entropy(data, alpha=0.05, n_permutations=20)
