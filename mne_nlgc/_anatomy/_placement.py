"""Brings a recording's sensors and the template head together."""

import shutil
import tempfile
from itertools import compress
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from .._utils._logging import warn
from .._utils._wording import name_some
from ._conductor import inner_skull, onto_scalp, scalp_distances
from ._fsaverage import MNE_FILES, SUBJECT, head_to_mri
from ._montage import (
    NOSE_ALONG_X,
    Positions,
    biosemi_cap,
    eeg_channels,
    match_numbers,
    standard_positions,
)

_MIN_ELECTRODES = 5  # one more than a fit of size and position takes
# Median distance in m from where points belong. Idealised, spherical caps reach 0.012.
_MAX_MISFIT = 0.025
_ASTRAY = 0.03  # m; about the distance between neighbours in a cap of 64 electrodes
_MISPLACED = 0.045  # m from its name's place or the scalp; idealised caps reach 0.03
_OUTLYING = 3.0  # times the median distance from the middle of a cap; caps reach 1.5
_FLAT = 0.05  # a cap's least extent over its greatest; whole caps have 0.4 or more
_LOPSIDED = 0.12  # of the radius, by which a cap's mean is further out than it is high
_MIRRORED = 0.25  # of the electrodes' spacing, within which a cap is symmetric
_MIN_SHAPE = 20  # points of the head's shape that are worth fitting to
_SCALES = (0.5, 1.3)  # from a newborn's head to more than any adult's


def place_electrodes(info: mne.Info) -> tuple[Positions, str]:
    """Return the scalp electrodes in the template's MRI coordinates, and their origin.

    EEG does not depend on the size of the head, so it is the electrodes that are moved.
    """
    channels = eeg_channels(info)
    n_channels = len(channels)
    channels = [c for c in channels if c["coil_type"] != FIFF.FIFFV_COIL_EEG_BIPOLAR]
    if len(channels) <= n_channels / 2:
        raise ValueError(
            "The EEG has bipolar channels, which the template head cannot model. Pass "
            "the recording as it was before set_bipolar_reference."
        )
    names = [channel["ch_name"] for channel in channels]
    own = {
        name: position
        for name, channel in zip(names, channels)
        if np.isfinite(position := channel["loc"][:3]).all() and position.any()
    }
    standard = _standard_places(names)
    if len(own) >= max(_MIN_ELECTRODES, len(standard) / 2):
        if placed := _fit_cap(own, standard):
            if astray := [name for name in own if name not in placed]:
                warn(
                    f"Leaving out {name_some(astray, 20)}: the position is far from "
                    "the scalp, or from the place of that name. Correct the montage."
                )
            return placed, "the recording's positions, fitted to the head"
        problem = (
            "The EEG electrodes lie in a plane or have the same few positions. Set "
            "their places on the head with inst.set_montage, or with --montage."
        )
        if len(standard) < _MIN_ELECTRODES:
            raise ValueError(problem)
        warn(f"{problem} They are now placed by their names.")
    elif not standard and (
        placed := _fit_cap(place_by_number(names, biosemi_cap(names)), {})
    ):
        warn(
            "The channels are named as BioSemi's wires, and are taken to lie in its "
            f"standard cap, biosemi{len(placed)}. Set the montage if they did not."
        )
        return placed, f"the positions of biosemi{len(placed)}, fitted to the head"
    if len(standard) < _MIN_ELECTRODES:
        raise ValueError(
            f"The template head needs to know where at least {_MIN_ELECTRODES} EEG "
            f"electrodes were. The channels {name_some(names)} have no positions, and "
            f"{len(standard)} have a name of the 10-05 system. Name the cap or a file "
            "of positions with --montage on the command line. Or rename the channels "
            "as the cap has them, and call inst.set_montage."
            + " Or leave the EEG out with picks."
            * ("meg" in info)
        )
    return standard, "the standard 10-05 positions of the channels' names"


def place_by_number(ch_names: list[str], cap: Positions) -> Positions:
    """Do as `match_numbers`, with the cap placed as its own names say, if they do.

    The channels' names cannot tell that later, and nor can the scalp's round shape.
    """
    found = match_numbers(ch_names, cap)
    if found and 2 * len(standard := _standard_places(list(cap))) > len(cap):
        to_head = np.linalg.inv(head_to_mri())
        fitted = onto_scalp(_fit_cap(cap, standard))  # where no later fit moves it
        if len(fitted) == len(cap):
            turned = {name: apply_trans(to_head, at) for name, at in fitted.items()}
            return match_numbers(ch_names, turned)
    return found


def far_from_names(electrodes: Positions) -> Positions:
    """Return the standard place of each electrode that lies far from that of its name.

    Both are on the template's scalp, in its MRI coordinates.
    """
    usual = onto_scalp(_standard_places(list(electrodes)))
    return {
        name: place
        for name, place in usual.items()
        if np.linalg.norm(place - electrodes[name]) > _ASTRAY
    }


def fit_head(info: mne.Info) -> tuple[np.ndarray, float, str]:
    """Fit the template to a digitised head, as MEG needs.

    Returns the affine from head coordinates to those of the scaled MRI, the scale, and
    what they rest on.
    """
    kinds = [point["kind"] for point in info["dig"] or ()]
    missing = []
    if not info["dev_head_t"] or np.allclose(info["dev_head_t"]["trans"], np.eye(4)):
        missing.append("the head's position in the helmet (info['dev_head_t'])")
    if kinds.count(FIFF.FIFFV_POINT_CARDINAL) < 3:
        missing.append("the digitised nasion and ear points (info['dig'])")
    if missing:
        raise ValueError(
            "The template head cannot be placed among the MEG sensors: the recording "
            f"lacks {' and '.join(missing)}. Read it with its digitisation, or pass a "
            "forward model."
        )
    n_shape = kinds.count(FIFF.FIFFV_POINT_EXTRA) + kinds.count(FIFF.FIFFV_POINT_EEG)
    with tempfile.TemporaryDirectory() as scratch, mne.use_log_level("error"):
        folder = Path(scratch) / SUBJECT / "bem"
        folder.mkdir(parents=True)
        for name in ("head", "fiducials"):
            source = MNE_FILES / f"fsaverage-{name}.fif"
            shutil.copyfile(source, folder / f"{SUBJECT}-{name}.fif")
        fit = mne.coreg.Coregistration(info, SUBJECT, scratch)
        fit.set_scale_mode("uniform").fit_fiducials()
        basis = "the nasion and ear points alone"
        if n_shape >= _MIN_SHAPE:
            fit.fit_icp(nasion_weight=2)
            distances = fit.compute_dig_mri_distances()
            _check_misfit(distances, "The points of the head's shape", "the scalp")
            basis = f"{n_shape} digitised points, {1e3 * np.median(distances):.1f} mm "
            basis += "from the scalp (median)"
    scale = float(fit.scale[0])
    if not _SCALES[0] < scale < _SCALES[1]:
        raise ValueError(
            f"The digitised head is {scale:.2g} times the template's size. Check the "
            "points and their unit (info['dig']), or pass a forward model."
        )
    return fit.trans["trans"], scale, f"scaled by {scale:.2f} to fit {basis}"


def _standard_places(ch_names: list[str]) -> Positions:
    """Return `standard_positions` in the template's MRI coordinates."""
    to_mri, found = head_to_mri(), standard_positions(ch_names)
    return {name: apply_trans(to_mri, at) for name, at in found.items()}


def _fit_cap(cap: Positions, standard: Positions) -> Positions:
    """Return the electrodes on the template, less those that do not fit the others.

    The cap may have any unit and origin. Nothing comes back if it has no head's shape.
    """
    points = np.reshape(list(cap.values()), (-1, 3))
    if len(np.unique(points, axis=0)) < _MIN_ELECTRODES:
        return {}
    reach = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    fits = reach <= _OUTLYING * np.median(reach)
    if fits.all():
        extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if extents[2] < _FLAT * extents[0]:
            return {}
        named = np.array([name in standard for name in cap])
        if named.sum() >= max(_MIN_ELECTRODES, len(cap) / 2):
            targets = np.array([standard[name] for name in cap if name in standard])
            points = _fit_to_names(points, named, targets)
            fits[named] = np.linalg.norm(points[named] - targets, axis=1) < _MISPLACED
        else:
            points = _fit_to_scalp(_facing_forward(points))
        fits &= np.abs(_heights(points)) < _MISPLACED
        if fits.all():
            return dict(zip(cap, points))
    return _fit_cap(dict(compress(cap.items(), fits)), standard)


def _fit_to_names(
    points: np.ndarray, named: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Turn, scale and shift a cap, so that its named electrodes meet ``targets``."""
    centre = targets.mean(axis=0)
    points = points - points[named].mean(axis=0)
    points *= np.std(targets - centre) / points[named].std()
    turn = Rotation.align_vectors(targets - centre, points[named])[0]
    points = turn.apply(points) + centre
    distances = np.linalg.norm(points[named] - targets, axis=1)
    _check_misfit(distances, "The electrodes", "the places that their names stand for")
    return points


def _facing_forward(points: np.ndarray) -> np.ndarray:
    """Return a cap without names on a sphere of radius 1, with the nose along y.

    A cap is symmetric between left and right, and lies on top of the head.
    """
    points = points - points.mean(axis=0)
    centre = np.linalg.lstsq(2 * points, np.sum(points**2, axis=1))[0]
    points = points - centre
    points /= np.median(np.linalg.norm(points, axis=1))
    tree = KDTree(points)
    spacing = np.median(tree.query(points, 2)[0][:, 1])
    across, along = (
        np.quantile(tree.query(points * mirror)[0], 0.75)
        for mirror in ([-1, 1, 1], [1, -1, 1])
    )
    middle = points.mean(axis=0)
    if np.linalg.norm(middle) - middle[2] > _LOPSIDED:
        warn(
            "The electrodes cover only a part of the head, or the montage's z does not "
            "point up. Check that it is the montage of this cap, and not of a larger "
            "one, with fit_template_head(inst.info).plot()."
        )
    elif across > max(_MIRRORED * spacing, 1.5 * along):
        warn(
            "The cap is symmetric about its x axis, so the nose is taken to lie along "
            "x, as in EEGLAB. Check that with fit_template_head(inst.info).plot()."
        )
        points = points @ NOSE_ALONG_X
    return points


def _fit_to_scalp(points: np.ndarray) -> np.ndarray:
    """Scale and shift a cap of radius 1 onto the scalp."""
    points = apply_trans(head_to_mri(), points, move=False)
    start = np.array([0.095, *inner_skull()[0].mean(axis=0)])  # a head's radius, in m
    fit = least_squares(
        # Relative to the size, or a part of a cap would shrink to a point on the scalp
        lambda fit: _heights(fit[0] * points + fit[1:]) * start[0] / fit[0],
        start,
        loss="soft_l1",
        f_scale=0.005,
        ftol=1e-3,
    )
    _check_misfit(np.abs(fit.fun), "The electrodes", "the scalp")
    return fit.x[0] * points + fit.x[1:]


def _heights(points: np.ndarray) -> np.ndarray:
    """Return how far points lie outside the template's scalp."""
    centre = inner_skull()[0].mean(axis=0)
    radii = np.linalg.norm(points - centre, axis=1)
    return radii - scalp_distances(centre, (points - centre) / radii[:, None])


def _check_misfit(distances: np.ndarray, points: str, place: str) -> None:
    if (misfit := np.median(distances)) > _MAX_MISFIT:
        raise ValueError(
            f"{points} lie {1e3 * misfit:.0f} mm from {place}, even after a fit to the "
            "template head. Check the positions (inst.plot_sensors), and that left "
            "and right are not swapped."
        )
