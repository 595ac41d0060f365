"""A noise covariance that holds the brain's own activity, as a baseline's does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from .._utils._logging import warn
from ._inputs import Inputs
from ._whitening import complement, type_scales

_N_FIELDS = 6  # the strongest in the data, of each type of channel
_ABOVE_FLOOR = 1.5  # in variance; independent sensor noise has 1
_ABOVE_NOISE = 3.0  # in variance; activity has 1 against its baseline, 2 if shrunk
_BELOW_NOISE = 0.8  # in the weakest of the bands; true white noise leaves at least 1
_N_BANDS = 4


def without_brain_noise(
    inputs: Inputs, segments: Sequence[np.ndarray], groups: list[list[int]]
) -> Inputs:
    """Return the inputs with independent noise, if theirs holds brain activity.

    Such a covariance is large in the data's strongest cortical fields, and the data are
    hardly larger there; at some frequencies they are smaller. Whitening with it would
    flatten the network to noise. ``groups`` holds the trials of each event.
    """
    names, types = (np.array(x) for x in zip(*inputs.channels.items()))
    scale = type_scales(inputs.noise, names, types)
    noise = inputs.noise * np.outer(scale, scale)
    if not np.triu(noise, 1).any():
        return inputs
    gram = sum(part @ part.T for part in segments) * np.outer(scale, scale)
    floors, found = np.diag(noise).copy(), []
    for kind in np.unique(types):
        others = np.eye(len(types))[:, types != kind]
        basis = complement(np.hstack([scale[:, None] * inputs.removed, others]))
        values, axes = np.linalg.eigh(basis.T @ noise @ basis)
        if not len(values) or values[0] < -1e-4 * values[-1] or values[-1] <= 0:
            return inputs  # no covariance, as whitening will say
        spanned = values > 1e-6 * values[-1]
        floors[types == kind] = np.median(values[spanned])
        basis = basis @ axes[:, spanned]
        seen = (basis.T * scale) @ inputs.gain
        cortex = _leading(basis, seen @ seen.T, len(seen) // 2)
        n_fields = min(_N_FIELDS, len(seen) // 4)
        found.append(_leading(cortex, cortex.T @ gram @ cortex, n_fields))
    if not (fields := np.hstack(found)).size:
        return inputs
    stated = np.sum(fields * (noise @ fields), axis=0)
    series = [(fields.T * scale) @ part for part in segments]
    ratios = _band_powers(series, groups) / stated
    if not (
        np.median(stated / (floors @ fields**2)) > _ABOVE_FLOOR
        and np.median(ratios.mean(axis=0)) < _ABOVE_NOISE
        and np.median(ratios, axis=1).min() < _BELOW_NOISE
    ):
        return inputs
    warn(
        "The noise covariance seems to hold the brain's ongoing activity, as one from "
        "a pre-stimulus baseline does, and would whiten the network away. Using "
        "independent noise at the level of its floor instead. To avoid this warning, "
        "pass an empty room's covariance, or noise_cov=None."
    )
    stand_in = "independent, at the floor of one that held brain activity"
    return replace(
        inputs,
        noise=np.diag(floors / scale**2),
        assumed=inputs.assumed | {"noise_cov": stand_in},
    )


def _leading(basis: np.ndarray, gram: np.ndarray, count: int) -> np.ndarray:
    """Return the strongest directions of ``gram``, which is given in ``basis``."""
    return basis @ np.linalg.eigh(gram)[1][:, ::-1][:, :count]


def _band_powers(series: list[np.ndarray], groups: list[list[int]]) -> np.ndarray:
    """Return the ongoing activity's power a sample, shape (n_bands, n_series)."""
    for group in groups:
        mean = sum(series[index] for index in group) / len(group)
        for index in group:
            series[index] = (series[index] - mean) / np.sqrt(1 - 1 / len(group))
    parts = [np.array_split(fft.dct(x, norm="ortho"), _N_BANDS, 1) for x in series]
    bands = zip(*parts)
    return np.array([np.mean(np.hstack(band) ** 2, axis=1) for band in bands])
