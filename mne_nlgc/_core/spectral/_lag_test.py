"""A test for lagged coupling that does not rest on the model being right."""

import numpy as np
from scipy import special

from ._likelihood import Point, adjoint


def lag_pvalues(point: Point) -> np.ndarray:
    """Test each pair of signals for the imaginary coherency that the model predicts.

    The spatial filters are real, so independent sources give none on average, however
    they are mixed. The result is symmetric, of shape (n_signals, n_signals).
    """
    signals = point.transfer @ adjoint(point.transfer)
    # Wiener filters for uncorrelated signals: nulling those too weak to matter would
    # only amplify the noise.
    ridge = np.eye(signals.shape[1]) / signals.real.diagonal(0, 1, 2)[:, None]
    unmix = np.linalg.inv(point.gram + ridge)

    def z_scores(spectrum: np.ndarray) -> np.ndarray:
        amplitude = np.sqrt(np.abs(np.einsum("fii->fi", spectrum)))
        coherency = spectrum / amplitude[:, :, None] / amplitude[:, None, :]
        variance = np.maximum(1 - coherency.real**2, 1e-9)
        n_values = 2 * point.problem.count[:, None, None]
        return coherency.imag / np.sqrt(variance / n_values)

    seen = z_scores(unmix @ point.x_scatter_x @ unmix)
    predicted = z_scores(
        unmix @ (point.gram @ signals @ point.gram + point.gram) @ unmix
    )
    matched = np.sum(seen * predicted, axis=0)
    return special.ndtr(-matched / np.sqrt(np.sum(predicted**2, axis=0) + 1e-30))
