"""Recordings that consist of several files."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_nlgc._analysis._from_files import InputFiles
from mne_nlgc._analysis._recordings import main_file, read_recording, whole_recordings


@pytest.fixture(scope="module")
def raw():
    data = np.random.default_rng(10).normal(scale=1e-5, size=(20, 30_000))
    return mne.io.RawArray(data, mne.create_info(20, 1000.0, "eeg"))


@pytest.fixture(params=["raw-neuromag", "raw-bids", "epo-neuromag", "epo-bids"])
def split(request, raw, tmp_path):
    """A recording, and the three or more files that hold it."""
    kind, naming = request.param.split("-")
    inst = raw if kind == "raw" else mne.make_fixed_length_epochs(raw, preload=True)
    path = tmp_path / f"a_{kind}.fif"
    parts = inst.save(path, split_size="2MB", split_naming=naming)
    assert len(parts) > 2
    return inst, parts


def test_any_part_gives_the_whole_recording_once(split):
    inst, parts = split
    assert whole_recordings(parts[::-1]) == parts[:1]
    with pytest.warns(RuntimeWarning, match="the whole recording is analysed"):
        (whole,) = whole_recordings(parts[1:2])
    assert_allclose(read_recording(whole).get_data(), inst.get_data(), rtol=1e-6)


@pytest.mark.parametrize("named", [0, 2])
def test_a_missing_part_is_named(split, named):
    _, parts = split
    parts[1].unlink()
    files = InputFiles(recordings=(parts[named],), forward=None, noise_cov=None)
    with pytest.raises(ValueError, match=parts[1].name):
        files.analyse("links")


def test_a_missing_first_part_is_named(split):
    _, parts = split
    parts[0].unlink()
    # Only the name that BIDS gives proves that there was one.
    with pytest.raises(
        (ValueError, RuntimeWarning), match=f"{parts[0].name}.* missing"
    ):
        whole_recordings(parts[1:])


def test_runs_that_are_named_like_parts_stay_apart(raw, tmp_path):
    paths = [tmp_path / "a_raw.fif", tmp_path / "a_raw-1.fif"]
    for path, start in zip(paths, (0, 1)):
        raw.save(path, tmin=start, tmax=start + 1, verbose="error")
    assert whole_recordings(paths) == paths


@pytest.mark.parametrize(
    "names",
    [
        ["a.vhdr", "a.eeg", "a.vmrk"],
        ["A.VHDR", "A.EEG"],
        ["a.set", "a.fdt"],
        ["a.EEG", "a.PNT", "a.21E"],
        ["a.cdt", "a.cdt.dpa", "a.cdt.cef"],
        ["a.ds/", "a.ds/a.meg4", "a.ds/a.res4"],
        ["a.mff/", "a.mff/signal1.bin"],
    ],
    ids=lambda names: names[0],
)
def test_any_member_leads_to_the_main_file(names, tmp_path):
    for name in names:
        if name.endswith("/"):
            (tmp_path / name).mkdir()
        else:
            (tmp_path / name).write_text("EEG-1100A")
    (found,) = whole_recordings([tmp_path / name for name in names[::-1]])
    assert found.samefile(tmp_path / names[0])


@pytest.mark.parametrize(("name", "header"), [("a.eeg", "a.vhdr"), ("a.fdt", "a.set")])
def test_a_missing_header_is_named(name, header, tmp_path):
    (tmp_path / name).write_bytes(bytes(100))
    with pytest.raises(ValueError, match=f"without its header, {header}"):
        main_file(tmp_path / name)
