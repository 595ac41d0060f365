"""How well a fitted model accounts for a recording, inside the analysed band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal, stats

from ._model import LatentModel
from ._windows import in_band

_N_BINS = 24
_TAPERED = 0.2
# The model's spectrum is averaged over this many frequencies of each bin.
_N_POINTS = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class Residuals:
    """A model set against a recording. ``FitCheck`` describes the fields."""

    freqs: np.ndarray
    data_power: np.ndarray
    model_power: np.ndarray
    noise_power: np.ndarray
    misfit: np.ndarray
    whiteness_pvalue: float
    explained_variance: float


def binned_fourier(
    segments: Sequence[np.ndarray],
    sfreq: float,
    band: tuple[float, float],
    stop_bands: Sequence[Sequence[float]],
    n_bins: int,
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the frequencies and Fourier coefficients ``[dim, i]`` of each full bin."""
    all_freqs, all_coefs = [], []
    for segment in segments:
        taper = signal.windows.tukey(segment.shape[1], _TAPERED, sym=False)
        freqs = fft.rfftfreq(len(taper), 1 / sfreq)
        keep = in_band(freqs, band, stop_bands)
        keep[0] = False
        keep[-1] &= len(taper) % 2 == 1  # the coefficient at Nyquist is real
        centred = segment - segment.mean(axis=1, keepdims=True)
        all_freqs.append(freqs[keep])
        all_coefs.append(fft.rfft(centred * taper / np.linalg.norm(taper))[:, keep])
    freqs, coefs = np.concatenate(all_freqs), np.hstack(all_coefs)
    bins = np.digitize(freqs, np.linspace(*band, n_bins + 1)[1:-1])
    return [(freqs[bins == b], coefs[:, bins == b]) for b in np.unique(bins)]


def compare(
    model: LatentModel,
    segments: Sequence[np.ndarray],
    band: tuple[float, float],
    stop_bands: Sequence[Sequence[float]] = (),
) -> Residuals:
    """Set ``model`` against whitened ``segments`` at its own rate.

    The residuals are the Fourier coefficients, whitened by the model's spectrum. In
    this form the check covers only the band, as the fit did; prediction errors in
    time would fail on any filtered recording.
    """
    rows, residuals, total, explained = [], [], 0.0, 0.0
    bins = binned_fourier(segments, model.sfreq, band, stop_bands, _N_BINS)
    for freqs, coefs in bins:
        levels = (np.arange(_N_POINTS) + 0.5) / _N_POINTS
        points = np.quantile(freqs, levels, method="inverted_cdf")
        spectrum = model.spectrum(points).mean(axis=0)
        scale = model.levels(points)[0]
        noise = np.tensordot(scale, model.noise_spectrum(points), 1) / _N_POINTS
        data = model.projection @ coefs
        values, vectors = np.linalg.eigh(spectrum)
        whitener = (vectors / np.sqrt(values)) @ vectors.conj().T
        residuals.append(whitener @ data)
        unexplained = noise @ (whitener @ residuals[-1])
        total += _power(coefs)
        explained += _power(data) - _power(unexplained)
        power = _power(data) / data.size
        rows.append([freqs.mean(), power, values.mean(), noise.diagonal().mean()])
    freqs, data_power, model_power, noise_power = np.transpose(rows)
    misfit, pvalue = _test_whiteness(residuals, len(segments))
    return Residuals(
        freqs=freqs,
        data_power=data_power,
        model_power=model_power,
        noise_power=noise_power,
        misfit=misfit,
        whiteness_pvalue=pvalue,
        explained_variance=explained / total,
    )


def _power(coefs: np.ndarray) -> float:
    return float(np.vdot(coefs, coefs).real)


def _test_whiteness(
    residuals: list[np.ndarray], n_segments: int
) -> tuple[np.ndarray, float]:
    """Test that the residuals have the same real cross-spectrum in every bin.

    This is a portmanteau test with bins of frequency in the place of lags.
    """
    pooled = np.hstack(residuals)
    cov = (pooled @ pooled.conj().T).real / pooled.shape[1]
    values, vectors = np.linalg.eigh(cov)
    rank = values > 1e-10 * values[-1]
    whitener = (vectors[:, rank] / np.sqrt(values[rank])).T
    n_dims = len(whitener)
    dof = n_dims**2 - n_dims * (n_dims + 1) / (2 * len(residuals))

    misfit = np.empty(len(residuals))
    for index, residual in enumerate(residuals):
        white = whitener @ residual
        count = white.shape[1]
        statistic = _power(white @ white.conj().T - count * np.eye(n_dims)) / count
        # The product of a coefficient with itself tells of its size alone, and with
        # many dimensions it would swamp the test. It is replaced by its mean.
        norms = np.sum(np.abs(white) ** 2, axis=0)
        statistic += n_dims**2 - np.mean(norms**2 - 2 * norms + n_dims)
        misfit[index] = statistic / (dof * _inflation(count / n_segments))
    return misfit, float(stats.chi2.sf(dof * misfit.sum(), dof * len(misfit)))


def _inflation(n_neighbours: float) -> float:
    """Return how much the taper, which makes neighbours alike, adds to a variance."""
    weights = signal.windows.tukey(256, _TAPERED, sym=False) ** 2
    alike = np.abs(fft.rfft(weights / weights.sum())[1:]) ** 2
    pairs = np.maximum(1 - np.arange(1, len(alike) + 1) / n_neighbours, 0)
    return 1 + 2 * pairs @ alike
