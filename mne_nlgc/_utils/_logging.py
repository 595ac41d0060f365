"""Messages and warnings, under the control of MNE's log level."""

import logging
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import mne

logger = logging.getLogger("mne")


def log_level(verbose: bool | str | int | None) -> AbstractContextManager[Any]:
    """Return a context in which ``verbose`` holds; None keeps the current level."""
    # In MNE 1.12, use_log_level(None) goes back to the configured level.
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def warn(message: str) -> None:
    """Give a ``RuntimeWarning`` at the user's line, unless the log level hides it."""
    mne.utils.warn(message, module="mne_nlgc", ignore_namespaces=("mne", "mne_nlgc"))
