"""The folder in which the template head is kept between runs."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import joblib
import mne
from platformdirs import user_cache_path

from .._core.runtime._seal import seal, unseal
from .._utils._files import atomic_output
from .._utils._logging import warn

T = TypeVar("T")
_stand_ins: dict[Path, Path] = {}  # for the folders that could not be written to


def in_cache(action: Callable[[Path], T]) -> T:
    """Call ``action`` with the cache's folder, or a temporary one if that fails."""
    chosen = os.environ.get("MNE_NLGC_CACHE") or user_cache_path("mne-nlgc")
    folder = Path(chosen).expanduser().absolute()
    if folder not in _stand_ins:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            return action(folder)
        except OSError as error:
            _stand_ins[folder] = temporary_folder()
            warn(
                f"Cannot write to {folder} ({error.strerror or error}), so the "
                "template head is built anew in each run. Set MNE_NLGC_CACHE to a "
                "folder that has room, and that you may write to."
            )
    return action(_stand_ins[folder])


def temporary_folder() -> Path:
    """Return a new folder that lasts until Python exits."""
    folder = tempfile.mkdtemp(prefix="mne-nlgc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def digest(*parts: Any) -> str:
    """Return a name for whatever MNE computes from these arrays, numbers and texts."""
    return joblib.hash((mne.__version__, parts))


def cached(
    name: str,
    compute: Callable[[], T],
    write: Callable[[Path, T], None],
    read: Callable[[Path], T],
) -> T:
    """Read a file of the cache, after writing it if it is absent or damaged.

    The first call reads it back too, and so gets the same rounding as later ones. The
    file ends in a checksum, which ``read`` must ignore, as MNE does in FIF files.
    """
    value = cache(compute)

    def fetch(folder: Path) -> T:
        path = folder / name
        with suppress(OSError, ValueError):
            unseal(path.read_bytes())  # FIF would read a zeroed sector as numbers
            return read(path)
        with atomic_output(path, overwrite=True) as temporary:
            write(temporary, value())
            temporary.write_bytes(seal(temporary.read_bytes()))
        return read(path)

    try:
        return in_cache(fetch)
    except OSError:  # no disk has room
        return value()
