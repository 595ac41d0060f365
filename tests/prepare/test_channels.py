"""Channels, units, references and ranks."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc._prepare._pipeline import prepare

N_DIMS = 39 + 16 - 1  # the EEG loses one to its reference


def full_cov(lab, operator=None):
    matrix = np.diag(lab.cov.data) if lab.cov["diag"] else lab.cov.data
    if operator is not None:
        matrix = operator @ matrix @ operator.T
    return mne.Covariance(matrix, lab.cov.ch_names, [], [], 1000)


def remover(lab, seed, n_fields=1, kind="mag"):
    """An orthogonal projector within one type of channel, and the fields it removes."""
    inside = np.array(lab.clean.get_channel_types()) == kind
    fields = np.random.default_rng(seed).standard_normal((len(inside), n_fields))
    fields = np.linalg.qr(fields * inside[:, None])[0] * inside[:, None]
    return np.eye(len(inside)) - fields @ fields.T, fields


def with_projectors(lab, fields):
    data = dict(col_names=lab.clean.ch_names, row_names=None, nrow=1, ncol=len(fields))
    projs = [
        mne.Projection(data={**data, "data": field[None]}, desc=f"field {index}")
        for index, field in enumerate(fields.T)
    ]
    return lab.raw.add_proj(projs)


def test_whitener_matches_mne(lab):
    raw = with_projectors(lab, remover(lab, 0, 2)[1]).set_eeg_reference(projection=True)
    sensors = lab.prepare(raw).sensors
    theirs, _ = mne.cov.compute_whitener(lab.cov, raw.info, sensors.ch_names, pca=True)
    assert sensors.whitener.shape == theirs.shape == (N_DIMS - 2, 55)
    rotation = sensors.whitener @ np.linalg.pinv(theirs, rcond=1e-14)
    assert_allclose(rotation @ rotation.T, np.eye(N_DIMS - 2), atol=1e-6)


@settings(max_examples=5)
@given(*[st.permutations(range(55))] * 3)
def test_order_of_channels_is_irrelevant(lab, reference, in_data, in_forward, in_cov):
    names = np.array(lab.clean.ch_names)
    got = lab.prepare(
        lab.raw.reorder_channels(list(names[in_data])),
        mne.pick_channels_forward(lab.forward, list(names[in_forward])),
        mne.pick_channels_cov(full_cov(lab), list(names[in_cov])),
    )
    assert_array_equal(got.recording.segments, reference.recording.segments)
    assert_array_equal(got.recording.gain, reference.recording.gain)


@settings(max_examples=8)
@given(st.lists(st.integers(-12, 12), min_size=3, max_size=3))
def test_units_are_irrelevant(lab, reference, exponents):
    units = dict(zip(("mag", "grad", "eeg"), 10.0 ** np.array(exponents)))
    factors = np.array([units[kind] for kind in lab.clean.get_channel_types()])[:, None]
    forward = mne.Forward(lab.forward)
    forward["sol"] = {**forward["sol"], "data": factors * forward["sol"]["data"]}
    raw = lab.raw_of(factors * lab.clean.get_data())
    lab.assert_same(
        lab.prepare(raw, forward, full_cov(lab, np.diagflat(factors))), reference
    )


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_rank_and_band_ignore_the_size_of_the_data(lab, reference, factor):
    got = lab.prepare(lab.raw_of(factor * lab.clean.get_data()))
    assert got.settings == reference.settings


@pytest.mark.parametrize("holder", ["data", "forward", "cov"])
@pytest.mark.parametrize("how", ["bad", "absent"])
def test_channel_that_one_input_lacks_is_left_out(lab, holder, how):
    name = lab.clean.ch_names[3]
    inputs = dict(data=lab.raw, forward=lab.forward, cov=lab.cov.copy())
    inputs["data"][3] = np.nan
    if how == "absent":
        others = [other for other in lab.clean.ch_names if other != name]
        inputs[holder] = inputs[holder].copy()
        (inputs["data"].pick if holder == "data" else inputs[holder].pick_channels)(
            others
        )
    else:
        inputs[holder] = inputs[holder].copy()
        marked = dict(data=inputs["data"].info, forward=inputs["forward"]["info"])
        marked.get(holder, inputs["cov"])["bads"] = [name]
    got = lab.prepare(*inputs.values())
    assert name not in got.sensors.ch_names
    lab.assert_same(got, lab.prepare(lab.raw.drop_channels(name)))


def test_other_channels_and_offsets_are_ignored(lab, reference):
    data = lab.clean.get_data()
    offsets = 1e5 * data.std(axis=1) * np.cos(np.arange(len(data)))
    info = mne.create_info(["STI", "EOG", "REF"], 50.0, ["stim", "eog", "ref_meg"])
    others = mne.io.RawArray(np.ones((3, data.shape[1])), info)
    raw = lab.raw_of(data + offsets[:, None]).add_channels([others])
    lab.assert_same(lab.prepare(raw), reference)


@pytest.mark.filterwarnings("ignore:With only 16 channels")
def test_picks_by_type_name_and_index(lab):
    expected = lab.prepare(lab.raw.pick("eeg"))
    assert len(expected.sensors.whitener) == 15
    for picks in ("eeg", lab.clean.ch_names[39:], np.arange(39, 55), slice(39, None)):
        lab.assert_same(lab.prepare(picks=picks), expected)


@pytest.mark.parametrize(
    "options",
    [
        dict(projection=True),
        {},
        dict(ref_channels=["Cz"]),
        dict(ref_channels=["T7", "T8"]),
    ],
    ids=["projector", "average", "one electrode", "linked"],
)
def test_eeg_reference_is_irrelevant(lab, reference, options):
    lab.assert_same(lab.prepare(lab.raw.set_eeg_reference(**options)), reference)


def test_covariance_in_another_reference(lab, reference):
    to_cz = np.eye(55)
    to_cz[39:, lab.clean.ch_names.index("Cz")] -= 1
    lab.assert_same(lab.prepare(cov=full_cov(lab, to_cz)), reference)


def test_flat_electrode_that_may_be_dead_is_left_out(lab):
    raw = lab.raw_of(lab.raw.set_eeg_reference(["Cz"]).get_data())
    lab.assert_same(lab.prepare(raw), lab.prepare(lab.raw.drop_channels("Cz")))


@pytest.mark.parametrize(
    "where", ["applied", "unrecorded", "covariance", "offset file"]
)
def test_projection_is_found_wherever_it_is(lab, where, tmp_path):
    projector, fields = remover(lab, 0, 3)
    raw, cov, tolerance = lab.raw_of(projector @ lab.clean.get_data()), None, 1e-6
    if where == "applied":
        raw = with_projectors(lab, fields).apply_proj()
    elif where == "covariance":
        raw, cov = lab.raw, full_cov(lab, projector)
    elif where == "offset file":  # single precision rounds to the offset's size
        raw.apply_function(lambda x: x + 1e3 * x.std()).save(tmp_path / "a_raw.fif")
        raw, tolerance = mne.io.read_raw_fif(tmp_path / "a_raw.fif"), 1e-3
    got = lab.prepare(raw, cov=cov)
    assert got.settings.rank == N_DIMS - 3
    lab.assert_same(got, lab.prepare(with_projectors(lab, fields)), tolerance)


@pytest.mark.parametrize("join", [list, mne.concatenate_raws])
def test_runs_of_different_rank(lab, join):
    (first, fields), (second, others) = remover(lab, 1, 2), remover(lab, 2, 1, "grad")
    halves = np.split(lab.clean.get_data(), 2, axis=1)
    got = lab.prepare(
        join([lab.raw_of(first @ halves[0]), lab.raw_of(second @ halves[1])])
    )
    both = with_projectors(lab, np.hstack([fields, others]))
    lab.assert_same(got, lab.prepare([both.copy().crop(0, 29.98), both.crop(30)]))


def test_runs_with_the_head_elsewhere_warn(lab):
    moved = lab.raw.crop(30)
    moved.info["dev_head_t"]["trans"][2, 3] += 0.02
    with pytest.warns(RuntimeWarning, match="up to 20 mm apart"):
        lab.prepare([lab.raw.crop(0, 29), moved])


def test_interpolated_channel_lowers_the_rank(lab):
    raw = lab.raw
    raw.info["bads"] = ["C3"]
    raw.interpolate_bads(origin=(0, 0, 0.04))
    assert lab.prepare(raw).settings.rank == N_DIMS - 1


def test_duplicated_channels_are_both_left_out(lab):
    raw = lab.raw
    raw[[raw.ch_names.index("C3")]] = raw.get_data("O2")
    with pytest.warns(RuntimeWarning, match="'C3', 'O2', which duplicate"):
        got = lab.prepare(raw)
    lab.assert_same(got, lab.prepare(lab.raw.drop_channels(["C3", "O2"])))


def test_strong_sources_do_not_hide_the_other_dimensions(lab):
    rng, data = np.random.default_rng(0), lab.clean.get_data()
    loud = rng.standard_normal((55, 20)) @ rng.standard_normal((20, data.shape[1]))
    raw = lab.raw_of(data + 1e3 * data.std(axis=1, keepdims=True) * loud)
    assert lab.prepare(raw, remove_artefacts=False).settings.rank == N_DIMS


@pytest.mark.parametrize(
    ("rank", "expected"),
    [
        (20, 20),
        ({"meg": 30}, 45),
        ({"eeg": 10, "mag": 5}, 41),
        ("info", 54),
        ("full", 54),
    ],
)
def test_rank_option(lab, rank, expected):
    assert lab.prepare(rank=rank).settings.rank == expected


def test_the_preparation_can_be_repeated(lab):
    raw = lab.raw_of(lab.upsampled(150), 150.0)
    prepared = lab.prepare(raw, tmin=3, picks="meg")
    again = lab.again(raw, prepared.sensors, prepared.settings)
    assert_array_equal(again, prepared.recording.segments)


@pytest.mark.parametrize("cov_name", ["sample-cov.fif", "emptyroom-cov.fif"])
def test_maxwell_filtered_file(data_dir, cov_name):
    folder = data_dir / "meg"
    raw = mne.io.read_raw_fif(folder / "sample_sss_raw.fif")
    forward = mne.read_forward_solution(folder / "sample-ico4-fwd.fif")
    cov = mne.read_cov(folder / cov_name)
    cov["projs"] = []
    # The second file is not what its name says: it matches the subject's own data.
    with pytest.warns(RuntimeWarning, match="hold the brain's ongoing activity"):
        got = prepare(raw, forward, cov, patches="ico0", sfreq=raw.info["sfreq"])
    assert 60 <= got.settings.rank <= 69
