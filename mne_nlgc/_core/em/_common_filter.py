"""The filter that all channels share, and its removal."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_MAX_TAPS = 80
_MAX_LOSS = 0.1  # share of the samples that the filter may use up
#: Of the principal components, in falling order: those just below the strong signals.
_QUIET = slice(14, 28)


def fit_whitening_filter(segments: Sequence[np.ndarray]) -> np.ndarray:
    """Return the causal filter that whitens the background; the BIC sets its length.

    Granger causality is the same before and after a filter that is applied to every
    signal, but the state-space model needs its noise to be white.
    """
    # Components of coloured data are chosen for their power at a few frequencies, which
    # biases the filter. Those of data that it has whitened are not.
    taps = _fit_taps(segments, segments)
    return _fit_taps(segments, apply_filter(segments, taps)) if len(taps) > 1 else taps


def _fit_taps(
    segments: Sequence[np.ndarray], guide: Sequence[np.ndarray]
) -> np.ndarray:
    """Whiten ``segments`` along the quiet principal components of ``guide``."""
    lengths = [segment.shape[1] for segment in segments]
    n_taps = min(_MAX_TAPS, int(_MAX_LOSS * np.mean(lengths)))
    axes = np.linalg.eigh(sum(part @ part.T for part in guide)).eigenvectors.T[::-1]
    quiet = axes[min(_QUIET.start, len(axes) // 2) : _QUIET.stop]
    gram, count = np.zeros((n_taps + 1, n_taps + 1)), 0
    for segment in segments:
        if segment.shape[1] > n_taps:
            for windows in sliding_window_view(quiet @ segment, n_taps + 1, axis=1):
                past = windows[:, ::-1].copy()
                gram += past.T @ past
                count += len(past)
    # The ridge keeps the filter from raising an empty band's rounding errors.
    gram += 1e-10 * gram[0, 0] * np.eye(len(gram))
    filters = [np.linalg.inv(gram[:n, :n])[0] for n in range(1, len(gram) + 1)]
    bic = [len(taps) * np.log(count) - count * np.log(taps[0]) for taps in filters]
    taps = filters[int(np.argmin(bic))]
    return taps * np.sqrt(count / taps[0])


def apply_filter(segments: Sequence[np.ndarray], taps: np.ndarray) -> list[np.ndarray]:
    """Filter each segment, and keep the samples whose whole past is inside it."""
    return [
        sliding_window_view(segment, len(taps), axis=1) @ taps[::-1]
        for segment in segments
        if segment.shape[1] >= len(taps)
    ]


def filter_gain(taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies in cycles a sample, and the filter's power gain at each."""
    size = 8 * (len(taps) - 1) + 1
    return np.fft.rfftfreq(size), np.abs(np.fft.rfft(taps, size)) ** 2
