"""The data as the Kalman smoother takes them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class Batch:
    """Segments of similar length, which are filtered together.

    Attributes
    ----------
    data : ndarray, shape (n_times, n_segments, n_dims)
        Padded with zeros at the end.
    valid : ndarray of bool, shape (n_times, n_segments)
        False in the padding.
    sign : int
        1 if the batch adds to the likelihood, -1 if it is taken out of it.
    """

    data: np.ndarray
    valid: np.ndarray
    sign: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """Whitened data inside the span of the lead field.

    Attributes
    ----------
    batches : tuple of Batch
        The samples.
    n_samples : int
        How many samples the likelihood scores.
    covariance : ndarray, shape (n_dims, n_dims)
        Their mean outer product.
    n_outside : int
        Dimensions outside the span, which hold sensor noise alone.
    outside_power : float
        The summed variance of those dimensions.
    """

    batches: tuple[Batch, ...]
    n_samples: int
    covariance: np.ndarray
    n_outside: int
    outside_power: float


def make_batch(segments: Sequence[np.ndarray], sign: int = 1) -> Batch:
    """Stack segments of shape (n_dims, n_times)."""
    lengths = np.array([segment.shape[1] for segment in segments])
    data = np.zeros((lengths.max(), len(segments), len(segments[0])))
    for index, segment in enumerate(segments):
        data[: lengths[index], index] = segment.T
    return Batch(data=data, valid=np.arange(len(data))[:, None] < lengths, sign=sign)


def group_by_length(segments: Sequence[np.ndarray]) -> list[list[int]]:
    """Return the indices of the segments in each batch; padding at most doubles one."""
    groups = defaultdict(list)
    for index, segment in enumerate(segments):
        groups[segment.shape[1].bit_length()].append(index)
    return list(groups.values())


def observe(
    segments: Sequence[np.ndarray], projection: np.ndarray, n_given: int
) -> Observations:
    """Project the segments, and condition on the first ``n_given`` samples of each.

    A steady-state filter predicts a segment's first samples as if it had seen a past
    of zeros. Scoring those errors would bias the fit to short trials, so their
    likelihood is subtracted again, as one more batch.
    """
    segments = [segment for segment in segments if segment.shape[1] > n_given]
    inside = [projection @ segment for segment in segments]
    batches = [
        make_batch([inside[i] for i in group]) for group in group_by_length(inside)
    ]
    if n_given:
        batches.append(make_batch([segment[:, :n_given] for segment in inside], -1))

    scored = np.hstack([segment[:, n_given:] for segment in inside])
    n_samples = scored.shape[1]
    covariance = scored @ scored.T / n_samples
    power = sum(np.sum(segment[:, n_given:] ** 2) for segment in segments) / n_samples
    n_outside = projection.shape[1] - len(projection)
    return Observations(
        batches=tuple(batches),
        n_samples=n_samples,
        covariance=covariance,
        n_outside=n_outside,
        outside_power=max(power - np.trace(covariance), 0.0) if n_outside else 0.0,
    )
