"""Finished steps of a fit, kept on disk."""

import hashlib
import os
import tempfile
import typing
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from .._records import from_arrays, to_arrays
from ._seal import seal, unseal


class Checkpoint:
    """A folder that belongs to one set of inputs and settings.

    If it cannot be written, ``warn`` is told so once, and the fit goes on.
    """

    def __init__(
        self, folder: Path, warn: Callable[[str], None] = warnings.warn
    ) -> None:
        self.folder = folder
        self._warn, self._has_warned = warn, False
        self._uses: Counter[str] = Counter()
        with self.writing():  # warn now, not after the first step
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()

    def step(self, name: str, function: Callable[..., Any]) -> "SavedStep":
        """Return the store of the next step of this name."""
        self._uses[name] += 1
        stem = hashlib.sha256(f"{name} {self._uses[name]}".encode()).hexdigest()[:16]
        hints = typing.get_type_hints(getattr(function, "func", function))
        return SavedStep(self, stem, hints["return"])

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Turn a failure to write into a warning."""
        try:
            yield
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                self._warn(
                    f"Cannot write to the checkpoint folder {self.folder.parent} "
                    f"({error.strerror or error}). The analysis goes on, but could not "
                    "be resumed. Pass a folder that you may write to and that has room."
                )


class SavedStep:
    """The results of one step's tasks, a file each."""

    def __init__(self, checkpoint: Checkpoint, stem: str, hint: Any) -> None:
        self.checkpoint, self.stem, self.hint = checkpoint, stem, hint

    def load(self, n_tasks: int) -> dict[int, Any]:
        """Return the results that are on disk and whole, by the task's index."""
        results = {}
        for index in range(n_tasks):
            with suppress(OSError, KeyError, ValueError):
                content = BytesIO(unseal(self._path(index).read_bytes()))
                arrays = dict(np.load(content, allow_pickle=False))
                results[index] = from_arrays(self.hint, arrays)
        return results

    def save(self, index: int, result: Any) -> None:
        """Write a result, so that a kill leaves either all of it or nothing."""
        arrays: dict[str, Any] = to_arrays(result, self.hint)
        np.savez(content := BytesIO(), **arrays)
        unfinished = self._path(index).with_suffix(f".{uuid4().hex[:8]}.part")
        with self.checkpoint.writing():
            try:
                unfinished.write_bytes(seal(content.getvalue()))
                os.replace(unfinished, self._path(index))
            finally:
                unfinished.unlink(missing_ok=True)

    def _path(self, index: int) -> Path:
        return self.checkpoint.folder / f"{self.stem}-{index}.npz"
