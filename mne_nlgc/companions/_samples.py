"""Which samples count: those in the window, once each, less the evoked response."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._prepare._evoked import (
    decide_evoked,
    group_trials,
    independent_trials,
    subtract_evoked,
)
from .._prepare._segments import Stretch
from .._prepare._survey import survey
from .._utils._checks import check_choice, check_number
from ._signals import Signals


def ongoing_activity(
    signals: Signals, tmin: float | None, tmax: float | None, remove_evoked: Any
) -> tuple[list[np.ndarray], bool]:
    """Return the segments to pool, and whether they lost their evoked response."""
    option = check_choice("remove_evoked", remove_evoked, ("auto", True, False))
    stretches = survey(_crop(signals.stretches, tmin, tmax), signals.names)
    conditions = [stretch.condition for stretch in stretches]
    segments = [stretch.read(0, stretch.n_times).astype(float) for stretch in stretches]
    for segment, condition in zip(segments, conditions):
        if condition is None:  # each run's own offset would look like a link
            segment -= segment.mean(axis=1, keepdims=True)
    if removed := decide_evoked(option, segments, conditions):
        groups = group_trials(conditions)
        subtract_evoked(segments, groups)
        segments = independent_trials(segments, groups)
    return segments, removed


def distinct_trials(signals: Signals, window: slice) -> Signals:
    """Return whole trials that share no sample within ``window``."""
    stop = min(window.stop, signals.stretches[0].n_times)
    parts = [stretch.part(window.start, stop) for stretch in signals.stretches]
    places = {part.place for part in survey(parts, signals.names, whole_trials=True)}
    return replace(
        signals, stretches=[s for s in signals.stretches if s.place in places]
    )


def _crop(
    stretches: list[Stretch], tmin: float | None, tmax: float | None
) -> list[Stretch]:
    """Return the samples from ``tmin`` to ``tmax``, both included."""
    first = min(stretch.tmin for stretch in stretches)
    last = max(s.tmin + (s.n_times - 1) / s.sfreq for s in stretches)
    start = first if tmin is None else check_number("tmin", tmin)
    stop = last if tmax is None else check_number("tmax", tmax)
    parts = []
    for stretch in stretches:
        low, high = (round((t - stretch.tmin) * stretch.sfreq) for t in (start, stop))
        if (low := max(low, 0)) < (high := min(high + 1, stretch.n_times)):
            parts.append(stretch.part(low, high))
    if not parts:
        raise ValueError(
            f"No samples lie between {tmin=} and {tmax=}: the data run from {first:g} "
            f"to {last:g}. The times of an array are in samples."
        )
    return parts
