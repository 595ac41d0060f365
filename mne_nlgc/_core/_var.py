"""Autoregressions: their poles, their regressors, and shuffled copies of those."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Ten blocks have 3.6 million orders, so that a surrogate is hardly ever the original.
_MIN_TRIALS = 10
# More blocks would add nothing to a test, and shorter ones keep less autocorrelation.
_BLOCK_COUNTS = range(20, 41)
MIN_SAMPLES = _BLOCK_COUNTS[0]
_CHUNK = 4096  # samples whose lags are stacked at a time


def companion(stacked: np.ndarray) -> np.ndarray:
    """Return the transition matrix for the coefficients ``[A_1 ... A_K]``."""
    n_signals, size = stacked.shape
    return np.vstack([stacked, np.eye(size - n_signals, size)])


def spectral_radius(coefs: np.ndarray) -> float:
    """Return the size of the largest pole of ``coefs[lag, target, source]``."""
    if not coefs.size:
        return 0.0
    return float(np.abs(np.linalg.eigvals(companion(np.hstack(list(coefs))))).max())


def lagged_products(series: np.ndarray, valid: np.ndarray, order: int) -> np.ndarray:
    """Sum the outer products of ``[x_t, ..., x_(t-K)]`` over the valid samples.

    ``series`` has the shape (order + n_times, n_segments, n_states), and ``valid``
    the shape (n_times, n_segments).
    """
    n_times, n_segments = valid.shape
    size = (order + 1) * series.shape[2]
    total = np.zeros((size, size))
    step = max(_CHUNK // n_segments, 1)
    for start in range(0, n_times, step):
        stop = min(start + step, n_times)
        lags = [series[start + k : stop + k] for k in range(order, -1, -1)]
        stacked = np.concatenate(lags, axis=2).reshape(-1, size)
        stacked[~valid[start:stop].ravel()] = 0
        total += stacked.T @ stacked
    return total


def embed(segments: Sequence[np.ndarray], max_lag: int) -> np.ndarray:
    """Return every sample that has ``max_lag`` others before it, with those others.

    ``segments`` are unbroken stretches (n_signals, n_times), each longer than
    ``max_lag``. No lag spans two of them. The result is ``[signal, lag, sample]``. Each
    of its series has zero mean, which stands in for the intercept of any regression.
    """
    windows = [sliding_window_view(part, max_lag + 1, axis=1) for part in segments]
    lagged = np.concatenate([w[..., ::-1].transpose(0, 2, 1) for w in windows], axis=2)
    lagged = np.ascontiguousarray(lagged)
    lagged -= lagged.mean(axis=2, keepdims=True)
    return lagged


@dataclass(frozen=True, kw_only=True)
class Blocks:
    """Equal runs of embedded samples, which a surrogate puts in another order.

    Samples after the last block stay where they are, which costs a little power and
    no validity.
    """

    count: int
    length: int  # samples in each block
    n_samples: int  # the number of samples, inside a block or not
    #: The number of samples a trial, if each block consists of whole trials. A
    #: surrogate then keeps whatever is locked to their start.
    trial_length: int | None

    @classmethod
    def of(cls, segments: Sequence[np.ndarray], max_lag: int) -> "Blocks":
        """Cut ``embed(segments, max_lag)`` between trials, if there are enough."""
        lengths = [segment.shape[1] - max_lag for segment in segments]
        whole_trials = len(lengths) >= _MIN_TRIALS and len(set(lengths)) == 1
        unit = lengths[0] if whole_trials else 1
        n_units = sum(lengths) // unit
        count = min(n_units, min(_BLOCK_COUNTS, key=lambda count: n_units % count))
        return cls(
            count=count,
            length=n_units // count * unit,
            n_samples=sum(lengths),
            trial_length=unit if whole_trials else None,
        )

    def draw(self, n_permutations: int, rng: np.random.Generator) -> np.ndarray:
        """Return random orders of the blocks, of shape (n_permutations, count)."""
        return rng.permuted(np.tile(np.arange(self.count), (n_permutations, 1)), axis=1)

    def samples(self, order: np.ndarray) -> np.ndarray:
        """Return the order of the samples that one order of the blocks implies."""
        moved = order[:, np.newaxis] * self.length + np.arange(self.length)
        return np.concatenate([moved.ravel(), np.arange(moved.size, self.n_samples)])


def permutation_pvalue(observed: np.ndarray | float, null: np.ndarray) -> np.ndarray:
    """Return the share of values as large as ``observed``, counting itself as one.

    The permutations are on the first axis of ``null``.
    """
    return (1 + np.sum(null >= observed, axis=0)) / (1 + len(null))
