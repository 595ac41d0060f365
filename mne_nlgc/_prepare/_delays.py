"""Finding the delays between the channels of a recording, and having them undone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._core import _delays as core
from .._core.runtime._threads import single_thread
from .._utils._checks import check_real_array
from .._utils._logging import log_level, logger, warn
from .._utils._wording import name_some
from ._channels import SENSOR_TYPES, removed_fields
from ._reference import ELECTRODE_TYPES
from ._segments import Instance, Stretch, find_stretches, list_instances, read_checked

ChannelDelays: TypeAlias = (
    Literal["auto"]
    | ArrayLike
    | Mapping[str, float]
    | Sequence[Mapping[str, float]]
    | None
)

_MEG = ("mag", "grad")
_WINDOW = 2.0  # s
_BLOCK = 8.0  # s; longer than the brain's rhythms stay in phase
_MAX_DURATION = 180.0  # s, beyond which the brain's lags limit the estimate, not noise
_ALPHA = 0.001
_MIN_SPREAD = 3e-4  # s; the brain's own lags can shift the estimate by nearly as much
_MAX_DELAY = 0.05  # s; the resampler continues a stretch only a little beyond its ends
_LEFT_OVER = 0.2  # share of a residual field that may be left in, to save a dimension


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
        The recording, before ICA or the interpolation of channels. It may have any
        reference, and projectors, though the estimate is more exact before these are
        applied. The runs in a list are pooled, and so must share their delays. Up to
        three minutes are read, spread evenly and outside bad spans.
    verbose : bool | str | int | None
        The log level, as in :func:`mne.set_log_level`. The log says whether the delays
        are clear enough for ``channel_delays="auto"`` to correct them.

    Returns
    -------
    delays : ndarray, shape (n_channels,)
        In seconds, for each MEG, EEG and intracranial channel in the order of ``inst``.
        Positive is late. The MEG channels have a mean of zero, and so have the
        electrodes. A bad or flat channel gets zero.

    Raises
    ------
    ValueError
        If the data cannot show their delays: they are too short, have too few channels,
        or lack rank. If that holds for only the MEG or only the electrodes, these get
        zeros, with a warning.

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
                delays, clear = _estimate(stretches, good, instances, list(good))
            except core.CannotJudgeError as error:
                failures.append(
                    f"The delays of the {label} cannot be estimated: {error}."
                )
                continue
            found |= delays
            if not clear and np.std(list(delays.values())) > 2 * _MIN_SPREAD:
                warn(
                    f"The delays of the {label} do not repeat across times and "
                    "frequencies, so the estimate is probably noise. Do not apply it."
                )
            verdict = "clearly there" if clear else "too small or unsteady to correct"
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


def choose_delays(
    option: Any,
    instances: Sequence[Instance],
    stretches: Sequence[Stretch],
    channels: dict[str, str],
) -> list[dict[str, float]] | None:
    """Return the delays to correct, by recording and channel, or None for none."""
    if option is None:
        return None
    if not isinstance(option, str):
        runs = _check_delays(option, instances, channels)
    elif option == "auto":
        runs = [
            _clear_delays([s for s in stretches if s.run == number], channels, item)
            for number, item in enumerate(instances)
        ]
    else:
        raise ValueError(
            "channel_delays must be 'auto', None or the seconds of each channel, got "
            f"{option!r}."
        )
    for number, delays in enumerate(runs):
        if delays:
            place = f" in recording {number}" if len(runs) > 1 else ""
            logger.info(f"Correcting channel delays that span {_span(delays)}{place}")
    return runs if any(runs) else None


def recall_delays(
    runs: list[dict[str, float]] | None,
    instances: Sequence[Instance],
    stretches: Sequence[Stretch],
    channels: dict[str, str],
) -> list[dict[str, float]] | None:
    """Return the delays of a result for its own recordings, or for others like them."""
    if runs is None or len(runs) == len(instances):
        return runs
    if all(delays == runs[0] for delays in runs):
        return runs[:1] * len(instances)
    return choose_delays("auto", instances, stretches, channels)


def with_delays(
    stretches: list[Stretch],
    runs: list[dict[str, float]] | None,
    ch_names: Sequence[str],
) -> list[Stretch]:
    """Return stretches that are aligned as they are loaded."""
    if runs is None:
        return stretches
    rows = [_in_order(delays, ch_names) if delays else None for delays in runs]
    return [replace(stretch, delays=rows[stretch.run]) for stretch in stretches]


def misaligned_fields(
    runs: list[dict[str, float]] | None,
    instances: Sequence[Instance],
    stretches: Sequence[Stretch],
    channels: dict[str, str],
    fmax: float,
) -> np.ndarray:
    """Return the fields that aligning leaves out of step, (n_channels, n_fields)."""
    parts = [np.zeros((len(channels), 0))]
    for number, delays in enumerate(runs or ()):
        own = [stretch for stretch in stretches if stretch.run == number]
        if delays and own:
            sample = _sample(_blocks(own), list(channels))
            mixed = _mixed_fields([instances[number]], channels, sample)
            seconds = _in_order(delays, list(channels))
            parts.append(core.residual_fields(mixed, seconds, fmax))
            parts.append(_lost_fields(sample, mixed, channels))
    fields = np.hstack(parts)
    # The runs of one amplifier have nearly the same fields, which need go only once.
    axes = np.linalg.svd(fields, full_matrices=False)[0]
    left = np.cumsum((axes.T @ fields)[::-1] ** 2, axis=0)[::-1]
    return axes[:, left.max(axis=1, initial=0) > _LEFT_OVER**2]


def _clear_delays(
    stretches: Sequence[Stretch], channels: dict[str, str], inst: Instance
) -> dict[str, float]:
    """Return the electrodes' delays if they are clearly there; MEG has none."""
    electrodes = {
        name: kind for name, kind in channels.items() if kind in ELECTRODE_TYPES
    }
    if not electrodes or not stretches:
        return {}
    try:
        delays, clear = _estimate(stretches, electrodes, [inst], list(channels))
    except core.CannotJudgeError as error:
        logger.info(f"Cannot tell whether the channels are delayed: {error}")
        return {}
    if not clear:
        logger.info("Found no clear delays between the channels")
    return delays if clear else {}


@single_thread()
def _estimate(
    stretches: Sequence[Stretch],
    channels: dict[str, str],
    instances: Sequence[Instance],
    rows: list[str],
) -> tuple[dict[str, float], bool]:
    """Return the delays of ``channels``, and whether they are clearly there.

    ``rows`` names all the channels that the stretches hold.
    """
    blocks, infos = _blocks(stretches), [item.info for item in instances]
    duration = min(_WINDOW, *(block.n_times / block.sfreq for block in blocks))
    low = max(core.BAND[0], *(info["highpass"] or 0.0 for info in infos))
    high = min(
        core.BAND[1],
        *(min(info["lowpass"] or np.inf, 0.45 * info["sfreq"]) for info in infos),
    )
    picks = [rows.index(name) for name in channels]
    coefficients, live = [], np.zeros(len(channels), bool)
    for block in blocks:
        data = read_checked(block, rows, 0, block.n_times)[picks]
        live |= np.ptp(data, axis=1) > 0
        freqs, values = core.window_spectra(data, block.sfreq, duration, (low, high))
        coefficients.append(values)
    mixed = _mixed_fields(instances, channels, _sample(blocks, rows)[picks])
    if np.sum(~live) == 1:  # the new reference, if there is one, holds a signal
        live |= mixed.any(axis=1) & all(info["custom_ref_applied"] for info in infos)
    if not live.all():
        coefficients = [values[:, live] for values in coefficients]
    spectra = core.half_spectra(freqs, coefficients, mixed[live])
    delays = core.fit_delays(spectra)
    clear = delays.std() > _MIN_SPREAD and core.delay_pvalue(spectra, delays) < _ALPHA
    names = [name for name, kept in zip(channels, live) if kept]
    return dict(zip(names, delays.tolist())), bool(clear)


def _blocks(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Cut the stretches into blocks, and choose a bounded number that spread evenly."""
    durations = np.sort([stretch.n_times / stretch.sfreq for stretch in stretches])
    typical = durations[np.searchsorted(np.cumsum(durations), durations.sum() / 2)]
    parts = []
    for stretch in stretches:
        if (duration := stretch.n_times / stretch.sfreq) >= min(_WINDOW, typical):
            count = max(round(duration / _BLOCK), 1)
            edges = np.linspace(0, stretch.n_times, count + 1).astype(int).tolist()
            parts += [(stretch, *pair) for pair in zip(edges, edges[1:])]
    total = sum((stop - start) / stretch.sfreq for stretch, start, stop in parts)
    count = min(len(parts), round(len(parts) * _MAX_DURATION / total))
    chosen = np.linspace(0, len(parts) - 1, count).round().astype(int)
    return [parts[index][0].part(*parts[index][1:]) for index in chosen]


def _sample(blocks: Sequence[Stretch], ch_names: Sequence[str]) -> np.ndarray:
    """Return the first blocks, centred, as far as it takes to show the data's rank."""
    parts, duration = [], 0.0
    for block in blocks:
        data = read_checked(block, ch_names, 0, block.n_times)
        parts.append(data - data.mean(axis=1, keepdims=True))
        duration += block.n_times / block.sfreq
        if duration > len(ch_names) / 4:
            break
    return np.hstack(parts)


def _lost_fields(
    sample: np.ndarray, mixed: np.ndarray, channels: dict[str, str]
) -> np.ndarray:
    """Return the directions that the electrodes lack, as they do after ICA.

    Aligning would fill them with the data's derivative, which would hide the rank.
    """
    rows = np.isin(list(channels.values()), ELECTRODE_TYPES)
    if np.sum(rows) <= mixed.shape[1] or sample.shape[1] < 2 * np.sum(rows):
        return np.zeros((len(rows), 0))
    lost = core.empty_directions(sample[rows] @ sample[rows].T, mixed[rows])
    return np.eye(len(rows))[:, rows] @ lost


def _mixed_fields(
    instances: Sequence[Instance], channels: dict[str, str], sample: np.ndarray
) -> np.ndarray:
    """Return the fields of the references and projectors that have been applied."""
    infos = [item.info for item in instances]
    active = [proj for info in infos for proj in info["projs"] if proj["active"]]
    fields = [removed_fields([{"projs": active}], dict.fromkeys(channels, "misc"))]
    for kind in ELECTRODE_TYPES:
        members = np.array([own == kind for own in channels.values()])
        if members.any():
            data = sample[members]
            # Most file formats forget that the data were given the average reference.
            averaged = data.mean(axis=0).std() < 0.01 * np.median(data.std(axis=1))
            if averaged or any(info["custom_ref_applied"] for info in infos):
                fields.append(members[:, None].astype(float))
    return np.hstack(fields)


def _check_delays(
    option: Any, instances: Sequence[Instance], channels: dict[str, str]
) -> list[dict[str, float]]:
    """Return given delays by recording and name, for the channels that are analysed."""
    listed = isinstance(option, list | tuple) or getattr(option, "ndim", 0) > 1
    if listed and all(isinstance(x, Mapping) or np.ndim(x) for x in option):
        given = list(option)
    else:
        given = [option] * len(instances)
    if len(given) != len(instances):
        raise ValueError(
            f"channel_delays has {len(given)} sets of delays for {len(instances)} "
            "recordings. Give one set for all, or one for each."
        )
    runs = []
    for delays, inst in zip(given, instances):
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


def _in_order(delays: Mapping[str, float], ch_names: Sequence[str]) -> np.ndarray:
    return np.array([delays.get(name, 0.0) for name in ch_names])


def _span(delays: Mapping[str, float]) -> str:
    return f"{1e3 * min(delays.values()):.1f} to {1e3 * max(delays.values()):.1f} ms"
