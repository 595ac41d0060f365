"""Fourier coefficients of a recording at its own rate, from a sample of windows."""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice

import numpy as np
from scipy import fft, ndimage

from ._segments import Stretch, read_checked

_WINDOW = 1.0  # s
_OVERLAP = 3  # windows over a sample, at which squared Hann tapers add up evenly
_BATCH = 2**21  # coefficients that are held at once
_LOUDNESS_BINS = 7  # frequencies over which the loudness of a window is judged


class Broadband:
    """Windows that lie symmetrically in each stretch, as reversing time leaves them.

    Continuous data get at most about ``n_wanted``, and each trial at least one.
    ``freqs`` are those in ``band``, in Hz, and ``count`` is about how many independent
    windows there are.
    """

    def __init__(
        self,
        stretches: Sequence[Stretch],
        ch_names: Sequence[str],
        band: tuple[float, float],
        n_wanted: int,
    ) -> None:
        durations = np.sort([own.n_times / own.sfreq for own in stretches])
        typical = durations[np.searchsorted(np.cumsum(durations), durations.sum() / 2)]
        duration = min(_WINDOW, typical)
        hop = max(duration / _OVERLAP, durations.sum() / n_wanted)
        high = min(band[1], *(0.45 * own.sfreq for own in stretches))
        # The window's mean leaks into the first coefficient.
        first = max(np.ceil(band[0] * duration), 2)
        self._bins = np.arange(int(first), int(high * duration) + 1)
        self._names = ch_names
        self._windows: list[tuple[Stretch, int, int]] = []
        for own in stretches:
            size = round(duration * own.sfreq)
            if (room := own.n_times - size) >= 0:
                n_pairs = int(room / own.sfreq / hop / 2) + 1
                half = np.arange(n_pairs) * room // (2 * n_pairs - 1)
                starts = np.union1d(half, room - half).tolist()
                self._windows += [(own, start, size) for start in starts]
        self.freqs = self._bins / duration
        self.count = min(len(self._windows), 2 * durations.sum() / duration)

    def batches(self) -> Iterator[np.ndarray]:
        """Yield aligned coefficients, shape (n_freqs, n_channels, n_windows).

        Their mean square is the one-sided density, in squared units a hertz.
        """
        n_held = _BATCH // (len(self._bins) * len(self._names) + 1)
        for _, run in groupby(self._windows, lambda window: window[0].run):
            while some := list(islice(run, n_held)):
                batch = np.stack([self._transform(*each) for each in some], axis=2)
                for rows, alignment in some[0][0].alignments:
                    batch[:, rows] = alignment.apply_fourier(batch[:, rows], self.freqs)
                yield batch

    def _transform(self, stretch: Stretch, start: int, size: int) -> np.ndarray:
        taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
        taper *= np.sqrt(2 / stretch.sfreq) / np.linalg.norm(taper)
        data = read_checked(stretch, self._names, start, start + size)
        data = data - data[:, :1]  # leaves a constant channel exactly zero
        data -= data.mean(axis=1, keepdims=True)
        return fft.rfft(data * taper)[:, self._bins].T

    def real_spectra(self, projection: np.ndarray) -> np.ndarray:
        """Return the real cross-densities of ``projection``, (n_freqs, n, n)."""
        signals = (projection @ batch.view(float) for batch in self.batches())
        return np.divide(sum(own @ own.mT for own in signals), len(self._windows))

    def flat_channels(self) -> np.ndarray:
        """Return a mask of the channels that are constant in the first windows."""
        return np.abs(next(self.batches())).sum(axis=(0, 2)) == 0

    def cross_spectra(self, projection: np.ndarray) -> np.ndarray:
        """Return those of the signals of ``projection``, shape (n_freqs, n, n).

        All windows are made equally loud, so that an artefact cannot outvote the rest.
        """
        spectra = np.zeros((len(self.freqs), len(projection), len(projection)), complex)
        for batch in self.batches():
            batch = (projection @ batch.view(float)).view(complex)
            power = np.sum(np.abs(batch) ** 2, axis=1, keepdims=True)
            power = ndimage.convolve1d(power, np.ones(_LOUDNESS_BINS), axis=0)
            batch /= np.sqrt(np.where(power > 0, power, np.inf))
            spectra += batch @ batch.conj().mT
        return spectra
