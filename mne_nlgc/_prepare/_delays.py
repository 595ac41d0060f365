"""Finding the delays between the channels of a recording, and having them undone."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, compress
from typing import Any, Literal, TypeAlias

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._core import _delays as core
from .._core.runtime._threads import single_thread
from .._utils._checks import check_real_array
from .._utils._logging import log_level, logger, warn
from .._utils._wording import name_some
from ._broadband import Broadband
from ._channels import SENSOR_TYPES, removed_fields
from ._reference import ELECTRODE_TYPES
from ._segments import Instance, Stretch, find_stretches, list_instances
from ._settings import Settings
from ._whitening import complement

ChannelDelays: TypeAlias = (
    Literal["auto"]
    | ArrayLike
    | Mapping[str, float]
    | Sequence[Mapping[str, float]]
    | None
)

#: For each recording, the delays in s by channel; or None if there are none.
DelayRecord: TypeAlias = list[dict[str, float]] | None

_MEG = ("mag", "grad")
_GRAD_SCALE = 0.04  # m; brings gradiometers to the size of magnetometers
_N_WINDOWS = 400  # more add time, and the brain's lags limit the accuracy anyway
_NOTABLE = 5e-4  # s; a spread of delays that a user might want to correct
_MAX_DELAY = 0.05  # s; more is a mistake of units


def estimate_channel_delays(
    inst: Instance | Sequence[Instance], *, verbose: bool | str | int | None = None
) -> np.ndarray:
    """Estimate how late each channel is, against the others.

    Many EEG amplifiers sample their channels one after another. The few milliseconds
    between them look like lags in the brain. They can be told apart because they act
    on every source alike, at every frequency. :func:`compute_nlgc` finds and corrects
    them by default; this function shows them. See :ref:`channel-delays`.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | list
        The recording. It may have any reference and projectors, and may have been
        cleaned with ICA. The runs in a list are pooled, and so must share their delays.
        Up to 400 s are read, spread evenly and outside bad spans.
    verbose : bool | str | int | None
        The log level, as in :func:`mne.set_log_level`. The log says whether the delays
        are clear enough for ``channel_delays="auto"`` to correct them.

    Returns
    -------
    delays : ndarray, shape (n_channels,)
        In seconds, for each MEG, EEG and intracranial channel in the order of ``inst``,
        or of its first run. Positive is late. The MEG channels have a mean of zero, and
        so have the electrodes. A bad or flat channel gets zero.

    Raises
    ------
    ValueError
        If the data cannot show their delays: they are too short, or have too few
        channels or too low a rank. If that holds for only the MEG or only the
        electrodes, these get zeros, with a warning.

    Examples
    --------
    Twelve electrodes see the same twelve sources, and the first is 2 ms late.

    >>> rng = np.random.default_rng(0)
    >>> data = rng.normal(size=(12, 12)) @ rng.normal(size=(12, 20000))
    >>> data[0] = np.roll(data[0], 1)
    >>> eeg = mne.io.RawArray(1e-5 * data, mne.create_info(12, 500.0, "eeg"))
    >>> delays = mne_nlgc.estimate_channel_delays(eeg)
    >>> print(f"{1e3 * (delays[0] - delays[1]):.0f} ms")
    2 ms
    """
    with log_level(verbose):
        instances = list_instances(inst)
        types = _sensor_types(instances[0].info)
        bads = {name for item in instances for name in item.info["bads"]}
        found: dict[str, float] = {}
        failures = []
        for label, kinds in (("MEG channels", _MEG), ("electrodes", ELECTRODE_TYPES)):
            good = {n: k for n, k in types.items() if k in kinds and n not in bads}
            if not good:
                continue
            stretches = find_stretches(instances, list(good), None, None)
            try:
                with single_thread():
                    fit, rows = _timing(stretches, good, instances, kinds)
                    alignment, weight = fit.fit_delays()
            except core.CannotJudgeError as error:
                failures.append(
                    f"The delays of the {label} cannot be estimated: {error}."
                )
                continue
            delays = _by_name(alignment.delays, good, rows)
            found |= delays
            if not weight and alignment.delays.std() > _NOTABLE:
                warn(
                    f"The delays of the {label} do not hold across frequencies, so the "
                    "estimate is probably noise. Do not apply it."
                )
            verdict = "clearly there" if weight else "too small or unsteady to correct"
            logger.info(f"The delays of the {label} span {_span(delays)}: {verdict}")
        if not found:
            raise ValueError(
                " ".join(failures)
                or "The data have no good MEG or EEG channel. Check the channel types "
                "and info['bads']."
            )
        for failure in failures:
            warn(f"{failure} They are given as zero.")
    return np.array([found.get(name, 0.0) for name in types])


@single_thread()
def align_channels(
    option: Any,
    instances: Sequence[Instance],
    stretches: Sequence[Stretch],
    channels: dict[str, str],
    fallback: DelayRecord = None,
) -> tuple[list[Stretch], DelayRecord]:
    """Return stretches that are aligned as they are loaded, and the delays undone.

    ``option`` is the user's ``channel_delays``. Where "auto" cannot judge a recording,
    it takes the delays in ``fallback`` if all of those agree, and otherwise warns.
    """
    if option is None:
        return list(stretches), None
    auto = isinstance(option, str)
    if auto and option != "auto":
        raise ValueError(
            "channel_delays must be 'auto', None or the seconds of each channel, got "
            f"{option!r}."
        )
    runs = [{}] * len(instances) if auto else _check_delays(option, instances, channels)
    has_electrodes = not set(ELECTRODE_TYPES).isdisjoint(channels.values())
    aligned = []
    for number, inst in enumerate(instances):
        own, steps = [each for each in stretches if each.run == number], []
        place = f" in recording {number}" if len(runs) > 1 else ""
        if own and auto and has_electrodes:  # MEG systems sample all channels at once
            try:
                fit, rows = _timing(own, channels, [inst], ELECTRODE_TYPES)
                if alignment := fit.fit():
                    steps = [(rows, alignment)]
                    runs[number] = _by_name(alignment.overall_delays(), channels, rows)
            except core.CannotJudgeError as error:
                runs[number] = _stand_in(fallback, f"{place}: {error}")
        if own and runs[number] and not steps:
            steps = _known_steps(runs[number], own, channels, inst)
        if steps:
            logger.info(f"Correcting channel delays of {_span(runs[number])}{place}")
        aligned += [replace(stretch, alignments=tuple(steps)) for stretch in own]
    return aligned, runs if any(runs) else None


def fitted_option(settings: Settings, n_runs: int) -> ChannelDelays:
    """Return the ``channel_delays`` that treat recordings as a result's were."""
    runs = settings.channel_delays
    if settings.own_delays:
        return "auto"
    if runs is None or len(runs) == n_runs:
        return runs
    return runs[0] if all(delays == runs[0] for delays in runs) else "auto"


def _stand_in(fallback: DelayRecord, reason: str) -> dict[str, float]:
    """Return the delays for a recording that cannot show its own."""
    if fallback:
        names = list(dict.fromkeys(chain(*fallback)))
        table = np.array([[run.get(name, 0.0) for name in names] for run in fallback])
        if not names or table.var(axis=0).mean() < _NOTABLE**2:
            return dict(zip(names, table.mean(axis=0).tolist()))
    warn(
        f"Cannot tell whether the channels are delayed{reason}. An amplifier that "
        "samples them in turn then gives false links. Pass channel_delays from "
        "estimate_channel_delays on a fuller recording, or None if it has no delays."
    )
    return {}


def _known_steps(
    delays: dict[str, float],
    stretches: Sequence[Stretch],
    channels: dict[str, str],
    inst: Instance,
) -> list[tuple[np.ndarray, core.Alignment]]:
    """Return the rows and the filter of each group of channels, for given delays."""
    seconds = np.array([delays.get(name, 0.0) for name in channels])
    others, steps = seconds != 0, []
    if others[np.isin(list(channels.values()), ELECTRODE_TYPES)].any():
        with suppress(core.CannotJudgeError):
            fit, rows = _timing(stretches, channels, [inst], ELECTRODE_TYPES)
            steps, others = [(rows, fit.with_delays(seconds[rows]))], others & ~rows
    if others.any():
        steps.append((others, core.plain_alignment(seconds[others])))
    return steps


def _timing(
    stretches: Sequence[Stretch],
    channels: dict[str, str],
    instances: Sequence[Instance],
    kinds: Sequence[str],
) -> tuple[core.TimingFit, np.ndarray]:
    """Return the fit of the channels of some ``kinds``, and a mask of those it covers.

    Files forget their reference, so every reference counts as unknown.
    """
    infos, types = [item.info for item in instances], np.array(list(channels.values()))
    low = max(core.BAND[0], *(info["highpass"] or 0.0 for info in infos))
    high = min(core.BAND[1], *(info["lowpass"] or np.inf for info in infos))
    windows = Broadband(stretches, list(channels), (low, high), _N_WINDOWS)
    rows = np.isin(types, kinds)
    flat = rows & windows.flat_channels()
    if flat.sum() > 1 or not all(info["custom_ref_applied"] for info in infos):
        rows &= ~flat  # dead, and not the new reference
    scale = np.diag(np.where(types == "grad", _GRAD_SCALE, 1.0))[rows]
    active = [proj for info in infos for proj in info["projs"] if proj["active"]]
    fields = scale @ removed_fields([{"projs": active}], channels)
    fields = fields[:, fields.any(axis=0)]
    if not rows.any():
        raise core.CannotJudgeError("the data are flat, or too short")
    keep = complement(fields)
    spectra = windows.cross_spectra(keep @ keep.T @ scale)
    return core.TimingFit(windows.freqs, spectra, windows.count, fields), rows


def _check_delays(
    option: Any, instances: Sequence[Instance], channels: dict[str, str]
) -> list[dict[str, float]]:
    """Return given delays by recording and name, for the channels that are analysed."""
    listed = isinstance(option, list | tuple) or getattr(option, "ndim", 0) > 1
    if listed and all(isinstance(x, Mapping) or np.ndim(x) for x in option):
        given, orders = list(option), instances
    else:  # one array follows the first run, as estimate_channel_delays does
        given, orders = [option] * len(instances), [instances[0]] * len(instances)
    if len(given) != len(instances):
        raise ValueError(
            f"channel_delays has {len(given)} sets of delays for {len(instances)} "
            "recordings. Give one set for all, or one for each."
        )
    runs = []
    for delays, inst in zip(given, orders):
        if isinstance(delays, Mapping):
            names, delays = list(delays), list(delays.values())
            if unknown := [name for name in names if name not in inst.ch_names]:
                raise ValueError(
                    f"channel_delays names {name_some(unknown)}, which the data lack."
                )
        else:
            names = list(_sensor_types(inst.info))
        values = check_real_array("channel_delays", delays)
        if values.shape != (len(names),):
            raise ValueError(
                f"channel_delays must hold {len(names)} values, one for each MEG, EEG "
                f"and intracranial channel, bad ones too, got shape {values.shape}. "
                "A dict can give them by name."
            )
        used = {n: x for n, x in zip(names, values.tolist()) if n in channels}
        if wrong := [name for name, x in used.items() if not abs(x) <= _MAX_DELAY]:
            raise ValueError(
                f"channel_delays must be in seconds, and at most {_MAX_DELAY} in size, "
                f"got {used[wrong[0]]:g} for {wrong[0]!r}. Divide milliseconds by 1000."
            )
        runs.append(used if any(used.values()) else {})
    return runs


def _sensor_types(info: mne.Info) -> dict[str, str]:
    pairs = zip(info["ch_names"], info.get_channel_types())
    return {name: kind for name, kind in pairs if kind in SENSOR_TYPES}


def _by_name(
    delays: np.ndarray, channels: dict[str, str], rows: np.ndarray
) -> dict[str, float]:
    return dict(zip(compress(channels, rows), delays.tolist()))


def _span(delays: Mapping[str, float]) -> str:
    return f"{1e3 * min(delays.values()):.1f} to {1e3 * max(delays.values()):.1f} ms"
