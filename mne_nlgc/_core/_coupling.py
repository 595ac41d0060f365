"""Tests of a lagged coupling and of its direction, from blocks of a cross-spectrum.

The signals must come from real filters. Independent sources then give them no imaginary
cross-spectrum, however they leak into each other. Errors are taken from the spread of
the blocks, and so allow for rhythms that come in bursts.
"""

import numpy as np
from scipy import special, stats

from ._windows import BIN_OVERLAP, Windows


def matched_score(blocks: np.ndarray, template: np.ndarray) -> float:
    """Return the z-score for signals 0 and 1 having the imaginary part ``template``.

    ``blocks`` has the shape (n_blocks, n_freqs, n, n). ``template`` weights the
    frequencies, and must not come from the same data.
    """
    terms = blocks[..., 0, 1].imag @ template
    return _z_score(terms.sum(), terms.sum() - terms)


def direction_score(blocks: np.ndarray, windows: Windows, order: int) -> float:
    """Return the z-score for signal 0 driving signal 1, given any further signals.

    Noise that is mixed into two signals gives Granger causality both ways, but the same
    when time is reversed. So the statistic is the net causality less that of the
    reversed data (Winkler et al., 2016). It is negative if signal 1 is the driver.
    """
    net = net_causality(_jackknife_sums(blocks), windows, order)
    return _z_score(net[0], net[1:])


def slope_score(blocks: np.ndarray) -> float:
    """Return the z-score of the phase slope index; positive if signal 0 leads."""
    spectra = _jackknife_sums(blocks)
    power = spectra[..., 0, 0].real * spectra[..., 1, 1].real
    coherency = spectra[..., 0, 1] / np.sqrt(power)
    slope = np.vecdot(coherency[:, :-1], coherency[:, 1:]).imag
    return _z_score(slope[0], slope[1:])


def net_causality(spectrum: np.ndarray, windows: Windows, order: int) -> np.ndarray:
    """Return the statistic of `direction_score`, for (..., n_freqs, n, n) spectra."""
    covariance = lagged_covariance(
        np.stack([spectrum, spectrum.conj()]), windows, order
    )
    ahead, back = causality(covariance, spectrum.shape[-1])
    return (ahead - back)[..., 0, 1] - (ahead - back)[..., 1, 0]


def lag_pvalue(blocks: np.ndarray, windows: Windows) -> float:
    """Return the p-value for signals 0 and 1 having no imaginary part at all.

    The variance is taken from the blocks' powers, so that two signals that burst
    together do not seem coupled.
    """
    cross, powers = blocks[..., 0, 1], blocks[..., 0, 0].real * blocks[..., 1, 1].real
    # The squared real part of a block takes one of its degrees of freedom.
    variance = np.sum(powers - cross.real**2, axis=0)
    variance /= 2 * windows.count / len(blocks) - 1
    squares = np.sum(cross.imag.sum(axis=0) ** 2 / variance.clip(1e-300))
    return float(stats.chi2.sf(squares / BIN_OVERLAP, len(variance) / BIN_OVERLAP))


def lagged_covariance(spectrum: np.ndarray, windows: Windows, order: int) -> np.ndarray:
    """Return the covariance of the present and ``order`` earlier samples, stacked.

    ``spectrum`` is (..., n_freqs, n_signals, n_signals). A frequency outside the band
    takes the real part of the nearest one inside, which favours no direction.
    """
    every = np.arange(windows.length // 2 + 1)
    nearest = np.abs(every[:, None] - windows.bins).argmin(axis=1)
    filled = spectrum[..., nearest, :, :].real.astype(complex)
    filled[..., windows.bins, :, :] = spectrum
    lags, size = np.arange(order + 1), (order + 1) * spectrum.shape[-1]
    blocks = np.fft.irfft(filled, axis=-3)[..., lags - lags[:, None], :, :]
    covariance = blocks.swapaxes(-3, -2).reshape(*spectrum.shape[:-3], size, size)
    return covariance * (1 + 1e-7 * np.eye(size))


def causality(covariance: np.ndarray, n_signals: int) -> np.ndarray:
    """Return the Granger causality ``[..., source, target]`` given all other signals.

    It is the log ratio of the errors of the reduced fit, which lacks the source's past,
    and the full fit. The first follows from the second by a partitioned inverse.
    """
    n, batch = n_signals, covariance.shape[:-2]
    precision = np.linalg.inv(covariance[..., n:, n:])
    cross = covariance[..., :n, n:]
    coefs = cross @ precision
    errors = np.einsum("...ii->...i", covariance)[..., :n] - np.vecdot(coefs, cross)
    coefs = coefs.reshape(*batch, n, -1, n).swapaxes(-3, -1)
    own = precision.reshape(*batch, *2 * (coefs.shape[-2], n))
    own = np.einsum("...aibi->...iab", own)
    gain = np.sum(coefs * np.linalg.solve(own, coefs), axis=-2)
    return np.log1p(gain / errors[..., None, :]) * (1 - np.eye(n))


def _jackknife_sums(blocks: np.ndarray) -> np.ndarray:
    """Return the sum of all blocks, and then the sums that leave out each one."""
    whole = blocks.sum(axis=0)
    return np.concatenate([whole[None], whole - blocks])


def _z_score(value: float, left_out: np.ndarray) -> float:
    """Return the normal quantile of a statistic's t, with the jackknife's error."""
    dof = len(left_out) - 1
    t = value / max(np.sqrt(dof) * np.std(left_out), 1e-300)
    return float(-np.sign(t) * special.ndtri_exp(stats.t.logsf(min(abs(t), 1e6), dof)))
