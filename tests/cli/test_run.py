import re
import shlex
from inspect import signature
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

from mne_nlgc import compute_nlgc, read_nlgc
from mne_nlgc._analysis._from_files import ANALYSES, InputFiles, read_recording
from mne_nlgc._cli import _demo, _run
from mne_nlgc._cli._parser import analysis_options, make_parser


@pytest.fixture
def inputs(small_study):
    forward, cov = small_study / "head-fwd.fif", small_study / "noise-cov.fif"
    return "--forward", forward, "--noise-cov", cov, "--patches", "ico0", "--quiet"


@pytest.fixture
def raw_file(small_study):
    return small_study / "8_rest_raw.fif"


@pytest.fixture
def no_pictures(monkeypatch):
    def write(con, files, *_):
        files["result"].parent.mkdir(exist_ok=True)
        con.save(files["result"])

    monkeypatch.setattr(_run, "write_outputs", write)


def test_demo(cli, head, monkeypatch, tmp_path):
    monkeypatch.setattr(_demo, "make_template_head", lambda *args, **kwargs: head)
    status, out, err = cli("demo", "--seed", 10)
    assert (status, err) == (0, "")
    hits, false = map(
        int, re.search(r"Found (\d) of 6 .* and (\d+) false", out).groups()
    )
    assert hits >= 4 and false <= 1
    folder = tmp_path / "mne-nlgc-demo"
    assert (
        np.count_nonzero(read_nlgc(folder / "spectral-nlgc.nc").get_data())
        == hits + false
    )
    for name in ("brain", "matrix", "circle"):
        assert imread(folder / f"spectral-{name}.png").std() > 0.02
    assert (
        len(pd.read_csv(folder / "spectral-links.csv").query("directed"))
        == hits + false
    )
    suggested = make_parser().parse_args(shlex.split(out.splitlines()[-1])[1:])
    assert suggested.recordings[0].is_file() and suggested.forward.is_file()


@pytest.mark.usefixtures("no_pictures")
def test_run_with_the_published_method(cli, raw_file, inputs):
    em = "--method", "em", "--penalty", 0.1, "--n-eigenmodes", 1
    status, out, _ = cli("run", raw_file, *inputs, *em)
    assert status == 0
    con = read_nlgc("8_rest_raw-nlgc/network-nlgc.nc")
    assert con.method == "em" and con.get_data()[5, 17] > 0.5
    assert re.search(r"patch05-lh \(\w+\) +-> +patch05-rh", out)


@pytest.mark.usefixtures("no_pictures")
def test_run_with_learnt_loadings(cli, raw_file, inputs):
    em = "--method", "em", "--loadings", "learnt", "--penalty", 0.05
    assert cli("run", raw_file, *inputs, *em)[0] == 0
    con = read_nlgc("8_rest_raw-nlgc/network-nlgc.nc")
    assert con.settings["loadings"] == "learnt" and con.get_data()[5, 17] > 0.5


@pytest.mark.usefixtures("no_pictures")
def test_run_on_chosen_epochs(cli, small_study, inputs):
    """Each kind of epoch holds a link of the opposite direction."""
    raws = [mne.io.read_raw(small_study / f"007_{c}_raw.fif") for c in ("rest", "task")]
    events = np.array([[0, 0, 1], [2000, 0, 2]])
    data = [raw.get_data() for raw in raws]
    epochs = mne.EpochsArray(
        data, raws[0].info, events, event_id={"rest": 1, "task": 2}
    )
    epochs.save("trials.fif", verbose="error")
    status, _, err = cli("run", "trials.fif", *inputs, "--event", "task", "-o", "a.nc")
    assert (status, err) == (0, "")
    assert np.argwhere(read_nlgc("a.nc").get_data()).tolist() == [[17, 5]]
    status, _, err = cli("run", "trials.fif", *inputs, "--event", "tone")
    assert status == 2 and "no event 'tone', only 'rest', 'task'" in err


@pytest.mark.filterwarnings("always:No flow")
def test_data_too_short_for_a_flow_keep_their_links(cli, raw_file, inputs, monkeypatch):
    monkeypatch.setattr(_run, "find_subjects_dir", lambda *_: None)
    stale = Path("a-flow.csv")
    stale.touch()
    args = "run", raw_file, *inputs, "--tmax", 15, "--split-half", "-o", "a.nc"
    status, out, err = cli(*args, "--overwrite")
    assert status == 0 and "1 link" in out and not stale.exists()
    assert err.startswith("mne-nlgc: warning: No flow was computed")
    assert cli(*args, "--networks", "flow")[0] == 2


def test_a_format_of_several_files(tmp_path, small_study):
    """BrainVision, whose data and markers are not in the file that the user names."""
    data = np.random.default_rng(10).standard_normal((100, 2)).astype("<f4")
    data.tofile(tmp_path / "a.eeg")
    (tmp_path / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
    )
    (tmp_path / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        "DataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\nNumberOfChannels=2\n"
        "DataOrientation=MULTIPLEXED\nSamplingInterval=10000\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=Cz,,1,V\nCh2=Pz,,1,V\n"
    )
    assert_allclose(read_recording(tmp_path / "a.vhdr").get_data(), data.T)
    forward = small_study / "head-fwd.fif"
    files = InputFiles(
        recordings=(tmp_path / "a.vhdr",), forward=forward, noise_cov=None
    )
    digests = [files.digest({}, {}) for _ in range(2)]
    (-data).tofile(tmp_path / "a.eeg")
    digests.append(files.digest({}, {}))
    with open(tmp_path / "a.vmrk", "a") as file:
        file.write("Mk1=Bad Interval,,10,5,0\n")
    digests.append(files.digest({}, {}))
    assert digests[0] == digests[1] and len(set(digests)) == 3


def test_patches_may_name_an_annotation(head, small_study, raw_file, monkeypatch):
    monkeypatch.setitem(ANALYSES, "links", lambda *_, **options: options)
    forward = small_study / "head-fwd.fif"
    files = InputFiles(recordings=(raw_file,), forward=forward, noise_cov=None)
    options = files.analyse("links", patches="aparc", subjects_dir=head.subjects_dir)
    assert len(options["patches"]) == 68
    assert options["patches"][0].name == "bankssts-lh"


def test_options_reach_compute_nlgc():
    line = (
        "run a --fwd f --cov c --order aic --n-eigenmodes 0.85 --picks mag,eeg "
        "--lag-alpha none --remove-evoked no --rank 60 --tmin -0.2 "
        "--channel-delays none"
    )
    options = analysis_options(make_parser().parse_args(line.split()))
    signature(compute_nlgc).bind_partial(**options)
    assert options == {
        "order": "aic",
        "n_eigenmodes": 0.85,
        "picks": ["mag", "eeg"],
        "lag_alpha": None,
        "remove_evoked": False,
        "rank": 60,
        "tmin": -0.2,
        "channel_delays": None,
    }


@pytest.mark.parametrize(
    ("recording", "extra", "message"),
    [
        # The output is checked before any input.
        (
            "gone.fif",
            ["-o", "old.nc"],
            "old.nc exists. Choose another --output, or add",
        ),
        ("gone.fif", ["-o", "old.nc/inside"], "old.nc is a file"),
        ("gone.fif", [], "gone.fif does not exist"),
        ("old.nc", [], "Cannot read old.nc as a raw or epochs file"),
        ("junk.fif", [], "damaged, or not a FIF file"),
        (None, ["--forward", "junk.fif"], "Cannot read junk.fif as a forward"),
        (None, ["--order", "two"], "must be an integer or 'auto' or 'aic'"),
        (None, ["--method", "best"], "invalid choice"),
        (None, ["--fdr", "2"], "fdr must be"),
        (None, ["--event", "tone"], "is a raw recording"),
        (None, ["--subjects-dir", "gone"], "is not a folder"),
        (None, ["--montage", "biosemi64"], "Leave out one of --montage and --forward"),
    ],
)
def test_a_mistake_gets_one_line(
    cli, raw_file, inputs, tmp_path, recording, extra, message
):
    for name in ("old.nc", "junk.fif"):
        (tmp_path / name).write_text(
            "Not what its name says, and long enough for a tag."
        )
    status, _, err = cli("run", recording or raw_file, *inputs, *extra)
    assert (status, err.count("\n")) == (2, 1)
    assert err.startswith("mne-nlgc: error: ") and message in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["junk.fif", "old.nc"]
