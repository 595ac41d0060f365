"""A BIDS folder in place of a table."""

import re
import shutil
import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_nlgc import compute_flow, read_nlgc
from mne_nlgc._analysis._bids import read_bids
from mne_nlgc.group import read_study, run_study
from mne_nlgc.group._bids import read_bids_rows

mne_bids = pytest.importorskip("mne_bids")

OPTIONS = {"networks": "flow", "patches": "ico0", "n_permutations": 0}


def write(raw, root, subject, task, run=None, **options):
    path = mne_bids.BIDSPath(subject, task=task, run=run, datatype="eeg", root=root)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mne_bids.write_raw_bids(raw, path, verbose="error", **options).fpath


@pytest.fixture
def names_only(tmp_path):
    """A data set whose recordings are empty files."""
    for name in (
        "sub-01/ses-a/eeg/sub-01_ses-a_task-rest_eeg.vhdr",
        "sub-01/ses-a/eeg/sub-01_ses-a_task-rest_eeg.eeg",
        "sub-01/ses-a/eeg/sub-01_ses-a_task-rest_eeg.json",
        "sub-02/meg/sub-02_task-tones_split-01_meg.fif",
        "sub-02/meg/sub-02_task-tones_split-02_meg.fif",
        "sub-02/meg/sub-02_acq-crosstalk_meg.fif",
        "sub-02/meg/sub-02_task-noise_meg.fif",
        "sub-03/meg/sub-03_task-rest_meg.ds/sub-03_task-rest_meg.res4",
        "sub-emptyroom/meg/sub-emptyroom_task-room_meg.fif",
        "derivatives/clean/sub-01/eeg/sub-01_task-rest_eeg.edf",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    return tmp_path


def test_each_recording_is_one_row_with_its_participant(names_only):
    (names_only / "participants.tsv").write_text(
        "participant_id\tGroup\tage\tcount\tweight\n"
        "sub-02\tpatient\tn/a\t3\tn/a\nsub-01\tcontrol\t31\t4\tn/a\n"
    )
    with pytest.warns(RuntimeWarning, match="no row for '03'"):
        rows = read_bids_rows(names_only)
    columns = "subject session task datatype group age participant_count"
    assert list(rows[0].design) == columns.split()
    assert [list(row.design.values()) for row in rows] == [
        ["01", "a", "rest", "eeg", "control", "31", "4"],
        ["02", "", "tones", "meg", "patient", "", "3"],
        ["03", "", "rest", "meg", "", "", ""],
    ]


@pytest.mark.parametrize(
    ("participants", "select", "message"),
    [
        ("name\n01\n", {}, "no column 'participant_id'"),
        ("participant_id\tage\nsub-01\t3\nsub-01\t4\n", {}, "Row 3 .* again"),
        (None, {"tsk": "rest"}, "has the columns 'subject', 'session', 'task'"),
        (None, {"task": "sleep"}, "Select among 'rest', 'tones'"),
        (None, {"task": "tones", "subject": "01"}, "Select less"),
    ],
)
def test_refusals(names_only, participants, select, message):
    if participants:
        (names_only / "participants.tsv").write_text(participants)
    with pytest.raises(ValueError, match=message):
        run_study(names_only, names_only / "out", select=select)
    with pytest.raises(FileNotFoundError, match="no EEG or MEG recording in BIDS"):
        run_study(names_only / "derivatives", names_only / "out")


def test_positions_come_from_the_sidecars(tmp_path):
    cap = mne.channels.make_standard_montage("biosemi16")
    info = mne.create_info(cap.ch_names, 50.0, "eeg").set_montage(cap)
    raw = mne.io.RawArray(np.random.default_rng(10).normal(0, 1e-5, (16, 50)), info)
    raw.rename_channels(lambda name: f"E{cap.ch_names.index(name)}")
    path = write(raw, tmp_path, "01", "rest", format="EDF", allow_preload=True)
    read = read_bids(path, tmp_path)
    for ours, theirs in zip(read.info["chs"], raw.info["chs"]):
        assert_allclose(ours["loc"][:3], theirs["loc"][:3], atol=1e-6)


def test_no_recording_vanishes_or_stops_another(bare_eeg, tmp_path):
    root = tmp_path / "bids"
    raw = bare_eeg.copy().set_annotations(
        mne.Annotations([10, 30], [5, 0], ["BAD_motion", "boundary"])
    )
    problems = {
        "sub-01/eeg/sub-01_task-a_eeg.edf": "",
        "sub-02/eeg/sub-02_task-eyes-open_eeg.edf": "does not follow BIDS",
        "sub-03/eeg/rest.edf": "does not follow BIDS",
        "sub-04/eeg/sub-01_task-a_eeg.edf": "does not follow BIDS",
        "sub-05/sub-05_task-a_eeg.edf": "does not follow BIDS",
        "sub-06/eeg/sub-06_task-a_eeg.eeg": "without its header",
        "sub-07/eeg/sub-07_task-a_eeg.edf": "Fetch it first",
        "sub-08/eeg/sub-08_task-a_eeg.edf": "at least 5 EEG.*any channels.tsv",
        "sub-09/eeg/sub-09_task-a_eeg.json": "data file is missing",
    }
    paths = [root / name for name in problems]
    for path in paths:
        path.parent.mkdir(parents=True)
    raw.export(paths[0])
    for path in paths[1:6]:
        shutil.copy(paths[0], path)
    paths[6].symlink_to("absent.edf")
    raw.copy().pick(range(3)).export(paths[7])
    for path in (paths[8], paths[0].with_suffix(".json")):
        path.write_text("{}")
    events = paths[0].with_name("sub-01_task-a_events.tsv")
    events.write_text("onset\tduration\ttrial_type\n20\t2\tBAD_blink\n")
    summary = run_study(root, tmp_path / "out", **OPTIONS)
    assert list(summary["subject"]) == [f"0{n}" for n in range(1, 10)]
    assert list(summary["outcome"]) == ["computed"] + ["failed"] * 8
    for message, pattern in zip(summary["message"], problems.values()):
        assert re.search(pattern, message), message
    settings = read_nlgc(tmp_path / "out" / summary["flow_result"][0]).settings
    assert (settings["n_segments"], settings["n_samples"]) == (4, 50 * 33)


def test_trials_and_electrodes_without_a_coordinate_system(bare_eeg, tmp_path):
    path = tmp_path / "sub-01/eeg/sub-01_task-a_eeg.edf"
    path.parent.mkdir(parents=True)
    bare_eeg.copy().pick(range(2)).export(path)
    path.with_suffix(".json").write_text('{"RecordingType":"epoched","EpochLength":4}')
    path.with_name("sub-01_electrodes.tsv").write_text(
        "name\tx\ty\tz\nFp1\t1\t2\t3\nAF3\t4\t5\t6\n"
    )
    with pytest.warns(RuntimeWarning, match="channels.tsv"):
        epochs = read_bids(path, tmp_path)
    assert epochs.get_data().shape == (10, 2, 200)
    assert list(epochs.info["chs"][1]["loc"][:3]) == [4, 5, 6]
    epochs.save(path := path.with_suffix(".fif"), verbose="error")
    with pytest.warns(RuntimeWarning, match="no sidecar file is used"):
        assert_allclose(read_bids(path, tmp_path).get_data(), epochs.get_data(), 1e-6)


def test_the_motor_recordings(data_dir, tmp_path):
    root, output = tmp_path / "bids", tmp_path / "out"
    raw, other = (mne.io.read_raw(data_dir / f"motor/S00{n}R03.edf") for n in (1, 2))
    raw.info["bads"] = ["Cz.."]
    path = write(raw, root, "01", "fists")
    write(other, root, "02", "other")
    options = OPTIONS | {"select": {"task": "fists"}, "tmax": 30}
    summary = run_study(root, output, **options)
    assert summary[["outcome", "message"]].to_numpy().tolist() == [["computed", ""]]
    (flow,), design = read_study(output)
    assert design.to_dict("records") == [{"subject": "01", "task": "fists"}]
    direct = compute_flow(raw, patches="ico0", n_permutations=0, tmax=30)
    assert_allclose(flow.get_data(), direct.get_data(), atol=1e-8)

    root = shutil.move(root, tmp_path / "moved")
    (root / "participants.tsv").write_text("participant_id\tage\nsub-01\t31\nsub-02\t9")
    summary = run_study(root, output, **options)
    assert summary[["outcome", "age"]].to_numpy().tolist() == [["reused", "31"]]
    (channels,) = root.glob(f"sub-01/eeg/{path.stem[:-3]}channels.tsv")
    channels.write_bytes(channels.read_bytes().replace(b"bad", b"good"))
    assert list(run_study(root, output, **options)["outcome"]) == ["computed"]
