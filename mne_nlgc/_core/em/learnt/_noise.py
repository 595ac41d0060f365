"""The covariance of what the states do not explain."""

import numpy as np


def fit_noise(
    cov: np.ndarray, fields: np.ndarray, background: np.ndarray
) -> np.ndarray:
    """Return the variances of sensor noise plus diffuse cortical activity.

    Their two sizes are fitted to the data's covariance outside the fields' span.
    """
    parts = np.array([np.ones(len(cov)), background])
    levels = np.full(2, np.median(cov.diagonal()))
    rest = np.linalg.qr(fields, mode="complete").Q[:, fields.shape[1] :]
    for _ in range(15 if rest.size else 0):
        precision = rest @ np.linalg.solve(rest.T * (levels @ parts) @ rest, rest.T)
        seen = np.sum(precision @ cov * precision, axis=1)
        levels *= (parts @ seen + 1e-30) / (parts @ precision.diagonal() + 1e-30)
    return levels @ parts


def add_outliers(
    variances: np.ndarray, residual: np.ndarray, n_samples: float
) -> np.ndarray:
    """Return their covariance, but that of ``residual`` where it differs beyond chance.

    Real sensors differ in their noise, and a real brain has more components than the
    model has states. Without this the fields bend to explain both.
    """
    scale = np.sqrt(np.outer(variances, variances))
    values, vectors = np.linalg.eigh(residual / scale)
    # A little beyond the Marchenko-Pastur law's edge, which is 1 over this.
    edge = 1.15 / max(1 - np.sqrt(len(values) / n_samples), 0.1) ** 2
    values = np.where((values > edge) | (values < 1 / edge), values.clip(1e-4), 1)
    return scale * (vectors * values @ vectors.T)
