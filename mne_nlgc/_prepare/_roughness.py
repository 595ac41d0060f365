"""EEG whose channels were given different references, which no header records.

The skull blurs the brain's fields, so they vary smoothly over the scalp. A reference
for each side adds a step at the midline, and one for each channel leaves little smooth.
"""

from collections.abc import Sequence

import numpy as np

from .._utils._logging import warn
from ._inputs import Inputs
from ._positions import locations

_MIN_CHANNELS = 30  # with 19, the brain's own fields are too rough to tell
_STEP = 3.0  # times a usual channel's; real EEG with one reference had up to 2.2
_ROUGH = 0.5  # share of the power; such EEG had up to 0.41


def check_one_reference(inputs: Inputs, segments: Sequence[np.ndarray]) -> None:
    """Warn if EEG that was referenced anew does not look as one reference leaves it."""
    names = [name for name, kind in inputs.channels.items() if kind == "eeg"]
    if not inputs.rereferenced or inputs.forward is None or len(names) < _MIN_CHANNELS:
        return
    rows = np.isin(list(inputs.channels), names)
    lag = max(round(inputs.band.sfreq / 50), 1)  # differences play down blinks
    changes = (part[rows, lag:] - part[rows, :-lag] for part in segments)
    gram = np.sum([change @ change.T for change in changes], axis=0)
    centre = np.eye(len(names)) - 1 / len(names)
    gain = centre @ inputs.gain[rows]
    rough = centre @ np.linalg.eigh(gain @ gain.T)[1][:, : -len(names) // 3]
    inner = rough.T @ gram @ rough
    # Midline electrodes may go with either side.
    across = locations(inputs.forward["info"], names)[:, 0]
    steps = (across < np.array([[-0.005], [0.0], [0.005]])) @ rough
    power = np.sum(steps * (steps @ inner), axis=1)
    usual = np.median(
        np.sum(rough * (rough @ inner), axis=1) / np.sum(rough**2, axis=1)
    )
    if (power > _STEP * usual * np.sum(steps**2, axis=1) + 1e-12 * gram.trace()).any():
        _warn("has a step between left and right, as a reference for each side gives")
        return
    if gram.sum() < 1e-6 * gram.trace():  # the average reference
        return
    floor = np.median(np.linalg.eigvalsh(inner))  # sensor noise is rough too
    total = np.trace(centre @ gram)
    structured = total - floor * len(names)
    if inner.trace() - floor * len(inner) > _ROUGH * structured > _ROUGH * total / 3:
        _warn("is too rough over the scalp for the brain, as bipolar channels are")


def _warn(finding: str) -> None:
    warn(
        f"The EEG {finding}. A forward model needs one reference for all channels. If "
        "set_eeg_reference was given a dict, pass the data as they were before that. "
        "Otherwise look for bad channels and muscle."
    )
