"""The signals of each patch, estimated under a model of the cortex without links.

Only the real cross-spectrum is used, which no reversal in time changes.
"""

import numpy as np

from .._independent import fit_independent, span_patches
from .._model import Recording
from .._windows import Windows
from ._filters import Filters, make_filters

_MAX_DIMS = 80
_N_MODES = 12  # that span a patch
_N_SIGNALS = 2  # that are kept of it
_N_ITER = 22  # more place a link better, and repeat worse
_SMOOTHING = 0.1  # of the patches' spectra, whose detail does not repeat
#: Sensor noise that starts high hides fine detail from the first steps, in which a
#: misplaced cap would otherwise send a source to the wrong patch.
_FIRST_NOISE = 0.5
#: Of the posterior covariance, which keeps a silent patch from copying its neighbour's
#: flow. All of it suits simulations, and a part of it real recordings.
_POSTERIOR_SHARE = 0.5
#: White noise that the fit sees on top of the data, as a share of their power at each
#: frequency. Detail below it is finer than a head model can explain. Filters that rest
#: on it change between recordings, and with each artefact that is set aside.
_LOADING = 0.01


def model_basis(recording: Recording) -> np.ndarray:
    """Return orthonormal rows that span the dimensions in which cortex shows most."""
    if len(gain := recording.gain) <= _MAX_DIMS:
        return np.eye(len(gain))
    return np.linalg.eigh(gain @ gain.T)[1][:, -_MAX_DIMS:].T


def fit_patch_filters(
    recording: Recording, basis: np.ndarray, windows: Windows
) -> Filters:
    """Return the filters that give the posterior means of all nodes' signals.

    The dimensions of ``windows`` are those of ``basis``.
    """
    real = windows.real_spectrum()
    gain = basis @ recording.gain
    modes, dipoles = span_patches(gain, recording.members, _N_MODES)
    sensors = basis if recording.sensors is None else basis @ recording.sensors
    mean = np.trace(real, axis1=1, axis2=2)[:, None, None] / len(basis)
    loading = _LOADING * mean * np.eye(len(basis))
    model = fit_independent(
        real + loading,
        modes,
        sensors,
        gain @ gain.T,
        _N_ITER,
        dipoles,
        _SMOOTHING,
        _FIRST_NOISE,
    )

    fields, power = model.fields, model.power
    precision = np.linalg.inv(model.spectrum)
    seen = fields.mT @ np.tensordot(power.T, precision, 1) @ fields
    fields = (fields @ np.linalg.eigh(seen)[1][..., -_N_SIGNALS:]).mT
    weights = power[..., None, None] * (fields @ precision[:, None])
    n_nodes = recording.n_nodes
    return make_filters(
        recording,
        basis,
        windows,
        weights=weights[:, :n_nodes],
        # The data's, less some of what the model expects, and as much of the prior
        real=real - _POSTERIOR_SHARE * (model.spectrum - loading),
        own=_POSTERIOR_SHARE * np.repeat(power[:, :n_nodes, None], _N_SIGNALS, axis=2),
        nodes=np.arange(n_nodes),
        pairs=np.array(np.triu_indices(n_nodes, 1)),
    )
