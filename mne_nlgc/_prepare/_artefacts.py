"""Setting eyes and muscles aside, by projecting their fields out in the whitener."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np

from .._core._artefacts import BAND, find_artefacts
from .._utils._logging import logger, warn
from .._utils._wording import count
from ._broadband import Broadband
from ._inputs import Inputs
from ._names import rows_of
from ._segments import Stretch
from ._whitening import Sensors, SetAside, complement

#: The centres of an adult's eyes, in head coordinates and metres.
_EYES = np.array([[-0.033, 0.075, -0.01], [0.033, 0.075, -0.01]])
_N_WINDOWS = 1000  # blinks are rare, so their share needs more than delays do
_PLANAR_BASELINE = 0.0168  # m
#: Share of the power above which artefacts dominate. Ordinary blinks have up to 0.7.
_DOMINANT = 0.75
_REMEDIES = {
    "eye": "Remove them with mne.preprocessing.ICA (find_bads_eog) or "
    "mne.preprocessing.compute_proj_eog",
    "muscle": "Mark their bursts with mne.preprocessing.annotate_muscle_zscore, or "
    "remove them with mne.preprocessing.ICA (find_bads_muscle)",
}


def set_artefacts_aside(
    sensors: Sensors, inputs: Inputs, stretches: Sequence[Stretch], remove: bool
) -> Sensors:
    """Return sensors that know their places, and see no eyes or muscles.

    That needs all sensors to lie on the scalp or around it.
    """
    if (frames := _frames(inputs.forward, sensors)) is None:
        return sensors
    whitener = sensors.whitener
    # The noise that goes with a whitened field is that field at the sensors.
    colouring = inputs.noise @ whitener.T
    sensors = replace(sensors, positions=frames[:, 0], colouring=colouring)
    if not remove:
        return sensors
    band = max(BAND[0], inputs.recorded[0]), min(BAND[1], inputs.recorded[1])
    windows = Broadband(stretches, sensors.ch_names, band, _N_WINDOWS)
    if windows.count < len(whitener) / 2:  # chance would then set the bands apart
        return sensors
    freqs, spectra = windows.freqs, windows.real_spectra(whitener)
    types = np.array(sensors.ch_types)
    eyes = np.hstack([_eye_gain(eye, frames, types) for eye in _EYES])
    kinds, fields, filters = find_artefacts(
        freqs, spectra, whitener @ eyes, whitener @ inputs.gain
    )
    if not kinds:
        return sensors
    modelled = spectra[freqs <= max(inputs.band.limits[1], freqs[0])].sum(axis=0)
    aside = SetAside(
        kinds=tuple(kinds),
        fields=fields @ colouring.T,
        freqs=freqs,
        spectra=np.sum(filters @ spectra * filters, axis=2).T,
        shares=np.sum(filters @ modelled * filters, axis=1) / modelled.trace(),
    )
    _report(aside)
    kept = complement(fields.T)
    kept = kept @ np.linalg.eigh(kept.T @ modelled @ kept)[1][:, ::-1]
    return replace(
        sensors, whitener=kept.T @ whitener, colouring=colouring @ kept, set_aside=aside
    )


def _report(aside: SetAside) -> None:
    for kind, number in Counter(aside.kinds).items():
        share = aside.shares[np.array(aside.kinds) == kind].sum()
        text = f"{count(number, f'{kind} component')} with {share:.0%} of the power"
        logger.info(f"Setting aside {text}")
        if share > _DOMINANT:
            warn(
                f"Artefacts dominate the recording: {text} had to be set aside. What "
                "is left of them can hide links, or move those of the cortex nearby. "
                f"Look at plot_artefacts(). {_REMEDIES[kind]}."
            )


def _frames(forward: mne.Forward | None, sensors: Sensors) -> np.ndarray | None:
    """Return each sensor's position and its coil's three axes, in head coordinates."""
    types = np.array(sensors.ch_types)
    if forward is None or not np.isin(types, ("eeg", "mag", "grad")).all():
        return None
    info = forward["info"]
    rows = rows_of(info["ch_names"], sensors.ch_names)
    frames = np.array([info["chs"][row]["loc"] for row in rows]).reshape(-1, 4, 3)
    if (meg := types != "eeg").any():
        device = info["dev_head_t"]["trans"]
        frames[meg] = frames[meg] @ device[:3, :3].T
        frames[meg, 0] += device[:3, 3]
    return frames if np.isfinite(frames[:, 0]).all() else None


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
