"""From a recording, a forward model and a covariance to what a method fits."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._anatomy._patches import Patches
from .._core._model import Recording
from .._core.runtime._threads import single_thread
from .._utils._checks import check_choice, check_n_eigenmodes
from .._utils._logging import logger
from .._utils._wording import count
from ._artefacts import set_artefacts_aside
from ._band import Band, cut_offs, filter_to_band, refine_band
from ._baseline import without_brain_noise
from ._delays import ChannelDelays, align_channels, fitted_option
from ._eigenmodes import with_eigenmodes
from ._evoked import decide_evoked, group_trials, independent_trials, subtract_evoked
from ._inputs import Inputs, array_stretches, mne_inputs
from ._reference import check_no_derivations
from ._roughness import check_one_reference
from ._segments import (
    Stretch,
    as_list,
    drop_short,
    find_stretches,
    list_instances,
    load_stretches,
)
from ._settings import Settings
from ._spectrum import estimate_spectrum, find_lines, remove_drift, remove_lines
from ._survey import survey, without_flat_spans
from ._whitening import Sensors, make_sensors

_MIN_LENGTH = 8  # samples in a segment
_N_EVOKED_DIMS = 10  # the strongest, in which an evoked response is sought


@dataclass(frozen=True, kw_only=True)
class DataRequirements:
    """What a method asks of the data."""

    n_lags: int = 2  # the longest lag; shorter segments are of no use
    #: Returns the fewest samples in the band, given the number of dimensions.
    n_samples: Callable[[int], int] = lambda n_dims: 0
    #: Of each patch, where the user has asked for no number.
    n_eigenmodes: int | None = None
    #: Whether the method ignores the band, so that the data must be filtered to it.
    time_domain: bool = False
    #: Whether slow data, too, are brought to the rate that faster ones get.
    common_rate: bool = False


@dataclass(frozen=True, eq=False)
class Prepared:
    """A recording that is ready to fit."""

    recording: Recording  # whitened data and gain
    patches: Patches  # the nodes
    sensors: Sensors  # the channels and their whitener
    settings: Settings  # what was done
    #: The one that was given, or the template's. None for arrays.
    forward: mne.Forward | None


def prepare(
    inst: Any,
    forward: mne.Forward | None = None,
    noise_cov: mne.Covariance | None = None,
    *,
    patches: Any = "ico1",
    n_eigenmodes: int | float | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    sfreq: float | None = None,
    picks: Any = None,
    rank: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    remove_evoked: bool | str = "auto",
    remove_artefacts: bool = True,
    channel_delays: ChannelDelays = "auto",
    subjects_dir: str | os.PathLike | None = None,
    requirements: DataRequirements | None = None,
) -> Prepared:
    """Check and prepare MNE objects; the options are those of `compute_nlgc`."""
    requirements = requirements or DataRequirements()
    inputs = mne_inputs(
        inst,
        forward,
        noise_cov,
        patches=patches,
        band=(fmin, fmax, sfreq, requirements.common_rate),
        picks=picks,
        rank=rank,
        window=(tmin, tmax),
        subjects_dir=subjects_dir,
    )
    stretches, delays = align_channels(
        channel_delays, as_list(inst), inputs.stretches, inputs.channels
    )
    inputs = replace(inputs, stretches=stretches)
    prepared = prepare_inputs(
        inputs, n_eigenmodes, remove_evoked, requirements, remove_artefacts
    )
    tmin, tmax = (None if time is None else float(time) for time in (tmin, tmax))
    settings = replace(
        prepared.settings,
        channel_delays=delays,
        own_delays=isinstance(channel_delays, str),
        tmin=tmin,
        tmax=tmax,
    )
    return replace(prepared, settings=settings)


@single_thread()
def prepare_inputs(
    inputs: Inputs,
    n_eigenmodes: Any,
    remove_evoked: Any,
    requirements: DataRequirements,
    remove_artefacts: bool = False,
) -> Prepared:
    """Read, resample, whiten and clean the data, and settle the band."""
    n_eigenmodes = check_n_eigenmodes(n_eigenmodes)
    remove_evoked = check_choice("remove_evoked", remove_evoked, ("auto", True, False))
    remove_artefacts = check_choice("remove_artefacts", remove_artefacts, (True, False))
    sfreq, min_length = inputs.band.sfreq, max(_MIN_LENGTH, 2 * requirements.n_lags)
    stretches = drop_short(inputs.stretches, sfreq, min_length)
    conditions = [stretch.condition for stretch in stretches]
    groups = group_trials(conditions)
    segments = load_stretches(stretches, list(inputs.channels), sfreq)
    _high_pass(segments, sfreq, inputs.highpass)
    inputs = without_brain_noise(inputs, segments, groups)
    sensors = make_sensors(
        inputs.channels,
        inputs.noise,
        inputs.removed,
        segments,
        inputs.rank,
        rereferenced=inputs.rereferenced,
    )
    _check_no_dropout(segments, stretches)
    check_one_reference(inputs, segments)
    sensors = set_artefacts_aside(sensors, inputs, stretches, remove_artefacts)
    _whiten(segments, sensors)
    _check_samples(segments, inputs.band, requirements, len(inputs.channels))

    spectrum = estimate_spectrum(segments, sfreq)
    lines = find_lines(spectrum)
    band = refine_band(inputs.band, spectrum, lines)
    low, high = band.limits
    remove_evoked = decide_evoked(
        remove_evoked,
        [segment[:_N_EVOKED_DIMS] for segment in segments],
        conditions,
        (low / sfreq, high / sfreq),
    )
    settings = Settings(
        sfreq=sfreq,
        fmin=low,
        fmax=high,
        stop_bands=[list(pair) for pair in band.stop_bands],
        line_freqs=lines,
        filter=cut_offs(band) if requirements.time_domain else [None, None],
        remove_evoked=remove_evoked,
        n_artefacts=len(sensors.set_aside.kinds) if sensors.set_aside else None,
        highpass=inputs.highpass,
        assumed=inputs.assumed,
        min_length=min_length,
        n_channels=len(sensors.ch_names),
        rank=len(sensors.whitener),
        n_segments=len(segments),
        n_samples=sum(segment.shape[1] for segment in segments),
        explained_variance=n_eigenmodes if isinstance(n_eigenmodes, float) else None,
        data_sfreq=inputs.array_sfreq,
    )
    _clean(segments, groups, settings)
    if remove_evoked:
        segments = independent_trials(segments, groups)
    _check_samples(segments, band, requirements, len(inputs.channels))
    _log(settings, len(inputs.patches))

    gain = sensors.whitener @ inputs.gain
    patches = with_eigenmodes(
        inputs.patches, gain, n_eigenmodes, requirements.n_eigenmodes
    )
    settings = replace(
        settings, n_eigenmodes=patches.n_eigenmodes or requirements.n_eigenmodes
    )
    recording = settings.recording(
        segments, gain=gain, members=patches.members, sensors=sensors.whitener
    )
    return Prepared(recording, patches, sensors, settings, inputs.forward)


@single_thread()
def prepare_stretches(
    inst: Any,
    sensors: Sensors,
    settings: Settings,
    *,
    channel_delays: ChannelDelays | str = "fitted",
    overlap: bool = False,
) -> list[tuple[Stretch, np.ndarray]]:
    """Return each stretch of a recording, and its segment in the space of a result.

    A segment has the shape (n_dims, n_times). For a result of `compute_nlgc_array`,
    ``inst`` is an array at the rate it had there. ``overlap`` is that of `survey`.
    """
    sfreq, names = settings.sfreq, sensors.ch_names
    if settings.data_sfreq is not None:
        stretches = array_stretches(inst, settings.data_sfreq, len(names))
    else:
        instances = list_instances(inst)
        stretches = find_stretches(instances, names, settings.tmin, settings.tmax)
        check_no_derivations([item.info for item in instances], names)
        if "head" in settings.assumed:
            stretches = without_flat_spans(stretches)
        stretches = survey(stretches, names, overlap=overlap)
        channels = dict(zip(names, sensors.ch_types))
        if isinstance(channel_delays, str) and channel_delays == "fitted":
            channel_delays = fitted_option(settings, len(instances))
        fallback = settings.channel_delays or [{}]
        data = instances, stretches, channels
        stretches, _ = align_channels(channel_delays, *data, fallback)
    if (rate := min(stretch.sfreq for stretch in stretches)) < sfreq * (1 - 1e-6):
        raise ValueError(
            f"The data's rate of {rate:g} Hz is below the model's {sfreq:g} Hz. Pass "
            "the recording before it was resampled."
        )
    stretches = drop_short(stretches, sfreq, settings.min_length)
    segments = load_stretches(stretches, names, sfreq)
    _high_pass(segments, sfreq, settings.highpass)
    _whiten(segments, sensors)
    groups = group_trials([stretch.condition for stretch in stretches])
    _clean(segments, groups, settings)
    return [
        (replace(own, tmin=own.tmin + own.first_new_sample(sfreq)), segment)
        for own, segment in zip(stretches, segments)
    ]


def _high_pass(segments: list[np.ndarray], sfreq: float, cut_off: float | None) -> None:
    if cut_off is not None:
        for index, segment in enumerate(segments):
            segments[index] = remove_drift(segment, sfreq, cut_off)


def _whiten(segments: list[np.ndarray], sensors: Sensors) -> None:
    """Replace the segments one by one, so that the recording is never held twice."""
    for index, segment in enumerate(segments):
        segments[index] = sensors.whitener @ segment


def _clean(
    segments: list[np.ndarray], groups: list[list[int]], settings: Settings
) -> None:
    for index, segment in enumerate(segments):
        if settings.line_freqs:
            remove_lines(segment, settings.sfreq, settings.line_freqs)
        if any(settings.filter):
            segments[index] = filter_to_band(segment, settings.sfreq, *settings.filter)
    if settings.remove_evoked:
        subtract_evoked(segments, groups)


def _check_no_dropout(segments: list[np.ndarray], stretches: list[Stretch]) -> None:
    for segment, stretch in zip(segments, stretches):
        if not segment.any():
            raise ValueError(
                f"The data are flat on every channel from {stretch.tmin:.3f} s"
                f"{stretch.place}. Drop the epoch, or add a BAD annotation."
            )


def _check_samples(
    segments: list[np.ndarray],
    band: Band,
    requirements: DataRequirements,
    n_channels: int,
) -> None:
    lengths = [segment.shape[1] for segment in segments]
    total, n_dims = sum(lengths), len(segments[0])
    if n_dims >= total - 2 * len(lengths):  # so few samples hide the rank
        n_dims = n_channels
    usable = total if requirements.time_domain else band.count_samples(lengths)
    low, high = band.limits
    if usable < (needed := requirements.n_samples(n_dims)) or total < 2 * n_dims:
        share = 1 if requirements.time_domain else 2 * (high - low) / band.sfreq
        share = usable / total or share
        needed = max(int(np.ceil(needed / share)), 2 * n_dims)
        raise ValueError(
            f"Too few samples: the data have {total} at {band.sfreq:g} Hz, and a model "
            f"of {n_dims} dimensions from {low:.3g} to {high:.3g} Hz needs at least "
            f"{needed} ({needed / band.sfreq:.3g} s), in trials long enough to resolve "
            "that band. Pass more data, widen the band with fmin and fmax, raise the "
            "model's rate with sfreq (model_sfreq for arrays), or lower order or rank."
        )


def _log(settings: Settings, n_patches: int) -> None:
    logger.info(
        f"Using {settings.n_channels} channels of rank {settings.rank}, and "
        f"{settings.n_samples} samples in {count(settings.n_segments, 'segment')}"
    )
    logger.info(
        f"Modelling {n_patches} patches at {settings.sfreq:g} Hz, in the band from "
        f"{settings.fmin:.3g} to {settings.fmax:.3g} Hz"
    )
    for low, high in settings.stop_bands:
        logger.info(f"Leaving out {low:.3g} to {high:.3g} Hz: a notch or line noise")
