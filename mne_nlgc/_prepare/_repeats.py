"""Samples that arrive more than once, and must count as evidence only once.

Each stretch comes with a sketch: the differences between successive samples of a few
fixed mixtures of its channels, shape (n_mixtures, n_times - 1). Stretches that share
samples are placed on one timeline, and each moment of a timeline is used once.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from .._utils._logging import logger, warn
from ._segments import Stretch

_PROBE = 16  # samples that are sought in the rest of the data
_TOLERANCE = 1e-3  # of a probe's size; files hold data in single precision
_N_PAIRS = 20  # on which a clock is checked
_MIN_AGREEMENT = 0.4  # in correlation; a decimated copy can be half a sample off
_MAINS_PERIOD = 0.1  # s; a shift by this keeps the phase of 50 and of 60 Hz
_NEGLIGIBLE = 0.05  # share of the samples
# For copies that are only warned of
_RATE = 200.0  # Hz, above which the search is thinned
_COPY = (24, 128)  # the fewest and the most samples that are sought
_N_PROBES = 20
_SAME_SIGNS = 0.6  # a copy that is half a sample off has about 0.7
_DEVIATIONS = 7.0  # above the other shifts, which a rhythm or line noise makes vary


class _Timelines:
    """Which timeline each stretch lies on, and its start there in s."""

    def __init__(
        self, stretches: Sequence[Stretch], sketches: Sequence[np.ndarray]
    ) -> None:
        self.line, self.start = np.arange(len(stretches)), np.zeros(len(stretches))
        _join_copies(stretches, sketches, self)
        _join_by_clock(stretches, sketches, self)

    def join(self, first: int, second: int, lag: float) -> None:
        """Record that ``second`` starts ``lag`` s after ``first``."""
        if self.line[first] != self.line[second]:
            moved = self.line == self.line[second]
            self.start[moved] += self.start[first] + lag - self.start[second]
            self.line[moved] = self.line[first]


def count_once(
    stretches: list[Stretch],
    sketches: Sequence[np.ndarray],
    *,
    whole_trials: bool = False,
) -> list[Stretch]:
    """Return stretches that share no sample; ``whole_trials`` only drops trials."""
    timelines = _Timelines(stretches, sketches)
    if len(set(timelines.line)) == len(stretches):
        return stretches
    chosen, trials = dict(enumerate(stretches)), defaultdict(list)
    for index, stretch in chosen.items():
        if stretch.condition is not None:
            trials[stretch.n_times, stretch.sfreq].append(index)
    for (n_times, sfreq), members in trials.items():
        starts = np.round(timelines.start[members] * sfreq).astype(int)
        length, rows = _thin(timelines.line[members], starts, n_times, whole_trials)
        # What follows the event is kept in preference to the baseline.
        first = min(max(round(-chosen[members[0]].tmin * sfreq), 0), n_times - length)
        for row, index in enumerate(members):
            stretch = chosen.pop(index)
            if row in rows:
                chosen[index] = stretch.part(first, first + length)
                timelines.start[index] += first / sfreq
    kept = _uncovered(chosen, timelines)
    before, after = (sum(s.n_times / s.sfreq for s in x) for x in (stretches, kept))
    if after < before:
        (warn if after < (1 - _NEGLIGIBLE) * before else logger.info)(
            "The trials or recordings overlap, or are duplicates, and a sample may "
            f"count only once: using {after / before:.0%} of what was passed, in "
            f"{len(kept)} of {len(stretches)} pieces. Pass each recording once, as a "
            "Raw or as epochs that do not overlap; tmin and tmax can shorten them."
        )
    return kept


def on_one_clock(
    stretches: list[Stretch], sketches: Sequence[np.ndarray]
) -> list[Stretch]:
    """Return the stretches, with onsets by which they overlap only if the data do."""
    timelines = _Timelines(stretches, sketches)
    apart = 2 * sum(stretch.n_times / stretch.sfreq for stretch in stretches)
    onsets = timelines.line * apart + timelines.start
    return [replace(own, onset=onset) for own, onset in zip(stretches, onsets)]


def _join_copies(
    stretches: Sequence[Stretch], sketches: Sequence[np.ndarray], timelines: _Timelines
) -> None:
    """Join stretches with the same numbers, apart from an offset and a trend.

    Where two overlap, the first samples of one lie in the other.
    """
    bends = np.hstack([np.diff(sketch) for sketch in sketches])
    edges = np.cumsum([0, *(max(sketch.shape[1] - 1, 0) for sketch in sketches)])
    order = np.argsort(bends[0])
    ranked = bends[0, order]

    def matches(at: int, size: int) -> np.ndarray:
        probe = bends[:, at : at + size]
        if len(set(probe[0].tolist())) < max(0.75 * size, 3):  # flat, or counts
            return np.zeros(0, int)
        slack = _TOLERANCE * np.abs(probe).mean()
        low, high = ranked.searchsorted([probe[0, 0] - slack, probe[0, 0] + slack])
        found = order[low:high]
        found = found[(found != at) & (found + size <= edges[-1])]
        for step in range(size):
            if not len(found):
                break
            errors = np.abs(bends[:, found + step] - probe[:, step, None])
            found = found[errors.max(axis=0) <= slack]
        return found

    for index, (start, stop) in enumerate(zip(edges, edges[1:])):
        found = matches(start, min(_PROBE, stop - start))
        for at, other in zip(found, edges.searchsorted(found, "right") - 1):
            if timelines.line[other] != timelines.line[index]:
                size = min(stop - start, edges[other + 1] - at)
                ours, theirs = bends[0, start : start + size], bends[0, at : at + size]
                if np.median(np.abs(ours - theirs)) < _TOLERANCE * np.abs(ours).mean():
                    lag = (at - edges[other]) / stretches[other].sfreq
                    timelines.join(other, index, lag)


def _join_by_clock(
    stretches: Sequence[Stretch], sketches: Sequence[np.ndarray], timelines: _Timelines
) -> None:
    """Join stretches that cover the same time, though filtered or resampled apart.

    Separate runs have clocks of their own, and events can be mere serial numbers. So a
    clock counts only if the data agree with it.
    """
    timed = sorted((s.onset, i) for i, s in enumerate(stretches) if s.onset is not None)
    claims = defaultdict(list)
    latest: dict[int, tuple[float, int]] = {}
    for onset, second in timed:
        for run, (earlier, first) in latest.items():
            lag = onset - earlier
            if sketches[first].shape[1] - lag * stretches[first].sfreq > _PROBE / 2:
                runs = frozenset((run, stretches[second].run))
                claims[runs].append((first, second, lag))
        latest[stretches[second].run] = onset, second
    for pairs in claims.values():
        sample = pairs[:: -(-len(pairs) // _N_PAIRS)]
        scores = np.array([_agreement(stretches, sketches, *pair) for pair in sample])
        claimed, control, count = scores.T
        # Neighbouring samples are alike, so a few of them can agree by chance.
        needed = max(_MIN_AGREEMENT, 8 / np.sqrt(count.sum() + 1))
        if (claimed - np.abs(control)) @ count > needed * count.sum():
            for pair in pairs:
                timelines.join(*pair)


def _agreement(
    stretches: Sequence[Stretch],
    sketches: Sequence[np.ndarray],
    first: int,
    second: int,
    lag: float,
) -> tuple[float, float, int]:
    """Return the correlation at ``lag``, that of a control, and the number of values.

    The control has what unrelated data share too: an evoked response, or line noise.
    """
    ours, theirs = stretches[first], stretches[second]
    is_trial = ours.condition is not None and theirs.condition is not None
    shift = lag if is_trial else 5 * _MAINS_PERIOD
    span = min(
        (ours.n_times - 1) / ours.sfreq - lag,
        (theirs.n_times - 1) / theirs.sfreq - shift,
    )
    # At two rates the samples fall apart, and only slower changes agree.
    step = (1 if ours.sfreq == theirs.sfreq else 3) / min(ours.sfreq, theirs.sfreq)
    times = np.arange(0, min(span, 2000 * step), step)
    if len(times) < 4:
        return 0.0, 0.0, 0

    def changes(index: int, start: float) -> np.ndarray:
        at = np.round((start + times) * stretches[index].sfreq).astype(int)
        values = np.add.reduceat(sketches[index][:, : at[-1]], at[:-1], axis=1).ravel()
        return values / (np.linalg.norm(values) or 1)

    own = changes(first, lag)
    return own @ changes(second, 0), own @ changes(second, shift), len(own)


def _thin(
    lines: np.ndarray, starts: np.ndarray, n_times: int, whole: bool
) -> tuple[int, set[int]]:
    """Return a length, and the trials that do not overlap when all are cut to it.

    One length for all keeps the evoked response removable. It is the longest that keeps
    nearly as many samples as any other.
    """
    order = np.lexsort((starts, lines))
    rows = list(zip(order.tolist(), lines[order].tolist(), starts[order].tolist()))

    def apart(length: int) -> set[int]:
        kept = set()
        free: dict[int, int] = {}
        for row, line, start in rows:
            if start >= free.get(line, start):
                kept.add(row)
                free[line] = start + length
        return kept

    # A length under half the trial keeps no more than some multiple of it does.
    lengths = np.unique(np.linspace(n_times // 2 + 1, n_times, 50).astype(int))
    gaps = np.diff(starts[order])
    usual = np.median(gaps[gaps > 0]) if (gaps > 0).any() else n_times
    lengths = np.union1d(lengths, [int(usual * (n_times // usual)) or n_times])
    options = {n: apart(n) for n in ([n_times] if whole else lengths.tolist())}
    most = max(n * len(kept) for n, kept in options.items())
    length = max(
        (n for n, kept in options.items() if n * len(kept) >= 0.9 * most), default=0
    )
    return length, options[length]


def _uncovered(chosen: dict[int, Stretch], timelines: _Timelines) -> list[Stretch]:
    """Cut from each stretch what a longer one on its timeline already holds."""
    taken: dict[int, list[tuple[float, float]]] = defaultdict(list)
    parts = {}
    durations = {index: own.n_times / own.sfreq for index, own in chosen.items()}
    for index in sorted(chosen, key=lambda index: (-durations[index], index)):
        stretch, start = chosen[index], timelines.start[index]
        others = taken[timelines.line[index]]
        covered = np.round((np.reshape(others, (-1, 2)) - start) * stretch.sfreq)
        parts[index] = list(_outside(stretch, covered.astype(int)))
        others.append((start, start + durations[index]))
    return [part for index in sorted(parts) for part in parts[index]]


def _outside(stretch: Stretch, covered: np.ndarray) -> Iterator[Stretch]:
    # One sample is within the rounding of a clock.
    covered = covered[(covered[:, 1] > 1) & (covered[:, 0] < stretch.n_times - 1)]
    if not len(covered):
        yield stretch
        return
    start = 0
    for first, last in [*sorted(covered.tolist()), (stretch.n_times,) * 2]:
        if start < first:
            yield replace(stretch.part(start, first), condition=None)
        start = max(start, last)


def warn_of_copies(
    stretches: Sequence[Stretch], sketches: Sequence[np.ndarray]
) -> None:
    """Warn if two of some short probes of the data recur elsewhere in them.

    Such copies were glued together, or filtered since, and cannot be taken out.
    """
    step = max(int(min(stretch.sfreq for stretch in stretches) // _RATE), 1)
    parts = [_smooth(sketch, step) for sketch in sketches]
    lengths = np.array([part.shape[1] for part in parts])
    size = min(int(np.median(lengths)) // 4, _COPY[1])
    if size < _COPY[0]:
        return
    signs = _signs(np.hstack(parts))
    n_times, n_fft = signs.shape[1], fft.next_fast_len(signs.shape[1], real=True)
    spectrum = fft.rfft(signs, n_fft)
    starts = np.cumsum(lengths) - lengths
    trials = starts[[stretch.condition is not None for stretch in stretches]]
    n_found = 0
    # Steps of the golden ratio fall on all parts of trials of any length.
    for at in (np.arange(_N_PROBES) * 0.618034 % 1 * (n_times - size)).astype(int):
        probe = fft.rfft(signs[:, at : at + size], n_fft)
        match = fft.irfft(np.sum(spectrum * probe.conj(), axis=0), n_fft)
        match /= size * len(signs)
        match[max(at - size // 4, 0) : at + size // 4] = 0  # the probe itself
        # An evoked response recurs too, at the same time in every trial.
        own = starts[starts.searchsorted(at, "right") - 1]
        match[(trials[:, None] + at - own + np.arange(-3, 4)).clip(0, n_fft - 1)] = 0
        n_found += match.max() > max(_SAME_SIGNS, _DEVIATIONS * match.std())
    if n_found > 1:
        warn(
            "The same stretches of data recur, as when copies or overlapping epochs "
            "are glued together, or are filtered without their events. Counted twice, "
            "they give false links. Pass the original recording, or epochs that do not "
            "overlap."
        )


def _smooth(sketch: np.ndarray, step: int) -> np.ndarray:
    """Keep the slower changes, which a shift by part of a sample leaves alike."""
    for _ in range(2):
        sketch = ndimage.uniform_filter1d(sketch, 3 * step)
    return sketch[:, ::step]


def _signs(series: np.ndarray) -> np.ndarray:
    """Return the signs of the principal components, in which no blink is loud."""
    values, axes = np.linalg.eigh(series @ series.T)
    return np.sign(axes[:, values >= 1e-5 * values[-1]].T @ series)
