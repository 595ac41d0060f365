import dataclasses
import datetime
import errno
import os
import signal
from contextlib import nullcontext
from pathlib import Path

import h5netcdf
import mne_connectivity
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from mne_nlgc import NLGCConnectivity, read_nlgc
from mne_nlgc._core._model import Withheld
from mne_nlgc._core.flow import Filters
from mne_nlgc._core.runtime._seal import seal
from mne_nlgc._prepare._whitening import Sensors, SetAside
from mne_nlgc._results import _io
from mne_nlgc._results._directed import DirectedConnectivity
from mne_nlgc._results._metadata import unpack_metadata

DATA = Path(__file__).parents[1] / "data"


def assert_same(first, second):
    """Compare records field by field, down to the types of their arrays."""
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, np.ndarray):
        assert_array_equal(first, second, strict=True)
    elif isinstance(first, dict):
        assert list(first) == list(second)
        assert_same(list(first.values()), list(second.values()))
    elif isinstance(first, tuple | list):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        assert first == second


def assert_same_result(first, second):
    assert type(first) is type(second)
    for name in (
        "names",
        "method",
        "settings",
        "fit",
        "patches",
        "sensors",
        "_filters",
    ):
        assert_same(getattr(first, name, None), getattr(second, name, None))
    assert_same(first.get_data("dense"), second.get_data("dense"))
    tables = (con.to_data_frame(undirected=True) for con in (first, second))
    assert next(tables).equals(next(tables))


def reread(con, folder):
    con.save(folder / "x-nlgc.nc", overwrite=True)
    return read_nlgc(folder / "x-nlgc.nc")


@pytest.fixture
def small(make_result):
    return make_result({(0, 2): 0.5})


@pytest.fixture
def fname(small, tmp_path):
    small.save(tmp_path / "a-nlgc.nc")
    return tmp_path / "a-nlgc.nc"


@pytest.fixture
def complete(make_result):
    """A result with every optional field of format version 1."""
    none = np.zeros(0, int)
    patches = dataclasses.replace(
        make_result({}, ["α", "n/a", "海馬"]).patches,
        anatomical_names=("cuneus-lh", "insula-lh", "insula-rh"),
        subject="007",
        hemis=("lh", "lh", "rh"),
        centers=np.array([0, 2, 1]),
        positions=np.arange(9).reshape(3, 3) / 100,
        vertices=((np.arange(2), np.arange(2, 4), none), (none, none, np.arange(2))),
        source_vertices=(np.arange(4), np.arange(2)),
        n_vertices=(4, 2),
    )
    ramp = np.arange(9).reshape(3, 3) / 8
    con = make_result(
        {(0, 2): -0.5},
        patches,
        pairs=[(0, 1)],
        settings={"tmin": None, "picks": ["meg"], "fmin": 1.5},
        model={"patch_probability": np.eye(3), "looseness": np.array([0.5, 1, 2])},
        pvalues=ramp,
        lag_pvalues=ramp / 2,
        direction_deviance=8 * ramp,
        found=ramp.T,
        reversed=ramp / 4,
        chosen={"order": 1.0},
        curves={"order": np.array([[1.0, 2], [10, 20]])},
    )
    sensors = Sensors(
        ch_names=("Cz", "M1"), ch_types=("eeg", "mag"), whitener=np.eye(2)
    )
    return NLGCConnectivity(con.fit, patches, settings=con.settings, sensors=sensors)


@pytest.fixture
def newest(complete):
    """The same with the fields that format version 2 added."""
    ramp, ends = np.arange(9).reshape(3, 3) / 8, np.full((3, 3, 2), -1)
    ends[0, 2], ends[0, 1] = (0, 2), (0, 1)
    delay = np.where(ends[..., 0] < 0, np.nan, ramp / 10)
    fit = dataclasses.replace(
        complete.fit,
        model=dataclasses.replace(
            complete.model,
            background=np.eye(4)[None] + 0.5,
            groups=np.array([0, 0, -1]),
        ),
        support=ramp / 3,
        link_signals=ends,
        direction_score=4 * ramp,
        delay=delay,
        carrier=delay[..., None] + [8, 10, 12],
        withheld=Withheld(source=0, target=1, reason="direction"),
    )
    unset = {k for k, v in (vars(fit) | vars(fit.model)).items() if v is None}
    assert unset == {"rest_patches", "rest_probability"}  # test_few_labels saves those
    return NLGCConnectivity(
        fit, complete.patches, settings=complete.settings, sensors=complete.sensors
    )


@pytest.fixture
def third(newest):
    """The same with what format version 3 added."""
    ramp = np.arange(24.0).reshape(3, 2, 1, 4) / 8
    filters = Filters(
        basis=np.eye(4, 2),
        weights=ramp,
        real=np.tile(np.eye(4), (3, 1, 1)),
        own=ramp[..., 0],
        level=np.array([3.0, 2, 1]),
        bins=np.array([2, 3, 4]),
        length=10,
        response=ramp[..., 0, 1],
        nodes=np.array([0, 2]),
        pairs=np.array([[0], [1]]),
        coherence=np.array([[0.5, 0.25, -0.125]]),
        head=np.eye(4),
    )
    assert all(value is not None for value in vars(filters).values())
    set_aside = SetAside(
        kinds=("eye",),
        fields=np.ones((1, len(newest.sensors.ch_names))),
        freqs=np.array([2.0, 3]),
        spectra=np.array([[0.5, 0.25]]),
        shares=np.array([0.125]),
    )
    return NLGCConnectivity(
        newest.fit,
        dataclasses.replace(newest.patches, radii=np.array([0.01, 0.02, 0.015])),
        settings=newest.settings,
        sensors=dataclasses.replace(newest.sensors, set_aside=set_aside),
        filters=filters,
    )


def test_the_current_version_comes_back(third, tmp_path):
    assert_same_result(third, reread(third, tmp_path))


def test_everything_comes_back(newest, tmp_path):
    newest.rename_nodes({"α": "V1"})
    newest.attrs["condition"] = "rest"
    read = reread(newest, tmp_path)
    assert_same_result(newest, read)
    assert read.attrs["condition"] == "rest"
    assert_same_result(newest, reread(read, tmp_path))


@pytest.mark.parametrize("version", range(1, _io.FORMAT_VERSION + 1))
def test_every_version_is_read_whole(complete, newest, third, version):
    """A released version's file must never be written again."""
    expected = {1: complete, 2: newest, 3: third}[version]
    assert_same_result(expected, read_nlgc(DATA / f"version{version}-nlgc.nc"))


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # in MNE's reader
def test_metadata_comes_back(small, tmp_path):
    small.metadata = pd.DataFrame(
        {
            "subject": ["007", None],
            "age": [31, 70],
            "score": [0.1 + 0.2, np.nan],
            "group": pd.Categorical(["b", "a"], ["b", "a"], ordered=True),
            "day": pd.to_datetime(["2020-01-02", None]),
        },
        index=[5, 2],
    )
    pd.testing.assert_frame_equal(reread(small, tmp_path).metadata, small.metadata)
    plain = mne_connectivity.read_connectivity(tmp_path / "x-nlgc.nc")
    assert list(plain.metadata["age"]) == [31, 70]


DAYS = pd.date_range("2020-03-28", periods=2, tz="Europe/Berlin", name="day")


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.tz_localize(None).to_period("D"),
        pd.MultiIndex.from_arrays([DAYS, ["a", "b"]]),
    ],
)
def test_metadata_keeps_its_types(small, tmp_path, index):
    small.metadata = pd.DataFrame(
        {
            "age": pd.cut([20, 70], [0, 50, 100]),
            "visit": pd.Categorical(DAYS),
            "born": [datetime.date(1990, 1, 2), None],
            "mixed": [datetime.time(9, 30), (1, datetime.timedelta(2))],
            "lag": pd.to_timedelta([1, None], unit="ns"),
            7: pd.array([1, None], "Int64"),
        },
        index,
    )
    pd.testing.assert_frame_equal(reread(small, tmp_path).metadata, small.metadata)


def test_metadata_as_the_first_releases_stored_it():
    table = pd.DataFrame({"group": pd.Categorical(["b"], ["b", "a"]), "age": [31]})
    dtypes = [{"categories": ["b", "a"], "ordered": False}, "int64"]
    read = unpack_metadata({"table": table.to_dict("tight"), "dtypes": dtypes})
    assert read.equals(table)


def test_roi_map_comes_back(resampled, head, tmp_path):
    assert_same_result(resampled, reread(resampled, tmp_path))
    rois = resampled.to_rois(
        "aparc", head.subjects_dir, groups="lobes", split_hemispheres=False
    )
    read = reread(rois, tmp_path)
    assert_same_result(rois, read)
    assert_array_equal(read.weights, rois.weights)
    assert_array_equal(read.labels[2].rh.vertices, rois.labels[2].rh.vertices)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner),
    max_leaves=4,
)


@settings(max_examples=8)
@given(
    names=st.lists(st.text(), min_size=1, max_size=4),
    strength=arrays(float, (4, 4), elements=st.floats(-1, 1)),
    value=VALUES,
)
@example(names=["n/a"], strength=np.zeros((4, 4)), value=None)
@example(names=["a\0b", "\udce9", ""], strength=np.eye(4), value=[1, None, "n/a"])
def test_round_trip(make_result, tmp_path_factory, names, strength, value):
    links = dict(np.ndenumerate(strength[: len(names), : len(names)]))
    con = make_result(links, names, settings={"extra": value})
    read = reread(con, tmp_path_factory.mktemp("trip"))
    assert_same_result(con, read)
    assert read.names == names and read.settings["extra"] == value


def test_subclass_keeps_its_details(tmp_path, monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Details:
        spectra: np.ndarray
        swapped: np.ndarray
        phases: np.ndarray

    class Subclass(DirectedConnectivity):
        _kind, _details_type = "roi", Details

    monkeypatch.setattr("mne_nlgc._results._rois.ROIConnectivity", Subclass)
    spectra = np.arange(6).reshape(2, 3).T * (1 + 2j)
    details = Details(spectra, np.arange(3, dtype=">f4"), np.array([1j, -1]))
    read = reread(Subclass(np.eye(2), method="m", details=details), tmp_path)
    native = dataclasses.replace(details, swapped=np.arange(3, dtype="f4"))
    assert_same(native, read._details)


def test_mne_connectivity_reads_the_matrix(fname):
    plain = mne_connectivity.read_connectivity(fname)
    assert_array_equal(plain.get_data("dense"), [[0, 0, 0.5], [0, 0, 0], [0, 0, 0]])
    assert plain.names == ["node0", "node1", "node2"]


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_netcdf_library_opens_the_file(fname):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(fname) as root:
        assert root["nlgc"].format_version == _io.FORMAT_VERSION
        assert root["nlgc"]["fit.deviance"][0, 2] == 50


def test_xarray_reads_arrays_by_name(small, fname):
    group = xr.load_dataset(fname, group="nlgc", engine="h5netcdf")
    assert_array_equal(group["fit.pvalues"], small.pvalues, strict=True)
    assert_array_equal(group["fit.model.coefs"], small.model.coefs, strict=True)


def test_overwrites_only_on_request(fname, make_result):
    other = make_result({(1, 0): 1})
    with pytest.raises(FileExistsError, match="overwrite=True"):
        other.save(fname)
    assert read_nlgc(fname).get_data()[0, 2] == 0.5
    other.save(str(fname), overwrite=True)
    assert read_nlgc(fname).get_data()[0, 2] == 0
    with pytest.raises(FileNotFoundError, match="folder .* does not exist"):
        other.save(fname.parent / "missing" / "a.nc")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        other.save(fname.parent, overwrite=True)


@pytest.mark.parametrize("n_refusals", [2, 9])
def test_file_that_is_open_elsewhere(make_result, fname, monkeypatch, n_refusals):
    """Windows refuses to replace it."""
    refusals, replace = iter(range(n_refusals)), Path.replace

    def refuse(*paths):
        if next(refusals, None) is not None:
            raise PermissionError
        replace(*paths)

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr("time.sleep", lambda _: None)
    lasting = n_refusals > 4
    with pytest.raises(PermissionError, match="Close it") if lasting else nullcontext():
        make_result({(1, 0): 1}).save(fname, overwrite=True)
    assert read_nlgc(fname).get_data()[1, 0] == (not lasting)
    assert list(fname.parent.iterdir()) == [fname]


@pytest.mark.parametrize("share", [0.1, 0.6, 0.99])
def test_full_disk_leaves_the_old_file(small, fname, share):
    resource = pytest.importorskip("resource")
    before, limits = fname.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(before)), limits[1]))
    try:
        with pytest.raises(OSError) as caught:
            small.save(fname, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert fname.read_bytes() == before
    assert list(fname.parent.iterdir()) == [fname]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_kill_leaves_the_old_file(make_result, fname):
    before, other = fname.read_bytes(), make_result({(1, 0): 1})
    if (child := os.fork()) == 0:
        try:
            os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
            other.save(fname, overwrite=True)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    assert fname.read_bytes() == before


def test_foreign_files(tmp_path):
    (tmp_path / "table").write_text("source,target\n")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other", engine="h5netcdf")
    mne_connectivity.Connectivity(np.ones(4), 2).save(tmp_path / "plain")
    for name in ("table", "other", "plain"):
        with pytest.raises(ValueError, match="not a result of mne-nlgc"):
            read_nlgc(tmp_path / name)
    with pytest.raises(FileNotFoundError):
        read_nlgc(tmp_path / "missing")


@pytest.mark.parametrize(
    "attrs", [{"format_version": _io.FORMAT_VERSION + 1}, {"kind": "pathlib.Path"}]
)
def test_newer_file(fname, attrs):
    with h5netcdf.File(fname, "a") as root:
        root["nlgc"].attrs.update(attrs)
    fname.write_bytes(seal(fname.read_bytes()))
    with pytest.raises(ValueError, match="newer mne-nlgc.*pip install --upgrade"):
        read_nlgc(fname)
