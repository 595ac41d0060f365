"""The channels that the data, the forward model and the covariance have in common."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._utils._checks import check_real_array
from .._utils._logging import logger, warn
from .._utils._wording import name_some

SENSOR_TYPES = ("mag", "grad", "eeg", "seeg", "ecog", "dbs")
_MAX_MOVEMENT = 0.01  # m, of the head between pooled recordings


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
    picks: Any,
) -> dict[str, str]:
    """Return the type of each channel to analyse, by name.

    The names are sorted, so that the order in no input can affect the result.
    """
    types = dict(zip(infos[0]["ch_names"], infos[0].get_channel_types()))
    wanted = [n for n in pick_names(infos[0], picks) if types[n] in SENSOR_TYPES]
    if not wanted:
        raise ValueError(
            "No MEG or EEG channel is among "
            f"{'the data' if picks is None else 'picks'}. Check picks and the channel "
            "types (inst.set_channel_types)."
        )
    holders = {f"recording {i}": info["ch_names"] for i, info in enumerate(infos)}
    holders["the forward model"] = forward["sol"]["row_names"]
    holders["the noise covariance"] = noise_cov.ch_names
    names = set(wanted)
    for holder, held in holders.items():
        if names.isdisjoint(held):
            raise ValueError(
                f"The data and {holder} have no channel in common: the data have "
                f"{name_some(sorted(names), 3)}, and {holder} has "
                f"{name_some(held, 3)}. Compute it from this recording, or rename the "
                "channels."
            )
        if absent := sorted(names.difference(held)):
            logger.info(f"Leaving out {name_some(absent)}: not in {holder}")
        names.intersection_update(held)
    bads = {
        name for item in (*infos, forward["info"], noise_cov) for name in item["bads"]
    }
    if marked := sorted(names & bads):
        logger.info(f"Leaving out {name_some(marked)}: marked as bad")
    names -= bads
    if len(names) < 2:
        raise ValueError(
            f"Only {len(names)} good channels are common to the data, the forward "
            "model and the noise covariance. Check picks, and the bads of all three."
        )
    if any(types[name] in ("mag", "grad") for name in names):
        _check_compensation(infos, forward)
        _check_head_positions(infos)
    return {name: types[name] for name in sorted(names)}


def rows_of(held: Sequence[str], ch_names: Sequence[str]) -> np.ndarray:
    """Return where each of ``ch_names`` stands in ``held``."""
    index = {name: row for row, name in enumerate(held)}
    return np.array([index[name] for name in ch_names])


def covariance_matrix(noise_cov: mne.Covariance, ch_names: Sequence[str]) -> np.ndarray:
    """Return the covariance of ``ch_names`` as a full matrix."""
    rows = rows_of(noise_cov.ch_names, ch_names)
    data = check_real_array("noise_cov", noise_cov.data)
    return np.diag(data[rows]) if data.ndim == 1 else data[np.ix_(rows, rows)]


def removed_fields(holders: Sequence[Any], channels: dict[str, str]) -> np.ndarray:
    """Return the fields to project out, shape (n_channels, n_fields).

    They are those of the projectors in ``holders``, applied or not, and the one that
    is equal on all EEG channels. A change of reference adds only that field, so without
    it data, gain and covariance agree whichever reference each of them has.
    """
    fields = [np.array([kind == "eeg" for kind in channels.values()], dtype=float)]
    for projector in (p for holder in holders for p in holder["projs"]):
        for vector in projector["data"]["data"]:
            weights = dict(zip(projector["data"]["col_names"], vector))
            fields.append(
                np.array([weights.get(name, 0.0) for name in channels], float)
            )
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


def _check_head_positions(infos: Sequence[mne.Info]) -> None:
    known = [info["dev_head_t"]["trans"] for info in infos if info["dev_head_t"]]
    origins = np.array([np.linalg.inv(trans)[:3, 3] for trans in known]).reshape(-1, 3)
    moved = np.linalg.norm(origins[:, None] - origins, axis=2).max(initial=0)
    if moved > _MAX_MOVEMENT:
        warn(
            f"The head lies up to {1e3 * moved:.0f} mm apart in these recordings, and "
            "one forward model cannot fit them all. Bring them to one position with "
            "mne.preprocessing.maxwell_filter(destination=...), or analyse each alone."
        )
