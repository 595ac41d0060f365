"""Whether the recordings and the forward model have the sensors in the same places."""

from collections.abc import Sequence
from itertools import combinations

import mne
import numpy as np

from .._anatomy._template import has_fitted_electrodes
from .._utils._logging import warn
from ._names import match_names, rows_of

_MAX_MOVEMENT = 0.005  # m, between a MEG recording and its forward model
_MAX_SPREAD = 0.01  # m, between pooled runs, or two measurements of an electrode


def check_positions(
    infos: Sequence[mne.Info], forward: mne.Forward, channels: dict[str, str]
) -> None:
    """Warn if the sensors lie elsewhere on the head than the forward model has them."""
    model = forward["info"]
    if meg := [name for name, kind in channels.items() if kind in ("mag", "grad")]:
        helmet = locations(model, meg)
        runs = [_around_head(info, meg, helmet) for info in infos]
        spread = max((_distance(*pair) for pair in combinations(runs, 2)), default=0)
        expected = _around_head(model, meg, helmet)
        moved = min(_distance(run, expected) for run in runs)
        if spread > _MAX_SPREAD:
            warn(
                f"The head lies up to {1e3 * spread:.0f} mm apart in these recordings, "
                "and one forward model cannot fit them all. Bring them to one position "
                "with mne.preprocessing.maxwell_filter(destination=...), or analyse "
                "each alone."
            )
        elif moved > _MAX_MOVEMENT:
            warn(
                f"The data and the forward model have the head {1e3 * moved:.0f} mm "
                "apart among the sensors, which gives false links. Compute the forward "
                "model from this recording's info."
            )
    if electrodes := [name for name in channels if name not in meg]:
        expected = locations(model, electrodes)
        moved = max(_distance(locations(info, electrodes), expected) for info in infos)
        if moved > _MAX_SPREAD and not has_fitted_electrodes(forward, infos[0]):
            warn(
                f"The data and the forward model have the electrodes {1e3 * moved:.0f} "
                "mm apart on the head, which can give false links. Compute the forward "
                "model from this recording's info, or correct its montage."
            )


def check_head_position(
    info: mne.Info, fitted: np.ndarray, channels: dict[str, str]
) -> None:
    """Raise unless the head lies in the MEG device as the transform ``fitted`` says."""
    meg = [name for name, kind in channels.items() if kind in ("mag", "grad")]
    meg = list(match_names(meg, info["ch_names"]))
    if not meg or np.array_equal(fitted, np.eye(4)):
        return
    helmet = locations(info, meg)
    expected = mne.transforms.apply_trans(fitted, helmet)
    if (moved := _distance(_around_head(info, meg, helmet), expected)) > _MAX_SPREAD:
        raise ValueError(
            f"The head position is {1e3 * moved:.0f} mm from that of the fit, whose "
            "filters would see other sources. Bring the recordings to one position "
            "with mne.preprocessing.maxwell_filter(destination=...)."
        )


def locations(info: mne.Info, names: Sequence[str]) -> np.ndarray:
    """Return the channels' positions, NaN where they are unknown."""
    rows = rows_of(info["ch_names"], names)
    points = np.array([info["chs"][row]["loc"][:3] for row in rows])
    return np.where(points.any(axis=1, keepdims=True), points, np.nan)


def _around_head(
    info: mne.Info, names: Sequence[str], helmet: np.ndarray
) -> np.ndarray:
    """Return MEG sensors in head coordinates, which shows a turn as well as a shift."""
    device = info["dev_head_t"]
    if not device or np.array_equal(device["trans"], np.eye(4)):  # never measured
        return np.full_like(helmet, np.nan)
    own = locations(info, names)
    return mne.transforms.apply_trans(device, np.where(np.isnan(own), helmet, own))


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """Return the median distance between the sensors whose places both know."""
    distances = np.linalg.norm(first - second, axis=1)
    known = distances[np.isfinite(distances)]
    return float(np.median(known)) if len(known) else 0.0
