import shutil
from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from joblib.externals.loky.process_executor import TerminatedWorkerError

from mne_nlgc._analysis._from_files import InputFiles
from mne_nlgc.group import _tasks, read_study, run_study

OPTIONS = {"patches": "ico0", "verbose": "error"}


@pytest.fixture(scope="module")
def finished(small_study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "study"
    shutil.copytree(small_study, folder)
    return folder, run_study(folder / "study.csv", folder / "out", **OPTIONS)


@pytest.fixture
def folder(finished, tmp_path):
    """The finished study, moved elsewhere."""
    return shutil.copytree(finished[0], tmp_path / "moved", copy_function=shutil.copy)


def rerun(folder, **options):
    return run_study(folder / "study.csv", folder / "out", **OPTIONS | options)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_each_row_gets_its_own_network(finished):
    folder, summary = finished
    assert list(summary["outcome"]) == ["computed"] * 3
    networks, design = read_study(folder / "out")
    assert design.to_dict("list") == {
        "subject": ["007", "007", "8"],
        "condition": ["rest", "task", "rest"],
    }
    expected = [[5, 17], [17, 5], [5, 17]]
    assert [np.argwhere(con.get_data())[0].tolist() for con in networks] == expected
    links = pd.read_csv(folder / "out" / "links.csv", dtype={"subject": str})
    assert links[["source_index", "target_index"]].to_numpy().tolist() == expected
    assert list(links["subject"]) == ["007", "007", "8"]
    assert not list((folder / "out" / "unfinished").iterdir())


def test_moving_renaming_and_spelling_out_defaults_redo_nothing(folder):
    edit(folder / "study.csv", ",rest,", ",baseline,")
    assert list(rerun(folder, fdr=0.001, n_jobs=2)["outcome"]) == ["reused"] * 3
    assert read_study(folder / "out")[1]["condition"][0] == "baseline"


def test_changed_data_and_damaged_results_are_redone(finished, folder):
    raw = mne.io.read_raw(folder / "8_rest_raw.fif", preload=True)
    raw.apply_function(np.negative).save(folder / "8_rest_raw.fif", overwrite=True)
    damaged = folder / "out" / finished[1]["result"][0]
    damaged.write_bytes(damaged.read_bytes()[:1000])
    assert list(rerun(folder)["outcome"]) == ["computed", "reused", "computed"]


def test_other_settings_keep_the_earlier_results(finished, folder):
    edit(folder / "study.csv", "007,", "#")
    assert list(rerun(folder, fdr=0.01)["outcome"]) == ["computed"]
    assert read_study(folder / "out")[0][0].settings["fdr"] == 0.01
    assert all((folder / "out" / name).exists() for name in finished[1]["result"])


def test_bad_rows_spare_the_others(folder):
    header, *rows = (folder / "study.csv").read_text().splitlines()
    bad = [
        "1,rest,gone_raw.fif,head-fwd.fif,adhoc",
        "2,rest,8_rest_raw.fif,noise-cov.fif,adhoc",
        "3,rest,8_rest_raw.fif,head-fwd.fif,noise-cov.fif",
    ]
    (folder / "study.csv").write_text("\n".join([header, *bad[:2], *rows, bad[2]]))
    summary = rerun(folder).set_index("row")
    assert list(summary["outcome"]) == ["failed"] * 2 + ["reused"] * 3 + ["failed"]
    assert "gone_raw.fif does not exist" in summary["message"][2]
    assert "of the kind 'cov'" in summary["message"][3]
    assert "same data and settings as row 6" in summary["message"][7]
    with pytest.warns(RuntimeWarning, match="Leaving out 3 rows"):
        assert list(read_study(folder / "out")[1]["subject"]) == ["007", "007", "8"]


def test_a_path_that_cannot_be_looked_up_spares_the_others(folder):
    with open(folder / "study.csv", "a") as file:
        file.write(f"1,rest,~nobody-at-all/a.fif,,\n2,rest,{'x' * 300}.fif,,\n")
    assert list(rerun(folder)["outcome"]) == ["reused"] * 3 + ["failed"] * 2


def test_a_killed_worker_costs_only_its_row(finished, folder, monkeypatch):
    def die(*args):
        raise TerminatedWorkerError

    def run_alone(calls):
        ((function, (output, task), _),) = calls
        return die() if "task" in task.path.name else [function(output, task)]

    monkeypatch.setattr(_tasks, "make_runner", lambda _: SimpleNamespace(map=die))
    monkeypatch.setattr(_tasks, "Parallel", lambda *_, **__: run_alone)
    for name in finished[1]["result"][1:]:
        (folder / "out" / name).unlink()
    summary = rerun(folder)
    assert list(summary["outcome"]) == ["reused", "failed", "computed"]
    assert "want of memory" in summary["message"][1]


def test_all_that_is_read_is_in_the_key(folder, head, patches):
    subjects = shutil.copytree(head.subjects_dir, folder / "subjects")
    path = folder / "8_rest_raw.fif"
    files = InputFiles(
        recordings=(path,),
        forward=folder / "head-fwd.fif",
        noise_cov=folder / "noise-cov.fif",
    )
    keys = []

    def note(**options):
        keys.append(_tasks._key(files, {"subjects_dir": subjects} | options, {}))

    note()
    note(patches=patches)
    note(patches=replace(patches, n_eigenmodes=1))
    note(random_state=2**60)
    note(random_state=2**60 + 1)
    for changed in (files.noise_cov, *subjects.glob("*/label/?h.aparc.annot")):
        changed.write_bytes(changed.read_bytes() + bytes(16))
        note()
    raw = mne.io.read_raw(path, preload=True)
    for change in (
        lambda: raw.annotations.append(1, 1, "BAD"),
        lambda: raw.info["bads"].append(raw.ch_names[0]),
    ):
        change()
        raw.save(path, overwrite=True)
        note()
    assert len(set(keys)) == len(keys) == 10


def test_flows_join_a_study_and_outlive_the_options_of_links(folder):
    with pytest.raises(ValueError, match="computed no flow. Run it again"):
        read_study(folder / "out", networks="flow")
    select = {"select": {"subject": "007"}, "n_permutations": 99}
    summary = rerun(folder, networks="both", **select)
    assert list(summary["outcome"]) == ["computed"] * 2
    assert list(summary["n_links"]) == [1, 1] and summary["flow_clusters"].min() >= 1
    assert read_study(folder / "out")[0][0].method == "spectral"
    assert list(rerun(folder, networks="flow", **select)["outcome"]) == ["reused"] * 2
    flows, design = read_study(folder / "out")
    assert list(design["condition"]) == ["rest", "task"]
    assert [np.sign(flow.get_data()[5, 17]) for flow in flows] == [1, -1]
    assert not (folder / "out" / "links.csv").exists()


def test_a_row_without_a_flow_keeps_its_links(folder):
    summary = rerun(folder, networks="both", n_permutations=-1)
    assert list(summary["outcome"]) == ["reused"] * 3
    assert summary["message"][0].startswith("It has no flow. n_permutations must be")
    with pytest.warns(RuntimeWarning, match="Leaving out 3 rows"):
        assert read_study(folder / "out", networks="flow")[0] == []


def test_a_damaged_list_of_results(folder):
    (folder / "out" / "study.json").write_bytes(bytes(100))
    with pytest.raises(ValueError, match="study.json is damaged. Run the study again"):
        read_study(folder / "out")
    assert list(rerun(folder)["outcome"]) == ["reused"] * 3


def test_file_names_suit_windows():
    assert _tasks.file_stem("AUX.1", 'a:b*?"<>|\\c. ') == "AUX-1_a-b-c"
    assert _tasks.file_stem("海" * 99) == "海" * 20


def test_refusals(small_study, tmp_path):
    table = small_study / "study.csv"
    with pytest.raises(TypeError, match="no option 'ordr'"):
        run_study(table, tmp_path, ordr=2)
    with pytest.raises(TypeError, match="no option 'order' for flow"):
        run_study(table, tmp_path, networks="flow", order=2)
    with pytest.raises(FileNotFoundError, match="has no study.json"):
        read_study(tmp_path)
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(FileExistsError, match="would be overwritten"):
        run_study(table, tmp_path)
