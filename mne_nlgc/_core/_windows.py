"""Fourier coefficients of short windows, weighted so that bursts count for less.

Windows and blocks lie symmetrically in each segment. Reversing time thus conjugates the
cross-spectra exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ._model import Recording

#: Stretches of a recording that are left out, or reversed in time, one by one.
N_BLOCKS = 20
#: A sum of squares over bins varies this much more than if they were independent,
#: since neighbouring bins of a Hann window share 4/9 of their variance.
BIN_OVERLAP = 1 + 2 * (4 / 9) ** 2
_BATCH = 256  # windows that are transformed at once, which bounds the memory


@dataclass(frozen=True, kw_only=True, eq=False)
class Windows:
    """A recording's Fourier coefficients inside its band."""

    #: (n_freqs, n_dims, n_windows) of complex: weighted so that all windows and all
    #: frequencies are about equally loud.
    fourier: np.ndarray
    bins: np.ndarray  # (n_freqs,) of int: the frequencies, in cycles a window
    length: int  # samples in a window; even
    #: (n_freqs,): turns a sum over the windows back into the spectrum of a typical
    #: window, in which unit white noise has 1.
    level: np.ndarray
    #: The number of independent windows that would give as precise a spectrum.
    count: float
    #: (n_windows,) of int: the block of each window, in rising order: about `N_BLOCKS`
    #: unbroken parts of the segments, or groups of whole short segments.
    block: np.ndarray

    def real_spectrum(self) -> np.ndarray:
        """Return the real part of the summed cross-spectrum, (n_freqs, d, d)."""
        return _real_spectrum(self.fourier)

    def blocks(self, filters: np.ndarray | None = None) -> np.ndarray:
        """Return the cross-spectrum of each block, (n_blocks, n_freqs, n, n).

        It is that of the dimensions, or of the signals that ``filters`` of the shape
        ([n_freqs,] n, n_dims) take from them.
        """
        fourier = self.fourier
        if filters is not None:
            fourier = (filters @ fourier.view(float)).view(complex)
        parts = np.split(fourier, np.flatnonzero(np.diff(self.block)) + 1, axis=2)
        return np.array([part @ part.conj().mT for part in parts])


def smooth(values: np.ndarray) -> np.ndarray:
    """Average each frequency, on the first axis, with its two neighbours."""
    return ndimage.uniform_filter1d(values, 3, axis=0, mode="nearest")


def window_length(recording: Recording, wanted: int) -> int:
    """Return ``wanted``, or less if most of the data lie in shorter segments."""
    lengths = np.sort([segment.shape[1] for segment in recording.segments])
    typical = lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)]
    return int(min(wanted, typical)) // 2 * 2


def in_band(
    freqs: np.ndarray, band: Sequence[float], stop_bands: Sequence[Sequence[float]]
) -> np.ndarray:
    """Return which of ``freqs`` lie in the band, and in none of its stop bands."""
    inside = (freqs >= band[0]) & (freqs <= band[1])
    for low, high in stop_bands:
        inside &= (freqs < low) | (freqs > high)
    return inside


def band_bins(recording: Recording, length: int) -> np.ndarray:
    """Return the frequencies to analyse, in cycles a window of ``length`` samples."""
    # The window's mean leaks into one cycle, and the Nyquist coefficient is real.
    bins = np.arange(2, length // 2)
    freqs = bins * recording.sfreq / length
    return bins[in_band(freqs, recording.band, recording.stop_bands)]


def window_fourier(
    recording: Recording, projection: np.ndarray, length: int, overlap: int = 2
) -> np.ndarray:
    """Return the unweighted coefficients at `band_bins`, (n_freqs, n_dims, n_windows).

    About ``overlap`` Hann windows cover each sample, and none crosses a segment's end.
    """
    bins, placed = band_bins(recording, length), _place(recording, length, overlap)
    n_windows, done = sum(len(starts) for _, starts in placed), 0
    fourier = np.empty((len(bins), len(projection), n_windows), complex)
    for segment, starts in placed:
        view = np.lib.stride_tricks.sliding_window_view(projection @ segment, length, 1)
        for some in np.split(starts, range(_BATCH, len(starts), _BATCH)):
            own = fft.rfft(view[:, some] * _taper(length))[..., bins]
            fourier[..., done : done + len(some)] = own.transpose(2, 0, 1)
            done += len(some)
    return fourier


def make_windows(
    recording: Recording, projection: np.ndarray, length: int, overlap: int = 2
) -> Windows:
    """Transform and weight a recording, in the dimensions of ``projection``."""
    fourier = window_fourier(recording, projection, length, overlap)
    _, n_dims, n_windows = fourier.shape
    real = _real_spectrum(fourier)
    total = np.trace(real, axis1=1, axis2=2)[:, None, None]
    shape = smooth(real / total) + 1e-10 * np.eye(n_dims) / n_dims
    squares = [
        np.einsum("dw,dw->w", own, precision @ own)
        for own, precision in zip(fourier.view(float), np.linalg.inv(shape * total))
    ]
    loudness = smooth(np.reshape(squares, (-1, n_windows, 2)).sum(axis=2))
    typical = np.median(loudness, axis=1, keepdims=True)
    # A window that is nearly flat must not be blown up to the size of the rest.
    fourier /= np.sqrt(np.maximum(loudness / typical, 0.1))[:, None]

    real, level = _real_spectrum(fourier), total[:, 0, 0]
    for _ in range(3):
        mean = np.mean(real / level[:, None, None], axis=0)
        level = np.einsum("ij,fji->f", np.linalg.pinv(mean, 1e-12), real) / n_dims
    level *= np.trace(mean) / n_dims
    fourier /= np.sqrt(level)[:, None, None]
    starts = [own for _, own in _place(recording, length, overlap)]
    return Windows(
        fourier=fourier,
        bins=band_bins(recording, length),
        length=length,
        level=level / n_windows,
        count=_count_independent(starts, length),
        block=_assign_blocks([len(own) for own in starts]),
    )


def _taper(length: int) -> np.ndarray:
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    return taper / np.linalg.norm(taper)


def _place(
    recording: Recording, length: int, overlap: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each segment that holds a window, and the first samples of its windows."""
    placed = []
    # Sorted by content, so that the order of the trials does not matter.
    for segment in sorted(recording.segments, key=lambda own: float(np.vdot(own, own))):
        if (last := segment.shape[1] - length) >= 0:
            n_windows = round(last * overlap / length) + 1
            n_windows += n_windows % 2 * last % 2  # none could lie in the very middle
            starts = np.linspace(0, last, n_windows) if n_windows > 1 else [last / 2]
            placed.append((segment, _mirrored(np.round(starts), last)))
    return placed


def _mirrored(values: np.ndarray, last: int) -> np.ndarray:
    """Return the first half of ``values``, and then its mirror image in [0, last]."""
    first = values[: (len(values) + 1) // 2].astype(int)
    return np.append(first, last - first[: len(values) // 2][::-1])


def _count_independent(starts: list[np.ndarray], length: int) -> float:
    shared = np.correlate(_taper(length), _taper(length), "full") ** 2
    variance = 0.0
    for own in starts:
        comb = np.bincount(own + length, minlength=own[-1] + 2 * length)
        variance += comb @ np.convolve(comb, shared, "same")
    return sum(map(len, starts)) ** 2 / variance


def _assign_blocks(counts: list[int]) -> np.ndarray:
    """Return the block of each window, given the number of windows in each segment."""
    pieces: list[np.ndarray] = []
    for count in counts:
        n_parts = min(max(round(N_BLOCKS * count / sum(counts)), 1), count)
        n_parts -= count % 2 * (n_parts % 2 == 0)  # the middle window needs its block
        own = _mirrored((np.arange(count) + 0.5) * n_parts / count, n_parts - 1)
        pieces.append(own + (pieces[-1][-1] + 1 if pieces else 0))
    piece = np.concatenate(pieces)
    n_pieces = piece[-1] + 1
    return piece * N_BLOCKS // n_pieces if n_pieces > 2 * N_BLOCKS else piece


def _real_spectrum(fourier: np.ndarray) -> np.ndarray:
    return fourier.view(float) @ fourier.view(float).mT
