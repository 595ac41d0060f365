"""The signals of each patch, estimated under a model of the cortex without links.

Only the real cross-spectrum is used, which no reversal in time changes.
"""

from dataclasses import dataclass

import numpy as np

from .._independent import fit_independent, span_patches
from .._model import Recording
from .._windows import Windows

_MAX_DIMS = 80
_N_MODES = 12  # that span a patch
_N_SIGNALS = 2  # that are kept of it
_N_ITER = 22  # more place a link better, and repeat worse
_SMOOTHING = 0.1  # of the patches' spectra, whose detail does not repeat
#: Sensor noise that starts high hides fine detail from the first steps, in which a
#: misplaced cap would otherwise send a source to the wrong patch.
_FIRST_NOISE = 0.5
#: Of the posterior covariance, which keeps a silent patch from copying its neighbour's
#: flow. All of it suits simulations, and a little of it real recordings.
_POSTERIOR_SHARE = 0.3


@dataclass(frozen=True, kw_only=True, eq=False)
class Signals:
    """Signals with the cross-spectrum ``filters @ spectrum @ filters.T + diag(own)``.

    Attributes
    ----------
    filters : ndarray, shape (n_freqs, n_patches, n_signals, n_dims)
        Give the posterior means.
    real : ndarray, shape (n_freqs, n_dims, n_dims)
        The real part of ``spectrum``: the data's, less some of what the model expects.
    own : ndarray, shape (n_freqs, n_patches, n_signals)
        The same share of the prior variance.
    """

    filters: np.ndarray
    real: np.ndarray
    own: np.ndarray


def model_basis(recording: Recording) -> np.ndarray:
    """Return orthonormal rows that span the dimensions in which cortex shows most."""
    if len(gain := recording.gain) <= _MAX_DIMS:
        return np.eye(len(gain))
    return np.linalg.eigh(gain @ gain.T)[1][:, -_MAX_DIMS:].T


def fit_signals(recording: Recording, basis: np.ndarray, windows: Windows) -> Signals:
    """Fit the model to ``windows``, whose dimensions are those of ``basis``."""
    real = windows.real_spectrum()
    gain = basis @ recording.gain
    modes, dipoles = span_patches(gain, recording.members, _N_MODES)
    sensors = basis if recording.sensors is None else basis @ recording.sensors
    model = fit_independent(
        real, modes, sensors, gain @ gain.T, _N_ITER, dipoles, _SMOOTHING, _FIRST_NOISE
    )

    fields, power = model.fields, model.power
    precision = np.linalg.inv(model.spectrum)
    seen = fields.mT @ np.tensordot(power.T, precision, 1) @ fields
    fields = (fields @ np.linalg.eigh(seen)[1][..., -_N_SIGNALS:]).mT
    filters = power[..., None, None] * (fields @ precision[:, None])
    return Signals(
        filters=filters,
        real=real - _POSTERIOR_SHARE * model.spectrum,
        own=_POSTERIOR_SHARE * np.repeat(power[..., None], _N_SIGNALS, axis=2),
    )
