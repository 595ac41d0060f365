"""The response that trials share, whose differences in latency look like links."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import fft, special

from .._utils._logging import logger, warn

_ALPHA = 1e-6


def group_trials(conditions: Sequence[Hashable | None]) -> list[list[int]]:
    """Return the indices of the trials of each condition that has at least two."""
    groups: dict[Hashable, list[int]] = {}
    for index, condition in enumerate(conditions):
        if condition is not None:
            groups.setdefault(condition, []).append(index)
    return [group for group in groups.values() if len(group) > 1]


def decide_evoked(
    option: bool | str,
    segments: Sequence[np.ndarray],
    conditions: Sequence[Hashable | None],
    band: tuple[float, float] = (0.0, 0.5),
) -> bool:
    """Return whether to subtract the evoked response, and tell the user."""
    groups = group_trials(conditions)
    if option is True and not groups:
        raise ValueError(
            "remove_evoked=True needs Epochs with at least two trials of one event. "
            "Leave it out for continuous data."
        )
    found = option is True or has_evoked(segments, groups, band)
    if found and option:
        logger.info("Removing the evoked response of each kind of event")
    elif found:
        warn(
            "The trials share an evoked response, which remove_evoked=False leaves in. "
            "A difference in its latency will look like a link. Leave the option out, "
            "or skip the response with tmin."
        )
    elif groups:
        logger.info("Found no evoked response, so none is removed")
    grouped = {index for group in groups for index in group}
    alone = [
        None if condition is None or index in grouped else segment.shape[1]
        for index, (condition, segment) in enumerate(zip(conditions, segments))
    ]
    stays = found and option and any(alone)
    if stays or has_evoked(segments, group_trials(alone), band):
        warn(
            "The evoked response stays in the trials that are the only one of their "
            "event, and can look like a link. Drop them, or give trials that share a "
            "response one event code in one Epochs (mne.epochs.combine_event_ids)."
        )
    return bool(found and option)


def has_evoked(
    segments: Sequence[np.ndarray], groups: list[list[int]], band: tuple[float, float]
) -> bool:
    """Test whether trials are phase-locked; ``band`` is in cycles a sample.

    Without locking, the share ``r`` of one Fourier coefficient's power that lies in the
    mean of ``n`` trials makes ``-(n - 1) log(1 - r)`` exponential, and their sum gamma.
    """
    surprises = []
    for group in groups:
        trials = np.array([segments[index] for index in group])
        n_times = trials.shape[-1]
        # Differences flatten the spectrum, so that coefficients are nearly independent.
        fourier = fft.rfft(np.diff(trials))
        freqs = fft.rfftfreq(n_times - 1)
        fourier = fourier[..., (freqs > band[0]) & (freqs < band[1])]
        power = np.mean(np.abs(fourier) ** 2, axis=0) + np.finfo(float).tiny
        share = np.abs(fourier.mean(axis=0)) ** 2 / power
        surprises.append(-(len(group) - 1) * np.log1p(-np.minimum(share, 1 - 1e-12)))
    if not surprises or not (pooled := np.hstack(surprises)).size:
        return False
    pvalues = special.gammaincc(pooled.shape[1], pooled.sum(axis=1))
    return bool(pvalues.min() * len(pvalues) < _ALPHA)


def subtract_evoked(segments: list[np.ndarray], groups: list[list[int]]) -> None:
    """Subtract each group's mean from its trials, in place."""
    for group in groups:
        mean = sum(segments[index] for index in group) / len(group)
        for index in group:
            segments[index] -= mean
        if np.linalg.norm(segments[group[0]]) <= 1e-6 * np.linalg.norm(mean):
            raise ValueError(
                f"{len(group)} trials of one event are identical, so nothing is left "
                "without their evoked response. Pass each trial once."
            )


def independent_trials(
    segments: list[np.ndarray], groups: list[list[int]]
) -> list[np.ndarray]:
    """Return one trial fewer for each group, once its mean has been subtracted.

    The ``n`` residuals hold only ``n - 1`` trials' worth of evidence, and counting them
    all would inflate every deviance. A Householder reflection turns them into ``n - 1``
    uncorrelated trials with the same sums of squares and products.
    """
    kept = dict(enumerate(segments))
    for *others, last in groups:
        share = kept.pop(last) / (np.sqrt(len(others) + 1) + 1)
        for index in others:
            kept[index] = kept[index] - share
    return list(kept.values())
