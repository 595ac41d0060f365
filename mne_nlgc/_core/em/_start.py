"""The states, their scale, and the minimum-norm start."""

from dataclasses import dataclass, replace

import numpy as np

from .._eigenmodes import patch_eigenmodes
from .._model import Recording
from ._expectation import infer
from ._iteration import fit_white
from ._maximization import clip_variances, noise_floor
from ._state_space import Parameters, StateSpace, diagonal_blocks, observe

_SNR = 3.0  # of the minimum-norm estimate, as is MNE's default


@dataclass(frozen=True, kw_only=True, eq=False)
class Start:
    """The model without any coefficient."""

    #: (n_model_dims, n_dims): orthonormal rows that span the lead field.
    projection: np.ndarray
    #: (n_model_dims, n_patches * n_modes): the field of each eigenmode at unit size;
    #: zero beyond a patch's rank.
    gain: np.ndarray
    parameters: Parameters  # its variances


def make_start(recording: Recording, n_modes: int, block_size: int) -> Start:
    """Fit white states from the minimum-norm estimate, and scale them to unit size.

    The size of a state is the standard deviation of its unbiased estimate, which
    holds its own variance and the noise through which it is seen. The penalty then has
    no unit, and is no harder on deep or weak eigenmodes than on others.
    """
    modes = patch_eigenmodes(recording.gain, recording.members, n_modes)
    fields = np.zeros((len(recording.gain), len(modes), n_modes))
    for patch, mode in enumerate(modes):
        fields[:, patch, : mode.fields.shape[1]] = mode.fields * mode.singular_values
    gain = fields.reshape(len(fields), -1)
    basis, values, _ = np.linalg.svd(gain, full_matrices=False)
    projection = basis[:, values > 1e-8 * values[0]].T
    gain = projection @ gain

    space = StateSpace(
        observations=observe(recording.segments, projection, 0),
        gain=gain,
        n_modes=n_modes,
    )
    variances, noise = _minimum_norm(space)
    # Each rescaling makes the floor on the variances mean the same for every state.
    space, parameters = _rescale(space, variances, noise)
    parameters = fit_white(space, parameters)
    space, parameters = _rescale(
        space, parameters.innovations.ravel(), parameters.noise
    )
    if block_size > 1:
        root = np.diag(np.sqrt(np.maximum(parameters.innovations.ravel(), 0.1)))
        blocks = diagonal_blocks(root, root, block_size)
        parameters = _white(blocks, parameters.noise)
        parameters = fit_white(space, parameters)
    return Start(projection=projection, gain=space.gain, parameters=parameters)


def _minimum_norm(space: StateSpace) -> tuple[np.ndarray, float]:
    """Return the power of the minimum-norm estimate (remark 1), and of the noise.

    Equation 18 has no regularisation, and so no solution if the eigenmodes outnumber
    the sensors.
    """
    data, gain = space.observations, space.gain
    gram = gain @ gain.T
    gram += np.trace(gram) / len(gram) / _SNR**2 * np.eye(len(gram))
    filters = np.linalg.solve(gram, gain)
    variances = np.sum(filters * (data.covariance @ filters), axis=0)
    noise = np.quantile(np.linalg.eigvalsh(data.covariance), 0.25)
    if data.n_outside:
        noise = data.outside_power / data.n_outside
    return variances, max(float(noise), noise_floor(space))


def _rescale(
    space: StateSpace, variances: np.ndarray, noise: float
) -> tuple[StateSpace, Parameters]:
    """Return the same white model, with its states at unit size."""
    inverse = infer(space, _white(variances[:, None, None], noise)).inverse_noise
    precision = np.sum(space.gain * (inverse @ space.gain), axis=0)
    sizes = np.where(precision > 0, precision, 1.0) ** -0.5
    innovations = clip_variances((variances / sizes**2)[:, None, None])
    return replace(space, gain=space.gain * sizes), _white(innovations, noise)


def _white(innovations: np.ndarray, noise: float) -> Parameters:
    return Parameters(
        sources=np.zeros(0, int),
        coefs=np.zeros((len(innovations) * innovations.shape[1], 1, 0)),
        innovations=innovations,
        noise=noise,
    )
