"""Eyes and muscles are found, projected out, listed and drawn."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_nlgc import compute_flow, read_nlgc
from mne_nlgc._prepare._artefacts import _EYES, _eye_gain, _frames
from mne_nlgc._prepare._pipeline import prepare
from tests.fixtures.toy import links_of


@pytest.fixture
def eyes(lab, reference):
    frames, types = _frames(lab.forward, reference.sensors), reference.sensors.ch_types
    return np.hstack([_eye_gain(eye, frames, np.array(types)) for eye in _EYES])


def sensor_positions(lab, names):
    info = lab.clean.info
    points = np.array([info["chs"][info.ch_names.index(n)]["loc"][:3] for n in names])
    meg = np.char.startswith(names, "MEG")
    points[meg] = mne.transforms.apply_trans(info["dev_head_t"], points[meg])
    return points


def test_magnetic_fields_of_the_eyes(lab, reference, eyes):
    """A sphere adds nothing to a dipole's own field along its radius.

    So each coil is compared in a sphere whose centre lies far along the coil's normal.
    MNE integrates over the coil, which differs from its centre by some per cent.
    """
    info = lab.clean.info
    dipoles = mne.setup_volume_source_space(pos=dict(rr=_EYES, nn=np.eye(3)[:2]))
    names = list(reference.sensors.ch_names)
    for row in range(6):  # magnetometers, and gradiometers of both directions
        channel = info["chs"][row]
        behind = channel["loc"][:3] - 100 * channel["loc"][9:]
        centre = mne.transforms.apply_trans(info["dev_head_t"], behind)
        sphere = mne.make_sphere_model(centre, None)
        forward = mne.make_forward_solution(
            mne.pick_info(info, [row]), None, dipoles, sphere, eeg=False
        )
        (expected,) = forward["sol"]["data"]
        got = eyes[names.index(channel["ch_name"])]
        assert_allclose(got, expected, atol=0.1 * np.abs(expected).max())


def test_potentials_of_the_eyes_are_those_of_two_poles(lab, reference, eyes):
    eeg = np.array(reference.sensors.ch_types) == "eeg"
    points = sensor_positions(lab, reference.sensors.ch_names)[eeg]
    got = eyes[eeg]
    for column, (eye, axis) in enumerate((e, a) for e in _EYES for a in np.eye(3)):
        plus, minus = (
            np.linalg.norm(points - eye - d * axis, axis=1) for d in (1e-6, -1e-6)
        )
        expected = (1 / plus - 1 / minus) / 2e-6 / (4 * np.pi * 0.33)
        assert_allclose(got[:, column], expected, rtol=1e-5)


def test_sensors_without_a_place_are_left_as_they_are(lab):
    unplaced = lab.forward.copy()
    unplaced["info"]["chs"][-1]["loc"][:] = np.nan
    assert lab.prepare(forward=unplaced).sensors.positions is None


@pytest.fixture(scope="module")
def planted(cap, slow):
    """The fields of an eye and two lagged muscles, and a recording that has them."""
    rng, data, info = np.random.default_rng(10), slow.inst.get_data(), slow.inst.info
    places, n_times = np.array([ch["loc"][:3] for ch in info["chs"]]), data.shape[1]
    offsets = places - [0.03, 0.078, -0.012]
    fields = [offsets @ [0, 0.5, 1] / np.linalg.norm(offsets, axis=1) ** 3]
    for name in ("T7", "T8"):
        offsets = places - places[info.ch_names.index(name)]
        fields.append(np.exp(-np.sum(offsets**2, axis=1) / 0.03**2))
    fields = np.array(fields) - np.mean(fields, axis=1, keepdims=True)
    fields /= fields.std(axis=1, keepdims=True)
    blinks = np.convolve(rng.uniform(size=n_times) < 0.004, np.hanning(35), "same")
    first, own = signal.lfilter([1, -0.5], 1, rng.standard_normal((2, n_times)))
    courses = [6 * blinks, 0.7 * first, 0.4 * np.roll(first, 3) + 0.2 * own]
    data = data + data.std() * fields.T @ courses
    return fields, mne.io.RawArray(data, info, verbose="error")


def prepared(cap, data, **options):
    raw = mne.io.RawArray(data, cap.head.info, verbose="error")
    return prepare(raw, cap.head.forward, patches="ico0", **options)


def test_planted_artefacts_are_projected_out_and_the_link_stays(cap, planted, tmp_path):
    fields, raw = planted
    cap.analyse(raw).save(tmp_path / "a-nlgc.nc")
    con = read_nlgc(tmp_path / "a-nlgc.nc")
    assert links_of(con.fit) == {(5, 17)} and not con.undirected.any()
    assert list(con.artefacts["kind"]) == ["eye", "muscle", "muscle"]
    assert set(con.artefacts["channel"][1:]) <= {"T7", "T8"}
    whitener = con.sensors.whitener
    fields = fields[:, [raw.ch_names.index(name) for name in con.sensors.ch_names]]
    left = np.linalg.norm(whitener @ fields.T, axis=0) / np.linalg.norm(whitener, 2)
    assert (left < 0.1 * np.linalg.norm(fields, axis=1)).all()
    assert_allclose(whitener @ con.sensors.colouring, np.eye(len(whitener)), atol=1e-9)

    eye, muscle, _ = (ax.lines[0].get_ydata() for ax in con.plot_artefacts().axes[1::2])
    assert eye[0] > eye[-1] + 20 and muscle[0] < muscle[-1]
    titles = [ax.get_title() for ax in con.plot_signals().axes[1::2]]
    assert {title.split()[1] for title in titles} == {
        con.patches.anatomical_names[end] for end in (5, 17)
    }


def test_a_flow_lists_the_same_and_can_keep_them(cap, planted):
    options = {"patches": "ico0", "n_permutations": 0, "verbose": "warning"}
    inputs = planted[1], cap.head.forward
    flow = compute_flow(*inputs, **options)
    kept = compute_flow(*inputs, remove_artefacts=False, **options)
    assert len(flow.artefacts) == flow.settings["n_artefacts"] == 3
    assert kept.artefacts.empty and kept.settings["rank"] == flow.settings["rank"] + 3
    with pytest.raises(ValueError, match="No eye or muscle"):
        kept.plot_artefacts()


def test_what_is_set_aside_ignores_the_reference_and_the_arrow_of_time(cap, planted):
    data = planted[1].get_data()
    first, second = (
        prepared(cap, x).sensors
        for x in (data, (data - data[3])[:, ::-1] + data[9, ::-1])
    )
    assert_allclose(*(x.colouring @ x.whitener for x in (first, second)), atol=1e-7)


def test_dominant_artefacts_give_a_warning(cap, slow, planted):
    clean = slow.inst.get_data()
    blinks = np.arange(clean.shape[1]) % 300 < 30
    blinks = np.convolve(blinks, np.hanning(9) / 4, "same")
    with pytest.warns(RuntimeWarning, match="Artefacts dominate.*find_bads_eog"):
        prepared(cap, clean + 20 * clean.std() * np.outer(planted[0][0], blinks))


@pytest.mark.parametrize("kind", ["white cortex", "slow cortex", "frontal alpha"])
def test_cortex_is_not_set_aside(cap, slow, planted, kind):
    data, gain = slow.inst.get_data(), prepared(cap, slow.inst.get_data())
    assert gain.sensors.set_aside is None
    field = gain.sensors.colouring @ gain.recording.gain[:, gain.patches.members[5][0]]
    field = field[[gain.sensors.ch_names.index(name) for name in slow.inst.ch_names]]
    course = np.random.default_rng(0).standard_normal(data.shape[1])
    if kind != "white cortex":
        band = (1, 4) if kind == "slow cortex" else (8, 12)
        course = mne.filter.filter_data(course, 100, *band, verbose="error")
    added = np.outer(planted[0][0] if kind == "frontal alpha" else field, course)
    assert (
        prepared(cap, data + added * data.std() / added.std()).sensors.set_aside is None
    )
