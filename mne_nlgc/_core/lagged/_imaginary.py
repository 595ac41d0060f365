"""The imaginary part of the cross-spectrum, whitened by the real part.

Two coupled sources with the fields ``a`` and ``b`` add ``phi(f) (a b' - b a')`` to it,
whatever their delay. Independent sources add only noise, of known size.
"""

from dataclasses import dataclass

import numpy as np

from .._independent import matrix_power
from .._model import Recording
from .._windows import N_BLOCKS, Windows, band_bins, make_windows, smooth, window_length

#: The longest delay in s, and the fewest lags that are allowed for it.
MAX_DELAY, MIN_LAGS = 0.2, 10
#: A window is this many times the longest delay, whose trace it would otherwise blur.
WINDOW_FACTOR = 5
#: With so many Hann windows over each sample, it hardly matters where they start.
OVERLAP = 4
#: Added to the real part, as a share of its mean eigenvalue. Without it, a field that
#: is slightly wrong would cancel its own source.
RIDGE = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class ImaginaryPart:
    """What changes its sign when time is reversed. Arrays are (n_freqs, d, d).

    Attributes
    ----------
    windows : Windows
        The Fourier coefficients that it comes from.
    real : ndarray
        The real part, not whitened.
    whitener : ndarray
        Symmetric.
    values : ndarray
        The whitened imaginary part.
    noise : ndarray
        Without coupling, ``a' values b`` has the variance ``(a' noise a) (b' noise b)``
        for orthogonal ``a`` and ``b``.
    """

    windows: Windows
    real: np.ndarray
    whitener: np.ndarray
    values: np.ndarray
    noise: np.ndarray

    def filters(self, fields: np.ndarray) -> np.ndarray:
        """Return real filters that pass one field each, (n_freqs, n_fields, d)."""
        return np.linalg.pinv(self.whitener @ fields, 1e-6) @ self.whitener


def longest_lag(sfreq: float) -> int:
    """Return the samples in the longest delay that is looked for."""
    return max(MIN_LAGS, round(MAX_DELAY * sfreq))


def _length(recording: Recording) -> int:
    return window_length(recording, WINDOW_FACTOR * longest_lag(recording.sfreq))


def can_fit(recording: Recording) -> bool:
    """Return whether there are windows for every block, and a few frequencies."""
    length = _length(recording)
    if len(band_bins(recording, length)) < 3:
        return False
    lengths = np.array([segment.shape[1] for segment in recording.segments])
    return bool(np.sum((2 * lengths // length - 1).clip(0)) >= N_BLOCKS)


def imaginary_part(recording: Recording, projection: np.ndarray) -> ImaginaryPart:
    """Return that of a recording, in the dimensions of ``projection``."""
    windows = make_windows(recording, projection, _length(recording), OVERLAP)
    spectrum = windows.fourier @ windows.fourier.conj().mT
    real, n_dims = smooth(spectrum.real), len(projection)
    mean = np.trace(real, axis1=1, axis2=2)[:, None, None] / n_dims
    whitener = matrix_power(real + RIDGE * mean * np.eye(n_dims), -0.5)
    return ImaginaryPart(
        windows=windows,
        real=spectrum.real,
        whitener=whitener,
        values=whitener @ spectrum.imag @ whitener * np.sqrt(2 * windows.count),
        noise=whitener @ real @ whitener,
    )


def signal_to_noise(squares: np.ndarray) -> np.ndarray:
    """Return the power over the noise that squared z-scores show, by frequency."""
    return (smooth(squares) - 1).clip(0.02)  # never 0, which could not grow again
