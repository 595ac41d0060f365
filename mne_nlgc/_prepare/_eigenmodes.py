"""The eigenmodes of patches, as a set of sensors sees them."""

import os
from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np

from .._anatomy._patches import Patches
from .._anatomy._regions import lay_out_patches
from .._core._eigenmodes import count_for_variance, patch_eigenmodes
from .._core.runtime._threads import single_thread
from .._utils._checks import check_n_eigenmodes, check_type
from .._utils._docs import fill_doc
from .._utils._logging import log_level
from .._utils._wording import name_some
from ._channels import common_channels, covariance_matrix, removed_fields
from ._forward import check_forward, normal_gain
from ._whitening import make_sensors

# For `make_patches` and a result's pictures. The default method makes its own.
_N_EIGENMODES = 8


@fill_doc
def make_patches(
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    patches: str | Sequence[mne.Label] | Patches = "ico1",
    n_eigenmodes: int | float | None = None,
    info: mne.Info | None = None,
    atlas: str | None = "aparc",
    subjects_dir: str | os.PathLike | None = None,
    verbose: bool | str | int | None = None,
) -> Patches:
    """Divide the cortex into patches, and find the eigenmodes of each.

    Parameters
    ----------
    forward : mne.Forward
        On a surface source space, with free or fixed orientations.
    noise_cov : mne.Covariance | None
        Whitens the gain. None takes :func:`mne.make_ad_hoc_cov`.
    patches : str | list of mne.Label | Patches
        ``"ico0"``, ``"ico1"`` or ``"ico2"`` gives the geodesic Voronoi regions of that
        grid's 24, 84 or 324 vertices, less any that hold no source. Where the source
        space does not reveal the grid (oct spacing on an individual's cortex), as many
        centres are spread evenly. Labels may overlap and span both hemispheres.
    n_eigenmodes : int | float | None
        Eigenmodes to keep for each patch, or the fraction of every patch's variance
        that they must explain. None keeps 8.
    info : mne.Info | None
        The recording's, for its bad channels and projectors.
    atlas : str | None
        The FreeSurfer annotation that gives the anatomical names.
    subjects_dir : path-like | None
        The FreeSurfer subjects folder. None tries MNE's ``SUBJECTS_DIR``, and gives no
        anatomical names if the atlas is not there. The template head needs none.
    %(verbose)s

    Returns
    -------
    patches : Patches
        To inspect, or to pass to :func:`compute_nlgc`, which keeps the regions, their
        names and any ``n_eigenmodes``, and finds the eigenmodes for its own channels.

    References
    ----------
    %(soleimani_2022)s

    Examples
    --------
    >>> patches = mne_nlgc.make_patches(forward, patches="ico0")
    >>> len(patches), patches.names[5]
    (24, 'patch05-lh')
    """
    with log_level(verbose), single_thread():
        check_forward(forward)
        n_eigenmodes = check_n_eigenmodes(n_eigenmodes)
        if info is None:
            info = mne.create_info(
                forward.ch_names, 1.0, forward["info"].get_channel_types()
            )
            for channel, known in zip(info["chs"], forward["info"]["chs"]):
                # It holds the compensation grade.
                channel["coil_type"] = known["coil_type"]
        check_type("info", info, mne.Info, "an mne.Info")
        if noise_cov is None:
            noise_cov = mne.make_ad_hoc_cov(info, verbose="error")
        expected = "an mne.Covariance (patches is a keyword)"
        check_type("noise_cov", noise_cov, mne.Covariance, expected)
        layout = lay_out_patches(forward, patches, atlas, subjects_dir)
        channels = common_channels([info], forward, noise_cov, info["ch_names"])
        noise = covariance_matrix(noise_cov, list(channels))
        removed = removed_fields([info, noise_cov], channels)
        sensors = make_sensors(channels, noise, removed)
        gain = sensors.whitener @ normal_gain(forward, sensors.ch_names)
        return with_eigenmodes(layout, gain, n_eigenmodes)


def with_eigenmodes(
    patches: Patches,
    gain: np.ndarray,
    n_eigenmodes: int | float | None,
    default: int | None = None,
) -> Patches:
    """Return ``patches`` with the eigenmodes of a whitened gain."""
    power = np.einsum("ds,ds->s", gain, gain)
    sensitivity = np.sqrt([power[columns].mean() for columns in patches.members])
    unseen = sensitivity <= 1e-10 * sensitivity.max()
    if unseen.any():
        raise ValueError(
            f"The gain of {name_some(list(np.array(patches.names)[unseen]))} is zero, "
            "so the sensors cannot see them. Leave these patches out."
        )
    if isinstance(n_eigenmodes, float):
        n_eigenmodes = count_for_variance(gain, patches.members, n_eigenmodes)
    count = n_eigenmodes or patches.n_eigenmodes
    modes = patch_eigenmodes(gain, patches.members, count or default or _N_EIGENMODES)
    return replace(
        patches,
        eigenmodes=tuple(patch.weights for patch in modes),
        singular_values=tuple(patch.singular_values for patch in modes),
        explained_variance=np.array([patch.explained[-1] for patch in modes]),
        sensitivity=sensitivity,
        n_eigenmodes=count,
    )
