"""A recording reduced to what the Whittle likelihood needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal.windows import tukey

from .._head import Head, reduce_head
from .._model import Recording

#: The model is taken at a bin's centre. More data show that error, and get more bins.
MIN_BINS, MAX_BINS = 16, 24
#: A bin must be narrow beside the phase that the longest lag turns through in it.
BINS_PER_LAG = 4
#: Samples over which each end of a long segment is tapered.
RAMP = 25
#: Beyond this many Fourier coefficients, their weight grows only with the square root.
#: No model is exact, and the search would explain ever fainter misfit by links.
FULL_COUNT = 3000
LINK_RIDGE = 10.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(Head):
    """Binned periodogram and head model, in the leading dimensions of the gain."""

    #: (n_bins, n_dims, n_dims) of complex: periodogram summed over each bin, divided by
    #: ``unit``.
    scatter: np.ndarray
    #: (n_bins,): independent Fourier coefficients in each bin. Where they exceed
    #: `FULL_COUNT` in all, both they and ``scatter`` are scaled down.
    count: np.ndarray
    freqs: np.ndarray  # (n_bins,): their mean frequency, in cycles a sample
    #: (n_bins,): rough noise power of each bin, which makes the search blind to scale.
    unit: np.ndarray
    #: How many of ``modes`` span a signal that is not loose; None for all.
    n_tight: int | None = None
    #: Prior precision of a link's coefficients; the innovations have unit variance.
    link_ridge: float = LINK_RIDGE

    @cached_property
    def tight_modes(self) -> np.ndarray:
        """The first ``n_tight`` of ``modes``, again of unit total power."""
        scaled = self.modes * self.tight_scale(self.n_tight)[:, None]
        return scaled[..., : self.n_tight].copy()

    def tight_scale(self, n_modes: int | None) -> np.ndarray:
        """Return the factors that leave ``n_modes``, shape (n_patches, n_modes)."""
        kept = np.arange(self.modes.shape[2]) < (n_modes or np.inf)
        return kept / np.sqrt(self._mode_power @ kept)[:, None]

    @cached_property
    def _mode_power(self) -> np.ndarray:
        return np.sum(self.modes**2, axis=1)

    def delay(self, n_lags: int) -> np.ndarray:
        """Return ``exp(-i w k)`` of shape (n_bins, n_lags), from a lag of 1."""
        return self._one_lag ** np.arange(1, n_lags + 1)

    @cached_property
    def _one_lag(self) -> np.ndarray:
        return np.exp(-2j * np.pi * self.freqs)[:, None]


def make_problem(
    recording: Recording,
    *,
    order: int = 2,
    n_modes: int | None = None,
    projection: np.ndarray | None = None,
) -> Problem:
    """Project, Fourier transform and bin a recording."""
    head = reduce_head(recording, n_modes, projection)
    n_bins = _count_bins(recording, order)
    scatter, count, freqs = _binned_periodogram(recording, head.projection, n_bins)
    weight = min(1.0, np.sqrt(FULL_COUNT / count.sum()))
    scatter, count = weight * scatter, weight * count
    power = np.einsum("fii->fi", scatter).real / count[:, None]
    unit = np.median(power[:, len(head.projection) // 2 :], axis=1)
    return Problem(
        **vars(head),
        scatter=scatter / unit[:, None, None],
        count=count,
        freqs=freqs,
        unit=unit,
        n_tight=n_modes,
    )


def _count_bins(recording: Recording, order: int) -> int:
    low, high = recording.band
    count = recording.n_samples * (high - low) / recording.sfreq
    by_data = np.clip(round(MAX_BINS * count / FULL_COUNT), MIN_BINS, MAX_BINS)
    return max(int(by_data), BINS_PER_LAG * order)


def _binned_periodogram(
    recording: Recording, projection: np.ndarray, n_bins: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the summed periodogram, count and mean frequency of each filled bin."""
    edges = np.linspace(*recording.band, n_bins + 1)
    scatter = np.zeros((n_bins, len(projection), len(projection)), complex)
    count, moment = np.zeros((2, n_bins))
    for n_times in sorted({segment.shape[1] for segment in recording.segments}):
        freqs = np.fft.rfftfreq(n_times, 1 / recording.sfreq)
        inside = (freqs > edges[0]) & (freqs < edges[-1])
        inside[(n_times + 1) // 2 :] = False  # the Nyquist coefficient is real
        for low, high in recording.stop_bands:
            inside &= (freqs < low) | (freqs > high)
        if not inside.any():
            continue
        data = np.array(
            [projection @ s for s in recording.segments if s.shape[1] == n_times]
        )
        # A short ramp keeps drifts and stop bands from leaking; a full taper would
        # throw away half of the data.
        window = tukey(n_times + 2, min(0.1, 2 * RAMP / n_times))[1:-1]
        window /= np.sqrt(np.mean(window**2))
        efficiency = 1 / np.mean(window**4)
        data -= data.mean(axis=2, keepdims=True)
        fourier = np.fft.rfft(data * window, norm="ortho").transpose(1, 0, 2)
        bins = np.where(inside, np.searchsorted(edges, freqs) - 1, -1)
        for index in np.unique(bins[inside]):
            block = fourier[..., bins == index].reshape(len(projection), -1)
            scatter[index] += efficiency * (block @ block.conj().T)
            count[index] += efficiency * block.shape[1]
            moment[index] += efficiency * len(data) * freqs[bins == index].sum()
    filled = count > 0
    freqs = moment[filled] / count[filled] / recording.sfreq
    return scatter[filled], count[filled], freqs
