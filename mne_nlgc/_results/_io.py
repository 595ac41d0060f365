"""The result file: a netCDF file of mne-connectivity, with one more group.

The manual's page on files describes the format.
"""

import json
import math
import os
import zlib
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import Any, ClassVar, Self

import h5netcdf
import numpy as np
import pandas as pd

from .. import __version__
from .._core._records import from_arrays, to_arrays
from .._core.runtime._seal import is_sealed, seal, unseal
from .._utils._files import PathLike, atomic_output
from ._hdf5 import (
    MAX_BYTES,
    Group,
    TooLargeError,
    check_size,
    read_group,
    read_group_apart,
)
from ._metadata import pack_metadata, unpack_metadata

# Raise it only for a change that an older reader would misread, or a part that it would
# lose. A new optional field of a record is no such change.
FORMAT_VERSION = 3
_GROUP = "nlgc"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# All that reading can import and build: a file names a key, never a class.
_KINDS = {
    "canonical-gc": (".companions", "CanonicalGCConnectivity"),
    "ladyns": (".companions", "LaDynSConnectivity"),
    "transfer-entropy": (".companions", "TransferEntropyConnectivity"),
    "contrast": ("._results._contrast", "NetworkContrast"),
    "directed": ("._results._directed", "DirectedConnectivity"),
    "flow": ("._results._flow", "FlowConnectivity"),
    "nlgc": ("._results._nlgc", "NLGCConnectivity"),
    "roi": ("._results._rois", "ROIConnectivity"),
    "trials": ("._results._trials", "TrialConnectivity"),
    "trial-courses": ("._results._trials", "TrialCourses"),
    "spectrum": (".measures", "DirectedSpectrum"),
}
_AXES = ("freqs", "times")
# What mne-connectivity keeps among the attributes, and rebuilds itself.
_OWN_ATTRS = {"node_names", "method", "indices", "n_nodes", "events"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Saved:
    """What a file holds."""

    data: np.ndarray  # (n_nodes * n_nodes, ...): the raveled connectivity
    names: list[str]  # of the nodes
    method: str  # what computed the result
    settings: dict[str, Any]  # the options that were used
    #: The ``"freqs"`` and ``"times"`` of a result that has them.
    axes: dict[str, list[float]]
    parts: dict[str, dict[str, np.ndarray]]  # the arrays of each record

    def part(self, name: str, record_type: type) -> Any:
        """Return the record that was saved under ``name``, or None if none was."""
        if name not in self.parts:
            return None
        return from_arrays(record_type, self.parts[name])


class Storable:
    """Gives a subclass of any mne-connectivity container a complete, atomic ``save``.

    The subclass sets ``_kind``, lists it in ``_KINDS``, has ``settings``, and defines
    ``_parts`` and ``_restore``.
    """

    _kind: ClassVar[str]
    settings: dict[str, Any]
    attrs: dict[str, Any]
    metadata: Any

    def _with_metadata(self, other: Any) -> Self:
        """Take over the ``metadata`` of the result that this one was made from."""
        self.metadata = deepcopy(other.metadata)
        return self

    def _set_names(self, names: list[str]) -> None:
        """Give the nodes these names, wherever the result keeps them."""
        self.attrs["node_names"] = list(names)

    def _parts(self) -> dict[str, Any]:
        """Return the frozen dataclasses to save, by name. None is skipped."""
        raise NotImplementedError

    @classmethod
    def _restore(cls, saved: Saved) -> Self:
        """Return the result that was saved."""
        raise NotImplementedError

    def save(self, fname: PathLike, overwrite: bool = False) -> None:
        """Write the result to a netCDF file, completely or not at all.

        :func:`mne_nlgc.read_nlgc` reads all of it back, and
        :func:`mne_connectivity.read_connectivity` the matrix and the names.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``-nlgc.nc``.
        overwrite : bool
            Whether to replace an existing file.
        """
        with atomic_output(fname, overwrite) as temporary:
            # Built in memory, because HDF5 can end the process when a disk fills up,
            # and not by xarray, whose writer waits for a lock on any Dask cluster.
            built = BytesIO()
            try:
                with h5netcdf.File(built, "w") as root:
                    _write_plain(root, self)
                    _write_group(root.create_group(_GROUP), self)
                content = seal(built.getvalue())
                check_size(len(content))
            except TooLargeError:
                raise _too_large(fname) from None
            temporary.write_bytes(content)


def read_nlgc(fname: PathLike) -> Any:
    """Read a result that was written by its ``save`` method.

    Reading verifies the file's checksum first, and runs no code from the file.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    con : NLGCConnectivity | mne_connectivity.Connectivity
        The result, of the class that it was saved from: ROI maps and the results of
        the companion methods are read here too.

    Raises
    ------
    ValueError
        If the file is damaged, foreign, too large, or of a newer format.

    Examples
    --------
    >>> con.save("example-nlgc.nc")
    >>> mne_nlgc.read_nlgc("example-nlgc.nc").get_data("dense").shape
    (24, 24)
    """
    attrs, variables = _load_group(fname)
    module, name = _KINDS[attrs["kind"]]
    result_type = getattr(import_module(module, "mne_nlgc"), name)
    try:
        saved, header = _unpack(attrs, variables)
        result = result_type._restore(saved)
        result.xarray.values = saved.data
        if "metadata" in header:
            result.metadata = unpack_metadata(header["metadata"])
    except TooLargeError:
        raise _too_large(fname) from None
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise _damaged(fname) from error
    result.attrs.update(header["attrs"])
    result._set_names(saved.names)
    return result


def as_json(value: Any) -> Any:
    """Return ``value`` as a file gives it back, with lists for tuples and arrays."""
    return json.loads(json.dumps(value, default=_json_value))


def _json_value(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(
        f"Cannot store a {type(value).__name__} among the settings or attributes. Use "
        "numbers, text, None, and lists and dicts of them."
    )


def _axes(result: Any) -> dict[str, list[float]]:
    return {axis: getattr(result, axis) for axis in _AXES if axis in result.dims}


def _write_plain(root: h5netcdf.File, result: Any) -> None:
    """Write what ``mne_connectivity.read_connectivity`` needs."""
    data = result.get_data("raveled")
    root.dimensions = dict(zip(result.dims, data.shape))
    for axis, values in _axes(result).items():
        root.create_variable(axis, (axis,), data=np.array(values))
    variable = root.create_variable("data", result.dims, data=data, compression="gzip")
    variable.attrs.update(
        data_structure=next(
            base.__name__
            for base in type(result).__mro__
            if base.__module__.startswith("mne_connectivity")
        ),
        # HDF5 text holds no NUL or lone surrogate. The header has the true names.
        node_names=[
            name.encode(errors="replace").decode().replace("\0", "?")
            for name in result.names
        ],
        n_nodes=result.n_nodes,
        method=result.method,
        indices="all",
        metadata=_plain_metadata(result.metadata),
    )


def _is_blank(metadata: Any) -> bool:
    """Tell whether ``metadata`` is the table that a new result has."""
    return isinstance(metadata, pd.DataFrame) and metadata.shape == (0, 0)


def _plain_metadata(metadata: Any) -> str:
    """Return a table as mne-connectivity writes it, if it could."""
    try:
        return metadata.reset_index().to_json(orient="records", date_format="iso")
    except (AttributeError, OverflowError, ValueError):
        return "[]"


def _write_group(group: h5netcdf.Group, result: Any) -> None:
    """Write a variable for each array, and an index of them.

    The numbered items of lists, such as labels, lie end to end in a variable for each
    type, as all arrays did in version 1. They would make hundreds of variables, and
    take netCDF seconds to write.
    """
    chunks: dict[str, list[np.ndarray]] = defaultdict(list)

    def store(name: str, array: np.ndarray) -> dict[str, Any]:
        entry = {"dtype": array.dtype.name, "shape": array.shape}
        if array.dtype.kind == "U":
            return entry | {"dtype": "str", "values": array.tolist()}
        if array.size == 0 or (array.ndim == 0 and array.dtype.kind != "c"):
            return entry | {"values": array.tolist()}
        plain = np.ascontiguousarray(array, array.dtype.name).view(
            _storage(array.dtype)
        )
        if not any(map(str.isdigit, name.split("."))):
            _write_variable(group, name, plain)
            return entry | {"variable": name}
        stored = chunks[array.dtype.name]
        start = sum(map(len, stored))
        stored.append(plain.ravel())
        return entry | {"start": start}

    index = {
        "names": result.names,
        "method": result.method,
        "settings": result.settings,
        "attrs": {k: v for k, v in result.attrs.items() if k not in _OWN_ATTRS},
        "axes": _axes(result),
        "data": store("data", result.get_data("raveled")),
        "parts": {
            name: {
                key: store(f"{name}.{key}", array)
                for key, array in to_arrays(record).items()
            }
            for name, record in result._parts().items()
            if record is not None
        },
    }
    check_size(_declared_bytes(index))  # or it could not be read again
    if not _is_blank(result.metadata):
        index["metadata"] = pack_metadata(result.metadata)
    header = json.dumps(index, default=_json_value)
    group.attrs.update(
        format_version=FORMAT_VERSION,
        kind=result._kind,
        written_by=f"mne-nlgc {__version__}",
        header=header,
        header_crc32=zlib.crc32(header.encode()),
    )
    for name, arrays in chunks.items():
        _write_variable(group, name, np.concatenate(arrays))


def _write_variable(group: h5netcdf.Group, name: str, array: np.ndarray) -> None:
    # Shared between variables, because each new dimension is slow to write.
    axes = {f"axis{axis}_{size}": size for axis, size in enumerate(array.shape)}
    for axis in axes:
        if axis not in group.dimensions:
            group.dimensions[axis] = axes[axis]
    group.create_variable(
        name, tuple(axes), data=array, compression="gzip", fletcher32=True
    )


def _storage(dtype: np.dtype) -> np.dtype:
    """Return the type that stands for ``dtype``: netCDF has no bool or complex."""
    return np.dtype("int8" if dtype.kind == "b" else np.empty(0, dtype).real.dtype.name)


def _unpack(
    attrs: dict[str, Any], variables: dict[str, np.ndarray]
) -> tuple[Saved, dict[str, Any]]:
    """Return what the group holds, and its header."""
    if zlib.crc32(attrs["header"].encode()) != attrs["header_crc32"]:
        raise ValueError("The header does not match its checksum.")
    header = json.loads(attrs["header"])
    check_size(_declared_bytes(header))

    def fetch(entry: dict[str, Any]) -> np.ndarray:
        dtype, shape = np.dtype(entry["dtype"]), entry["shape"]
        if "values" in entry:
            return np.array(entry["values"], dtype=dtype).reshape(shape)
        stored = variables[entry.get("variable", dtype.name)].ravel()
        stored = stored[entry.get("start", 0) :].view(dtype)
        return stored[: math.prod(shape)].reshape(shape).copy()

    saved = Saved(
        data=fetch(header["data"]),
        names=header["names"],
        method=header["method"],
        settings=header["settings"],
        axes=header["axes"],
        parts={
            name: {key: fetch(entry) for key, entry in entries.items()}
            for name, entries in header["parts"].items()
        },
    )
    return saved, header


def _declared_bytes(header: dict[str, Any]) -> int:
    entries = [entry for part in header["parts"].values() for entry in part.values()]
    return sum(
        np.dtype(entry["dtype"]).itemsize * math.prod(max(n, 1) for n in entry["shape"])
        for entry in [header["data"], *entries]
    )


def _load_group(fname: PathLike) -> Group:
    """Return our group, which has a version and a kind that this release knows."""
    with Path(fname).expanduser().open("rb") as file:
        content = file.read(len(_HDF5_SIGNATURE))
        if not _HDF5_SIGNATURE.startswith(content):
            raise _foreign(fname) if any(content) else _damaged(fname)
        if os.fstat(file.fileno()).st_size > MAX_BYTES:
            raise _too_large(fname)
        content += file.read()
    sealed = is_sealed(content)
    try:
        if sealed:
            group = read_group(unseal(content), _GROUP)
        else:
            group = read_group_apart(content, _GROUP)
        if group is not None:
            version, kind = int(group[0]["format_version"]), str(group[0]["kind"])
    except TooLargeError:
        raise _too_large(fname) from None
    except Exception as error:  # HDF5 reports damage by many types of error
        raise _damaged(fname) from error
    if group is None:
        raise _foreign(fname)
    if version > FORMAT_VERSION or kind not in _KINDS:
        raise ValueError(
            f"{fname} holds a result of the kind {kind!r} in format version {version}, "
            f"from a newer mne-nlgc. This one reads up to version {FORMAT_VERSION}. "
            "Upgrade it: pip install --upgrade mne-nlgc"
        )
    if version > 1 and not sealed:
        raise _damaged(fname)
    return group


def _too_large(fname: PathLike) -> ValueError:
    return ValueError(
        f"{fname} is too large, or damaged: a file may hold at most "
        f"{MAX_BYTES / 1e9:g} GB. Compute the result with fewer nodes, times or "
        "frequencies."
    )


def _foreign(fname: PathLike) -> ValueError:
    return ValueError(
        f"{fname} is not a result of mne-nlgc. Give a file that a result's save method "
        "wrote; mne_connectivity.read_connectivity reads that package's own files."
    )


def _damaged(fname: PathLike) -> ValueError:
    return ValueError(
        f"{fname} is truncated or damaged, perhaps by a copy that did not finish or by "
        "a program that rewrote it. Copy it again, or compute the result anew."
    )
