"""Spans in which an amplifier recorded nothing, such as the padding of an EDF file."""

from collections.abc import Sequence

import numpy as np

from ._segments import Stretch

_MIN_DURATION = 0.1  # s; a live recording never stands still on all channels so long
_BLOCK = 2**14  # samples read at once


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
    return spans[spans[:, 1] - spans[:, 0] >= _MIN_DURATION * stretch.sfreq]
