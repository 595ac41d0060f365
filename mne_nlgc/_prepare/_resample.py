"""Lowering the rate of a stretch of data, one chunk at a time.

The filter is an ideal low-pass at the new Nyquist frequency. It is the same for every
channel and delays nothing, so it creates no lag between channels, and it leaves white
noise white, which a roll-off would not. The chunks lie symmetrically in the stretch, so
that reversing time commutes with it.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import fft

MAINS = (50.0, 60.0)  # Hz
_CHUNK = 1200  # new samples
_MAX_CHUNK = 2**15  # old samples
_MARGIN = 50  # new samples on each side of a chunk, over which it fades out
_EXTENSION = 0.2  # s; holds whole cycles of both mains frequencies
_BLOCK = 2**18  # values that are transformed together, to stay in the cache


def resampled_length(n_times: int, old: float, new: float) -> int:
    """Return how many samples at the rate ``new`` lie within ``n_times`` old ones."""
    return math.floor((n_times - 1) * new / old + 1e-6) + 1


def centred_start(n_times: int, old: float, new: float) -> float:
    """Return the time in s of the first new sample, if both ends lose equally much."""
    return ((n_times - 1) / old - (resampled_length(n_times, old, new) - 1) / new) / 2


def resample(
    read: Callable[[int, int], np.ndarray],
    shape: tuple[int, int],
    old: float,
    new: float,
    begin: float = 0.0,
) -> np.ndarray:
    """Return data at the rate ``new``, from ``begin`` s after their first sample.

    ``read(start, stop)`` gives a part of the data, whose whole has ``shape``
    (n_channels, n_times) and the rate ``old``.
    """
    n_channels, n_times = shape
    step, n_new = old / new, resampled_length(n_times, old, new)
    out = np.empty((n_channels, n_new))
    size = max(min(_CHUNK, int(_MAX_CHUNK / step)), 4 * _MARGIN)
    edges = range(0, max((n_new - size // 2) // 2, 1), size)
    fade = _fade(int(_MARGIN * step))
    for first, last in pairwise([*edges, *(n_new - edge for edge in edges[::-1])]):
        if step == 1:
            out[:, first:last] = read(first, last)
            continue
        ends = begin * old + np.array([first, last - 1]) * step
        start = max(math.floor(ends[0] + 1e-6) - len(fade), 0)
        stop = min(math.ceil(ends[1] - 1e-6) + len(fade) + 1, n_times)
        window = np.ones(stop - start)
        if start > 0:
            window[: len(fade)] = fade[::-1]
        if stop < n_times:
            window[-len(fade) :] = fade
        part = out[:, first:last]
        _interpolate(read(start, stop), window, old, ends[0] - start, step, part)
    return out


def _interpolate(
    data: np.ndarray,
    window: np.ndarray,
    sfreq: float,
    offset: float,
    step: float,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with the low-passed data at the samples ``offset + k * step``."""
    n_times = data.shape[1]
    n_added = min(round(_EXTENSION * sfreq), n_times - 1)
    n_fft = fft.next_fast_len(n_times + 2 * n_added, real=True)
    n_kept = math.ceil(n_fft / step / 2)
    shift = np.exp(2j * np.pi * np.arange(n_kept) * (offset + n_added) / n_fft)
    shift[1:] *= 2  # for the negative frequencies
    # The chirp transform sums a Fourier series on any regular grid, so the ratio of
    # the two rates need not be a simple fraction.
    evaluate = _chirp_transform(n_kept, out.shape[1], step / n_fft)
    n_rows = max(_BLOCK // n_fft, 8)
    for row in range(0, len(data), n_rows):
        rows = data[row : row + n_rows]
        mean = rows.mean(axis=1, keepdims=True)
        padded = np.zeros((len(rows), n_fft))
        centred = np.subtract(rows, mean, out=padded[:, n_added : n_added + n_times])
        centred *= window
        padded[:, :n_added] = _extend(centred[:, : n_added + 1], sfreq)[:, ::-1]
        after = _extend(centred[:, ::-1][:, : n_added + 1], sfreq)
        padded[:, n_added + n_times : 2 * n_added + n_times] = after
        series = fft.rfft(padded)[:, :n_kept] * shift
        out[row : row + n_rows] = evaluate(series).real / n_fft + mean


@lru_cache(maxsize=4)
def _chirp_transform(
    n_terms: int, n_points: int, cycles: float
) -> Callable[[np.ndarray], np.ndarray]:
    from scipy.signal import CZT  # slow to import, and most data at 50 Hz never need it

    return CZT(n_terms, n_points, np.exp(2j * np.pi * cycles))


def _extend(edge: np.ndarray, sfreq: float) -> np.ndarray:
    """Continue data outwards from ``edge[:, 0]``, and fade them out.

    The data are mirrored, but line noise carries on in phase: mirrored, it would have
    a kink at the end of every trial, which spreads over all frequencies.
    """
    fit, correction, fade = _edge_operators(edge.shape[1], sfreq)
    return (edge[:, 1:] + edge @ fit @ correction) * fade


@lru_cache(maxsize=4)
def _edge_operators(n_times: int, sfreq: float) -> tuple[np.ndarray, ...]:
    times = np.arange(n_times) / sfreq
    freqs = np.outer(MAINS, [1, 2, 3]).ravel()
    phases = 2 * np.pi * np.outer(times, freqs[freqs < sfreq / 2])
    trend = np.vander(np.linspace(-1, 1, n_times), 3)
    basis = np.hstack([np.sin(phases), np.cos(phases), trend])
    # A mirror continues the cosines as they are, and gives the sines the wrong sign.
    fit = np.linalg.pinv(basis, rcond=0.05)[: phases.shape[1]].T
    return fit, -2 * np.sin(phases[1:]).T, _fade(n_times - 1)


def _fade(n_times: int) -> np.ndarray:
    return np.cos(np.pi / 2 * np.arange(1, n_times + 1) / (n_times + 1)) ** 2
