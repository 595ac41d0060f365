"""Time-reversed net Granger causality of many pairs of signals at once.

A pair is two equally large sets of signals, the first and the second. Cross-spectra
have the shape (n_freqs, size, size, n_pairs), at equal steps from 0 Hz to the Nyquist
frequency. The pairs come last, because NumPy is slow on stacks of tiny matrices.
"""

import numpy as np
from scipy import fft

_RIDGE = 1e-7  # of the variance, for two patches whose signals are the same


def net_granger(spectra: np.ndarray, n_lags: int) -> np.ndarray:
    """Return the net flow from the first signals to the second, (n_freqs, n_pairs).

    It is Geweke's (1982) spectral Granger causality one way minus the other way, minus
    the same for the data reversed in time (Winkler et al. 2016), in nats.
    """
    ahead, behind = _whittle(_lagged(spectra, n_lags))
    return _net(*ahead, len(spectra)) - _net(*behind, len(spectra))


def net_granger_slope(real: np.ndarray, n_lags: int) -> np.ndarray:
    """Return the derivative of the net flow by the imaginary part, where that is 0.

    The flow is the mean over all frequencies, and the result has the shape of ``real``.
    """
    (coefs, errors), _ = _whittle(_lagged(real, n_lags))
    half = len(errors) // 2
    weights = np.zeros_like(errors)
    weights[:half, :half] = _inverse(errors[:half, :half])
    weights[half:, half:] = -_inverse(errors[half:, half:])
    # The coefficients minimise the errors, so their own change has no effect at first.
    response = _response(coefs, len(real))
    slope = _product(response.imag.swapaxes(1, 2), _product(weights, response.real))
    return (slope.swapaxes(1, 2) - slope) * 2 / (len(real) - 1)


def _lagged(spectra: np.ndarray, n_lags: int) -> np.ndarray:
    """Return the covariances of now with the past, from the lag 0 on."""
    lagged = _along_first(fft.irfft(np.eye(len(spectra)), axis=0), spectra.real, n_lags)
    if np.iscomplexobj(spectra):
        sines = fft.irfft(1j * np.eye(len(spectra)), axis=0)
        lagged += _along_first(sines, spectra.imag, n_lags)
    diagonal = np.arange(lagged.shape[1])
    lagged[0, diagonal, diagonal] *= 1 + _RIDGE
    return lagged


def _along_first(matrix: np.ndarray, values: np.ndarray, last: int) -> np.ndarray:
    return np.tensordot(matrix[: last + 1], values, 1)


def _whittle(lagged: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """Return the coefficients and the error covariance, forwards and backwards.

    This is Whittle's (1963) recursion. Coefficients are ``[lag, target, source]``.
    """
    n_lags, (size, _, n_pairs) = len(lagged) - 1, lagged[0].shape
    forward = backward = lagged[0]
    ahead, behind = np.zeros((2, n_lags, size, size, n_pairs))
    for k in range(n_lags):
        left = lagged[k + 1] - np.einsum("lijp,ljkp->ikp", ahead[:k], lagged[k:0:-1])
        right = left.swapaxes(0, 1)
        up = _product(left, _inverse(backward))
        down = _product(right, _inverse(forward))
        changes = _product(up, behind[:k][::-1]), _product(down, ahead[:k][::-1])
        ahead[:k] -= changes[0]
        behind[:k] -= changes[1]
        ahead[k], behind[k] = up, down
        forward = forward - _product(up, right)
        backward = backward - _product(down, left)
    return (ahead, forward), (behind, backward)


def _net(coefs: np.ndarray, errors: np.ndarray, n_freqs: int) -> np.ndarray:
    """Return one way minus the other, but for terms that time reversal cancels.

    Those are the two own spectra, which leaves the part of each that is not caused.
    """
    half = len(errors) // 2
    first, second = slice(half), slice(half, None)
    uncaused = []
    for own, other in ((first, second), (second, first)):
        shared = _product(errors[other, own], _inverse(errors[own, own]))
        apart = coefs[:, other, other] - _product(shared, coefs[:, own, other])
        response = _response(apart, n_freqs).transpose(1, 2, 0, 3)
        uncaused.append(_log_det(errors[own, own]) + 2 * _log_det(response))
    return uncaused[0] - uncaused[1]


def _response(coefs: np.ndarray, n_freqs: int) -> np.ndarray:
    """Return the frequency response of the filter that gives the prediction errors."""
    angles = np.outer(np.linspace(0, np.pi, n_freqs), np.arange(1, len(coefs) + 1))
    real = np.eye(coefs.shape[1])[..., None] - np.tensordot(np.cos(angles), coefs, 1)
    return real + 1j * np.tensordot(np.sin(angles), coefs, 1)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("...ijp,...jkp->...ikp", left, right)


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """Invert positive definite matrices, by Gauss-Jordan elimination."""
    work = matrices.copy()
    for k in range(len(work)):
        column = work[:, k].copy()
        work[:, k], work[k, k] = 0, 1
        row = work[k] / column[k]
        work -= column[:, None] * row
        work[k] = row
    return work


def _log_det(matrices: np.ndarray) -> np.ndarray:
    """Return the logarithm of the absolute determinant, over the first two axes."""
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        return np.log(np.abs(a * d - b * c))
    return np.linalg.slogdet(np.moveaxis(matrices, (0, 1), (-2, -1)))[1]
