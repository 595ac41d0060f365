"""Delays between channels, as an amplifier that samples them in turn leaves them.

Independent sources have a real cross-spectrum, however they are mixed. A delay ``d`` in
one channel turns its cross-spectra by ``exp(-i w d)``, for every source alike. So the
delays are those that make the whitened cross-spectra most nearly real over a wide band.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, special

BAND = (2.0, 45.0)  # Hz; above drift and below the mains
_BIN_WIDTH = 2.0  # Hz, over which a delay hardly changes the phase
_N_BANDS = 6  # that the test compares
# Values a channel in each bin, so that its real part can be inverted.
_FEWEST_VALUES, _WANTED_VALUES = 2, 4
_MIN_DIMENSIONS = 8  # with fewer, delays can imitate a link between two sources
_EMPTY = 1e-5  # of the median variance, below which a direction holds only rounding
_TOLERANCE = 1e-5  # s
_MAX_STEPS = 40
_MAX_STRIDE = 10  # in Gauss-Newton steps
_MAX_LEAP = 2e-4  # s, beyond which a lengthened step can reach another minimum


class CannotJudgeError(ValueError):
    """The data cannot show whether their channels are delayed."""


@dataclass(frozen=True, kw_only=True, eq=False)
class HalfSpectra:
    """Cross-spectra of two halves of a recording, which take its blocks in turn.

    Attributes
    ----------
    values : ndarray of complex, shape (2, n_bins, n_channels, n_channels)
        In units that give each channel the same power.
    omega : ndarray, shape (n_bins,)
        The middle of each bin, in radians a second.
    mixed : ndarray, shape (n_channels, n_fields)
        In the same units, the fields along which the channels were mixed after they
        had been sampled, by a new reference or a projector.
    """

    values: np.ndarray
    omega: np.ndarray
    mixed: np.ndarray


def window_spectra(
    block: np.ndarray, sfreq: float, duration: float, band: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies, and Fourier coefficients (n_freqs, n_channels, n_windows).

    The windows last ``duration`` s, overlap by about half, and cover the block.
    """
    size = min(round(duration * sfreq), block.shape[1])
    # Drift leaks into the first few coefficients.
    index = np.arange(max(round(band[0] * duration), 3), int(band[1] * duration) + 1)
    n_windows = round(2 * block.shape[1] / size) - 1
    starts = np.linspace(0, block.shape[1] - size, n_windows).astype(int)
    windows = np.lib.stride_tricks.sliding_window_view(block, size, axis=1)[:, starts]
    windows -= windows[..., :1]  # leaves a constant channel exactly zero
    windows -= windows.mean(axis=2, keepdims=True)
    windows *= np.sin(np.pi * np.arange(size) / size) ** 2
    return index / duration, fft.rfft(windows)[..., index].transpose(2, 0, 1)


def half_spectra(
    freqs: np.ndarray, blocks: Sequence[np.ndarray], mixed: np.ndarray
) -> HalfSpectra:
    """Pool the coefficients of `window_spectra`, block by block, into bins."""
    n_channels, n_windows = len(mixed), sum(block.shape[2] for block in blocks)
    mixed = linalg.orth(mixed, rcond=1e-5) if mixed.size else mixed
    if n_channels - 2 * mixed.shape[1] < _MIN_DIMENSIONS:
        raise CannotJudgeError("there are too few channels")
    # A window gives two values a frequency, and shares about half with its neighbours.
    values_each = len(freqs) * n_windows / n_channels
    if min(values_each / _FEWEST_VALUES, len(freqs)) < _N_BANDS or len(blocks) < 2:
        raise CannotJudgeError("the data are too short, or their band too narrow")
    n_bins = min(values_each / _WANTED_VALUES, np.ptp(freqs) / _BIN_WIDTH, len(freqs))
    n_bins = max(int(n_bins), _N_BANDS)
    halves = [np.concatenate(blocks[first::2], axis=2) for first in range(2)]
    scale = np.sqrt(sum(np.sum(np.abs(half) ** 2, axis=(0, 2)) for half in halves))
    scale[scale == 0] = scale.max()
    mixed = linalg.orth(mixed / scale[:, None]) if mixed.size else mixed
    bins = np.array_split(np.arange(len(freqs)), n_bins)
    values = np.empty((2, n_bins, n_channels, n_channels), complex)
    for half, out in zip(halves, values):
        half /= scale[:, None]
        for number, members in enumerate(bins):
            part = half[members]
            # Equal weight for each window, so that an artefact cannot outvote the rest.
            part /= np.linalg.norm(part, axis=(0, 1)).clip(1e-150)
            columns = np.hstack(list(part))
            out[number] = columns @ columns.conj().T
    if mixed.size:
        keep = np.eye(n_channels) - mixed @ mixed.T
        values = keep @ values @ keep
    if empty_directions(values.real.sum(axis=(0, 1)), mixed).size:
        raise CannotJudgeError(
            "the data lack rank, as after ICA, interpolation or Maxwell filtering, "
            "which mix the channels"
        )
    omega = np.array([2 * np.pi * freqs[members].mean() for members in bins])
    return HalfSpectra(values=values, omega=omega, mixed=mixed)


def empty_directions(covariance: np.ndarray, mixed: np.ndarray) -> np.ndarray:
    """Return as columns the directions without signal that ``mixed`` leaves."""
    basis = linalg.null_space(mixed.T, rcond=1e-5) if mixed.size else np.eye(len(mixed))
    values, vectors = np.linalg.eigh(basis.T @ covariance @ basis)
    floor = max(_EMPTY * np.median(values), 1e-12 * values[-1])
    return basis @ vectors[:, values <= floor]


def fit_delays(spectra: HalfSpectra) -> np.ndarray:
    """Return each channel's delay in s, of zero mean, by Gauss-Newton steps."""
    pooled = spectra.values.sum(axis=0, keepdims=True)
    delays, step, before = np.zeros((3, pooled.shape[-1]))
    for _ in range(_MAX_STEPS):
        slopes, curvatures = _linearize(pooled, spectra.omega, spectra.mixed, delays)
        slope, curvature = slopes.sum(axis=(0, 1)), curvatures.sum(axis=0)
        # Noise inflates the curvature; the last step shows by how much.
        expected, seen = step @ curvature @ step, step @ (before - slope)
        stride = expected / max(seen, expected / _MAX_STRIDE) if expected else 1.0
        step, before = _solve(curvature, slope), slope
        step *= min(stride, max(_MAX_LEAP / step.std().clip(1e-12), 1))
        delays += step
        if step.std() < _TOLERANCE:
            return delays
    raise CannotJudgeError("the channels share too little signal to settle on any")


def delay_pvalue(spectra: HalfSpectra, fitted: np.ndarray) -> float:
    """Test whether delays found elsewhere make each part of the data more real.

    A part is one band of one half, and its delays come from the other bands of the
    other half. Noise does not repeat between the halves, and a lag in the brain does
    not grow in proportion to frequency in all bands. The part is regressed on what
    those delays predict: the coefficient is 1 if they are right and 0 if there are
    none, and to correct them helps if it exceeds a half. The bands give a t-test of
    that, about the ``fitted`` delays, where the phases are small. In short data that
    fit leaks into all parts, so the mean coefficient must also exceed a half about no
    delays, where nothing has been fitted.
    """
    if _coefficients(spectra, 0 * fitted).mean() <= 0.5:
        return 1.0
    shares = _coefficients(spectra, fitted)
    t = (shares.mean() - 0.5) / shares.std(ddof=1) * np.sqrt(_N_BANDS)
    return float(special.stdtr(_N_BANDS - 1, -t))


def _coefficients(spectra: HalfSpectra, about: np.ndarray) -> np.ndarray:
    """Return the coefficient of `delay_pvalue` for each band."""
    slopes, curvatures = _linearize(spectra.values, spectra.omega, spectra.mixed, about)
    edges = np.linspace(0, len(curvatures), _N_BANDS, endpoint=False).astype(int)
    slopes = 2 * np.add.reduceat(slopes, edges, axis=1)  # as if each half were whole
    curvatures = np.add.reduceat(curvatures, edges)
    slopes += curvatures @ about  # from no delays, had the phases been small
    shares = np.empty(_N_BANDS)
    for band, curvature in enumerate(curvatures):
        others = slopes.sum(axis=1) - slopes[:, band]
        delays = _solve(curvatures.sum(axis=0) - curvature, others[::-1].T).T
        shares[band] = np.sum(delays * slopes[:, band]) / np.sum(
            delays @ curvature * delays
        )
    return shares


def residual_fields(mixed: np.ndarray, delays: np.ndarray, fmax: float) -> np.ndarray:
    """Return the fields along which mixed channels stay out of step once aligned.

    What a reference or projector subtracted was the same signal on every channel.
    Aligning shifts it, which turns its field. The first half of the columns, of unit
    length, is the part in quadrature at ``fmax`` Hz. The second is the smaller change
    in phase with the signal, on the same scale.
    """
    if not mixed.size:
        return mixed
    mixed = linalg.orth(mixed, rcond=1e-5)
    turned = np.exp(2j * np.pi * fmax * delays)[:, None] * mixed
    turned -= mixed @ (mixed.T @ turned)
    turned /= np.linalg.norm(turned.imag, axis=0).clip(1e-6)
    return np.hstack([turned.imag, turned.real])


def _linearize(
    values: np.ndarray, omega: np.ndarray, mixed: np.ndarray, delays: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the normal equations of the whitened imaginary part, for each bin.

    ``values`` has the shape (n_parts, n_bins, n, n). The slopes are (n_parts, n_bins,
    n), and the curvatures, of all parts together, (n_bins, n, n).
    """
    turn = np.exp(1j * omega[:, None] * delays)
    aligned = values * (turn[:, :, None] * turn[:, None].conj())
    real, imaginary = aligned.real.sum(axis=0), np.ascontiguousarray(aligned.imag)
    sources, outside = real, np.zeros((1, len(delays), len(delays)))
    if mixed.size and delays.any():
        # What was subtracted along a mixed field now lies along the turned field.
        turned = turn[:, :, None] * mixed
        fields = np.concatenate([turned.real, turned.imag], axis=2)
        inverse = np.linalg.pinv(fields)
        outside = fields @ inverse
        # Its imaginary part there shows what the real part was before the subtraction.
        quarter = np.concatenate([turned.imag, -turned.real], axis=2)
        sources = real + quarter @ (inverse @ imaginary.sum(axis=0))
    elif mixed.size:
        outside += mixed @ mixed.T
    size = np.einsum("fii->f", real)[:, None, None] / len(delays)
    inside = np.eye(len(delays)) - outside
    inner = inside @ real @ inside if mixed.size else real
    # The ridge is for bins that a filter has left with nothing but rounding.
    filled = inner + size * (outside + 1e-10 * inside)
    precision = np.linalg.inv(filled) - outside / size
    kept = precision @ sources.transpose(0, 2, 1)  # the identity, if nothing is mixed
    slopes = -omega[:, None] * np.einsum("pfij,fji->pfi", precision @ imaginary, kept)
    curvatures = precision * (sources @ kept) - kept * kept.transpose(0, 2, 1)
    return slopes, omega[:, None, None] ** 2 * curvatures


def _solve(curvature: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Solve for delays of zero mean: one that all channels share changes nothing."""
    size = np.trace(curvature) / len(curvature)
    delays = np.linalg.solve(curvature + size * (1 + 1e-6 * np.eye(len(slope))), slope)
    return delays - delays.mean(axis=0)
