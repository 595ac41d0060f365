import shutil
import subprocess
import sys
import time

import pandas as pd
from matplotlib.image import imread


def test_a_killed_batch_does_only_what_is_left(cli, head, small_study, tmp_path):
    table = shutil.copytree(small_study, tmp_path / "data") / "study.csv"
    table.write_text(table.read_text() + "9,rest,gone.fif,head-fwd.fif,adhoc\n")
    args = ["batch", table, "--patches", "ico0", "--subjects-dir", head.subjects_dir]
    args += ["--lobes", "all", "--quiet"]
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
