"""The fields that eyes and muscles leave at the sensors."""

import mne
import numpy as np

from .._core._model import Artefacts
from ._names import rows_of
from ._whitening import Sensors

#: The centres of an adult's eyes, in head coordinates and metres.
_EYES = np.array([[-0.033, 0.075, -0.01], [0.033, 0.075, -0.01]])
#: A muscle lies just under the sensors, and so shows in few of them.
_MUSCLE_SENSORS, _MUSCLE_REACH = 4, 0.03
_PLANAR_BASELINE = 0.0168  # m


def artefact_fields(forward: mne.Forward | None, sensors: Sensors) -> Artefacts | None:
    """Return the whitened fields, or None if the sensors are not all on a scalp."""
    types = np.array(sensors.ch_types)
    if forward is None or not np.isin(types, ("eeg", "mag", "grad")).all():
        return None
    info = forward["info"]
    rows = rows_of(info["ch_names"], sensors.ch_names)
    # The position of each sensor, and the three axes of its coil.
    frames = np.array([info["chs"][row]["loc"] for row in rows]).reshape(-1, 4, 3)
    if (meg := types != "eeg").any():
        device = info["dev_head_t"]["trans"]
        frames[meg] = frames[meg] @ device[:3, :3].T
        frames[meg, 0] += device[:3, 3]
    positions = frames[:, 0]
    if not np.isfinite(positions).all():
        return None

    eyes = [_eye_gain(eye, frames, types) for eye in _EYES]
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :_MUSCLE_SENSORS]
    weights = np.exp(-np.take_along_axis(distances, nearest, 1) / _MUSCLE_REACH)
    return Artefacts(
        eyes=sensors.whitener @ np.hstack(eyes),
        muscles=(sensors.whitener[:, nearest] * weights).transpose(1, 0, 2),
    )


def _eye_gain(eye: np.ndarray, frames: np.ndarray, types: np.ndarray) -> np.ndarray:
    """Return the fields of three dipoles in an unbounded conductor, (n_channels, 3).

    The eyes lie outside the skull, where a head model has no sources.
    """

    def spread(positions: np.ndarray) -> np.ndarray:
        offsets = positions - eye
        return offsets / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3

    gain = spread(frames[:, 0]) / (4 * np.pi * 0.33)  # the conductivity, in S/m
    mag, grad = types == "mag", types == "grad"
    gain[mag] = 1e-7 * np.cross(spread(frames[mag, 0]), frames[mag, 3])
    step = frames[grad, 1] * _PLANAR_BASELINE / 2
    change = spread(frames[grad, 0] + step) - spread(frames[grad, 0] - step)
    gain[grad] = 1e-7 * np.cross(change, frames[grad, 3]) / _PLANAR_BASELINE
    return gain
