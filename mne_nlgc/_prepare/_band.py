"""The model's rate, and the frequencies to analyse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from .._utils._checks import check_number
from .._utils._logging import logger, warn
from ._spectrum import (
    Range,
    Spectrum,
    find_high_pass,
    find_low_pass,
    find_notches,
    line_width,
)

_MAX_OWN_RATE = 100.0  # Hz; faster data are resampled
_MIN_RATE = 50.0
_DEFAULT_FMAX = 25.0


@dataclass(frozen=True, kw_only=True)
class Band:
    """The rate and frequencies of a model, all in Hz."""

    sfreq: float  # the model's rate
    #: What the data's filters let through, up to the model's Nyquist frequency.
    passed: Range
    fmin: float | None  # what the user asked for, which comes before ``passed``
    fmax: float | None  # likewise
    stop_bands: tuple[Range, ...] = ()  # notches and line noise

    @property
    def limits(self) -> Range:
        """The lowest and highest frequency to analyse."""
        low, high = self.passed
        return low if self.fmin is None else self.fmin, self.fmax or high

    def count_samples(self, lengths: Sequence[int]) -> int:
        """Return the samples' worth of Fourier coefficients that lie in the band."""
        count, (low, high) = 0, self.limits
        for length, n_segments in zip(*np.unique(lengths, return_counts=True)):
            freqs = fft.rfftfreq(length, 1 / self.sfreq)
            inside = (freqs > low) & (freqs < high)
            for start, stop in self.stop_bands:
                inside &= (freqs < start) | (freqs > stop)
            count += 2 * n_segments * inside.sum()
        return int(count)


def choose_band(
    rate: float,
    filters: Range,
    fmin: float | None,
    fmax: float | None,
    sfreq: float | None,
    common_rate: bool = False,
) -> Band:
    """Return the band for data of a given rate and recorded high- and low-pass.

    With ``common_rate``, slow data get the same model as faster ones, unless most of
    their band would then be lost.
    """
    fmin = None if fmin is None else check_number("fmin", fmin, at_least=0)
    fmax = None if fmax is None else check_number("fmax", fmax, above=0)
    if sfreq is None:
        wanted = max(_MIN_RATE, 2 * (fmax or _DEFAULT_FMAX))
        common = common_rate and 4 * max(filters[0], fmin or 0) < wanted
        sfreq = min(wanted, rate) if common or rate > _MAX_OWN_RATE else rate
    elif (sfreq := check_number("sfreq", sfreq, above=0)) > rate * (1 + 1e-6):
        raise ValueError(
            f"The model's rate sfreq={sfreq:g} Hz is above the data's {rate:g} Hz, and "
            "upsampling adds no information. Lower sfreq, or leave it out."
        )
    if sfreq > rate * (1 - 1e-6):  # files hold the rate in single precision
        sfreq = rate
    for name, freq in (("fmax", fmax), ("fmin", fmin)):
        if (freq or 0) > sfreq / 2 * (1 + 1e-6) and (fmax or sfreq == rate):
            raise ValueError(
                f"{name}={freq:g} Hz is above the Nyquist frequency of {sfreq / 2:g} "
                f"Hz. Lower {name}{'' if sfreq == rate else ', or raise sfreq'}."
            )
    band = Band(
        sfreq=float(sfreq),
        passed=(float(filters[0]), float(min(filters[1], sfreq / 2))),
        fmin=fmin,
        fmax=fmax and min(fmax, sfreq / 2),
    )
    _check_not_empty(band)
    return band


def refine_band(band: Band, spectrum: Spectrum, lines: Sequence[float]) -> Band:
    """Cut the band where the data show a filter that ``info`` does not record."""
    (low, high), step = band.passed, float(spectrum.freqs[0])
    # A recorded cut-off is exact, so it stands unless the spectrum clearly disagrees.
    if (knee := find_high_pass(spectrum)) and knee > 1.25 * low + 2 * step:
        logger.info(f"The spectrum shows a high-pass filter at {knee:.3g} Hz")
        low = knee
    margin = 2 * step if high < band.sfreq / 2 else 0
    if (knee := find_low_pass(spectrum)) and knee < high - margin:
        logger.info(f"The spectrum shows a low-pass filter at {knee:.3g} Hz")
        high = knee
    band = replace(band, passed=(low, high))
    _check_not_empty(band)
    start, stop = band.limits
    if start < low / 1.25 - 2 * step or stop > 1.25 * high + 2 * step:
        warn(
            f"The band of {start:g} to {stop:g} Hz goes beyond the {low:.3g} to "
            f"{high:.3g} Hz that the data were filtered to, where they hold little but "
            "leakage. Narrow fmin and fmax, or leave them out."
        )
    width = max(line_width(band.sfreq), 1.5 * step)
    ranges = find_notches(spectrum) + [(f - width, f + width) for f in lines]
    inside = sorted((a, b) for a, b in ranges if a < stop and b > start)
    return replace(band, stop_bands=tuple(inside))


def select_freqs(
    freqs: np.ndarray, fmin: float | None, fmax: float | None
) -> np.ndarray:
    """Return which of a spectrum's ``freqs`` lie in a band, both ends included."""
    low = 0 if fmin is None else check_number("fmin", fmin, at_least=0)
    high = np.inf if fmax is None else check_number("fmax", fmax, above=0)
    inside = (freqs >= low * (1 - 1e-6)) & (freqs <= high * (1 + 1e-6))
    if not inside.any():
        raise ValueError(
            f"No frequency lies between {fmin=} and {fmax=}: the spectrum has "
            f"{len(freqs)}, from {freqs[0]:.3g} to {freqs[-1]:.3g} Hz. Widen the band, "
            "or give it to compute_flow with data whose filters let it through."
        )
    return inside


def check_band_covered(
    freqs: np.ndarray, fmin: float | None, fmax: float | None
) -> None:
    """Raise if a band goes on for more than two steps beyond a result's ``freqs``."""
    low, high = freqs[select_freqs(freqs, fmin, fmax)][[0, -1]]
    slack = 2 * np.diff(freqs).min(initial=freqs[0])
    if low - (fmin or low) > slack or (fmax or high) - high > slack:
        raise ValueError(
            f"The band of {fmin=} to {fmax=} reaches beyond the fit, which has only "
            f"{low:.3g} to {high:.3g} Hz of it. Narrow the band, or fit again with it."
        )


def cut_offs(band: Band) -> list[float | None]:
    """Return the user's two limits, each None if the data already keep within it."""
    (start, stop), (low, high) = band.limits, band.passed
    return [start if start > low else None, stop if stop < high else None]


def filter_to_band(
    segment: np.ndarray, sfreq: float, low: float | None, high: float | None
) -> np.ndarray:
    """Apply a causal Butterworth filter, for methods that work in the time domain."""
    from scipy import signal  # slow to import, and rarely needed

    for freq, kind in ((low, "highpass"), (high, "lowpass")):
        if freq is not None:
            sections = signal.butter(4, freq, kind, fs=sfreq, output="sos")
            segment = signal.sosfilt(sections, segment)
    return segment


def _check_not_empty(band: Band) -> None:
    low, high = band.limits
    if low >= high:
        start = "the data's high-pass" if band.fmin is None else "fmin"
        stop = "fmax" if band.fmax else "the data's low-pass or the default fmax"
        raise ValueError(
            f"The band is empty: it starts at {low:g} Hz ({start}) and ends at "
            f"{high:g} Hz ({stop}). Pass an fmin and an fmax above it."
        )
