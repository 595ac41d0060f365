"""Fourier coefficients of short windows, weighted so that bursts count for less."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ._model import Recording

#: Stretches of a recording that are left out, or reversed in time, one by one.
N_BLOCKS = 20
#: How much the overlap of Hann windows adds to the variance of their mean.
_OVERLAP = 1 + 2 / 36


@dataclass(frozen=True, kw_only=True, eq=False)
class Windows:
    """A recording's Fourier coefficients inside its band.

    Attributes
    ----------
    fourier : ndarray of complex, shape (n_freqs, n_dims, n_windows)
        Weighted so that all windows and all frequencies are about equally loud.
    bins : ndarray of int, shape (n_freqs,)
        The frequencies, in cycles a window.
    length : int
        Samples in a window; even.
    level : ndarray, shape (n_freqs,)
        Turns a sum over the windows back into the spectrum of a typical window, in
        which unit white noise has 1.
    """

    fourier: np.ndarray
    bins: np.ndarray
    length: int
    level: np.ndarray

    @property
    def count(self) -> float:
        """Independent coefficients at each frequency."""
        return self.fourier.shape[2] / _OVERLAP

    def real_spectrum(self) -> np.ndarray:
        """Return the real part of the summed cross-spectrum, (n_freqs, d, d)."""
        return _real_spectrum(self.fourier)

    def blocks(self) -> np.ndarray:
        """Return the cross-spectrum of each block, (n_blocks, n_freqs, d, d)."""
        parts = np.array_split(self.fourier, min(N_BLOCKS, self.fourier.shape[2]), 2)
        return np.array([part @ part.conj().mT for part in parts])


def smooth(values: np.ndarray) -> np.ndarray:
    """Average each frequency, on the first axis, with its two neighbours."""
    return ndimage.uniform_filter1d(values, 3, axis=0, mode="nearest")


def window_length(recording: Recording, wanted: int) -> int:
    """Return ``wanted``, or less if most of the data lie in shorter segments."""
    lengths = np.sort([segment.shape[1] for segment in recording.segments])
    typical = lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)]
    return int(min(wanted, typical)) // 2 * 2


def band_bins(recording: Recording, length: int) -> np.ndarray:
    """Return the frequencies to analyse, in cycles a window of ``length`` samples."""
    # The window's mean leaks into one cycle, and the Nyquist coefficient is real.
    bins = np.arange(2, length // 2)
    freqs = bins * recording.sfreq / length
    inside = (freqs >= recording.band[0]) & (freqs <= recording.band[1])
    for low, high in recording.stop_bands:
        inside &= (freqs < low) | (freqs > high)
    return bins[inside]


def window_fourier(
    recording: Recording, projection: np.ndarray, length: int
) -> np.ndarray:
    """Return the unweighted coefficients at `band_bins`, in half-overlapping windows.

    The shape is (n_freqs, n_dims, n_windows). No window crosses a segment's end.
    """
    taper = np.sin(np.pi * np.arange(length) / length) ** 2
    taper /= np.linalg.norm(taper)
    bins, parts = band_bins(recording, length), []
    # Sorted by content, so that the order of the trials does not matter.
    for segment in sorted(recording.segments, key=lambda own: float(np.vdot(own, own))):
        if segment.shape[1] >= length:
            view = np.lib.stride_tricks.sliding_window_view
            windows = view(projection @ segment, length, axis=1)[:, :: length // 2]
            parts.append(fft.rfft(windows * taper)[..., bins].transpose(2, 0, 1))
    return np.ascontiguousarray(np.concatenate(parts, axis=2))


def make_windows(recording: Recording, projection: np.ndarray, length: int) -> Windows:
    """Transform and weight a recording, in the dimensions of ``projection``."""
    fourier = window_fourier(recording, projection, length)
    _, n_dims, n_windows = fourier.shape
    real = _real_spectrum(fourier)
    total = np.trace(real, axis1=1, axis2=2)[:, None, None]
    shape = smooth(real / total) + 1e-10 * np.eye(n_dims) / n_dims
    whitened = np.linalg.inv(shape * total) @ fourier.view(float)
    loudness = smooth(np.vecdot(fourier.mT, whitened.view(complex).mT).real)
    typical = np.median(loudness, axis=1, keepdims=True)
    # A window that is nearly flat must not be blown up to the size of the rest.
    fourier /= np.sqrt(np.maximum(loudness / typical, 0.1))[:, None]

    real, level = _real_spectrum(fourier), total[:, 0, 0]
    for _ in range(3):
        mean = np.mean(real / level[:, None, None], axis=0)
        level = np.einsum("ij,fji->f", np.linalg.pinv(mean, 1e-12), real) / n_dims
    level *= np.trace(mean) / n_dims
    return Windows(
        fourier=fourier / np.sqrt(level)[:, None, None],
        bins=band_bins(recording, length),
        length=length,
        level=level / n_windows,
    )


def _real_spectrum(fourier: np.ndarray) -> np.ndarray:
    return fourier.view(float) @ fourier.view(float).mT
