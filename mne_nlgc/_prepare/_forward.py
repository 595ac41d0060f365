"""The gain of a forward model, for currents normal to the cortex."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._utils._wording import name_some
from ._names import rows_of


def check_forward(forward: Any) -> None:
    """Raise unless ``forward`` is a forward model on the cortical surface."""
    if not isinstance(forward, mne.Forward):
        raise TypeError(
            f"forward must be an mne.Forward, got {type(forward).__name__}. Check the "
            "order of the arguments; mne.read_forward_solution reads a file."
        )
    if (kind := forward["src"].kind) != "surface" or len(forward["src"]) != 2:
        raise ValueError(
            f"The forward model has a {kind} source space, and cortical patches need "
            "the surfaces of both hemispheres. Use mne.setup_source_space, or pass the "
            "gain and a patch index to compute_nlgc_array."
        )


def normal_gain(forward: mne.Forward, ch_names: Sequence[str]) -> np.ndarray:
    """Return the gain of ``ch_names``, shape (n_channels, n_sources).

    It is that of ``mne.convert_forward_solution(force_fixed=True)``, which copies the
    whole forward model and rounds to single precision.
    """
    gain = forward["sol"]["data"]
    if gain.shape[1] != forward["nsource"]:
        normals = np.vstack([_normals(hemi) for hemi in forward["src"]])
        axes = forward["source_nn"].reshape(-1, 3, 3)
        weights = np.einsum("sij,sj->is", axes, normals)
        gain = sum(gain[:, axis::3] * weights[axis] for axis in range(3))
    rows = rows_of(forward["sol"]["row_names"], ch_names)
    gain = np.ascontiguousarray(gain[rows], float)
    check_gain(gain, ch_names)
    return gain


def check_gain(gain: np.ndarray, ch_names: Sequence[str]) -> None:
    """Raise unless the gain is finite, and not all zero."""
    finite = np.isfinite(gain).all(axis=1)
    if broken := [name for name, ok in zip(ch_names, finite) if not ok]:
        raise ValueError(
            f"The forward model's gain is NaN or infinite for {name_some(broken)}. "
            "Check the positions of these channels, and compute it again."
        )
    if not gain.any():
        raise ValueError("The forward model's gain is all zero. Compute it again.")


def _normals(hemi: dict[str, Any]) -> np.ndarray:
    """Return the sources' normals, averaged over their patches where MNE has those."""
    if hemi.get("patch_inds") is None or not hemi["nuse"]:
        return hemi["nn"][hemi["vertno"]]
    patches = [hemi["pinfo"][index] for index in hemi["patch_inds"]]
    starts = np.cumsum([0, *map(len, patches[:-1])])
    normals = np.add.reduceat(hemi["nn"][np.concatenate(patches)], starts, dtype=float)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
