"""Fourier coefficients of a recording at its own rate, from a sample of windows."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, ndimage

from ._segments import Stretch, read_checked

_WINDOW = 1.0  # s
_OVERLAP = 3  # windows over a sample, at which squared Hann tapers add up evenly
_MAX_WINDOWS = 400  # in continuous data; more add time, and little accuracy
_BATCH = 2**21  # coefficients that are held at once
_LOUDNESS_BINS = 7  # frequencies over which the loudness of a window is judged


class Broadband:
    """Windows that lie symmetrically in each stretch, as reversing time leaves them.

    Attributes
    ----------
    freqs : ndarray, shape (n_freqs,)
        Those in ``band``, in Hz.
    count : float
        About how many independent windows there are.
    """

    def __init__(
        self,
        stretches: Sequence[Stretch],
        ch_names: Sequence[str],
        band: tuple[float, float],
    ) -> None:
        durations = np.sort([own.n_times / own.sfreq for own in stretches])
        typical = durations[np.searchsorted(np.cumsum(durations), durations.sum() / 2)]
        duration = min(_WINDOW, typical)
        hop = max(duration / _OVERLAP, durations.sum() / _MAX_WINDOWS)
        high = min(band[1], *(0.45 * own.sfreq for own in stretches))
        # The window's mean leaks into the first coefficient.
        first = max(np.ceil(band[0] * duration), 2)
        self._bins = np.arange(int(first), int(high * duration) + 1)
        self._names, self._windows = ch_names, []
        for own in stretches:
            size = round(duration * own.sfreq)
            if (room := own.n_times - size) >= 0:
                n_pairs = int(room / own.sfreq / hop / 2) + 1
                half = np.arange(n_pairs) * room // (2 * n_pairs - 1)
                self._windows.append((own, size, np.union1d(half, room - half)))
        self.freqs = self._bins / duration
        n_windows = sum(len(starts) for *_, starts in self._windows)
        self.count = min(n_windows, 2 * durations.sum() / duration)

    def batches(self) -> Iterator[np.ndarray]:
        """Yield coefficients, shape (n_freqs, n_channels, n_windows).

        Their mean square is the one-sided density, in squared units a hertz.
        """
        batch: list[np.ndarray] = []
        for stretch, size, starts in self._windows:
            taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
            taper *= np.sqrt(2 / stretch.sfreq) / np.linalg.norm(taper)
            for start in starts.tolist():
                if len(batch) * len(self._bins) * len(self._names) > _BATCH:
                    yield np.stack(batch, axis=2)
                    batch = []
                data = read_checked(stretch, self._names, start, start + size)
                data = data - data[:, :1]  # leaves a constant channel exactly zero
                data -= data.mean(axis=1, keepdims=True)
                batch.append(fft.rfft(data * taper)[:, self._bins].T)
        yield np.stack(batch, axis=2)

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
