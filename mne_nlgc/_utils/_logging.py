"""Messages and warnings, under the control of MNE's log level."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import mne

logger = logging.getLogger("mne")

_lock = threading.Lock()
_found: list[int] = []  # for each open block of any thread, the level before the first


@contextmanager
def log_level(verbose: bool | str | int | None) -> Iterator[None]:
    """Let ``verbose`` hold inside the block; None keeps the current level.

    MNE's level is one global, and blocks of several threads end in any order. So the
    last to end restores what the first found, which `mne.use_log_level` does not.
    """
    with _lock:
        before = logger.level
        if verbose is not None:
            mne.set_log_level(verbose)
        _found.append(_found[0] if _found else before)
    try:
        yield
    finally:
        with _lock:
            first = _found.pop()
            logger.setLevel(before if _found else first)


def warn(message: str) -> None:
    """Give a ``RuntimeWarning`` at the user's line, unless the log level hides it."""
    mne.utils.warn(
        message, module="mne_nlgc", ignore_namespaces=("mne", "mne_nlgc", "contextlib")
    )
