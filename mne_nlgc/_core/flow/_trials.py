"""A value for each pair in each trial, linear in the trial's imaginary cross-spectrum.

For the flow, the weights are the slope of the net flow in the fitted data. For the
coupling they are the other trials' imaginary part, between whitened ends. Its mean is
then the multivariate interaction measure (Ewald et al. 2012) without a square's bias.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, signal

from .._independent import matrix_power
from ._filters import Filters
from ._granger import net_granger_slope

_PAIRS_AT_ONCE = 4096  # bounds the memory


def patch_signals(
    filters: Filters, segments: Sequence[np.ndarray], gains: Sequence[np.ndarray]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return each segment's signals inside the band, and the currents behind them.

    ``gains`` has the whitened gain of each end's sources. Its currents, of the shape
    (n_sources, n_signals), are the weakest that would give a unit of each signal.
    """
    # An end passes its own patch equally at all frequencies, as a beamformer would.
    weights = filters.weights / np.sqrt(filters.response.clip(1e-300))[..., None, None]
    mean = weights.mean(axis=0) @ filters.basis
    currents = [np.linalg.pinv(own @ gain, 1e-3) for own, gain in zip(mean, gains)]
    rows, pad, signals = weights.reshape(filters.rows().shape), filters.length, []
    for segment in segments:
        padded = np.pad(filters.basis @ segment, ((0, 0), (pad, pad)), "reflect")
        fourier, n_times = fft.rfft(padded), padded.shape[1]
        nearest = np.round(fft.rfftfreq(n_times) * filters.length)
        passed = np.zeros((rows.shape[1], len(nearest)), complex)
        for own, cycles in zip(rows, filters.bins):
            passed[:, nearest == cycles] = own @ fourier[:, nearest == cycles]
        signals.append(fft.irfft(passed, n_times)[:, pad:-pad])
    return signals, currents


def trial_fourier(
    filters: Filters, trial: np.ndarray, starts: np.ndarray, n_times: int
) -> np.ndarray:
    """Return the coefficients of spans of a trial, (n_spans, n_freqs, d, n_windows).

    Hann windows that overlap by half or more cover the ``n_times`` samples from each of
    ``starts``. Products summed over the windows are a span's spectrum.
    """
    length = min(filters.length, n_times)
    n_windows = int(np.ceil(2 * (n_times - length) / length)) + 1
    offsets = np.linspace(0, n_times - length, n_windows).round().astype(int)
    times = np.arange(length) + 0.5
    # One Hann window would waste half of its span, which two sine tapers cover evenly.
    sines = np.sin(np.pi * np.outer([1, 2], times) / length)
    tapers = sines if n_windows == 1 else sines[:1] ** 2
    tapers = tapers / np.linalg.norm(tapers) / np.sqrt(n_windows)
    waves = np.exp(-2j * np.pi * np.outer(times, filters.bins) / filters.length)
    kernel = np.hstack(list(tapers[..., None] * waves / np.sqrt(filters.level)))
    kernel = np.ascontiguousarray(signal.detrend(kernel, axis=0))  # ignores drift
    view = np.lib.stride_tricks.sliding_window_view(filters.basis @ trial, length, 1)
    fourier = (view[:, starts[:, None] + offsets] @ kernel.view(float)).view(complex)
    fourier = fourier.reshape(*fourier.shape[:2], -1, len(filters.bins))
    return np.ascontiguousarray(fourier.transpose(1, 3, 0, 2))


def trial_power(
    filters: Filters, fourier: Sequence[np.ndarray], inside: np.ndarray
) -> np.ndarray:
    """Return each end's power in the band, and then at each frequency ``inside``.

    It is in (A·m)², of the shape (n_trials, n_ends, 1 + n_freqs, n_spans).
    """
    rows, response = filters.rows()[inside], filters.response[inside]
    units = 2 * filters.level[inside, None] / filters.length / response.clip(1e-300)
    power = []
    for trial in fourier:
        signals = rows @ _parts(trial, inside)
        signals = signals.reshape(len(signals), *response.shape, -1)
        power.append((units * np.vecdot(signals, signals)).T)
    return np.concatenate([np.sum(power, axis=2, keepdims=True), power], axis=2)


def trial_flow(
    filters: Filters, fourier: Sequence[np.ndarray], inside: np.ndarray
) -> np.ndarray:
    """Return the flow to first order, in nats, (n_trials, n_pairs, n_spans)."""
    n_ends, size = filters.weights.shape[1:3]
    real = filters.real_spectrum()
    between = np.zeros((inside.sum(), n_ends, size, n_ends, size), np.float32)
    within = np.zeros((inside.sum(), n_ends, n_ends), np.float32)
    for start in range(0, filters.pairs.shape[1], _PAIRS_AT_ONCE):
        first, second = pairs = filters.pairs[:, start : start + _PAIRS_AT_ONCE]
        own = filters.extended(filters.of_pairs(real, pairs))
        n_lags = filters.count_lags(filters.length)
        slope = net_granger_slope(own, n_lags)[filters.bins[inside]]
        slope *= filters.length / inside.sum()  # both triangles; a mean in the band
        between[:, first, :, second] = np.moveaxis(slope[:, :size, size:], 3, 0)
        if size == 2:
            within[:, first, second] = slope[:, 0, 1]
            within[:, second, first] = slope[:, 2, 3]
    between = between.reshape(len(between), n_ends * size, -1)

    def weigh(index: int, odd: np.ndarray) -> np.ndarray:
        values = _weighted_sum(between, odd, size)
        if size == 2:  # the delay between a patch's own two signals counts too
            own = np.einsum("fpq,fpp->pq", within, odd[:, ::2, 1::2])
            values += own + own.T
        return values

    return _each_span(filters, filters.rows()[inside], fourier, inside, weigh)


def trial_coupling(
    filters: Filters,
    fourier: Sequence[np.ndarray],
    inside: np.ndarray,
    overlapping: Sequence[np.ndarray],
) -> np.ndarray:
    """Return the coupling, (n_trials, n_pairs, n_spans).

    ``overlapping`` lists for each trial those that share samples with it, itself too.
    """
    n_freqs, (n_ends, size) = inside.sum(), filters.weights.shape[1:3]
    real = filters.real_spectrum()[inside].reshape(n_freqs, *2 * (n_ends, size))
    whiteners = matrix_power(np.einsum("fpipj->fpij", real), -0.5)
    rows = (whiteners @ filters.weights[inside]).reshape(n_freqs, n_ends * size, -1)

    def summed(indices: Sequence[int] | np.ndarray) -> np.ndarray:
        parts = (np.concatenate(_parts(fourier[i], inside), axis=2) for i in indices)
        return sum((_odd(rows, each) for each in parts), np.zeros((), np.float32))

    total = summed(range(len(fourier)))

    @lru_cache(maxsize=1)
    def others(index: int) -> np.ndarray:
        n_others = len(fourier) - len(overlapping[index])
        n_terms = n_others * len(fourier[index]) * int(n_freqs)
        return (total - summed(overlapping[index])) / n_terms

    def weigh(index: int, odd: np.ndarray) -> np.ndarray:
        return _weighted_sum(others(index), odd, size)

    return _each_span(filters, rows, fourier, inside, weigh)


def _each_span(
    filters: Filters,
    rows: np.ndarray,
    fourier: Sequence[np.ndarray],
    inside: np.ndarray,
    weigh: Callable[[int, np.ndarray], np.ndarray],
) -> np.ndarray:
    shape = len(fourier), filters.pairs.shape[1], len(fourier[0])
    values = np.empty(shape, np.float32)
    for index, trial in enumerate(fourier):
        for span, parts in enumerate(_parts(trial, inside)):
            values[index, :, span] = weigh(index, _odd(rows, parts))[*filters.pairs]
    return values


def _parts(fourier: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Return the real and the imaginary part of each window in turn."""
    return np.ascontiguousarray(fourier[:, inside]).view(float)


def _odd(rows: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Return the imaginary cross-spectrum of the signals."""
    signals = (rows @ parts).astype(np.float32)
    return (-1j * signals.view(np.complex64)).view(np.float32) @ signals.mT


def _weighted_sum(weights: np.ndarray, odd: np.ndarray, size: int) -> np.ndarray:
    """Sum over the frequencies, and over the signals of each end."""
    products = np.einsum("fij,fij->ij", weights, odd)
    return products.reshape(2 * (len(products) // size, size)).sum(axis=1).sum(axis=2)
