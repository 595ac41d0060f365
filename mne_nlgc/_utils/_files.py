"""Writing a file completely or not at all."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

PathLike = str | os.PathLike[str]


def check_output(fname: PathLike, overwrite: bool) -> Path:
    """Return the file that ``fname`` stands for, or raise if it cannot be written."""
    # Resolved, so that writing through a symbolic link keeps the link.
    path = Path(fname).expanduser().resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{fname} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{fname} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot write {fname}: the folder {path.parent} does not exist. "
            "Create it first."
        )
    read_only = path.exists() and not os.access(path, os.W_OK)
    if read_only or not os.access(path.parent, os.W_OK):
        raise PermissionError(f"No permission to write {fname}. Choose another place.")
    return path


@contextmanager
def atomic_output(fname: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path, which becomes ``fname`` if the block ends well."""
    path = check_output(fname, overwrite)
    temporary = path.with_name(f".{uuid4().hex}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        # Another process may have taken the name while we were writing.
        if check_output(path, overwrite).exists():
            shutil.copymode(path, temporary)
        _replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _replace(temporary: Path, path: Path) -> None:
    """Rename a file. Windows refuses while either is open, as in a virus scanner."""
    for pause in (0, 0.05, 0.2, 0.75):
        time.sleep(pause)
        with suppress(PermissionError):
            temporary.replace(path)
            return
    raise PermissionError(
        f"Cannot replace {path}. Close it in any other program, such as a spreadsheet, "
        "and try again."
    )
