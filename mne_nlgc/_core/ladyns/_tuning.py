"""The choice of the penalties (sections 2.3.1 and 3.2)."""

from collections.abc import Callable

import numpy as np

from ._clusters import fdr_threshold
from ._latent import Trials, band, fit_latent

_DIAGONAL_PENALTIES = np.geomspace(0.01, 100, 33)
_RESEMBLANCE = 0.9
_CROSS_PENALTIES = (0.5, 1.0, 2.0, 4.0)  # standard errors of a correlation


def choose_diagonal_penalty(groups: list[np.ndarray]) -> float:
    """Return the least penalty at which an inverse shows the signals' autocorrelation.

    The paper makes the off-diagonal of the inverse as like the autocorrelation as it
    can be, up to scale. But the likeness only grows with the penalty, and reaches 1 at
    infinity, so this stops at a cosine of 0.9. Each of ``groups`` has the shape
    (n_trials, n_signals, n_times).
    """
    signals = np.concatenate(groups, axis=1).transpose(1, 2, 0)
    signals = np.ascontiguousarray(signals - signals.mean(axis=2, keepdims=True))
    signals /= np.linalg.norm(signals, axis=2, keepdims=True)
    correlations = signals @ signals.mT
    variances, axes = np.linalg.eigh(correlations)
    off_diagonal = ~band(signals.shape[1], 0)
    expected = correlations[:, off_diagonal]
    for penalty in _DIAGONAL_PENALTIES:
        inverses = (axes / (variances + penalty)[:, np.newaxis]) @ axes.mT
        shown = -inverses[:, off_diagonal]
        norms = np.linalg.norm(shown, axis=1) * np.linalg.norm(expected, axis=1)
        if np.vecdot(shown, expected).sum() >= _RESEMBLANCE * norms.sum():
            break
    return float(penalty)


def choose_cross_penalty(
    permuted: Trials, penalties: Callable[[float], np.ndarray], fdr: float
) -> float:
    """Return the least penalty at which trials that do not match give no discovery.

    All entries of their map are null, so its own spread stands in for a bootstrap.
    """
    n_times, _, n_trials = permuted.signals[0].shape
    for cross_penalty in np.divide(_CROSS_PENALTIES, np.sqrt(n_trials)):
        penalty = penalties(cross_penalty)
        latent = fit_latent(permuted, penalty)
        scales = np.linalg.norm(latent.precision @ latent.series, axis=1)
        scores = latent.cross_precision / np.outer(*np.split(scales, 2))
        scores = scores[np.isfinite(penalty[:n_times, n_times:])]
        if np.isinf(fdr_threshold(scores / np.sqrt(np.mean(scores**2)), fdr)):
            break
    return float(cross_penalty)
