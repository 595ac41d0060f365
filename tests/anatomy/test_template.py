import errno
import json
from pathlib import Path

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc import compute_nlgc, fit_template_head, read_nlgc
from mne_nlgc._anatomy import _cache, _conductor
from mne_nlgc._anatomy._fsaverage import MNE_FILES, head_to_mri, template_subjects_dir
from mne_nlgc._prepare._forward import normal_gain
from mne_nlgc._prepare._inputs import mne_inputs


def inputs_of(inst, forward=None, **options):
    defaults = dict(patches="ico0", band=(None,) * 3, picks=None, rank=None)
    options = defaults | dict(window=(None, None), subjects_dir=None) | options
    return mne_inputs(inst, forward, **options)


def similarity(a, b):
    """The cosine between two gains' fields of each source."""
    return (a * b).sum(axis=0) / np.linalg.norm(a, axis=0) / np.linalg.norm(b, axis=0)


def test_a_bare_recording(bare_eeg):
    raw = bare_eeg.copy()
    inputs = inputs_of(raw)
    assert len(inputs.channels) == 32
    assert [stretch.n_times for stretch in inputs.stretches] == [2000]
    assert inputs.highpass == inputs.band.limits[0] == 1
    assumed = json.loads(json.dumps(inputs.assumed))
    assert assumed["not_scalp"] == ["EEG A2-A1", "ECG"] and assumed["flat_seconds"] == 1
    assert {"head", "electrodes", "noise_cov"} < set(assumed)
    assert not mne.utils.object_diff(raw.info, bare_eeg.info)
    assert_array_equal(raw.get_data(), bare_eeg.get_data())


def test_drift_is_cut_only_where_nobody_chose(bare_eeg):
    assert inputs_of(bare_eeg, band=(0.3, None, None)).highpass == 0.3
    assert inputs_of(bare_eeg, band=(0, None, None)).highpass is None
    filtered = bare_eeg.copy().filter(0.5, None, verbose="error")
    assert inputs_of(filtered).highpass is None
    forward = fit_template_head(bare_eeg.info).forward
    assert inputs_of(bare_eeg, forward).highpass is None


def test_flat_spans_are_left_out(bare_eeg):
    data = bare_eeg.get_data()
    data[:, 500:510] = 1e-6
    data[:, 900:903] = 0  # too short to count
    stretches = inputs_of(mne.io.RawArray(data, bare_eeg.info)).stretches
    assert [(s.tmin, s.n_times) for s in stretches] == [(0, 500), (10.2, 1490)]
    rows = np.argsort(bare_eeg.ch_names[:32])
    assert_array_equal(stretches[1].read(5, 9), data[rows, 515:519])
    with pytest.raises(ValueError, match="flat on every channel"):
        inputs_of(mne.io.RawArray(0 * data, bare_eeg.info))


def test_few_channels_give_a_warning(bare_eeg):
    with pytest.warns(RuntimeWarning, match="only 19 channels, places are coarse"):
        inputs_of(bare_eeg, picks=np.arange(19))


def test_the_result_needs_no_subjects_dir(bare_eeg, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    con = compute_nlgc(bare_eeg, patches="ico0", order=2, verbose="error")
    assert con.get_data("dense")[5, 17] > 0
    con.save(tmp_path / "a-nlgc.nc")
    monkeypatch.setenv("MNE_NLGC_CACHE", str(tmp_path / "of another computer"))
    con = read_nlgc(tmp_path / "a-nlgc.nc")
    assert "superiorfrontal-lh" in con.patches.anatomical_names
    assert len(con.to_rois().names) == 68
    plt.close(con.plot_brain(backend="matplotlib", show=False))


def test_eeg_gain_resembles_that_of_a_sphere(bare_eeg):
    head = fit_template_head(bare_eeg.info)
    centre = apply_trans(np.linalg.inv(head_to_mri()), [0, -0.02, 0.005])
    sphere = mne.make_sphere_model(centre, 0.105, verbose="error")
    other = mne.make_forward_solution(
        head.info, None, head.forward["src"], sphere, verbose="error"
    )
    shared = np.concatenate(
        [
            np.isin(a["vertno"], b["vertno"])
            for a, b in zip(head.forward["src"], other["src"])
        ]
    )
    ours, theirs = (normal_gain(f, head.info.ch_names) for f in (head.forward, other))
    ours, theirs = ours[:, shared] - ours[:, shared].mean(0), theirs - theirs.mean(0)
    assert np.median(similarity(ours, theirs)) > 0.95
    assert 0.5 < np.linalg.norm(ours) / np.linalg.norm(theirs) < 2


def test_the_forward_model_is_computed_once(bare_eeg, monkeypatch):
    first = fit_template_head(bare_eeg.info)
    monkeypatch.setattr(mne, "make_forward_solution", None)
    info = bare_eeg.info.copy()
    info["bads"] = info.ch_names[:1]
    second = fit_template_head(info)
    assert_array_equal(first.forward["sol"]["data"], second.forward["sol"]["data"])
    assert second.info["bads"] == info["bads"] and not second.forward["info"]["bads"]


def test_a_damaged_unwritable_or_full_cache(tmp_path, monkeypatch):
    def fetch(write=Path.write_bytes):
        return _cache.cached("a", lambda: b"7", write, lambda p: p.read_bytes()[:1])

    def no_room(path, value):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setenv("MNE_NLGC_CACHE", str(tmp_path))
    (tmp_path / "a").write_text("junk")
    assert fetch() == b"7"
    (tmp_path / "a").write_bytes(b"0" + (tmp_path / "a").read_bytes()[1:])
    assert fetch() == b"7"
    for folder, write in (("a/in a file", Path.write_bytes), ("full", no_room)):
        monkeypatch.setenv("MNE_NLGC_CACHE", str(tmp_path / folder))
        with pytest.warns(RuntimeWarning, match="Set MNE_NLGC_CACHE"):
            assert fetch(write) == b"7"


@pytest.mark.parametrize("name", ["surf/lh.white", "label/rh.aparc.annot"])
def test_a_damaged_subject_is_written_anew(tmp_path, monkeypatch, name):
    monkeypatch.setenv("MNE_NLGC_CACHE", str(tmp_path))
    path = template_subjects_dir() / "fsaverage5" / name
    content = path.read_bytes()
    path.write_bytes(content[:4096] + bytes(512) + content[4608:])
    template_subjects_dir()
    assert path.read_bytes() == content


def test_any_channel_name_will_do(bare_eeg):
    raw = bare_eeg.copy().rename_channels(lambda name: name.replace("-REF", ":Réf€"))
    ours, theirs = inputs_of(raw), inputs_of(bare_eeg)
    assert set(ours.channels) == set(raw.ch_names[:32])
    assert_array_equal(ours.gain, theirs.gain)


def test_fetched_layers_come_first(tmp_path, monkeypatch):
    built = _conductor.Conductor(eeg=True)
    folder = tmp_path / "MNE-fsaverage-data" / "fsaverage" / "bem"
    folder.mkdir(parents=True)
    points, triangles = _conductor.inner_skull()
    for name, size in dict(inner_skull=1000, outer_skull=1100, outer_skin=1200).items():
        mne.write_surface(folder / f"{name}.surf", size * points, triangles)
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    monkeypatch.setattr(_conductor, "_GRADE", 1)
    fetched = _conductor.Conductor(eeg=True)
    assert fetched.key != built.key and "own three layers" in fetched.description
    scalp, _, skull = fetched.solution(1.0)["surfs"]
    assert_allclose(scalp["rr"], 1.2 * skull["rr"], atol=1e-6)


def test_meg_is_fitted_to_the_digitised_head(head, monkeypatch):
    """A head of 0.9 times the size, in as small a helmet, has fields 1 / 0.81 times."""
    monkeypatch.setattr("mne_nlgc._anatomy._template._SPACING", "ico3")
    info = mne.pick_info(head.info, np.arange(0, 102, 6))
    with pytest.raises(ValueError, match="lacks the digitised nasion"):
        fit_template_head(info)
    to_head = np.linalg.inv(head_to_mri())
    scalp = mne.read_bem_surfaces(MNE_FILES / "fsaverage-head.fif")[0]["rr"]
    marks = [
        p["r"] for p in mne.io.read_fiducials(MNE_FILES / "fsaverage-fiducials.fif")[0]
    ]
    lpa, nasion, rpa = 0.9 * apply_trans(to_head, marks)
    shape = 0.9 * apply_trans(to_head, scalp[scalp[:, 2] > -0.02][::10])
    info.set_montage(
        mne.channels.make_dig_montage(
            nasion=nasion, lpa=lpa, rpa=rpa, hsp=shape, coord_frame="head"
        )
    )
    info["dev_head_t"]["trans"][:3, 3] *= 0.9
    for channel in info["chs"]:
        channel["loc"][:3] *= 0.9
    ours = normal_gain(fit_template_head(info).forward, info.ch_names)
    expected = normal_gain(head.forward, info.ch_names) / 0.81
    assert np.linalg.norm(ours - expected) < 0.03 * np.linalg.norm(expected)
    info["dev_head_t"] = None
    with pytest.raises(ValueError, match="lacks the head's position"):
        fit_template_head(info)


def test_other_sensors_are_refused():
    with pytest.raises(ValueError, match="for MEG and scalp EEG.*'seeg'"):
        fit_template_head(mne.create_info(8, 100.0, "seeg"))


def test_real_files(data_dir):
    path = data_dir / "motor" / "S001R03.edf"
    inputs = inputs_of(mne.io.read_raw(path))
    assert inputs.assumed["flat_seconds"] == 0.5
    other = mne.read_forward_solution(data_dir / "eeg" / "rest-ico4-fwd.fif")
    theirs = normal_gain(other, [name.strip(".") for name in inputs.channels])
    ours = inputs.gain - inputs.gain.mean(axis=0)
    assert np.percentile(similarity(ours, theirs - theirs.mean(axis=0)), 5) > 0.95
