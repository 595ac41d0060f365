"""The fields that eyes and muscles leave at the sensors, and a warning of them."""

import mne
import numpy as np

from .._core._artefacts import artefact_shares
from .._core._model import Artefacts, Recording
from .._core.runtime._threads import single_thread
from .._utils._logging import warn
from ._names import rows_of
from ._whitening import Sensors

#: The centres of an adult's eyes, in head coordinates and metres.
_EYES = np.array([[-0.033, 0.075, -0.01], [0.033, 0.075, -0.01]])
#: A muscle lies just under the sensors, and so shows in few of them, within this many
#: metres. There is none on the upper half of the head.
_MUSCLE_SENSORS, _MUSCLE_REACH = 6, 0.04
_PLANAR_BASELINE = 0.0168  # m
#: Share of the band's power above which an artefact is said to dominate.
_DOMINANT = 1 / 3
_REMEDIES = {
    "eyes": "Remove them with mne.preprocessing.ICA (find_bads_eog) or "
    "mne.preprocessing.compute_proj_eog",
    "muscles": "Mark their bursts with mne.preprocessing.annotate_muscle_zscore, or "
    "remove them with mne.preprocessing.ICA (find_bads_muscle)",
}


def warn_of_artefacts(recording: Recording) -> None:
    """Warn if eyes or muscles hold much of a recording's power."""
    with single_thread():
        shares = artefact_shares(recording)
    for kind, share in shares.items():
        if share > _DOMINANT:
            warn(
                f"Artefacts dominate the recording: {share:.0%} of the power in the "
                f"band has the field of the {kind}. They can hide links, and move "
                f"those of the cortex near them. {_REMEDIES[kind]}."
            )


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
    heights = positions[:, 2]
    low = positions[heights <= max(heights.max() / 2, heights.min())]
    distances = np.linalg.norm(low[:, None] - positions, axis=2)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :_MUSCLE_SENSORS]
    weights = np.exp(
        -((np.take_along_axis(distances, nearest, 1) / _MUSCLE_REACH) ** 2)
    )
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
