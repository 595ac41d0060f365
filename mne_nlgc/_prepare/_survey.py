"""The flat spans, jumps and repeats in the data, which no header tells of."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._utils._logging import logger
from .._utils._wording import count
from ._breaks import steady_spans
from ._repeats import count_once, on_one_clock, warn_of_copies
from ._segments import Stretch, read_checked

_N_MIXTURES = 6
_MIN_FLAT = 0.1  # s; a live recording never stands still on all channels so long
_BLOCK = 2**14  # samples read at once


def survey(
    stretches: Sequence[Stretch],
    ch_names: Sequence[str],
    *,
    whole_trials: bool = False,
    overlap: bool = False,
) -> list[Stretch]:
    """Return stretches that hold no jump, and no sample twice.

    With ``overlap`` they may share samples, and their onsets tell which.
    """
    mixtures = _mixtures(stretches, ch_names)
    sketches = [_sketch(stretch, ch_names, mixtures) for stretch in stretches]
    pieces, sketches = _without_jumps(stretches, sketches)
    if overlap:
        return on_one_clock(pieces, sketches)
    kept = count_once(pieces, sketches, whole_trials=whole_trials)
    if kept is not pieces:
        sketches = [_sketch(stretch, ch_names, mixtures) for stretch in kept]
    warn_of_copies(kept, sketches)
    return kept


def without_flat_spans(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Split continuous data round the spans in which no channel changes."""
    kept = []
    for stretch in stretches:
        if stretch.condition is not None:  # the trials of an event keep one length
            kept.append(stretch)
            continue
        edges = [0, *_flat_spans(stretch).ravel().tolist(), stretch.n_times]
        kept += [
            stretch.part(start, stop)
            for start, stop in zip(edges[::2], edges[1::2])
            if start < stop
        ]
    if not kept:
        raise ValueError(
            "The data are flat on every channel, from start to end. Check the file, "
            "tmin and tmax."
        )
    return kept


def _flat_spans(stretch: Stretch) -> np.ndarray:
    """Return the ranges of samples that are flat, shape (n_spans, 2)."""
    repeats = np.zeros(stretch.n_times + 1, dtype=np.int8)  # of the sample before
    for start in range(0, stretch.n_times - 1, _BLOCK):
        block = stretch.read(start, min(start + _BLOCK + 1, stretch.n_times))
        same = (block[:, 1:] == block[:, :-1]).all(axis=0)
        repeats[start + 1 : start + block.shape[1]] = same
    spans = np.flatnonzero(np.diff(repeats)).reshape(-1, 2) + [0, 1]
    return spans[spans[:, 1] - spans[:, 0] >= _MIN_FLAT * stretch.sfreq]


def _without_jumps(
    stretches: Sequence[Stretch], sketches: Sequence[np.ndarray]
) -> tuple[list[Stretch], list[np.ndarray]]:
    """Split continuous data at their jumps, and leave out the odd trial with one."""
    n_trials = sum(stretch.condition is not None for stretch in stretches)
    found, broken = [], set()
    for index, (stretch, sketch) in enumerate(zip(stretches, sketches)):
        before, after = (
            stretch.condition is None
            and 0 <= other < len(stretches)
            and stretches[other].run == stretch.run
            for other in (index - 1, index + 1)
        )
        spans = steady_spans(sketch, stretch.sfreq, (before, after))
        if stretch.condition is not None and n_trials > 1 and len(spans) > 1:
            broken.add(index)
            spans = [(0, stretch.n_times)]
        found.append(spans)
    # A step that many trials have may be the stimulus.
    if 0 < len(broken) <= n_trials / 4:
        logger.info(f"Leaving out {count(len(broken), 'epoch')} with a jump")
        found = [[] if index in broken else spans for index, spans in enumerate(found)]
    if n_jumps := sum(len(spans[1:]) for spans in found):
        logger.info(
            f"Splitting the data at {count(n_jumps, 'jump')} with no annotation"
        )
    pieces, parts = [], []
    for stretch, sketch, spans in zip(stretches, sketches, found):
        stretch = replace(stretch, condition=None) if len(spans) > 1 else stretch
        pieces += [stretch.part(*span) for span in spans]
        parts += [sketch[:, start : stop - 1] for start, stop in spans]
    return pieces, parts


def _mixtures(stretches: Sequence[Stretch], ch_names: Sequence[str]) -> np.ndarray:
    """Return fixed weights, under which channels in any unit count alike."""
    longest = max(stretches, key=lambda stretch: stretch.n_times)
    data = read_checked(longest, ch_names, 0, min(longest.n_times, _BLOCK))
    sizes = np.abs(np.diff(data)).sum(axis=1) / data.shape[1]
    weights = np.random.default_rng(0).standard_normal((_N_MIXTURES, len(ch_names)))
    return weights / np.where(sizes > 0, sizes, sizes.max() or 1)


def _sketch(
    stretch: Stretch, ch_names: Sequence[str], mixtures: np.ndarray
) -> np.ndarray:
    """Return the mixtures' differences, shape (n_mixtures, n_times - 1)."""
    sketch = np.empty((len(mixtures), stretch.n_times - 1), np.float32)
    for start in range(0, stretch.n_times - 1, _BLOCK):
        stop = min(start + _BLOCK + 1, stretch.n_times)
        mixed = mixtures @ read_checked(stretch, ch_names, start, stop)
        sketch[:, start : stop - 1] = np.diff(mixed)
    return sketch
