"""Which samples count, and whether they are enough for a method."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core._var import MIN_SAMPLES
from .._prepare._evoked import (
    decide_evoked,
    group_trials,
    independent_trials,
    subtract_evoked,
)
from .._prepare._segments import Stretch
from .._prepare._survey import survey
from .._utils._checks import check_choice, check_int, check_memory, check_number
from .._utils._logging import logger, warn
from .._utils._wording import name_some
from ._signals import Signals

# Of a correlation matrix. Data stored in single precision leave about 1e-14.
_SINGULAR = 1e-10


def ongoing_activity(
    signals: Signals, tmin: float | None, tmax: float | None, remove_evoked: Any
) -> tuple[list[np.ndarray], dict[str, Any]]:
    """Return the segments to pool, and the settings that tell how they were taken."""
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
    return segments, {
        "tmin": None if tmin is None else float(tmin),
        "tmax": None if tmax is None else float(tmax),
        "remove_evoked": removed,
        "sfreq": signals.sfreq,
    }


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


def lagged_segments(
    found: list[np.ndarray], option: str, n_lags: int, n_needed: int
) -> list[np.ndarray]:
    """Return the segments that are longer than ``n_lags``, if they hold enough."""
    segments = [part for part in found if part.shape[1] > n_lags]
    n_samples = sum(part.shape[1] - n_lags for part in segments)
    n_needed = max(n_needed, MIN_SAMPLES)
    if n_samples < n_needed:
        raise ValueError(
            f"Too few samples: {n_samples} have {option}={n_lags} others before them "
            f"in their trial, and at least {n_needed} are needed. Use more data, fewer "
            f"signals, a wider tmin and tmax or a lower {option}. An array's last axis "
            "must be time."
        )
    if n_short := len(found) - len(segments):
        logger.info(f"Leaving out {n_short} stretches of at most {n_lags} samples")
    check_memory(
        2 * 8 * len(found[0]) * (n_lags + 1) * n_samples,
        f"Embedding {len(found[0])} signals of {n_samples} samples",
        f"Use fewer signals, a lower rate or a lower {option}.",
    )
    return segments


def correlate(samples: np.ndarray, names: Sequence[str], where: str = "") -> np.ndarray:
    """Return the correlations among the rows of ``samples``, none of them constant."""
    flat = np.ptp(samples, axis=1) <= 1e-13 * np.abs(samples[:, 0])
    if flat.any():
        constant = [names[row] for row in np.flatnonzero(flat).tolist()]
        raise ValueError(
            f"These signals are constant{where}: {name_some(constant)}. Leave them out."
        )
    return np.atleast_2d(np.corrcoef(samples))


def check_independent(
    correlation: np.ndarray, rows: np.ndarray, names: Sequence[str], where: str = ""
) -> None:
    """Raise if one of the signals ``rows`` is a weighted sum of the others."""
    variances, axes = np.linalg.eigh(correlation[np.ix_(rows, rows)])
    if (singular := variances < _SINGULAR).any():
        shares = np.sum(axes[:, singular] ** 2, axis=1)
        involved = [names[row] for row in rows[shares > 1e-6]]
        raise ValueError(
            f"These signals are collinear{where}: {name_some(involved)}. A copy, an "
            "average reference, ICA or Maxwell filtering does that. Leave out at least "
            f"{singular.sum()} of them, or pass principal components."
        )


def permutations_for(level: float) -> int:
    """Return the fewest permutations whose smallest p-value is at most ``level``."""
    return math.ceil(round(1 / level, 6)) - 1


def check_permutations(
    n_permutations: Any, option: str, level: float, n_tests: int = 1
) -> int:
    """Return ``n_permutations`` if it can reach a level that ``n_tests`` share."""
    n_permutations = check_int("n_permutations", n_permutations, 0)
    wanted = permutations_for(level / n_tests)
    if n_permutations < permutations_for(level):
        raise ValueError(
            f"Too few permutations: with n_permutations={n_permutations} no p-value "
            f"can reach {option}={level:g}. Use at least {wanted}, or raise {option}."
        )
    if n_permutations < wanted:
        warn(
            f"With n_permutations={n_permutations}, a link that is alone among "
            f"{n_tests} tests cannot reach {option}={level:g}. Use at least {wanted}."
        )
    return n_permutations
