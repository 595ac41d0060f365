"""The state-space model that EM fits: the data, what is fixed and what is estimated."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class Batch:
    """Segments of similar length, which are filtered together."""

    data: np.ndarray  # (n_times, n_segments, n_dims): padded with zeros at the end
    valid: np.ndarray  # (n_times, n_segments) of bool: false in the padding
    sign: int  # 1 if the batch adds to the likelihood, -1 if it is taken out of it


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """Whitened data inside the span of the lead field."""

    batches: tuple[Batch, ...]  # the samples
    n_samples: int  # how many samples the likelihood scores
    covariance: np.ndarray  # (n_dims, n_dims): their mean outer product
    n_outside: int  # dimensions outside the span, which hold sensor noise alone
    outside_power: float  # the summed variance of those dimensions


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


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSpace:
    """What EM is given: the data, the lead field, the penalty and the tolerance."""

    observations: Observations  # the data
    #: (n_dims, n_states): the field of each state. The states of a patch are adjacent.
    gain: np.ndarray
    #: States in each patch. A patch of lower rank is padded with zero fields.
    n_modes: int
    #: Weight of the penalty, against the log-likelihood of one sample.
    penalty: float = 0.0
    #: {"l1", "l2"}: whether the penalty is the sum of the coefficients' sizes, or half
    #: the sum of their squares.
    norm: str = "l1"
    #: Rise of the objective in an iteration, in nats a sample, at which a fit ends.
    tolerance: float = 1e-5
    #: (n_states, order, n_states) of bool: the coefficients that are held at zero,
    #: ``[target, lag, source]``.
    excluded: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters:
    """An estimate of the model.

    Under a sparse penalty most states drive nothing, not even themselves. They are
    part of the model, but the filter need not carry their past.
    """

    #: (n_sources,) of int: the states whose past is carried, in rising order.
    sources: np.ndarray
    coefs: np.ndarray  # (n_states, order, n_sources): indexed ``[target, lag, source]``
    #: (n_blocks, block_size, block_size): the diagonal blocks of ``Q``: one for each
    #: state, or one for each patch.
    innovations: np.ndarray
    noise: float  # variance of the sensor noise

    @property
    def order(self) -> int:
        """The number of lags."""
        return self.coefs.shape[1]

    @property
    def stacked(self) -> np.ndarray:
        """The coefficients as ``[A_1 ... A_K]``."""
        return self.coefs.reshape(len(self.coefs), -1)

    def carrying_all(self) -> "Parameters":
        """Return the same model, with every state as a source."""
        n_states = len(self.coefs)
        coefs = np.zeros((n_states, self.order, n_states))
        coefs[:, :, self.sources] = self.coefs
        return replace(self, sources=np.arange(n_states), coefs=coefs)

    def pruned(self) -> "Parameters":
        """Return the same model, without the sources that drive nothing."""
        used = self.coefs.any(axis=(0, 1))
        coefs = np.compress(used, self.coefs, axis=2)
        return replace(self, sources=self.sources[used], coefs=coefs)

    def with_order(self, order: int) -> "Parameters":
        """Return the model with lags cut off, or lags of zeros added."""
        padding = ((0, 0), (0, max(order - self.order, 0)), (0, 0))
        return replace(self, coefs=np.pad(self.coefs[:, :order], padding))


def block_product(blocks: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ``block_diagonal(blocks) @ matrix``."""
    if blocks.shape[1] == 1:
        return blocks[:, 0] * matrix
    return (blocks @ matrix.reshape(*blocks.shape[:2], -1)).reshape(matrix.shape)


def block_diagonal(blocks: np.ndarray) -> np.ndarray:
    """Return the matrix that has ``blocks`` on its diagonal."""
    return block_product(blocks, np.eye(len(blocks) * blocks.shape[1]))


def diagonal_blocks(left: np.ndarray, right: np.ndarray, size: int) -> np.ndarray:
    """Return the diagonal blocks of ``left @ right.T``."""
    shape = (len(left) // size, size, left.shape[1])
    return left.reshape(shape) @ right.reshape(shape).mT
