"""Measures the pairs of a result in every trial, with the result's frozen filters."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core.flow import Filters, trial_coupling, trial_flow, trial_fourier, trial_power
from .._core.runtime._threads import single_thread
from .._prepare._as_fitted import kept_epochs, prepare_other, trial_selection
from .._prepare._band import check_band_covered, select_freqs
from .._prepare._segments import Stretch, as_list
from .._prepare._settings import Settings
from .._utils._checks import check_choice, check_memory, check_number
from .._utils._logging import warn
from .._utils._wording import count
from ._confirm import need_filters
from ._flow import FlowDetails
from ._pairs import Pair, resolve_pairs
from ._trials import TrialConnectivity, TrialCourses, TrialDetails

_STRETCH = 2  # of the filters' windows, into which continuous data are cut
_MIN_SAMPLES = 8  # in the window of a time course


@dataclass(frozen=True, kw_only=True, eq=False)
class Transformed:
    """The Fourier coefficients of some trials, ready to be measured in any band."""

    filters: Filters
    fourier: list[np.ndarray]  # the `trial_fourier` of each trial
    #: For each trial, those that it shares samples with, itself among them.
    overlapping: list[np.ndarray]
    times: np.ndarray | None  # the centres of the windows of a time course
    baseline: np.ndarray | None  # which of those lie in the baseline
    # For the `TrialConnectivity`
    events: np.ndarray
    event_id: dict[str, int]
    selection: np.ndarray
    metadata: pd.DataFrame | None
    names: list[str]
    nodes: FlowDetails
    settings: dict[str, Any]


@single_thread()
def apply_filters(
    result: Any, inst: Any, measure: str, band: Sequence[Any], **options: Any
) -> Any:
    """Return the trials of `Applicable.apply`; ``options`` go to `transform`."""
    check_choice("measure", measure, ("flow", "coupling"))
    freqs = _freqs(result)
    if all(edge is None for edge in band):
        band = result.settings["fmin"], result.settings["fmax"]
    else:
        check_band_covered(freqs, *band)
    inside = select_freqs(freqs, *band)
    return _measure(transform(result, inst, **options), measure, inside)


@single_thread()
def pair_spectrogram(
    result: Any,
    inst: Any,
    pair: Pair,
    conditions: Sequence[str],
    measure: str,
    **options: Any,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """Return the times, the frequencies, and three pictures with their titles."""
    check_choice("measure", measure, ("flow", "coupling"))
    if len(conditions) > 2:
        raise ValueError(f"Give one condition, or two to subtract, got {conditions}.")
    freqs = _freqs(result)
    plan = resolve_pairs([pair], result.names, result._regions())
    trials = transform(result, inst, **options)
    ends = plan.members[:, plan.pairs[:, 0]][trials.filters.nodes[trials.filters.pairs]]
    joins = (ends[0] & ends[1, :, ::-1]).any(axis=1)
    if not joins.any():
        raise ValueError(
            f"{pair!r} is not measured. Give two different nodes of a flow, or a link."
        )
    trials = replace(
        trials, filters=trials.filters.only(trials.filters.pairs[:, joins])
    )
    pictures = []
    for inside in np.eye(len(freqs), dtype=bool):
        course = _measure(trials, measure, inside)
        parts = [
            part._of_pair(pair) for part in [course[c] for c in conditions] or [course]
        ]
        first, *second = (values.mean(axis=0) for values, _ in parts)
        pictures.append(first - sum(second))
    titles = parts[0][1]
    if second:
        titles[1:] = [f"{title.rpartition(' re ')[0]})" for title in titles[1:]]
    return course.times, freqs, np.stack(pictures, axis=1), titles


def transform(
    result: Any,
    inst: Any,
    *,
    window: float | None,
    step: float | None,
    baseline: Sequence[float | None] | None,
    channel_delays: Any,
) -> Transformed:
    """Prepare ``inst`` as the fit's data were, and cut it into trials and windows."""
    filters, sensors, nodes = result._frozen()
    settings = replace(Settings.from_dict(result.settings), remove_evoked=True)
    if window is not None:
        window = check_number("window", window, at_least=_MIN_SAMPLES / settings.sfreq)
        step = check_number("step", window / 4 if step is None else step, above=0)
        settings = replace(settings, tmin=None, tmax=None)
    elif step is not None or baseline is not None:
        raise ValueError("step and baseline belong to a time course. Give a window.")
    epochs = _list_epochs(inst)
    if window is not None and epochs:
        span = epochs[0].times[-1] - epochs[0].times[0] - window
        per_trial = span * min(settings.sfreq, 1 / (step or 1)) + 1
        _check_size(filters, len(result.names), sum(map(len, epochs)) * per_trial)
    parts = prepare_other(
        epochs or inst, sensors, settings, filters.head, channel_delays, overlap=True
    )
    if any(stretch.trial is not None for stretch, _ in parts):
        parts = _whole_trials(parts, sum(map(len, epochs)) or len(inst))
    elif window is not None:
        raise ValueError(
            "A time course needs Epochs. For its course over a Raw, leave window out: "
            "each stretch then has its onset in the metadata."
        )
    else:
        parts = _cut(parts, _STRETCH * filters.length, settings.sfreq)
    stretches = [stretch for stretch, _ in parts]
    n_times, sfreq = parts[0][1].shape[1], settings.sfreq
    length = n_times if window is None else round(window * sfreq)
    if length > n_times:
        raise ValueError(f"{window=} s exceeds the trials' {n_times / sfreq:.3g} s.")
    starts = np.arange(0, n_times - length + 0.5, max((step or 0) * sfreq, 1))
    starts = starts.round().astype(int)
    _check_size(filters, len(result.names), len(parts) * len(starts))
    onsets = np.array([np.nan if own.onset is None else own.onset for own in stretches])
    apart = np.abs(onsets[:, None] - onsets) * sfreq + 1.5  # allows for rounding
    np.fill_diagonal(apart, 0)
    first = stretches[0].tmin + starts / sfreq
    return Transformed(
        filters=filters,
        fourier=[trial_fourier(filters, own, starts, length) for _, own in parts],
        overlapping=[np.flatnonzero(row < n_times) for row in apart],
        times=None if window is None else first + length / sfreq / 2,
        baseline=_baseline_windows(baseline, first, (length - 1) / sfreq),
        names=result.names,
        nodes=nodes,
        settings={
            "fit": result.settings,
            "sfreq": sfreq,
            "window": window,
            "step": step,
            "baseline": None if baseline is None else list(baseline),
            "overlap": bool(np.sum(apart < length) > len(parts)),
        },
        **_describe(stretches, epochs),
    )


def _measure(trials: Transformed, measure: str, inside: np.ndarray) -> Any:
    filters, n_nodes = trials.filters, len(trials.names)
    sources, targets = filters.nodes[filters.pairs]
    if symmetric := measure == "coupling":
        if max(map(len, trials.overlapping)) == len(trials.fourier):
            raise ValueError(
                "Too few trials: a trial's coupling is weighted by other trials, which "
                "must not overlap it. Pass more, or use measure='flow'."
            )
        of_pairs = trial_coupling(filters, trials.fourier, inside, trials.overlapping)
    else:
        of_pairs = trial_flow(filters, trials.fourier, inside)
    # A link and its reverse are one pair of nodes, which gets their mean.
    n_trials, _, n_spans = of_pairs.shape
    values = np.zeros((n_trials, n_nodes, n_nodes, n_spans), np.float32)
    counts = np.zeros((n_nodes, n_nodes), np.float32)
    for ends, sign in ((sources, targets), 1), ((targets, sources), 2 * symmetric - 1):
        values[:, *ends] += sign * of_pairs
        counts[ends] += 1
    values /= counts.clip(1)[..., None]
    if not symmetric:
        np.fill_diagonal(counts, 0)

    share = filters.nodes == np.arange(n_nodes)[:, None]
    power = trial_power(filters, trials.fourier, inside)
    power = np.einsum("ne,te...->tn...", 1.0 * share, power, optimize=True)
    power /= np.where(share.any(axis=1), share.sum(axis=1), np.nan)[:, None, None]
    if trials.baseline is not None:
        values -= values[..., trials.baseline].mean(axis=-1, keepdims=True)
        power /= np.exp(np.log(power[..., trials.baseline]).mean(-1, keepdims=True))
    last = 0 if trials.times is None else slice(None)
    details = TrialDetails(
        events=trials.events,
        event_id=trials.event_id,
        selection=trials.selection,
        power=power[..., last],
        measured=counts > 0,
        nodes=trials.nodes,
    )
    freqs = (filters.bins[inside] * trials.settings["sfreq"] / filters.length).tolist()
    settings = trials.settings | {"fmin": freqs[0], "fmax": freqs[-1]}
    options: dict[str, Any] = {
        "names": trials.names,
        "metadata": trials.metadata,
        "settings": settings | {"measure": measure, "symmetric": symmetric},
    }
    if trials.times is None:
        return TrialConnectivity(values[..., 0], details, **options)
    return TrialCourses(values, details, times=trials.times, **options)


def _freqs(result: Any) -> np.ndarray:
    filters = need_filters(result._frozen()[0], "apply")
    return filters.bins * result.settings["sfreq"] / filters.length


def _check_size(filters: Filters, n_nodes: int, n_spans: float) -> None:
    # The values with room for a test, the coefficients of a few windows, the power.
    each = 24 * n_nodes**2 + 64 * len(filters.bins) * (len(filters.basis) + n_nodes)
    check_memory(
        each * n_spans,
        f"A value for {n_nodes} x {n_nodes} pairs in {n_spans:,.0f} windows",
        "Use a longer step, fewer trials or fewer patches.",
    )


def _list_epochs(inst: Any) -> list[mne.BaseEpochs]:
    """Return the Epochs without their bad trials; none for other kinds of data."""
    epochs = kept_epochs(inst)
    if epochs and len(epochs) < len(as_list(inst)):
        raise TypeError("The list mixes Epochs with other data. Apply each kind alone.")
    if len({tuple(own.times[[0, -1]].round(4)) for own in epochs}) > 1:
        raise ValueError("The Epochs cover different times. Crop them to the same.")
    return epochs


def _whole_trials(
    parts: list[tuple[Stretch, np.ndarray]], n_trials: int
) -> list[tuple[Stretch, np.ndarray]]:
    """Return the unbroken trials, as loud as before they lost their evoked response."""
    parts = [part for part in parts if part[0].condition is not None]
    if len({segment.shape for _, segment in parts}) != 1:
        raise ValueError(
            "The trials differ in length, or each has a jump or a break in time. Crop "
            "them to a part without one."
        )
    if len(parts) < n_trials:
        warn(
            f"Leaving out {n_trials - len(parts)} of {n_trials} trials, which have a "
            "jump, a flat span or a break in time. The selection lists the others."
        )
    sizes = Counter(stretch.condition for stretch, _ in parts)
    if n_alone := list(sizes.values()).count(1):
        warn(
            f"The evoked response stays in {count(n_alone, 'trial')} with an event "
            "code of its own, and can pass for a link. Give a condition one code."
        )
    # Otherwise a condition with fewer trials would seem to have less of everything.
    for stretch, segment in parts:
        size = sizes[stretch.condition]
        segment *= np.sqrt(size / max(size - 1, 1))
    return parts


def _cut(
    parts: list[tuple[Stretch, np.ndarray]], length: int, sfreq: float
) -> list[tuple[Stretch, np.ndarray]]:
    pieces = [
        (
            stretch.part(round(start * stretch.sfreq / sfreq), stretch.n_times),
            segment[:, start : start + length],
        )
        for stretch, segment in parts
        for start in range(0, segment.shape[1] - length + 1, length)
    ]
    if not pieces:
        raise ValueError(
            f"Too few samples: no unbroken stretch lasts {length / sfreq:.3g} s. Pass "
            "more data, or Epochs."
        )
    return pieces


def _baseline_windows(
    baseline: Any, starts: np.ndarray, duration: float
) -> np.ndarray | None:
    if baseline is None:
        return None
    if not isinstance(baseline, tuple | list) or len(baseline) != 2:
        raise ValueError(f"baseline must be (tmin, tmax) in s, got {baseline!r}.")
    low, high = (
        limit if time is None else check_number("baseline", time)
        for time, limit in zip(baseline, (-np.inf, np.inf))
    )
    inside = (starts >= low - 1e-9) & (starts + duration <= high + 1e-9)
    if not inside.any():
        raise ValueError(
            f"No window lies wholly in {baseline=}; the first covers {starts[0]:.3g} "
            f"to {starts[0] + duration:.3g} s. Lengthen it, or shorten the window."
        )
    return inside


def _describe(stretches: list[Stretch], epochs: list[mne.BaseEpochs]) -> dict[str, Any]:
    """Return the events, their names, the selection and the metadata of the trials."""
    selection = trial_selection(epochs or None, stretches)
    if not epochs:
        samples = [own.trial or round(own.tmin * own.sfreq) for own in stretches]
        places = [{"recording": own.run, "onset": own.tmin} for own in stretches]
        return {
            "events": np.outer(samples, [1, 0, 0]) + [0, 0, 1],
            "event_id": {"1": 1},
            "selection": selection,
            "metadata": pd.DataFrame(places, index=selection),
        }
    event_id = {name: int(c) for own in epochs for name, c in own.event_id.items()}
    named = {item for own in epochs for item in own.event_id.items()}
    if not len(named) == len(event_id) == len(set(event_id.values())):
        raise ValueError(
            f"The Epochs name their events differently: {sorted(named)}. Give each "
            "condition one name and one code."
        )
    starts = np.cumsum([0, *map(len, epochs)])
    rows = [starts[own.run] + own.trial for own in stretches]
    events, metadata = np.vstack([own.events for own in epochs])[rows], None
    if any(own.metadata is not None for own in epochs):
        tables = [pd.DataFrame(own.metadata, index=own.selection) for own in epochs]
        metadata = pd.concat(tables).iloc[rows].set_axis(selection)
    return {
        "events": events,
        "event_id": {k: code for k, code in event_id.items() if code in events[:, 2]},
        "selection": selection,
        "metadata": metadata,
    }
