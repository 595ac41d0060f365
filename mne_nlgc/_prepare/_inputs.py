"""MNE objects or arrays, checked and brought to one form."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from numbers import Integral
from typing import Any

import mne
import numpy as np

from .._anatomy._patches import Patches
from .._anatomy._regions import lay_out_patches
from .._anatomy._template import fit_template
from .._utils._checks import (
    check_choice,
    check_int,
    check_number,
    check_real_array,
    check_type,
)
from .._utils._logging import logger, warn
from ._band import Band, choose_band
from ._channels import (
    SENSOR_TYPES,
    common_channels,
    covariance_matrix,
    pick_names,
    removed_fields,
    report_lost,
)
from ._edf import recorded_filters
from ._forward import check_forward, check_gain, normal_gain
from ._reference import without_derivations
from ._screening import screen_channels
from ._segments import Instance, Stretch, array_stretch, find_stretches, list_instances
from ._survey import survey, without_flat_spans

#: The last arguments of `choose_band`: fmin, fmax, sfreq and common_rate.
BandOptions = tuple[float | None, float | None, float | None, bool]

_DRIFT = 1.0  # Hz; a recorded high-pass of half this has already dealt with drift
_FEW_CHANNELS = 30  # so that a cap of 32 may lose two


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    """Checked inputs, whether they came as MNE objects or as arrays."""

    stretches: list[Stretch]  # the data, not yet read
    channels: dict[str, str]  # the type of each channel, by name
    gain: np.ndarray  # (n_channels, n_sources): not whitened
    noise: np.ndarray  # (n_channels, n_channels): the noise covariance
    removed: np.ndarray  # (n_channels, n_fields): fields to project out
    patches: Patches  # without eigenmodes
    band: Band  # as far as it is known without reading the data
    rank: dict[str, int] | None  # an upper limit, by type of channel
    #: The high-pass and low-pass of the data in Hz, as far as ``info`` tells.
    recorded: tuple[float, float] = (0.0, np.inf)
    #: Whether a flat EEG channel is known to be the reference.
    rereferenced: bool = False
    #: What stands in for inputs that were not given, in values that JSON can hold.
    assumed: dict[str, Any] = field(default_factory=dict)
    #: The cut-off in Hz of a filter that is still to be applied against slow drift.
    highpass: float | None = None
    #: Where the gain came from, unless it was an array.
    forward: mne.Forward | None = None
    array_sfreq: float | None = None  # the rate in Hz of data that came as an array


def mne_inputs(
    inst: Any,
    forward: mne.Forward | None = None,
    noise_cov: mne.Covariance | None = None,
    *,
    patches: Any,
    band: BandOptions,
    picks: Any,
    rank: Any,
    window: tuple[float | None, float | None],
    subjects_dir: str | os.PathLike | None,
) -> Inputs:
    """Check the arguments of `compute_nlgc`, and stand in for those that are None.

    A recording without a forward model is taken to be as it left the amplifier, so its
    flat spans and its drift are left out.
    """
    instances = list_instances(inst)
    infos = [item.info for item in instances]
    as_recorded = forward is None
    assumed: dict[str, Any] = {}
    if forward is not None:
        check_forward(forward)
    if noise_cov is None:
        noise_cov = mne.make_ad_hoc_cov(infos[0], verbose="error")
        assumed["noise_cov"] = "ad hoc: independent, and equal on channels of one type"
        logger.info(f"Noise covariance: {assumed['noise_cov']}")
    check_type("noise_cov", noise_cov, mne.Covariance, "an mne.Covariance")
    names = without_derivations(infos, pick_names(infos[0], picks))
    lows, highs = zip(*(recorded_filters(item, names) for item in instances))
    low, high = max(lows), min(highs)
    rate = min(info["sfreq"] for info in infos)
    chosen, highpass = choose_band(rate, (low, high), *band), None
    if as_recorded and (highpass := _drift_cut_off(chosen)):
        chosen = choose_band(rate, (highpass, high), *band)
        assumed["highpass"] = highpass
        logger.info(f"Leaving out slow drift, below {highpass:g} Hz")
    limits = _rank_limits(rank, instances)
    if forward is None:
        head, about = fit_template(infos[0], set(infos[0].get_channel_types(names)))
        forward, assumed = head.forward, about | assumed
        unplaced = [name for name in names if name in about.get("not_scalp", ())]
        if lost := [name for name in unplaced if name not in infos[0]["bads"]]:
            report_lost(lost, len(names), "no place on the scalp")
        names = [name for name in names if name in head.info.ch_names] or names
    channels = common_channels(infos, forward, noise_cov, names)
    stretches = find_stretches(instances, list(channels), *window)
    if as_recorded:
        duration = _duration(stretches)
        stretches = without_flat_spans(stretches)
        if flat := round(duration - _duration(stretches), 3):
            assumed["flat_seconds"] = flat
            logger.info(f"Leaving out {flat:g} s in which every channel is flat")
    gain = normal_gain(forward, list(channels))
    stretches = survey(stretches, list(channels))
    if not (kept := screen_channels(stretches, channels, gain, forward["info"])).all():
        assumed["faulty_channels"] = list(compress(channels, ~kept))
        channels = dict(compress(channels.items(), kept))
        stretches = [_with_rows(stretch, kept) for stretch in stretches]
    inputs = Inputs(
        forward=forward,
        band=chosen,
        recorded=(low, high),
        rank=limits,
        patches=lay_out_patches(forward, patches, "aparc", subjects_dir),
        channels=channels,
        gain=gain[kept],
        noise=covariance_matrix(noise_cov, list(channels)),
        removed=removed_fields([*infos, noise_cov], channels),
        stretches=stretches,
        rereferenced=all(info["custom_ref_applied"] for info in infos),
        assumed=assumed,
        highpass=highpass,
    )
    if len(channels) < _FEW_CHANNELS:
        warn(
            f"With only {len(channels)} channels, places are coarse: the end of a link "
            "may lie in a neighbouring patch or further off. Report lobes, as "
            "to_rois(groups='lobes') gives them."
        )
    return inputs


def _drift_cut_off(band: Band) -> float | None:
    """Return the high-pass that data need, short of cutting into the band asked for."""
    cut_off = _DRIFT if band.fmin is None else min(_DRIFT, band.fmin)
    return cut_off if 2 * band.passed[0] < cut_off < band.limits[1] else None


def _with_rows(stretch: Stretch, rows: np.ndarray) -> Stretch:
    return replace(stretch, read=lambda start, stop: stretch.read(start, stop)[rows])


def _duration(stretches: Sequence[Stretch]) -> float:
    return sum(stretch.n_times / stretch.sfreq for stretch in stretches)


def array_inputs(
    data: Any,
    gain: Any,
    noise_cov: Any,
    patch_index: Any,
    *,
    rate: float,
    band: BandOptions,
    names: Sequence[str] | None,
    rank: Any,
) -> Inputs:
    """Check the arguments of `compute_nlgc_array`."""
    rate = check_number("sfreq", rate, above=0)
    gain = check_real_array("gain", gain)
    if gain.ndim != 2:
        raise ValueError(
            f"gain must have the shape (n_channels, n_sources), got {gain.shape}. Give "
            "each orientation of a free source a column of its own."
        )
    stretches = array_stretches(data, rate, len(gain))
    channels = {str(row): "misc" for row in range(len(gain))}
    check_gain(gain, list(channels))
    return Inputs(
        array_sfreq=float(rate),
        band=choose_band(rate, (0.0, np.inf), *band),
        rank=_rank_limits(rank),
        patches=_indexed_patches(patch_index, gain.shape[1], names),
        channels=channels,
        gain=gain,
        noise=_noise_matrix(noise_cov, len(gain)),
        removed=np.zeros((len(gain), 0)),
        stretches=stretches,
    )


def array_stretches(data: Any, sfreq: float, n_channels: int) -> list[Stretch]:
    """Return the trials of an array, or of a list of trials of any lengths."""
    if isinstance(data, list | tuple) and len(data) and np.ndim(data[0]) == 2:
        trials = [check_real_array("data", trial) for trial in data]
    else:
        data = check_real_array("data", data)
        trials = list(data) if data.ndim == 3 and len(data) else [data]
    for trial in trials:
        if trial.ndim != 2 or len(trial) != n_channels or not trial.size:
            raise ValueError(
                f"data must have the shape ([n_epochs,] {n_channels}, n_times), with a "
                f"channel for each row of the gain, got trials of shape {trial.shape}. "
                "The order is (data, gain, noise_cov, patch_index)."
            )
    stretches = [
        array_stretch(
            trial,
            sfreq,
            place=f" in epoch {index}" if len(trials) > 1 else "",
            condition=(0, trial.shape[1]),
            trial=index if len(trials) > 1 else None,
        )
        for index, trial in enumerate(trials)
    ]
    return survey(stretches, [str(row) for row in range(n_channels)])


def _noise_matrix(noise_cov: Any, n_channels: int) -> np.ndarray:
    noise = check_real_array("noise_cov", noise_cov)
    if noise.shape in ((), (n_channels,)):
        return np.diag(np.broadcast_to(noise, n_channels))
    if noise.shape != (n_channels, n_channels):
        raise ValueError(
            f"noise_cov must have the shape ({n_channels}, {n_channels}), or hold one "
            f"variance a channel, got {noise.shape}."
        )
    variances = np.abs(np.diag(noise))
    if (np.abs(noise - noise.T) > 1e-5 * np.sqrt(np.outer(variances, variances))).any():
        raise ValueError("noise_cov must be symmetric, as a covariance is.")
    return noise


def _indexed_patches(
    patch_index: Any, n_sources: int, names: Sequence[str] | None
) -> Patches:
    index = np.asarray(patch_index)
    if index.dtype.kind not in "iu":
        raise TypeError(f"patch_index must hold integers, got {index.dtype}.")
    if index.shape != (n_sources,):
        raise ValueError(
            f"patch_index must have the shape ({n_sources},), with an entry for each "
            f"column of the gain, got {index.shape}."
        )
    used = np.unique(index[index >= 0])
    if len(used) < 2:
        raise ValueError(f"patch_index must name at least 2 patches, got {len(used)}.")
    if used[-1] >= len(used):
        raise ValueError(
            f"Patch {np.flatnonzero(used != np.arange(len(used)))[0]} has no source. "
            "Number the patches in patch_index from 0, without a gap."
        )
    names = [str(name) for name in (used if names is None else names)]
    if not len(names) == len(set(names)) == len(used):
        raise ValueError(
            f"names must hold {len(used)} different names, one for each patch, got "
            f"{len(set(names))} among {len(names)}."
        )
    return Patches(
        names=tuple(names),
        members=tuple(np.flatnonzero(index == patch) for patch in used),
        explained_variance=np.zeros(len(used)),
        sensitivity=np.zeros(len(used)),
    )


def _rank_limits(
    rank: Any, instances: Sequence[Instance] = ()
) -> dict[str, int] | None:
    """Return the ``rank`` option as an upper limit for each type of channel."""
    if isinstance(rank, Integral):
        return {"all": check_int("rank", rank, 2)}
    if isinstance(rank, Mapping) and instances:
        kinds = ("meg", *SENSOR_TYPES)
        for kind in rank:
            check_choice("Each key of rank", kind, kinds)
        return {str(kind): check_int(f"rank[{kind!r}]", n) for kind, n in rank.items()}
    if rank is None or (isinstance(rank, str) and rank == "full"):
        return None
    if not (isinstance(rank, str) and rank == "info" and instances):
        others = ", 'info', 'full' or a dict such as {'meg': 69}" if instances else ""
        raise ValueError(f"rank must be None, an integer{others}, got {rank!r}.")
    limits: dict[str, int] = {}
    for inst in instances:
        cov = mne.make_ad_hoc_cov(inst.info, verbose="error")
        stated = mne.compute_rank(cov, rank="info", info=inst.info, verbose="error")
        limits |= {kind: min(n, limits.get(kind, n)) for kind, n in stated.items()}
    return limits
