"""The template head under MEG and EEG sensors, and ways to get a head wrong."""

from functools import cache

import mne
import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.transform import Rotation

from mne_nlgc import simulation
from mne_nlgc._anatomy._conductor import inner_skull, solve_layers


@cache
def meg_head():
    return simulation.make_template_head(sensors="ctf151")


@cache
def eeg_head():
    return simulation.make_template_head(sensors="biosemi64")


def normal_gain(forward):
    """Return (n_channels, n_sources), for currents along the cortical normal."""
    fixed = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")
    return fixed["sol"]["data"].astype(float)


@cache
def moved_forward():
    """Return the MEG forward model of a head that has moved by 3 mm."""
    info = meg_head().info.copy()
    shift = mne.transforms.translation(*np.full(3, 0.003 / np.sqrt(3)))
    info["dev_head_t"] = mne.transforms.Transform(
        "meg", "head", shift @ info["dev_head_t"]["trans"]
    )
    return _meg_forward(info, solve_layers([inner_skull()], grade=3))


@cache
def sphere_forward():
    """Return the MEG forward model with a sphere in place of the skull."""
    to_head = meg_head().forward["mri_head_t"]
    centre = mne.transforms.apply_trans(to_head, inner_skull()[0]).mean(axis=0)
    sphere = mne.make_sphere_model(centre, head_radius=None)
    return _meg_forward(meg_head().info, sphere)


def _meg_forward(info, conductor):
    true = meg_head().forward
    return mne.make_forward_solution(info, true["mri_head_t"], true["src"], conductor)


def misplace_cap(rng, info, fields):
    """Return the fields under a cap turned by 3 degrees, each electrode 5 mm off."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    axis, centre = rng.standard_normal(3), places.mean(axis=0)
    turn = Rotation.from_rotvec(3 * axis / np.linalg.norm(axis), degrees=True)
    moved = centre + turn.apply(places - centre)
    moved += rng.normal(0, 0.005 / np.sqrt(3), places.shape)
    return RBFInterpolator(places, fields)(moved)
