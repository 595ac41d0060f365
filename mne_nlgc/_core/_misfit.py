"""Whether the modelled fit can describe a recording: one test for each assumption.

Each measures the size of a departure, and not its significance, so that more data of
the same kind give the same answer.
"""

import numpy as np
from scipy.linalg import solve_toeplitz

from ._head import UNSEEN, Head
from ._model import NetworkFit
from ._windows import BIN_OVERLAP, Windows

#: Sources that may stand out of a diffuse background, when its misfit is measured.
N_DISTINCT = 20
#: Above this misfit, the search fills its model with signals that explain the
#: background. Simulated MEG has under 0.01, 500 discrete sources in EEG about 0.02,
#: and real EEG over 0.2.
MAX_MISFIT = 0.01
#: Nats by which a signal's few lags may miss its spectrum. Damped oscillators leave
#: under 0.015, and strong band-passed rhythms over 0.03.
MAX_PEAK_MISFIT = 0.025
#: The leading dimensions in which the sharpest peak is sought.
_N_LEADING = 6
#: The share of the links' net causality that the search's few lags must capture. It is
#: over 0.9 for links of up to 3 lags, and under 0.7 for rhythms with 3 to 10.
MIN_CAPTURED = 0.8
#: The deviance that the other lags can gain by chance.
_CHANCE = 15.0
_N_STEPS = 20


def has_diffuse_background(windows: Windows, head: Head) -> bool:
    """Return whether all but a few sources are as the head model predicts them."""
    misfit, standard_error = _spatial_misfit(windows, head)
    return misfit <= MAX_MISFIT + 2 * standard_error


def has_broad_peaks(windows: Windows, n_lags: int) -> bool:
    """Return whether ``n_lags`` describe the sharpest peak of any strong source."""
    real = windows.real_spectrum()
    powers, axes = np.linalg.eigh(real.mean(axis=0))
    white = (axes / np.sqrt(powers.clip(1e-12 * powers[-1])))[:, -_N_LEADING:]
    real = white.T @ real @ white
    heights, components = np.linalg.eigh(real)
    peaked = components[heights[:, -1].argmax(), :, -1]
    grid = np.linspace(0, len(real) - 1, 4 * len(real))
    log_power = np.interp(grid, range(len(real)), np.log(peaked @ real @ peaked))
    lagged = np.fft.irfft(np.exp(log_power))[: n_lags + 1]
    error = lagged[0] - solve_toeplitz(lagged[:-1], lagged[1:]) @ lagged[1:]
    # By Kolmogorov's formula, unlimited lags would leave the mean of the log spectrum.
    least = np.trapezoid(log_power) / (len(grid) - 1)
    return bool(np.log(error) - least <= MAX_PEAK_MISFIT + 1 / windows.count)


def has_short_delays(full: NetworkFit, short: NetworkFit) -> bool:
    """Return whether a free fit's links are about as strong with few lags as all."""
    assert full.direction_deviance is not None and short.direction_deviance is not None
    links = full.strength > 0
    captured = (short.direction_deviance - short.direction_deviance.T)[links].sum()
    return bool(
        captured + _CHANCE >= MIN_CAPTURED * full.direction_deviance[links].sum()
    )


def _spatial_misfit(windows: Windows, head: Head) -> tuple[float, float]:
    """Return how far the real cross-spectrum is from that of a modelled background.

    The model is sensor noise, diffuse activity of the whole cortex, and up to
    `N_DISTINCT` sources of any field. The result is the squared relative error for each
    dimension, and its standard error. It is the product of the errors in the two halves
    of the recording. Noise cancels from that, so it does not grow with their length.
    """
    n_dims, middle = len(head.background), windows.fourier.shape[2] // 2
    n_left = n_dims - min(N_DISTINCT, n_dims // 2)
    halves = np.array(
        [
            (part @ part.conj().mT).real
            for part in (windows.fourier[..., :middle], windows.fourier[..., -middle:])
        ]
    )
    real, shapes = halves.sum(axis=0), np.array([np.ones(n_dims), head.background])
    power = np.einsum("fii->fi", real)
    diffuse = np.min(power / head.background.clip(UNSEEN), axis=1)
    levels = np.column_stack([power.min(axis=1), diffuse])
    for _ in range(_N_STEPS):
        variance = levels @ shapes
        scale = variance[..., None] ** -0.5
        axes = np.linalg.eigh(np.mean(real * scale * scale.mT, axis=0))[1]
        distinct = np.sqrt(variance.mean(axis=0))[:, None] * axes[:, n_left:]
        span = np.linalg.qr(scale * distinct).Q
        outside = np.eye(n_dims) - span @ span.mT
        left = outside * scale.mT
        seen, expected = np.vecdot(left @ real, left), np.einsum("fii->fi", outside)
        levels *= (seen / variance @ shapes.T) / (expected / variance @ shapes.T)
    rest = left @ halves @ left.mT
    errors = rest * n_left / np.einsum("hfii->hf", rest)[..., None, None] - outside
    products = errors[0] * errors[1] / len(real) / n_left
    # Each entry stands twice in a symmetric matrix.
    return float(products.sum()), float(np.sqrt(2 * BIN_OVERLAP * np.sum(products**2)))
