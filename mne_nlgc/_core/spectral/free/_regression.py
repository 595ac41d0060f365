"""A vector autoregression of the signals, from their cross-spectrum."""

import numpy as np

from ..._windows import Windows


def lagged_covariance(spectrum: np.ndarray, windows: Windows, order: int) -> np.ndarray:
    """Return the covariance of the present and ``order`` earlier samples, stacked.

    ``spectrum`` is (n_freqs, n_signals, n_signals). A frequency outside the band takes
    the real part of the nearest one inside, which adds no evidence for any direction.
    """
    every = np.arange(windows.length // 2 + 1)
    nearest = np.abs(every[:, None] - windows.bins).argmin(axis=1)
    filled = spectrum[nearest].real.astype(complex)
    filled[windows.bins] = spectrum
    lags = np.arange(order + 1)
    blocks = np.fft.irfft(filled, axis=0)[lags - lags[:, None]]
    covariance = blocks.transpose(0, 2, 1, 3).reshape(len(lags) * len(spectrum[0]), -1)
    return covariance + 1e-7 * np.diag(covariance.diagonal())


def regress(
    covariance: np.ndarray, n_signals: int, without: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return coefficients ``[lag, target, source]`` and the innovations' covariance.

    ``without`` marks the ``[target, source]`` pairs whose coefficients are held at 0.
    """
    without = np.zeros((n_signals, n_signals), bool) if without is None else without
    past, cross = covariance[n_signals:, n_signals:], covariance[:n_signals, n_signals:]
    coefs = np.linalg.solve(past, cross.T).T
    for target in np.flatnonzero(without.any(axis=1)):
        kept = ~np.tile(without[target], len(past) // n_signals)
        coefs[target] = 0
        coefs[target, kept] = np.linalg.solve(past[kept][:, kept], cross[target, kept])
    error = np.hstack([np.eye(n_signals), -coefs])
    coefs = coefs.reshape(n_signals, -1, n_signals).transpose(1, 0, 2)
    return coefs, error @ covariance @ error.T


def causality(covariance: np.ndarray, n_signals: int) -> np.ndarray:
    """Return the log ratio of each reduced fit's error to the full one's.

    The result is ``[source, target]``. A reduced fit lacks the source's past, and has
    that of all other signals. It follows from the full fit by a partitioned inverse.
    """
    precision = np.linalg.inv(covariance[n_signals:, n_signals:])
    cross = covariance[:n_signals, n_signals:]
    coefs = cross @ precision
    errors = covariance.diagonal()[:n_signals] - np.vecdot(coefs, cross)
    coefs = coefs.reshape(n_signals, -1, n_signals).T
    own = np.einsum("aibi->iab", precision.reshape(2 * (coefs.shape[1], n_signals)))
    ratio = np.log1p(np.sum(coefs * np.linalg.solve(own, coefs), axis=1) / errors)
    np.fill_diagonal(ratio, 0)
    return ratio
