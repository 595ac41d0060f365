"""Data that the frozen filters of a result are applied to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._utils._wording import name_some
from ._delays import ChannelDelays
from ._names import match_names
from ._pipeline import Prepared, prepare_stretches
from ._positions import check_head_position
from ._screening import check_scales
from ._segments import Instance, Stretch, as_list
from ._settings import Settings
from ._whitening import Sensors


def head_position(prepared: Prepared) -> np.ndarray | None:
    """Return the transform from the MEG device to the head, or None without MEG."""
    if prepared.forward is None or {"mag", "grad"}.isdisjoint(
        prepared.sensors.ch_types
    ):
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
