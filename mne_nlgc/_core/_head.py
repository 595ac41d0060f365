"""A head model in the leading dimensions of its gain."""

from dataclasses import dataclass

import numpy as np

from ._eigenmodes import patch_eigenmodes
from ._model import Recording

N_MODES = 12
MIN_DIMS, MAX_DIMS = 30, 80
#: Share of the gain's variance that may lie outside the model's dimensions.
UNSEEN = 1e-4
#: A field with more of its power outside a patch, over that inside, fits no patch.
MAX_LOOSENESS = 0.3


@dataclass(frozen=True, kw_only=True, eq=False)
class Head:
    """The fields of the whole cortex and of each patch.

    Attributes
    ----------
    projection : ndarray, shape (n_dims, n_whitened)
        From whitened data to the model's dimensions.
    background : ndarray, shape (n_dims,)
        Eigenvalues of ``G G'`` over the largest: the covariance of diffuse activity.
    modes : ndarray, shape (n_patches, n_dims, n_modes)
        Eigenmodes times singular values, of unit total power in each patch, padded
        with zeros.
    outward : ndarray, shape (n_patches, n_dims)
        The filter that estimates each patch's net outward current, up to a factor.
    visibility : ndarray, shape (n_patches,)
        Mean power of each patch's sources over that of the best-seen patch.
    """

    projection: np.ndarray
    background: np.ndarray
    modes: np.ndarray
    outward: np.ndarray
    visibility: np.ndarray


def leading_dimensions(gain: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span all but `UNSEEN` of the gain's variance."""
    values, vectors = np.linalg.eigh(gain @ gain.T)
    n_seen = int(np.sum(np.cumsum(values) > UNSEEN * values.sum()))
    # A gain of low rank leaves too few dimensions to tell signals from noise.
    n_dims = min(n_seen, MAX_DIMS) if n_seen >= MIN_DIMS else MAX_DIMS
    return vectors.T[::-1][:n_dims].copy()


def reduce_head(
    recording: Recording,
    n_modes: int | None = None,
    projection: np.ndarray | None = None,
) -> Head:
    """Return the head of a recording, by default in its `leading_dimensions`."""
    if projection is None:
        projection = leading_dimensions(recording.gain)
    gain = projection @ recording.gain
    eigenmodes = patch_eigenmodes(gain, recording.members, n_modes or N_MODES)
    width = max(len(patch.singular_values) for patch in eigenmodes)
    modes = np.zeros((len(eigenmodes), len(gain), width))
    outward = np.zeros(modes.shape[:2])
    for index, patch in enumerate(eigenmodes):
        weights = patch.singular_values / np.linalg.norm(patch.singular_values)
        modes[index, :, : len(weights)] = patch.fields * weights
        inverse = weights / (weights**2 + 0.01)
        outward[index] = patch.fields @ (inverse * patch.weights.sum(axis=1))
    background = np.sum(gain**2, axis=1)
    source_power = np.sum(gain**2, axis=0)
    visibility = np.array([source_power[own].mean() for own in recording.members])
    return Head(
        projection=projection,
        background=background / background.max(),
        modes=modes,
        outward=outward,
        visibility=visibility / visibility.max(),
    )
