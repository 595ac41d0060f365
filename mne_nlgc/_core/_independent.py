"""A model of the cortex without links, fitted to the real cross-spectrum.

It is block Champagne with a spectrum for each patch. Its use is to learn which fields
of a patch are active, from the part of the data that holds no evidence for a link.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._eigenmodes import patch_eigenmodes
from ._windows import smooth


@dataclass(frozen=True, kw_only=True, eq=False)
class Independent:
    """Independent patches, sensor noise and diffuse activity."""

    #: (n_patches, n_dims, n_modes): each patch has the covariance ``fields @
    #: fields.T``.
    fields: np.ndarray
    power: np.ndarray  # (n_freqs, n_patches): its spectrum, of mean 1
    spectrum: np.ndarray  # (n_freqs, n_dims, n_dims): of the whole model


def matrix_power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    """Return a power of each symmetric, positive semi-definite matrix."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-14 * values[..., -1:])
    return (vectors * values[..., None, :] ** exponent) @ vectors.mT


def span_patches(
    gain: np.ndarray, members: Sequence[np.ndarray], n_modes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``modes`` and ``dipoles`` of `fit_independent`, padded with zeros."""
    modes = np.zeros((len(members), len(gain), n_modes))
    dipoles = np.zeros((len(members), n_modes, max(n_modes, *map(len, members))))
    for patch, own in enumerate(patch_eigenmodes(gain, members, n_modes)):
        values, (width, n_dipoles) = own.singular_values, own.weights.shape
        modes[patch, :, :width] = own.fields * values / np.linalg.norm(values)
        dipoles[patch, :width, :n_dipoles] = own.weights
    return modes, dipoles


def fit_independent(
    spectrum: np.ndarray,
    modes: np.ndarray,
    sensors: np.ndarray,
    diffuse: np.ndarray,
    n_iter: int,
    dipoles: np.ndarray | None = None,
    smoothing: float = 0.0,
    first_noise: float = 0.02,
) -> Independent:
    """Take ``n_iter`` multiplicative steps; more sharpen the places, and repeat less.

    ``spectrum`` is real, of shape (n_freqs, n_dims, n_dims). ``modes`` (n_patches,
    n_dims, n_modes) span the patches, each of unit total power. ``sensors`` (n_dims,
    n_channels) are the fields of single sensors, and ``diffuse`` is the covariance of
    the whole cortex.

    A patch's covariance is free, unless ``dipoles`` (n_patches, n_modes, n_dipoles),
    with orthonormal rows, give the modes' weights on its dipoles. It is then a sum of
    independent dipoles, which can imitate a neighbour's source far less well.
    ``smoothing``, from 0 to 1, is how far each step flattens the patches' spectra.
    ``first_noise`` is the sensors' own power at the start, as a share of the data's.
    """
    (n_freqs, n_dims, _), total = spectrum.shape, np.trace(spectrum.mean(axis=0))
    sensors = sensors / np.linalg.norm(sensors, axis=0).clip(1e-300)
    diffuse = diffuse / np.trace(diffuse)
    fields, power = modes * np.sqrt(total / len(modes)), np.ones((n_freqs, len(modes)))
    start = fields
    n_channels = sensors.shape[1]
    noise = np.full((n_freqs, n_channels), first_noise * total / n_channels)
    level = np.full(n_freqs, 0.05 * total)
    floor = 1e-9 * total / n_dims * np.eye(n_dims)

    def model(blocks: np.ndarray) -> np.ndarray:
        own = (sensors * noise[:, None]) @ sensors.T + floor
        return np.tensordot(power, blocks, 1) + own + level[:, None, None] * diffuse

    for step in range(n_iter):
        blocks = fields @ fields.mT
        precision = np.linalg.inv(model(blocks))
        sides = precision @ spectrum @ precision, precision  # the gradient's two terms
        pull, push = (np.tensordot(power.T, side, 1) for side in sides)
        if dipoles is None:
            fields = _turn(fields, pull, push)
        else:
            dipoles, fields = _weigh(dipoles, start, pull, push)
        if step >= 3:  # spectra that come before the fields are those of the leakage
            power = _scale(
                power, *(np.tensordot(side, blocks, ([1, 2], [1, 2])) for side in sides)
            )
            power **= 1 - smoothing
            power = (power / power.mean(axis=0)).clip(1e-3)
        noise = _scale(
            noise, *(np.sum(sensors * (side @ sensors), axis=1) for side in sides)
        )
        level = level * np.sqrt(np.divide(*(np.tensordot(s, diffuse) for s in sides)))
    return Independent(fields=fields, power=power, spectrum=model(fields @ fields.mT))


def _turn(fields: np.ndarray, pull: np.ndarray, push: np.ndarray) -> np.ndarray:
    """Move each patch's covariance to the minimum of its convex bound."""
    pull, push = fields.mT @ pull @ fields, fields.mT @ push @ fields
    size = np.trace(push, axis1=1, axis2=2)[:, None, None]
    ridge = (1e-6 * size + 1e-12) * np.eye(fields.shape[2])
    root = matrix_power(push + ridge, 0.5)
    step = matrix_power(root @ (pull + ridge) @ root, 0.25)
    return fields @ np.linalg.solve(root, step)


def _weigh(
    dipoles: np.ndarray, modes: np.ndarray, pull: np.ndarray, push: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rescale each dipole by MacKay's rule; return them, and the patches' fields."""
    pull, push = (
        np.sum(dipoles * (modes.mT @ side @ modes @ dipoles), axis=1, keepdims=True)
        for side in (pull, push)
    )
    dipoles = dipoles * np.sqrt(pull.clip(1e-300) / push.clip(1e-300))
    cov = dipoles @ dipoles.mT
    ridge = 1e-9 * np.trace(cov, axis1=1, axis2=2)[:, None, None] + 1e-100
    return dipoles, modes @ np.linalg.cholesky(cov + ridge * np.eye(cov.shape[1]))


def _scale(value: np.ndarray, pull: np.ndarray, push: np.ndarray) -> np.ndarray:
    pull, push = (smooth(value * side).clip(1e-30) for side in (pull, push))
    return value * np.sqrt(pull / push)
