"""The leading field patterns of cortical patches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class Eigenmodes:
    """Truncated SVD of one patch's gain, ``fields * singular_values @ weights``."""

    fields: np.ndarray  # (n_dims, n_modes): orthonormal sensor patterns
    singular_values: np.ndarray  # (n_modes,): in falling order
    #: (n_modes, n_sources): orthonormal source patterns, each with a sum that is not
    #: negative.
    weights: np.ndarray
    explained: np.ndarray  # (n_modes,): cumulative share of the gain's variance


def patch_eigenmodes(
    gain: np.ndarray, members: Sequence[np.ndarray], n_modes: int
) -> list[Eigenmodes]:
    """Return ``n_modes`` eigenmodes of each patch, or as many as its rank allows."""
    return [_decompose(gain[:, columns], n_modes) for columns in members]


def _decompose(gain: np.ndarray, n_modes: int) -> Eigenmodes:
    # The smaller Gram matrix gives the leading vectors three times as fast as an SVD.
    wide = gain.shape[1] > gain.shape[0]
    powers, vectors = np.linalg.eigh(gain @ gain.T if wide else gain.T @ gain)
    values = np.sqrt(powers[::-1].clip(0))
    n_kept = min(n_modes, int(np.sum(values > 1e-5 * values[0])))
    leading = vectors[:, ::-1][:, :n_kept]
    other = (gain.T if wide else gain) @ leading / values[:n_kept]
    fields, weights = (leading, other.T) if wide else (other, leading.T)
    # Fixed in source space, so that neither channel order nor LAPACK decides it.
    signs = np.where(weights.sum(axis=1) < 0, -1.0, 1.0)
    return Eigenmodes(
        fields=fields * signs,
        singular_values=values[:n_kept],
        weights=weights * signs[:, None],
        explained=np.cumsum(values[:n_kept] ** 2) / np.sum(values**2),
    )


def count_for_variance(
    gain: np.ndarray, members: Sequence[np.ndarray], fraction: float
) -> int:
    """Return the fewest eigenmodes that explain ``fraction`` of every patch."""
    return max(
        min(int(np.searchsorted(modes.explained, fraction)) + 1, len(modes.explained))
        for modes in patch_eigenmodes(gain, members, len(gain))
    )
