"""Finding filters and line noise in the spectrum of whitened data.

Brain activity fills a few spatial dimensions and a filter acts on all of them. So
filters are sought in the weakest dimensions, where no rhythm or steep slope of the
brain's can imitate one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ._resample import MAINS

Range = tuple[float, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """Welch's estimate, in dB."""

    freqs: np.ndarray  # (n_freqs,): in Hz, without 0
    total: np.ndarray  # (n_freqs,): of all dimensions together
    #: (n_freqs,): the median of the weaker half of the dimensions, each at unit power.
    floor: np.ndarray
    #: Where ``floor`` would lie if it were just what the noise covariance states.
    noise: float
    n_windows: int  # how many windows were averaged


def estimate_spectrum(segments: Sequence[np.ndarray], sfreq: float) -> Spectrum:
    """Return the spectrum of segments whose rows are in falling order of power."""
    lengths = np.sort([segment.shape[1] for segment in segments])
    typical = lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)]
    size = int(min(max(256, 4 * sfreq), typical))
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    power, n_windows = np.zeros((len(segments[0]), size // 2)), 0
    for segment in segments:
        for start in range(0, segment.shape[1] - size + 1, 3 * size // 4):
            fourier = fft.rfft(segment[:, start : start + size] * taper)[:, 1:]
            power += fourier.real**2 + fourier.imag**2
            n_windows += 1
    power += 1e-30 * power.max() + np.finfo(float).tiny
    weak = power[len(power) // 2 :]
    return Spectrum(
        freqs=fft.rfftfreq(size, 1 / sfreq)[1:],
        total=10 * np.log10(power.sum(axis=0)),
        floor=10 * np.log10(np.median(weak / weak.sum(axis=1, keepdims=True), axis=0)),
        noise=10 * np.log10(n_windows * (taper @ taper) / np.median(weak.sum(axis=1))),
        n_windows=n_windows,
    )


def find_low_pass(spectrum: Spectrum) -> float | None:
    """Return the knee above which the floor falls for good, by 20 dB in an octave."""
    freqs, level = spectrum.freqs, _without_peaks(spectrum.floor)
    ceiling = np.maximum.accumulate(level[::-1])[::-1]
    index = np.arange(len(freqs))
    # In the first bins, a drift leaks and falls as steeply as any filter.
    fallen = index[(ceiling[index // 2] - ceiling > 20) & (index >= 6)]
    if not len(fallen):
        return None
    if not _is_filtered(spectrum, ceiling[fallen[0] // 2], ceiling[-1]):
        return None
    octave = slice(fallen[0] // 2, fallen[0] + 1)
    # The knee is where the slope passes 12 dB an octave, which 1 / f**4 has.
    return float(freqs[octave][np.argmax((ceiling + 12 * np.log2(freqs))[octave])])


def find_high_pass(spectrum: Spectrum) -> float | None:
    """Return the knee below which the floor falls by 15 dB, as no natural one does."""
    ceiling = np.maximum.accumulate(_without_peaks(spectrum.floor))
    passed = ceiling > ceiling[-1] - 15
    if passed[0] or not _is_filtered(spectrum, ceiling[-1], ceiling[0]):
        return None
    knee = np.argmax((ceiling - 12 * np.log2(spectrum.freqs))[passed])
    return float(spectrum.freqs[passed][knee])


def find_notches(spectrum: Spectrum) -> list[Range]:
    """Return the ranges where the floor lies 10 dB below what is on both sides."""
    level = _without_peaks(spectrum.floor)
    rim = np.minimum(
        np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1]
    )
    depth, half = rim - spectrum.floor, spectrum.freqs[0] / 2
    return [
        (float(spectrum.freqs[dip][0] - half), float(spectrum.freqs[dip][-1] + half))
        for (dip,) in ndimage.find_objects(ndimage.label(depth > 4)[0])
        if depth[dip].max() > 10 + _scatter(spectrum) / 2
        and _is_filtered(spectrum, rim[dip].max(), spectrum.floor[dip].min())
    ]


def find_lines(spectrum: Spectrum) -> list[float]:
    """Return the frequencies of line noise.

    A peak at a multiple of a mains frequency counts readily. Any other must be a pure
    tone, far narrower than a rhythm, which only long stretches can show.
    """
    freqs, level, step = spectrum.freqs, spectrum.total, spectrum.freqs[0]
    # Mirrored at its start, any falling spectrum would have a peak there.
    padded = np.pad(np.pad(level, (0, 3), mode="reflect"), (3, 0), mode="edge")
    height = level - np.maximum(padded[:-6], padded[6:])
    lines = []
    for peak in np.flatnonzero(level == ndimage.maximum_filter1d(level, 5)):
        before, at, after = padded[peak + 2 : peak + 5]
        offset = 0.5 * (before - after) / min(before - 2 * at + after, -1e-9)
        freq = float(freqs[peak] + step * offset)
        off_mains = min(abs(freq - m * max(round(freq / m), 1)) for m in MAINS)
        if off_mains < np.clip(step / 2, 0.25, 1.0):
            needed = 3.0
        elif step <= 0.26 and len(freqs) >= 100 and peak >= 4:
            needed = 15.0
        else:
            continue
        if height[peak] > needed + _scatter(spectrum) / 2:
            lines.append(freq)
    return lines


def line_width(sfreq: float) -> float:
    """Return how far on each side of a line its removal reaches, in Hz."""
    return min(1.0, sfreq / 50)


def remove_lines(segment: np.ndarray, sfreq: float, lines: Sequence[float]) -> None:
    """Subtract sinusoids in place, refitted about every second to follow the mains.

    Leaving out their frequencies is not enough: without a taper, a strong line leaks
    into every Fourier coefficient.
    """
    n_times = segment.shape[1]
    hop = n_times / max(round(n_times * line_width(sfreq) / sfreq), 1)
    edges = np.round(np.arange(0, n_times + hop / 2, hop)).astype(int)
    carried = np.zeros(())
    # Windows of two hops, which fade into each other.
    for first in range(max(len(edges) - 2, 1)):
        start, middle, stop = edges[first], edges[first + 1], edges[: first + 3][-1]
        phases = 2 * np.pi * np.outer(np.arange(stop - start), lines) / sfreq
        basis = np.hstack([np.sin(phases), np.cos(phases)])
        fitted = segment[:, start:stop] @ np.linalg.pinv(basis, rcond=1e-6).T @ basis.T
        fade = np.linspace(1, 0, middle - start) if first else 0
        head = fitted[:, : middle - start]
        segment[:, start:middle] -= head + fade * (carried - head)
        carried = fitted[:, middle - start :]
    segment[:, middle:] -= carried


def remove_drift(segment: np.ndarray, sfreq: float, cut_off: float) -> np.ndarray:
    """High-pass without a delay: all above ``cut_off`` Hz stays, and none below half.

    The cosine transform mirrors the segment, so its ends make no step however short.
    """
    freqs = np.arange(segment.shape[1]) * sfreq / (2 * segment.shape[1])
    gain = np.sin(np.pi * np.clip(freqs / cut_off - 0.5, 0, 0.5)) ** 2
    return fft.idct(fft.dct(segment) * gain, overwrite_x=True)


def _is_filtered(spectrum: Spectrum, top: float, bottom: float) -> bool:
    """Tell a filter from a rhythm that is strong enough to fill every dimension.

    A rhythm's slope ends on the sensor noise, and a filter's goes below it. A very deep
    fall counts in any case, since the covariance may understate the noise.
    """
    return bottom < spectrum.noise - 6 or top - bottom > 35


def _without_peaks(level: np.ndarray) -> np.ndarray:
    """Cut off peaks as narrow as a line, and leave slopes and dips as they are."""
    return ndimage.grey_opening(level, 7 if len(level) > 50 else 3, mode="nearest")


def _scatter(spectrum: Spectrum) -> float:
    """Return three standard errors of one dimension's level, in dB."""
    return 13 / np.sqrt(spectrum.n_windows)
