import json

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from mne_nlgc._anatomy._conductor import inner_skull, onto_scalp, scalp_distances
from mne_nlgc._anatomy._fsaverage import MNE_FILES
from mne_nlgc._anatomy._montage import (
    builtin_montage,
    head_positions,
    standard_positions,
)
from mne_nlgc._anatomy._montage_file import find_montage, read_montage, set_positions
from mne_nlgc._anatomy._placement import place_electrodes

NAMES = ["Fp1", "Fp2", "F3", "F4", "T7", "T8", "Cz", "P7", "P8", "O1", "O2"]


def info_at(points, names):
    info = mne.create_info(list(names), 100.0, "eeg")
    for channel, point in zip(info["chs"], points):
        channel["loc"][:3] = point
    return info


def placed(info):
    return np.array(list(place_electrodes(info)[0].values()))


@pytest.fixture(scope="module")
def standard():
    """MNE's positions of NAMES, which are in fsaverage's MRI coordinates."""
    positions = builtin_montage("standard_1005").get_positions()["ch_pos"]
    return np.array([positions[name] for name in NAMES])


@pytest.mark.parametrize(
    "spell",
    [
        lambda name: name.capitalize().ljust(4, "."),
        lambda name: f"EEG {name.upper()}-REF",
        lambda name: f"{name}-A1",
        lambda name: f"EEG{name}:avg",
        lambda name: f"BrainVision RDA_{name}",
        lambda name: f"{NAMES.index(name) + 5}-{name}",
        lambda name: f"ch{name}avg",
        lambda name: {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}.get(name, name),
    ],
)
def test_names_as_amplifiers_spell_them(standard, spell):
    names = [spell(name) for name in NAMES]
    others = ["ECG ECG", "EEG A2-Cz", "Status", "-"]
    others += ["EOG Fp1"] * (not names[0][0].isdigit())
    found, _ = place_electrodes(info_at([], others + names))
    assert list(found) == names
    assert_allclose(list(found.values()), standard, atol=0.003)


def test_caps_that_cannot_be_placed(standard):
    bipolar = [f"{a}-{b}" for a, b in zip(NAMES, NAMES[1:])]
    with pytest.raises(ValueError, match="different references"):
        standard_positions(bipolar)
    # Its A1, C3 and F7 are not those of the 10-05 system.
    with pytest.raises(ValueError, match="0 have a name.*--montage"):
        placed(info_at([], builtin_montage("biosemi256").ch_names[:200]))
    with pytest.raises(ValueError, match="0 have a name.*--montage"):
        placed(info_at([], [f"E{number}" for number in range(1, 33)]))
    with pytest.raises(ValueError, match="left and right"):
        placed(info_at(standard * [-1, 1, 1], NAMES))
    with pytest.raises(ValueError, match="same few positions"):
        placed(info_at(np.ones((11, 3)), "abcdefghijk"))
    with pytest.raises(ValueError, match="lie in a plane"):
        placed(info_at(standard * [1, 1, 0], "abcdefghijk"))
    info = info_at(standard, NAMES)
    for channel in info["chs"]:
        channel["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_EEG_BIPOLAR
    with pytest.raises(ValueError, match="bipolar channels"):
        placed(info)


@given(st.integers(0, 99), st.sampled_from([0.9, 100, 1000]))
def test_named_positions_may_have_any_axes_and_unit(standard, seed, unit):
    points = standard.copy()
    points[6, 1] += 0.02  # this Cz sat too far forward, which must be kept
    moved = unit * (Rotation.random(None, seed).apply(points) + 0.04)
    assert_allclose(placed(info_at(moved, NAMES)), points, atol=0.005)


def test_a_numbered_cap_is_fitted_to_the_scalp():
    """The points are vertices of the scalp, in mm, on a smaller and shifted head."""
    scalp = mne.read_bem_surfaces(MNE_FILES / "fsaverage-head.fif")[0]["rr"]
    points = scalp[scalp[:, 2] > -0.02][::25]
    to_head = mne.transforms.invert_transform(
        mne.read_trans(MNE_FILES / "fsaverage-trans.fif")
    )
    moved = 900 * mne.transforms.apply_trans(to_head, points) - [0, 10, 40]
    names = [f"E{index}" for index in range(len(points))]
    assert_allclose(placed(info_at(moved, names)), points, atol=0.002)


def test_scalp_distances_reach_the_scalp():
    scalp = mne.read_bem_surfaces(MNE_FILES / "fsaverage-head.fif")[0]["rr"]
    centre = inner_skull()[0].mean(axis=0)
    rays = scalp[scalp[:, 2] > 0][::10] - centre
    lengths = np.linalg.norm(rays, axis=1)
    assert_allclose(scalp_distances(centre, rays / lengths[:, None]), lengths, 1e-5)
    assert KDTree(scalp).query(centre)[0] > 0.05


TABLE = "name,x,y,z\nE1,-29.437,83.917,-6.99\nE2,1,2,3\nECG,n/a,n/a,n/a\n"


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.replace(",", "\t").encode("utf-16"),
        ("Cap 7\r\n\r\n" + TABLE.replace(",", ";").replace(".", ",")).encode(),
        b"Z (mm),Label,type,X (mm),Y (mm)\n-6.99,E1,cup,-29.437,83.917\n3,E2,cup,1,2",
    ],
)
def test_a_table_of_positions(tmp_path, content):
    (tmp_path / "cap.csv").write_bytes(content)
    electrodes = read_montage(find_montage(tmp_path / "cap.csv"))
    assert {name: list(position) for name, position in electrodes.items()} == {
        "E1": [-29.437, 83.917, -6.99],
        "E2": [1, 2, 3],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.partition("\n")[2], "must have the columns name, x, y and z"),
        (TABLE + "E3,1,5,2,3\n", "row 5 has 5 cells"),
        (TABLE + "E3,1,,3\n", "y in row 5 is ''"),
        (TABLE + "E2,1,2,4\n", "row 5 gives 'E2' a second position"),
    ],
)
def test_a_bad_table_of_positions(tmp_path, content, message):
    (tmp_path / "cap.csv").write_text(content)
    with pytest.raises(ValueError, match=message):
        read_montage(tmp_path / "cap.csv")


WIRES = [f"{bundle}{number}" for bundle in "ABCD" for number in range(1, 33)]


def cap_points(cap):
    return np.array(list(head_positions(builtin_montage(cap)).values()))


def numbered(points):
    return info_at(points, [f"E{index}" for index in range(len(points))])


@pytest.mark.parametrize(
    ("cap", "names"),
    [
        ("biosemi64", WIRES[:64]),
        ("biosemi32", [f"1-{wire}" for wire in WIRES[:32]]),
        ("biosemi32", [f"Ch {number}" for number in range(1, 33)]),
        ("biosemi128", [str(number) for number in range(1, 129)]),
        ("GSN-HydroCel-64_1.0", [f"EEG {number:03}" for number in range(64)]),
        ("easycap-M10", [f"E{number}-Ref" for number in range(1, 62)]),
    ],
)
def test_a_montage_of_numbered_channels(cap, names):
    info = info_at([], ["EXG1", *names[::-1], "Status"])
    set_positions(info, read_montage(cap))
    first, *points, last = (channel["loc"][:3] for channel in info["chs"])
    assert np.corrcoef(pdist(points[::-1]), pdist(cap_points(cap)))[0, 1] > 0.98
    assert np.isnan([first, last]).all()


def test_the_wires_of_a_whole_biosemi_cap_need_no_montage():
    with pytest.warns(RuntimeWarning, match="standard cap, biosemi64"):
        points = placed(info_at([], [*WIRES[:64], "EXG1"]))
    named = info_at(cap_points("biosemi64"), builtin_montage("biosemi64").ch_names)
    expected = onto_scalp(place_electrodes(named)[0])
    assert_allclose(points, list(expected.values()), atol=0.001)


@pytest.mark.parametrize("cap", ["GSN-HydroCel-64_1.0", "GSN-HydroCel-128", "mgh60"])
def test_a_numbered_cap_must_face_forward_and_cover_the_head(cap):
    points = cap_points(cap)
    expected = placed(numbered(points))
    with pytest.warns(RuntimeWarning, match="nose is taken to lie along x"):
        turned = placed(numbered(points[:, [1, 0, 2]] * [1, -1, 1]))
    assert_allclose(turned, expected, atol=1e-6)
    for wrong in (points[: len(points) // 2], points * [-1, 1, -1]):
        with pytest.warns(RuntimeWarning, match="only a part of the head, or"):
            placed(numbered(wrong))


@pytest.mark.parametrize("factor", [0.1, 1.8, 1000])
@pytest.mark.parametrize("named", [True, False])
def test_an_electrode_far_astray_is_left_out(named, factor):
    names = builtin_montage("biosemi64").ch_names if named else WIRES[:64]
    points = cap_points("biosemi64")
    expected = placed(info_at(points[:-1], names[:-1]))
    points[-1] *= factor
    with pytest.warns(RuntimeWarning, match=f"Leaving out '{names[-1]}': the"):
        assert_allclose(placed(info_at(points, names)), expected)


def test_flat_positions_give_way_to_names(standard):
    with pytest.warns(RuntimeWarning, match="placed by their names"):
        points = placed(info_at(standard * [1, 1, 0], NAMES))
    assert_allclose(points, standard, atol=0.003)


MARKS = {"NAS": [9, 0, 0], "LPA": [0, 7, 0], "RPA": [0, -7, 0]}


@pytest.mark.parametrize(
    ("about", "expected"),
    [
        ({"EEGCoordinateSystem": "CapTrak"}, [1, 2, 3]),
        ({"EEGCoordinateSystem": "CTF"}, [-2, 1, 3]),
        (
            {"EEGCoordinateSystem": "Other", "EEGCoordinateSystemDescription": "ALS"},
            [-2, 1, 3],
        ),
        ({"AnatomicalLandmarkCoordinates": MARKS}, [-2, 1, 3]),
    ],
)
def test_a_coordinate_system_beside_the_table(tmp_path, about, expected):
    (tmp_path / "sub-1_coordsystem.json").write_text(json.dumps(about))
    (table := tmp_path / "sub-1_electrodes.tsv").write_text("name,x,y,z\nE1,1,2,3")
    assert_allclose(read_montage(table)["E1"], expected, atol=1e-6)


def test_a_montage_must_be_of_this_cap():
    info = info_at([], NAMES)
    with pytest.raises(ValueError, match="names only 1 of the 11"):
        set_positions(info, read_montage("GSN-HydroCel-32"))
