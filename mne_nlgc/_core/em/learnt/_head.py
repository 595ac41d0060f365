"""The fields that the cortex can give, in the leading dimensions of the gain."""

from dataclasses import dataclass

import numpy as np

from ..._eigenmodes import patch_eigenmodes
from ..._model import Recording

MAX_DIMS = 80
N_MODES = 12
_EYE_DIMS = 16  # in fewer dimensions, the eyes' six fields would fit any source
_MAX_DIPOLES = 64  # of a patch; more lie too close together to add anything


@dataclass(frozen=True, kw_only=True, eq=False)
class Head:
    """The patches, as the model's dimensions see them.

    Attributes
    ----------
    projection : ndarray, shape (n_dims, n_whitened)
        Orthonormal rows: the leading eigenvectors of ``G G'``.
    background : ndarray, shape (n_dims,)
        Their eigenvalues over the largest.
    modes : ndarray, shape (n_patches, n_dims, n_modes)
        Eigenmodes times singular values, of unit total power in each patch, padded
        with zeros.
    dipoles : ndarray, shape (n_patches, n_dipoles, n_modes)
        The mixtures of ``modes`` that give single sources' fields, at unit length.
    outward : ndarray, shape (n_patches, n_dims)
        The filter that estimates each patch's net outward current, up to a factor.
    visibility : ndarray, shape (n_patches,)
        Mean power of each patch's sources over that of the best-seen patch.
    eyes : ndarray, shape (n_dims, n_fields)
        Orthonormal columns that span the eyes' fields; none if these are not known.
    """

    projection: np.ndarray
    background: np.ndarray
    modes: np.ndarray
    dipoles: np.ndarray
    outward: np.ndarray
    visibility: np.ndarray
    eyes: np.ndarray


def make_head(recording: Recording, n_modes: int | None) -> Head:
    """Reduce the gain; ``n_modes`` eigenmodes span a patch."""
    vectors = np.linalg.eigh(recording.gain @ recording.gain.T).eigenvectors
    projection = vectors.T[::-1][:MAX_DIMS].copy()
    gain = projection @ recording.gain
    patches = patch_eigenmodes(gain, recording.members, n_modes or N_MODES)
    width = max(len(patch.singular_values) for patch in patches)
    n_dipoles = min(max(map(len, recording.members)), _MAX_DIPOLES)
    modes = np.zeros((len(patches), len(gain), width))
    dipoles = np.zeros((len(patches), n_dipoles, width))
    outward = np.zeros(modes.shape[:2])
    for index, patch in enumerate(patches):
        sizes = patch.singular_values / np.linalg.norm(patch.singular_values)
        modes[index, :, : len(sizes)] = patch.fields * sizes
        picks = np.arange(n_dipoles) * patch.weights.shape[1] // n_dipoles
        mixtures = patch.weights.T[picks]
        lengths = np.linalg.norm(mixtures * sizes, axis=1, keepdims=True)
        dipoles[index, :, : len(sizes)] = mixtures / lengths.clip(1e-6)
        damped = sizes / (sizes**2 + 0.01)
        outward[index] = patch.fields @ (damped * patch.weights.sum(axis=1))
    background, power = np.sum(gain**2, axis=1), np.sum(gain**2, axis=0)
    visibility = np.array([power[own].mean() for own in recording.members])
    eyes = np.zeros((len(gain), 0))
    if recording.artefacts is not None and len(gain) >= _EYE_DIMS:
        eyes = np.linalg.qr(projection @ recording.artefacts.eyes).Q
    return Head(
        projection=projection,
        background=background / background.max(),
        modes=modes,
        dipoles=dipoles,
        outward=outward,
        visibility=visibility / visibility.max(),
        eyes=eyes,
    )
