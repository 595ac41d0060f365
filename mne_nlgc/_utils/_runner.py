"""A runner of long steps that follows the user's options and MNE's log level."""

import logging
import os
import warnings
from pathlib import Path
from typing import Any

from .._core.runtime._checkpoint import Checkpoint
from .._core.runtime._runner import Runner
from ._checks import check_n_jobs, check_type
from ._logging import log_level, logger, warn


class _Runner(Runner):
    """Puts back the global state that tasks in several threads leave mixed up."""

    def map(self, *args: Any, **kwargs: Any) -> list[Any]:
        with log_level(None), warnings.catch_warnings():
            return super().map(*args, **kwargs)


def check_running(n_jobs: Any, checkpoint: Any = None) -> None:
    """Raise at once for options that `make_runner` would meet only after slow work."""
    check_n_jobs(n_jobs)
    if checkpoint is not None:
        check_type("checkpoint", checkpoint, str | os.PathLike, "the path of a folder")


def make_runner(
    n_jobs: int | None, checkpoint: str | os.PathLike | None = None, key: str = ""
) -> Runner:
    """Return a runner that shows progress if the current log level asks for it.

    ``key`` is the `fingerprint` of the inputs and settings. It names the subfolder of
    ``checkpoint`` that is used, so that no other analysis can reuse its content.
    """
    store = None
    if checkpoint is not None:
        store = Checkpoint(Path(checkpoint).expanduser() / f"nlgc-{key[:32]}", warn)
    log = logger.info if logger.isEnabledFor(logging.INFO) else None
    return _Runner(check_n_jobs(n_jobs), checkpoint=store, log=log)
