"""Reads one group of an HDF5 file, which may be damaged.

HDF5 trusts a file's indexes and heaps, and can crash or loop for ever on damaged ones.
A file without a checksum is therefore parsed by this module run as a script, in a
process of its own. For that it imports nothing of the package.
"""

import faulthandler
import json
import math
import os
import subprocess
import sys
from io import BytesIO
from typing import Any

import h5py
import numpy as np

# The attributes and the variables
Group = tuple[dict[str, Any], dict[str, np.ndarray]]

# The most that a file, or its arrays, may fill: many times a result of 324 patches
MAX_BYTES = 10**9
_TOO_LARGE = 3  # the child's exit status
# Hundreds of times what a sound file takes
_SECONDS, _SECONDS_A_BYTE = 3, 1e-6


class TooLargeError(Exception):
    """A file declares more than `MAX_BYTES` of arrays."""


def check_size(n_bytes: int) -> None:
    """Raise if the arrays of one file would be too large."""
    if n_bytes > MAX_BYTES:
        raise TooLargeError


def read_group(content: bytes, name: str) -> Group | None:
    """Return a group, or None if the file has no such group. Damage raises anything."""
    with h5py.File(BytesIO(content), "r") as root:
        if name not in list(root):  # listing notices damage
            return None
        group = root[name]
        attrs = {key: _plain(value) for key, value in group.attrs.items()}
        items = {key: group[key] for key in group}
        # The others are netCDF's dimensions.
        variables = {k: v for k, v in items.items() if getattr(v, "chunks", None)}
        check_size(
            sum(v.dtype.itemsize * math.prod(v.shape) for v in variables.values())
        )
        return attrs, {key: _read_whole(each) for key, each in variables.items()}


def read_group_apart(content: bytes, name: str) -> Group | None:
    """Do as `read_group`, in a process that may crash or hang."""
    seconds = _SECONDS + _SECONDS_A_BYTE * len(content)
    done = subprocess.run(
        [sys.executable, "-P", __file__, name, str(seconds)],
        input=content,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    if done.returncode == _TOO_LARGE:
        raise TooLargeError
    if done.returncode:
        raise ValueError(done.stderr.decode(errors="replace"))
    attrs, _, arrays = done.stdout.partition(b"\n")
    if not attrs:
        return None
    return json.loads(attrs), dict(np.load(BytesIO(arrays), allow_pickle=False))


def _plain(value: Any) -> Any:
    value = np.asarray(value).squeeze().tolist()
    return value.decode() if isinstance(value, bytes) else value


def _read_whole(variable: h5py.Dataset) -> np.ndarray:
    """Read a variable, unless HDF5 would fill in a lost chunk or skip its checksum."""
    for corner in variable.iter_chunks():
        start = tuple(each.start for each in corner)
        skipped_filters, _ = variable.id.read_direct_chunk(start)
        if skipped_filters or not variable.fletcher32:
            raise ValueError(f"{variable.name} has a chunk without a checksum.")
    return variable[()]


def _serve(name: str, seconds: float) -> int:
    if sys.platform != "win32":  # a crash should leave no core file
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    content = sys.stdin.buffer.read()
    # Its timer runs outside the interpreter, and so also stops a loop in C.
    faulthandler.dump_traceback_later(seconds, exit=True)
    try:
        group = read_group(content, name)
    except TooLargeError:
        return _TOO_LARGE
    if group is not None:
        variables: dict[str, Any] = group[1]
        np.savez(arrays := BytesIO(), **variables)
        attrs = json.dumps(group[0]).encode()
        sys.stdout.buffer.write(attrs + b"\n" + arrays.getvalue())
    return 0


if __name__ == "__main__":
    sys.exit(_serve(sys.argv[1], float(sys.argv[2])))
