"""The prior that keeps the states from becoming pure tones."""

import numpy as np
from scipy import linalg

from .._kalman import companion

#: A pole costs nothing up to this size, and so many nats on the unit circle. Without
#: that, a faint state creeps towards any narrow peak, and the fit never converges.
_FREE_RADIUS, _PRICE = 0.96, 100.0
_N_SQUARINGS = 10


def pole_excess(coefs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how far each costly pole lies too far out, and the gradients of that.

    The cost is half the sum of their squares. ``coefs`` and each gradient are indexed
    ``[target, lag, source]``.
    """
    step = companion(coefs.reshape(len(coefs), -1))
    # The poles take as long as an E-step, and a high power mostly rules them out.
    power = step / _FREE_RADIUS
    for _ in range(_N_SQUARINGS):
        if not 1 <= np.linalg.norm(power) < 1e10:
            break
        power = power @ power
    if np.linalg.norm(power) < 1:
        return np.zeros(0), np.zeros((0, *coefs.shape))

    poles, left, right = linalg.eig(step, left=True)
    far = np.abs(poles) > _FREE_RADIUS
    poles, left, right = poles[far], left.T[far].conj(), right.T[far]
    scale = np.sqrt(2 * _PRICE) / (1 - _FREE_RADIUS)
    outward = scale * poles.conj() / np.abs(poles) / np.sum(left * right, axis=1)
    slopes = np.einsum("p,pt,ps->pts", outward, left[:, : len(coefs)], right).real
    return scale * (np.abs(poles) - _FREE_RADIUS), slopes.reshape(-1, *coefs.shape)
