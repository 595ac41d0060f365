"""From annotated recordings to a contrast, and links confirmed in another run."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_nlgc import compute_flow, read_nlgc
from mne_nlgc.diagnostics import describe_methods
from mne_nlgc.group import read_study, run_study

CONTRAST = "--epoch", 0, 1.9, "--contrast", "go,also", "back", "--measure", "flow"


@pytest.fixture(scope="module")
def runs(small_study, tmp_path_factory):
    """Six people with two runs. 5 drives 17, but 17 drives 5 in the trials "back"."""
    folder, rng = tmp_path_factory.mktemp("runs"), np.random.default_rng(10)
    raws = [mne.io.read_raw(small_study / f"007_{c}_raw.fif") for c in ("rest", "task")]
    length = round(2 * raws[0].info["sfreq"])
    data = [raw.get_data() for raw in raws]
    lines = ["subject,run,recording,forward"]
    order = rng.permuted(np.tile(np.arange(14), (6, 1)), axis=1)
    for person, run in np.ndindex(6, 2):
        # The runs have different events, and so MNE would give them different codes.
        names = np.array(["also" if run else "go/left", "back"] * 3 + ["cue"])
        starts = order[person, run::2] * length
        pieces = [data[n == "back"][:, s : s + length] for n, s in zip(names, starts)]
        raw = mne.io.RawArray(np.hstack(pieces), raws[0].info, first_samp=70)
        raw.set_annotations(mne.Annotations(2 * np.arange(len(names)), 0, names))
        raw.save(folder / f"{person}_{run}_raw.fif")
        lines.append(
            f"{person},{run},{person}_{run}_raw.fif,{small_study}/head-fwd.fif"
        )
    (folder / "study.csv").write_text("\n".join(lines))
    return folder


@pytest.fixture(autouse=True)
def no_brains(monkeypatch):
    """They are slow to draw."""
    monkeypatch.setattr("mne_nlgc.diagnostics._report._brain", lambda *_: ())
    monkeypatch.setattr("mne_nlgc._cli._run.find_subjects_dir", lambda *_: None)
    monkeypatch.setattr("mne_nlgc._cli._means.find_subjects_dir", lambda *_: None)


@pytest.fixture
def head_options(small_study):
    return "--forward", small_study / "head-fwd.fif", "--patches", "ico0", "-q"


def test_run_gives_the_contrast_of_a_script(cli, runs, head_options, small_study):
    files = sorted(runs.glob("0_*.fif"))
    options = *CONTRAST, "--pair", "patch05-lh", "patch05-rh", "-o", "a.nc"
    status, out, err = cli("run", *files, *head_options, *options)
    assert (status, err) == (0, "") and not Path("a.nc").exists()

    codes, epochs = {"go/left": 1, "also": 2, "back": 3}, []
    for raw in map(mne.io.read_raw, files):
        events, own = mne.events_from_annotations(raw, codes)
        epochs.append(mne.Epochs(raw, events, own, 0, 1.9, baseline=None))
    forward = mne.read_forward_solution(small_study / "head-fwd.fif")
    flow = compute_flow(epochs, forward, patches="ico0", n_permutations=0)
    expected = flow.apply(epochs).compare(["go", "also"], "back")
    contrast = read_nlgc("a-contrast.nc")
    assert_allclose(contrast.difference, expected.difference, atol=1e-6)
    (row,) = pd.read_csv("a-contrast.csv").itertuples()
    assert row.ci_low > 0 and row.pvalue < 0.01 and "patch05-lh" in out
    text = describe_methods(contrast)
    for words in "go+also minus back", "12 trials", "1 planned comparison", "ad hoc":
        assert words in text and words in Path("a-contrast-report.html").read_text()


def test_batch_pools_the_runs_and_tests_the_group(cli, runs):
    options = "--patches", "ico0", "--pair", "patch05-lh", "patch05-rh", "-q"
    status, out, _ = cli("batch", runs / "study.csv", *CONTRAST, *options)
    assert status == 0 and "6 computed" in out
    contrasts, design = read_study("study-nlgc")
    assert list(design["run"]) == ["0+1"] * 6
    row = pd.read_csv("study-nlgc/mean-contrast.csv").iloc[0]
    each = [con.standardized[5, 17] for con in contrasts]
    assert_allclose(row.filter(like="subject_").astype(float), each)
    assert row["pvalue"] == 1 / 32 and min(each) > 0
    assert len(pd.read_csv("study-nlgc/mean-contrast-power.csv")) == 2
    assert "over 6 people" in Path("study-nlgc/mean-contrast-report.html").read_text()
    summary = run_study(
        runs / "study.csv",
        "study-nlgc",
        contrast=(["go", "also"], "back"),
        epoch=(0, 1.9),
        measure="flow",
        patches="ico0",
    )
    assert set(summary["outcome"]) == {"reused"}
    assert set(summary["contrast_trials"]) == {12}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--contrast go back", "needs trials. Give an epoch"),
        ("--epoch 0 1 --contrast go stop", "no event 'stop', only 'back', 'cue'"),
        ("--epoch 1 0", "a start and a later end"),
        ("--pair a b", "no option 'pairs'"),
        ("--networks flow --confirm a.fif", "--confirm tests links"),
        ("--confirm gone.fif", "gone.fif does not exist"),
    ],
)
def test_mistakes(cli, runs, head_options, options, message):
    status, _, err = cli("run", runs / "0_0_raw.fif", *head_options, *options.split())
    assert status == 2 and message in err


def test_triggers_stand_in_for_annotations(cli, runs, head_options):
    raw = mne.io.read_raw(runs / "0_0_raw.fif", preload=True).set_annotations(None)
    pulses = np.zeros((1, raw.n_times))
    pulses[0, [10, 200]] = 7, 9
    stim = mne.io.RawArray(pulses, mne.create_info(1, raw.info["sfreq"], "stim"), 70)
    raw.add_channels([stim], force_update_info=True).save("a_raw.fif")
    _, _, err = cli("run", "a_raw.fif", *head_options, "--epoch", 0, 1, "--event", 8)
    assert "no event '8', only '7', '9'" in err


def test_confirm(cli, small_study, head_options):
    """The link is there again in the second half, but not if that runs backwards."""
    file = small_study / "8_rest_raw.fif"
    later = mne.io.read_raw(file).crop(tmin=16)
    mne.io.RawArray(later.get_data()[:, ::-1], later.info).save("back_raw.fif")
    later.save("later_raw.fif")
    options = (
        "--networks",
        "links",
        "--cov",
        small_study / "noise-cov.fif",
        "--tmax",
        15,
    )
    for other, held in ("later", True), ("back", False):
        confirm = "--confirm", f"{other}_raw.fif", "-o", f"{other}.nc"
        status, out, _ = cli("run", file, *confirm, *head_options, *options)
        assert status == 0 and Path(f"{other}-confirmed.png").is_file()
        assert list(pd.read_csv(f"{other}-links.csv")["confirmed"]) == [held]
        assert ("yes\n" in out) == held
