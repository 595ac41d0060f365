"""Data that are prepared as a result's were: its own recording, or another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._anatomy._patches import Patches
from .._anatomy._template import fit_template
from .._utils._checks import check_real_array
from .._utils._logging import log_level
from .._utils._wording import name_some
from ._channels import check_same_sensors
from ._delays import ChannelDelays
from ._forward import check_forward, normal_gain
from ._names import match_names
from ._pipeline import Prepared, prepare_stretches
from ._positions import check_head_position
from ._screening import check_scales
from ._segments import Instance, Stretch, as_list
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
    recording = settings.recording(
        segments,
        gain=gain,
        members=patches.members + patches.rest,
        n_rest=len(patches.rest),
        sensors=sensors.whitener,
    )
    return Prepared(recording, patches, sensors, settings, forward), stretches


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


def head_position(prepared: Prepared) -> np.ndarray | None:
    """Return the transform from the MEG device to the head, or None without MEG."""
    has_meg = not {"mag", "grad"}.isdisjoint(prepared.sensors.ch_types)
    if prepared.forward is None or not has_meg:
        return None
    return prepared.forward["info"]["dev_head_t"]["trans"].copy()


def prepare_other(
    inst: Any,
    sensors: Sensors,
    settings: Settings,
    head: np.ndarray | None,
    channel_delays: ChannelDelays,
    *,
    overlap: bool = False,
) -> list[tuple[Stretch, np.ndarray]]:
    """Do as `prepare_stretches`, for data that must have been recorded as the fit's.

    ``head`` is the fit's `head_position`. Its tmin and tmax hold only for Epochs.
    """
    channels = dict(zip(sensors.ch_names, sensors.ch_types))
    for item in as_list(inst):
        if not isinstance(item, Instance):
            continue  # an array, or what prepare_stretches refuses
        if bad := list(match_names(sensors.ch_names, item.info["bads"])):
            raise ValueError(
                f"The filters need the channels {name_some(bad)}, which these data "
                "mark as bad. Mark them in the first data too, and fit again."
            )
        if head is not None:
            check_head_position(item.info, head, channels)
        if not isinstance(item, mne.BaseEpochs):
            settings = replace(settings, tmin=None, tmax=None)
    prepared = prepare_stretches(
        inst, sensors, settings, channel_delays=channel_delays, overlap=overlap
    )
    check_scales([stretch for stretch, _ in prepared], channels)
    return prepared


def kept_epochs(inst: Any) -> list[mne.BaseEpochs]:
    """Return the Epochs in ``inst``, without the trials that their limits reject."""
    epochs = [own for own in as_list(inst) if isinstance(own, mne.BaseEpochs)]
    return [o if o.preload else o.copy().drop_bad(verbose="error") for o in epochs]


def trial_selection(inst: Any, stretches: Sequence[Stretch]) -> np.ndarray:
    """Return each stretch's entry in the ``selection`` of its Epochs.

    As in mne.concatenate_epochs, later Epochs count on from the earlier ones. Trials of
    an array have their index, and stretches of other data are counted from 0.
    """
    if len(epochs := kept_epochs(inst)) < len(as_list(inst)):
        return np.array([own.trial or index for index, own in enumerate(stretches)])
    offsets = np.cumsum([0, *(len(own.drop_log) for own in epochs)])
    return np.array(
        [offsets[s.run] + epochs[s.run].selection[s.trial] for s in stretches]
    )
