import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.image import imread
from numpy.testing import assert_allclose

from mne_nlgc.group import read_study


def test_a_killed_batch_does_only_what_is_left(cli, head, small_study, tmp_path):
    table = shutil.copytree(small_study, tmp_path / "data") / "study.csv"
    table.write_text(table.read_text() + "9,rest,gone.fif,head-fwd.fif,adhoc\n")
    args = ["batch", table, "--patches", "ico0", "--subjects-dir", head.subjects_dir]
    args += ["--lobes", "all", "--quiet", "--networks", "links", "--order", "2"]
    output = tmp_path / "study-nlgc"
    with subprocess.Popen([sys.executable, "-m", "mne_nlgc", *args]) as process:
        while process.poll() is None and not list(output.glob("results/*.nc")):
            time.sleep(0.01)
        process.kill()
    done = {path: path.stat().st_mtime_ns for path in output.glob("results/*.nc")}
    assert 0 < len(done) < 3

    status, out, err = cli(*args)
    assert status == 1
    assert f"{3 - len(done)} computed, {len(done)} already done, 1 failed" in out
    assert err.startswith("mne-nlgc: error: row 5 (9): The recording")
    assert done == {path: path.stat().st_mtime_ns for path in done}
    counts = pd.read_csv(output / "counts.csv", dtype={"subject": str})
    totals = counts.groupby(["subject", "condition"])["count"].sum()
    assert totals.to_dict() == {
        ("007", "rest"): 1,
        ("007", "task"): 1,
        ("8", "rest"): 1,
    }
    assert imread(output / "lobes.png").std() > 0.02


def test_a_group_picture_counts_each_person_once(cli, head, small_study, monkeypatch):
    """Six people with the link 5 -> 17, one of them twice, and one with its reverse."""
    drawn = {}
    monkeypatch.setattr(
        "mne_nlgc.viz.save_brain",
        lambda flow, path, title, **_: drawn.update({path.name: (flow, title)}),
    )
    forward, cov = small_study / "head-fwd.fif", small_study / "noise-cov.fif"
    rows = [f"{n % 6},rest,{small_study}/8_rest_raw.fif,{n}" for n in range(7)]
    rows.append(f"0,task,{small_study}/007_task_raw.fif,0")
    lines = [f"{row},{forward},{cov}" for row in rows]
    Path("a.csv").write_text("\n".join(["subject,condition,raw,tmin,fwd,cov", *lines]))
    args = ["--networks", "flow", "--patches", "ico0", "--n-permutations", 0, "-q"]
    status, _, err = cli("batch", "a.csv", *args, "--subjects-dir", head.subjects_dir)
    assert (status, err) == (0, "")
    assert {name: title for name, (_, title) in drawn.items()} == {
        "mean-flow_rest.png": "Mean of 6 people, rest",
        "mean-flow_task.png": "Mean of 1 person, task, not tested",
    }
    each = [flow.get_data()[5, 17] for flow in read_study("a-nlgc")[0]]
    expected = np.average(each[:7], weights=[1, 2, 2, 2, 2, 2, 1]), each[7]
    assert_allclose([flow.get_data()[5, 17] for flow, _ in drawn.values()], expected)
    found = pd.read_csv("a-nlgc/mean-flow.csv").iloc[0]
    assert list(found[["condition", "source_index", "target_index"]]) == ["rest", 5, 17]
    assert len(pd.read_csv("a-nlgc/flows.csv")) == 8 * 3


def test_rows_with_the_same_message_share_a_line(cli):
    Path("a.csv").write_text("subject,raw\n" + "".join(f"s{n},a\n" for n in range(12)))
    status, _, err = cli("batch", "a.csv")
    assert (status, err.count("\n")) == (1, 1)
    assert "rows 2 (s0), 3 (s1)" in err and "11 (s9) and 2 more: The recording" in err


def test_a_study_that_cannot_start(cli, tmp_path):
    (tmp_path / "study.csv").write_text("subject,record\n1,a.fif\n")
    for extra, message in [
        ([], "no column 'recording'"),
        (["--montage", "biosemi65"], "neither a file nor one of MNE's"),
        (["--lobes", "frontal,dorsal"], "got 'dorsal'"),
        (["--scheduler", "gone.json"], "gone.json does not exist"),
    ]:
        status, _, err = cli("batch", "study.csv", *extra)
        assert (status, err.count("\n")) == (2, 1)
        assert message in err
    assert not (tmp_path / "study-nlgc").exists()
