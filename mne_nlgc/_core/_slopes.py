"""A mean, a difference of means or a slope, and its error under unequal spreads."""

from dataclasses import dataclass

import numpy as np
from scipy import stats


@dataclass(frozen=True, kw_only=True, eq=False)
class Slope:
    """An estimate for each feature."""

    value: np.ndarray
    error: np.ndarray  # its standard error
    #: The estimate over the standard deviation of the residuals.
    standardized: np.ndarray
    dof: float  # the error's degrees of freedom

    def pvalues(self) -> np.ndarray:
        """Return the two-sided, uncorrected p-values."""
        return 2 * stats.t.sf(np.abs(self.value) / self.error.clip(1e-300), self.dof)

    def margin(self, alpha: float) -> np.ndarray:
        """Return half the width of the confidence intervals."""
        return stats.t.isf(alpha / 2, self.dof) * self.error


def fit_slope(values: np.ndarray, predictor: np.ndarray | None = None) -> Slope:
    """Regress ``values`` (n_samples, ...) on a predictor, or else take their mean.

    The error is the HC2 sandwich, which for a predictor of 0 and 1 is Welch's.
    """
    n = len(values)
    design = np.column_stack([np.ones(n), *([] if predictor is None else [predictor])])
    solver, flat = np.linalg.pinv(design), values.reshape(n, -1)
    coefs = solver @ flat
    squares = (flat - design @ coefs) ** 2
    weights = solver[-1] ** 2
    inflated = weights / (1 - np.vecdot(design, solver.T)).clip(1e-12)
    spread = np.sqrt(squares.sum(axis=0) / (n - len(solver)))
    return Slope(
        value=coefs[-1].reshape(values.shape[1:]),
        error=np.sqrt(inflated @ squares).reshape(values.shape[1:]),
        standardized=(coefs[-1] / spread.clip(1e-300)).reshape(values.shape[1:]),
        dof=float(weights.sum() ** 2 / (weights @ inflated)),
    )
