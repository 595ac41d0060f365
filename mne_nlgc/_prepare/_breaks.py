"""Breaks in time: those that annotations mark, and jumps that nothing marks."""

import math
import re

import mne
import numpy as np

from ._edf import annotations_with_gaps

# As MNE, EEGLAB, BrainVision, EDF+ and Nihon Kohden name them. An export to
# BrainVision puts a type such as "Comment/" before the name.
_JOIN = re.compile(
    r"(^|/)\s*((bad[ _]|edge[ _])?boundary$|-99(\.0)?$|new segment|dc correction"
    r"|recording (starts|ends)|(segment: )?rec start)",
    re.IGNORECASE,
)
_BAD = re.compile(r"(comment/)?(bad|edge)", re.IGNORECASE)
_JUMP = 6.0  # times the usual change from one sample to the next
_SETTLING = 0.2  # s, over which a low-pass or a resampler spreads a step
_LOUD = 4.0  # times the usual distance from the median level
_CONTEXT = 60.0  # s, from which that distance is taken


def marks_break(description: str) -> bool:
    """Tell whether an annotation is of a bad span or a join."""
    return bool(_BAD.match(description) or _JOIN.search(description))


def clean_spans(raw: mne.io.BaseRaw, start: int, stop: int) -> list[tuple[int, int]]:
    """Return the ranges of samples between annotations of bad spans and joins."""
    sfreq, gaps = raw.info["sfreq"], []
    for onset, duration, text in annotations_with_gaps(raw):
        if _BAD.match(text):
            gaps.append((round(onset * sfreq), round((onset + duration) * sfreq)))
        elif _JOIN.search(text):  # EEGLAB's duration is that of what was cut out
            gaps.append((_sample_after(onset * sfreq),) * 2)
    spans = []
    for first, last in [*sorted(gaps), (stop, stop)]:
        if start < min(first, stop):
            spans.append((start, min(first, stop)))
        start = max(start, last)
    return spans


def joins_in_trials(epochs: mne.BaseEpochs, start: int, stop: int) -> list[list[int]]:
    """Return, for each trial, the samples after ``start`` that follow a join."""

    def is_join(text: str) -> bool:
        return bool(_JOIN.search(text)) or text.lower().startswith(("edge", "bad_acq"))

    notes, sfreq = epochs.annotations, epochs.info["sfreq"]
    if notes is None or not any(map(is_join, notes.description)):
        return [[] for _ in epochs.events]
    joins = []
    for own in epochs.get_annotations_per_epoch():
        samples = {
            _sample_after((onset - epochs.times[start]) * sfreq)
            for onset, _, text in own
            if is_join(text)
        }
        joins.append(sorted(n for n in samples if 0 < n < stop - start))
    return joins


def steady_spans(
    changes: np.ndarray, sfreq: float, joined: tuple[bool, bool]
) -> list[tuple[int, int]]:
    """Return the ranges of samples between jumps, given the samples' differences.

    A jump is one sudden change that lasts, as where runs with different offsets meet.
    ``joined`` says which ends lie at a marked break, where a filter may have spread
    such a step into the data.
    """
    start, stop = 0, changes.shape[1] + 1
    reach = min(max(round(_SETTLING * sfreq), 4), stop // 8)
    if reach < 4:
        return [(start, stop)]
    size = np.sqrt(np.einsum("ij,ij->j", changes, changes))
    if not (usual := np.median(size)):
        return [(start, stop)]
    large = np.flatnonzero(size > _JUMP * usual)
    if joined[0]:
        start = int(large[large < reach].max(initial=-1)) + 1
        start += _ringing(changes[:, start:], sfreq)
    if joined[1]:
        stop = int(large[large >= stop - 1 - reach].min(initial=stop - 1)) + 1
        stop -= _ringing(changes[:, start : stop - 1][:, ::-1], sfreq)
    edges = [start]
    for index in large[(large >= start + reach) & (large < stop - 1 - reach)].tolist():
        around = slice(index - reach, index + reach + 1)
        if size[index] > 3 * np.sort(size[around])[-2]:
            level = np.cumsum(changes[:, around], axis=1)
            shift = level[:, reach:].mean(axis=1) - level[:, :reach].mean(axis=1)
            if np.linalg.norm(shift - changes[:, index]) < size[index] / 2:
                edges.append(index + 1)
    return list(zip(edges, [*edges[1:], stop]))


def _ringing(changes: np.ndarray, sfreq: float) -> int:
    """Return how many of the first samples hold a step that a high-pass has spread."""
    level = np.cumsum(changes[:, : round(_CONTEXT * sfreq)], axis=1)
    size = np.linalg.norm(level - np.median(level, axis=1, keepdims=True), axis=0)
    if size[0] <= _LOUD * (usual := np.median(size)):
        return 0
    # The filter's later lobes hide in the data, and last several times as long.
    return min(5 * int(np.argmax(size <= 2 * usual)), len(size) // 4)


def _sample_after(position: float) -> int:
    """Round up, since EEGLAB marks a join halfway between two samples."""
    return math.ceil(position - 0.25)
