"""The channels that the data, the forward model and the covariance have in common."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._utils._checks import check_real_array
from .._utils._logging import logger, warn
from .._utils._wording import count, name_some
from ._names import match_names, rows_of
from ._positions import check_positions
from ._reference import ELECTRODE_TYPES, reference_fields

SENSOR_TYPES = ("mag", "grad", *ELECTRODE_TYPES)
_MANY = 0.15  # share of the channels whose loss is worth a warning


def pick_names(info: mne.Info, picks: Any) -> list[str]:
    """Return the names that ``picks`` selects by name, type or index, bad ones too."""
    if picks is None:
        return list(info["ch_names"])
    # MNE reads picks only in the methods of its containers.
    probe = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
    try:
        return probe.pick(picks, verbose="error").ch_names
    except (IndexError, RuntimeError, ValueError) as error:
        raise ValueError(f"picks does not match the data's channels: {error}") from None


def common_channels(
    infos: Sequence[mne.Info],
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    picked: Sequence[str],
) -> dict[str, str]:
    """Return the type of each channel to analyse, by name.

    The names are sorted, so that the order in no input can affect the result.
    """
    types = dict(zip(infos[0]["ch_names"], infos[0].get_channel_types()))
    wanted = [n for n in picked if types[n] in SENSOR_TYPES]
    if not wanted:
        raise ValueError(
            "No MEG or EEG channel is among the data that were picked. Check picks and "
            "the channel types (inst.set_channel_types)."
        )
    holders: dict[str, tuple[Sequence[str], Sequence[str]]] = {
        f"recording {i}": (info["ch_names"], info["bads"])
        for i, info in enumerate(infos)
    }
    holders["the forward model"] = forward["sol"]["row_names"], forward["info"]["bads"]
    holders["the noise covariance"] = noise_cov.ch_names, noise_cov["bads"]
    names = set(wanted)
    good = names.difference(infos[0]["bads"])
    for holder, (held, bads) in holders.items():
        rows = match_names(wanted, held)
        if not rows:
            raise ValueError(
                f"The data and {holder} have no channel in common: the data have "
                f"{name_some(sorted(wanted), 3)}, and {holder} has "
                f"{name_some(held, 3)}. Compute it from this recording, or rename the "
                "channels."
            )
        if other := [(n, held[row]) for n, row in rows.items() if held[row] != n]:
            logger.info(
                f"Matching {count(len(other), 'channel')} that {holder} spells "
                f"differently, such as {other[0][0]!r} to {other[0][1]!r}"
            )
        if marked := sorted(n for n in names if n in rows and held[rows[n]] in bads):
            logger.info(f"Leaving out {name_some(marked)}: marked as bad")
        lost = names.difference(rows).union(marked) & good
        names = names.intersection(rows).difference(marked)
        if lost and len(names) > 1:
            report_lost(sorted(lost), len(good), f"absent or bad in {holder}")
    if len(names) < 2:
        raise ValueError(
            f"Only {len(names)} good channels are common to the data, the forward "
            "model and the noise covariance. Check picks, and the bads of all three."
        )
    channels = {name: types[name] for name in sorted(names)}
    check_same_sensors(infos, forward, channels)
    return channels


def check_same_sensors(
    infos: Sequence[mne.Info], forward: mne.Forward, channels: dict[str, str]
) -> None:
    """Compare the compensation and the sensors' places in data and forward model."""
    if {"mag", "grad"}.intersection(channels.values()):
        _check_compensation(infos, forward)
    check_positions(infos, forward, channels)


def report_lost(lost: Sequence[str], n_channels: int, reason: str) -> None:
    """Say which channels are left out, in a warning if they are many."""
    if len(lost) <= max(_MANY * n_channels, 2):
        logger.info(f"Leaving out {name_some(lost)}: {reason}")
        return
    warn(
        f"Leaving out {len(lost)} of {n_channels} channels ({name_some(lost)}): "
        f"{reason}. Check their names and positions, and that all inputs are of this "
        "recording. If that is intended, choose the others with picks."
    )


def covariance_matrix(noise_cov: mne.Covariance, ch_names: Sequence[str]) -> np.ndarray:
    """Return the covariance of ``ch_names`` as a full matrix."""
    rows = rows_of(noise_cov.ch_names, ch_names)
    data = check_real_array("noise_cov", noise_cov.data)
    return np.diag(data[rows]) if data.ndim == 1 else data[np.ix_(rows, rows)]


def removed_fields(holders: Sequence[Any], channels: dict[str, str]) -> np.ndarray:
    """Return the fields to project out, shape (n_channels, n_fields).

    They are those of the projectors in ``holders``, applied or not, and those of the
    references. A change of reference adds only such a field, so without
    them data, gain and covariance agree whichever reference each of them has.
    """
    fields = reference_fields(channels)
    for projector in (p for holder in holders for p in holder["projs"]):
        rows = match_names(list(channels), projector["data"]["col_names"])
        for vector in projector["data"]["data"]:
            weights = [vector[rows[name]] if name in rows else 0 for name in channels]
            fields.append(np.array(weights, float))
    unique = np.unique(fields, axis=0)
    return unique[unique.any(axis=1)].T


def _check_compensation(infos: Sequence[mne.Info], forward: mne.Forward) -> None:
    expected = forward["info"].compensation_grade or 0
    for info in infos:
        if (grade := info.compensation_grade or 0) != expected:
            raise ValueError(
                f"The data have compensation grade {grade}, and the forward model has "
                f"{expected}. Call apply_gradient_compensation({expected}) on the data "
                "and on the noise recording, or compute the forward model again."
            )
