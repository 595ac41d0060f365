"""Finished steps of a fit, kept on disk."""

import hashlib
import os
import tempfile
import typing
import zipfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._records import from_arrays, to_arrays


class Checkpoint:
    """A folder that belongs to one set of inputs and settings."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._uses: Counter[str] = Counter()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()  # fail now, not after the first step

    def step(self, name: str, function: Callable[..., Any]) -> "SavedStep":
        """Return the store of the next step of this name."""
        self._uses[name] += 1
        stem = hashlib.sha256(f"{name} {self._uses[name]}".encode()).hexdigest()[:16]
        hints = typing.get_type_hints(getattr(function, "func", function))
        return SavedStep(self.folder / stem, hints["return"])


class SavedStep:
    """The results of one step's tasks, a file each."""

    def __init__(self, stem: Path, hint: Any) -> None:
        self.stem, self.hint = stem, hint

    def load(self, n_tasks: int) -> dict[int, Any]:
        """Return the results that are on disk and whole, by the task's index."""
        results = {}
        for index in range(n_tasks):
            try:
                with open(self._path(index), "rb") as file:
                    arrays = dict(np.load(file, allow_pickle=False))
                results[index] = from_arrays(self.hint, arrays)
            except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
                continue
        return results

    def save(self, index: int, result: Any) -> None:
        """Write a result, so that a kill leaves either all of it or nothing."""
        arrays: dict[str, Any] = to_arrays(result, self.hint)
        unfinished = self._path(index).with_suffix(f".{os.getpid()}.part")
        try:
            with open(unfinished, "wb") as file:
                np.savez(file, **arrays)
            os.replace(unfinished, self._path(index))
        finally:
            unfinished.unlink(missing_ok=True)

    def _path(self, index: int) -> Path:
        return self.stem.with_name(f"{self.stem.name}-{index}.npz")
