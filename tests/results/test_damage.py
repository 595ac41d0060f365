"""A damaged file gives the result that was saved, or an error that says so."""

import json
import shutil
import zlib
from pathlib import Path

import h5py
import pytest
from hypothesis import given, settings

from mne_nlgc import read_nlgc
from mne_nlgc._core.runtime._seal import seal
from mne_nlgc._results import _hdf5
from tests.fixtures.damage import DAMAGE, damage
from tests.results.test_io import assert_same_result

DATA = Path(__file__).parents[1] / "data"
OLD, NEW = ((DATA / f"version{n}-nlgc.nc").read_bytes() for n in (1, 2))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / "a.nc"

    def run(content):
        path.write_bytes(content)
        return read_nlgc(path)

    return run


@settings(max_examples=100)
@given(DAMAGE)
def test_the_parser_never_sees_a_damaged_file(read, how):
    content = NEW[:8] + damage(NEW[8:-48], *how) + NEW[-48:]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(h5py, "File", lambda *_: pytest.fail("The file was parsed."))
        with pytest.raises(ValueError, match="truncated or damaged"):
            read(content)


@pytest.mark.parametrize(
    "content", [b"", NEW[:-48], bytes(512) + NEW[512:]], ids=["empty", "end", "start"]
)
def test_a_lost_start_or_end(read, content):
    with pytest.raises(ValueError, match="truncated or damaged"):
        read(content)


@pytest.fixture(scope="module")
def old(read):
    return read(OLD)


@settings(max_examples=4)
@given(DAMAGE)
def test_format_1_is_read_rightly_or_not_at_all(read, old, how):
    content = OLD[:8] + damage(OLD[8:], *how)
    try:
        assert_same_result(read(content), old)
    except ValueError as error:
        assert "truncated or damaged" in str(error)


@pytest.mark.parametrize(
    "content",
    [
        OLD.replace(b"-12.5", b"-13.5"),
        # No chunk is left in the last index, and HDF5 would read zeros.
        OLD[: (at := OLD.rindex(b"TREE") + 6)] + b"\0" + OLD[at + 1 :],
        # HDF5 would loop for ever on this heap.
        OLD[: (at := OLD.rindex(b"GCOL") + 16)] + bytes(512) + OLD[at + 512 :],
    ],
    ids=["header", "index", "heap"],
)
def test_format_1_with_damage_that_hdf5_does_not_notice(read, content, monkeypatch):
    monkeypatch.setattr(_hdf5, "_SECONDS", 0.2)
    with pytest.raises(ValueError, match="truncated or damaged"):
        read(content)


@pytest.mark.parametrize("where", ["variable", "header"])
def test_a_file_that_declares_huge_arrays(tmp_path, read, where):
    path = shutil.copy(DATA / "version2-nlgc.nc", tmp_path)
    with h5py.File(path, "a") as root:
        group = root["nlgc"]
        if where == "variable":
            group.create_dataset("huge", (10**6, 10**6), float, chunks=(100, 100))
        else:
            header = json.loads(group.attrs["header"])
            header["data"] = {"dtype": "<U99999999", "shape": [9], "values": [""] * 9}
            text = json.dumps(header)
            group.attrs.update(header=text, header_crc32=zlib.crc32(text.encode()))
    with pytest.raises(ValueError, match="at most 1 GB"):
        read(seal(Path(path).read_bytes()))


def test_what_could_not_be_read_is_not_written(make_result, tmp_path, monkeypatch):
    monkeypatch.setattr(_hdf5, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="too large"):
        make_result({}).save(tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())
