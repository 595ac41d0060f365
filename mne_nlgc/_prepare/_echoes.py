"""Copies that can be noticed but not taken out: glued together, or filtered since."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from .._utils._logging import warn
from ._segments import Stretch

_RATE = 200.0  # Hz, above which the search is thinned
_PROBE = (24, 128)  # the fewest and the most samples that are sought
_N_PROBES = 20
_AGREEMENT = 0.6  # of signs; a copy that is half a sample off has about 0.7
_DEVIATIONS = 7.0  # above the other shifts, which a rhythm or line noise makes vary


def warn_of_echoes(
    stretches: Sequence[Stretch], sketches: Sequence[np.ndarray]
) -> None:
    """Warn if two of some short probes of the data recur elsewhere in them."""
    step = max(int(min(stretch.sfreq for stretch in stretches) // _RATE), 1)
    parts = [_smooth(sketch, step) for sketch in sketches]
    lengths = np.array([part.shape[1] for part in parts])
    size = min(int(np.median(lengths)) // 4, _PROBE[1])
    if size < _PROBE[0]:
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
        n_found += match.max() > max(_AGREEMENT, _DEVIATIONS * match.std())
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
