"""Data, forward model and covariance that differ in names, reference or origin."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_nlgc import compute_nlgc, compute_source_activity, compute_two_stage_gc
from mne_nlgc._prepare._names import match_names
from mne_nlgc._prepare._pipeline import prepare


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("FC5", "Fc5."),
        ("EEG FP1-REF", "Fp1"),
        ("T3", "T7"),
        ("MEG0113", "MEG 0113"),
        ("EEG 001", "EEG1"),
        ("MLC11-2908", "MLC11"),
    ],
)
def test_spellings_of_one_name(ours, theirs):
    assert match_names([ours, "Pz"], ["Cz", theirs]) == {ours: 1}


def test_names_that_only_look_alike():
    assert not match_names(["T3", "A'1", "G1-12"], ["T7", "A1", "G11-2"])
    assert not match_names(["fz"], ["Fz", "FZ"])


def test_spelling_does_not_change_the_result(lab, reference):
    raw = lab.raw.rename_channels(lambda name: name.upper().replace(" ", ""))
    lab.assert_same(lab.prepare(raw), reference)


def test_losing_many_channels_is_a_warning(lab):
    raw = lab.raw.rename_channels({n: f"my {n}" for n in lab.clean.ch_names[:12]})
    with pytest.warns(RuntimeWarning, match="12 of 55 channels.*forward model"):
        assert lab.prepare(raw).settings.n_channels == 43


@pytest.mark.parametrize("kind", ["seeg", "ecog", "dbs"])
@pytest.mark.parametrize("new", ["average", ["Cz"]])
def test_intracranial_reference_is_irrelevant(lab, reference, kind, new):
    raw = lab.raw.set_channel_types(dict.fromkeys(lab.clean.ch_names[39:], kind))
    lab.assert_same(lab.prepare(raw.set_eeg_reference(new, ch_type=kind)), reference)


def test_reference_at_infinity_is_irrelevant(lab, reference):
    raw = lab.raw.set_eeg_reference("REST", forward=lab.forward)
    lab.assert_same(lab.prepare(raw), reference)


def test_derivations_are_refused(lab, reference):
    eeg = lab.clean.ch_names[39:]
    bipolar = mne.set_bipolar_reference(
        lab.raw, eeg[:-1], eeg[1:], list("abcdefghijklmno")
    )
    from_file = lab.raw.rename_channels({a: f"{a}-{b}" for a, b in zip(eeg, eeg[1:])})
    for raw in (bipolar, from_file):
        with pytest.raises(ValueError, match="are bipolar.*set_bipolar_reference"):
            lab.prepare(raw)
    csd = mne.preprocessing.compute_current_source_density(lab.raw)
    with pytest.raises(ValueError, match="current source density"):
        lab.prepare(csd)
    with pytest.raises(ValueError, match="current source density"):
        lab.again(csd, reference.sensors, reference.settings)


def test_one_bipolar_channel_is_left_out(lab, reference):
    raw = mne.set_bipolar_reference(lab.raw, "Fp1", "Fp2", drop_refs=False)
    with pytest.warns(RuntimeWarning, match="bipolar channels 'Fp1-Fp2'"):
        lab.assert_same(lab.prepare(raw), reference)


def test_a_reference_for_each_side_or_channel_is_noticed(data_dir):
    forward = mne.read_forward_solution(data_dir / "eeg" / "rest-ico4-fwd.fif")
    raw = mne.io.read_raw(data_dir / "eeg" / "rest_eyesclosed_raw.fif", preload=True)
    names = raw.del_proj().crop(0, 20).ch_names

    def run(new, drop=()):
        inst = raw.copy().set_eeg_reference(new, verbose="error").drop_channels(drop)
        prepare(inst, forward, patches="ico0", channel_delays=None)

    run(["T9", "T10"])
    sides = {c["ch_name"]: "T9" if c["loc"][0] < 0 else "T10" for c in raw.info["chs"]}
    with pytest.raises(ValueError, match="'T10', 'T9'.*one reference for all"):
        run(sides)
    with pytest.warns(RuntimeWarning, match="step between left and right"):
        run(sides, ["T9", "T10"])
    points = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    behind = np.argmin(distances + (points[:, 1] >= points[:, 1:2]), axis=1)
    with pytest.warns(RuntimeWarning, match="as bipolar channels are"):
        run({name: names[row] for name, row in zip(names, behind)}, ["Iz"])


def compensated(inst_or_forward):
    copy = inst_or_forward.copy()
    for channel in (copy["info"] if isinstance(copy, dict) else copy.info)["chs"][:39]:
        channel["coil_type"] = int(channel["coil_type"]) | (3 << 16)
    return copy


def test_two_stage_takes_compensated_data(lab):
    options = dict(patches="ico0", penalty=0.1, picks="mag", tmax=20)
    with pytest.warns(RuntimeWarning, match="With only 13 channels"):
        got, expected = (
            compute_two_stage_gc(change(lab.clean), change(lab.forward), **options)
            for change in (compensated, lambda same: same)
        )
    assert_allclose(got.get_data(), expected.get_data())


@pytest.mark.parametrize(
    "move",
    [mne.transforms.translation(y=0.015), mne.transforms.rotation(z=0.2)],
    ids=["shift", "turn"],
)
def test_forward_model_of_another_head_position(lab, move):
    raw = lab.raw
    raw.info["dev_head_t"]["trans"] = move @ raw.info["dev_head_t"]["trans"]
    with pytest.warns(RuntimeWarning, match=r"have the head \d\d mm apart"):
        lab.prepare(raw)


def test_forward_model_of_another_cap(lab):
    raw = lab.raw
    for channel in raw.info["chs"][39:]:
        channel["loc"][1] += 0.02
    with pytest.warns(RuntimeWarning, match="electrodes 20 mm apart"):
        lab.prepare(raw)


def test_source_activity_checks_the_recording_too(head, simulated, result):
    raw = simulated.inst.copy()
    raw.info["dev_head_t"] = mne.Transform(
        "meg",
        "head",
        mne.transforms.translation(z=0.02) @ head.info["dev_head_t"]["trans"],
    )
    with pytest.warns(RuntimeWarning, match="have the head 20 mm apart"):
        compute_source_activity(result, raw, head.forward)


def test_baseline_covariance_leaves_the_links(head, simulated, result):
    trials = np.array(np.split(simulated.inst.get_data(), 30, axis=1))
    epochs = mne.EpochsArray(trials, simulated.inst.info, tmin=-0.5, baseline=(None, 0))
    cov = mne.compute_covariance(epochs, tmax=0, method="oas", verbose="error")
    with pytest.warns(RuntimeWarning, match="hold the brain's ongoing activity"):
        con = compute_nlgc(simulated.inst, head.forward, cov)
    assert np.array_equal(con.get_data() > 0, result.get_data() > 0)
    assert "held brain activity" in con.settings["assumed"]["noise_cov"]


def test_a_real_empty_room_is_kept(data_dir):
    raw, empty = (
        mne.io.read_raw(data_dir / "meg" / f"{name}_raw.fif")
        for name in ("sample", "emptyroom")
    )
    forward = mne.read_forward_solution(data_dir / "meg" / "sample-ico4-fwd.fif")
    cov = mne.compute_raw_covariance(empty, verbose="error")
    got = prepare(raw, forward, cov, patches="ico0", picks="mag", sfreq=50)
    assert not got.settings.assumed
