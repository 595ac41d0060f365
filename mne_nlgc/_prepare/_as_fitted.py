"""The recording that a result was fitted to, from the same inputs."""

from typing import Any

import mne
import numpy as np

from .._anatomy._patches import Patches
from .._anatomy._template import fit_template
from .._core._model import Recording
from .._utils._checks import check_real_array
from .._utils._logging import log_level
from ._channels import check_same_sensors
from ._forward import check_forward, normal_gain
from ._names import match_names
from ._pipeline import Prepared, prepare_stretches
from ._segments import Stretch, as_list
from ._settings import Settings
from ._whitening import Sensors


def prepare_as_fitted(
    inst: Any,
    forward: Any,
    sensors: Sensors,
    patches: Patches,
    settings: Settings,
) -> tuple[Prepared, tuple[Stretch, ...]]:
    """Return the prepared recording, and the stretch that each of its segments is from.

    ``forward`` may be None if the result was computed without one.
    """
    stretches, segments = zip(*prepare_stretches(inst, sensors, settings))
    if forward is None and "head" in settings.assumed:
        with log_level("error"):
            info = as_list(inst)[0].info
            forward = fit_template(info, set(sensors.ch_types))[0].forward
    gain = _whitened_gain(forward, sensors, patches)
    forward = forward if isinstance(forward, mne.Forward) else None
    if forward is not None:
        channels = dict(zip(sensors.ch_names, sensors.ch_types))
        check_same_sensors([item.info for item in as_list(inst)], forward, channels)
    recording = Recording(
        segments=segments,
        gain=gain,
        members=patches.members + patches.rest,
        n_rest=len(patches.rest),
        sfreq=settings.sfreq,
        band=(settings.fmin, settings.fmax),
        stop_bands=tuple((low, high) for low, high in settings.stop_bands),
        sensors=sensors.whitener,
    )
    prepared = Prepared(
        recording=recording,
        patches=patches,
        sensors=sensors,
        settings=settings,
        forward=forward,
    )
    return prepared, stretches


def _whitened_gain(forward: Any, sensors: Sensors, patches: Patches) -> np.ndarray:
    """Return the whitened gain, which must be the one that was fitted with."""
    gain = None
    if patches.source_vertices is None:
        gain = check_real_array("forward", forward)
    else:
        check_forward(forward)
        found = match_names(sensors.ch_names, forward.ch_names)
        if len(found) == len(sensors.ch_names):
            gain = normal_gain(forward, sensors.ch_names)
    n_sources = max(members.max() for members in patches.members) + 1
    if (
        gain is not None
        and gain.ndim == 2
        and len(gain) == len(sensors.ch_names)
        and gain.shape[1] >= n_sources
    ):
        gain = sensors.whitener @ gain
        power = np.sum(gain**2, axis=0)
        seen = np.sqrt([power[members].mean() for members in patches.members])
        if np.allclose(seen, patches.sensitivity, rtol=1e-3, atol=0):
            return gain
    raise ValueError(
        "The forward model is not the one that this result was computed with: its "
        "channels, sources or gain differ. Pass the same one."
    )
