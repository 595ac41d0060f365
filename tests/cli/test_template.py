"""The commands with nothing but an EEG file."""

import pandas as pd
import pytest
from matplotlib.image import imread

from mne_nlgc import read_nlgc
from mne_nlgc._anatomy._montage import standard_positions

OPTIONS = "--patches", "ico0", "--order", 2


@pytest.fixture
def numbered(bare_eeg, tmp_path):
    """Write the recording with numbered channels, and a table of their positions."""
    positions = standard_positions(bare_eeg.ch_names)
    names = {name: f"E{index}" for index, name in enumerate(positions)}
    bare_eeg.copy().rename_channels(names).save(tmp_path / "numbered_raw.fif")
    table = pd.DataFrame(list(positions.values()), names.values(), list("xyz"))
    (1000 * table).to_csv(tmp_path / "cap.tsv", sep="\t", index_label="name")


def test_run_needs_only_the_file(cli, bare_eeg, tmp_path):
    bare_eeg.save(tmp_path / "a_raw.fif")
    status, out, err = cli("run", "a_raw.fif", *OPTIONS)
    assert (status, err) == (0, "")
    folder = tmp_path / "a_raw-nlgc"
    assert read_nlgc(folder / "network-nlgc.nc").get_data("dense")[5, 17] > 0
    assert len(pd.read_csv(folder / "network-rois.csv"))
    assert read_nlgc(folder / "network-flow.nc").get_data("dense")[5, 17] > 0
    strongest = pd.read_csv(folder / "network-flow.csv").iloc[0]
    assert f"{strongest['strength']:.2g}" in out.partition("<FlowConnectivity")[2]
    for name in ("brain", "flow-brain", "flow-matrix"):
        assert imread(folder / f"network-{name}.png").std() > 0.02


@pytest.mark.usefixtures("numbered")
def test_batch_with_a_montage(cli, tmp_path):
    (tmp_path / "study.csv").write_text(
        "subject,recording,forward,noise_cov\n1,numbered_raw.fif,,\n"
    )
    args = "batch", "study.csv", *OPTIONS, "--lobes", "all", "--quiet"
    args += "--networks", "links"
    status, _, err = cli(*args)
    assert status == 1 and "--montage" in err
    status, _, err = cli(*args, "--montage", "cap.tsv")
    assert (status, err) == (0, "")
    links = pd.read_csv(tmp_path / "study-nlgc" / "links.csv")
    assert [5, 17] in links[["source_index", "target_index"]].to_numpy().tolist()
    assert pd.read_csv(tmp_path / "study-nlgc" / "counts.csv")["count"].sum() >= 1
    # Other positions are other data, for which the result cannot be reused.
    status, out, _ = cli(*args, "--montage", "biosemi64")
    assert status == 1 and "0 already done" in out
