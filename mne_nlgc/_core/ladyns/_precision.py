"""The graphical lasso with a penalty for each entry, some of them infinite."""

from collections import deque

import numpy as np
from scipy.linalg import lapack


class GraphicalLasso:
    """Minimises ``-logdet(P) + sum(P * cov) + sum(penalty * abs(P))`` over ``P``.

    The method is proximal gradient descent with Barzilai-Borwein steps. A step costs
    one Cholesky factorisation, where a sweep of the paper's Algorithm 2 is thousands
    of scalar updates. Each call of `solve` starts from the last solution.

    ``penalty`` is symmetric, and finite on the diagonal. Infinity holds an entry at 0.
    """

    def __init__(self, penalty: np.ndarray) -> None:
        self._shape = penalty.shape
        self._free = np.nonzero(np.tril(np.isfinite(penalty)))
        self._penalty = penalty[self._free]
        on_diagonal = np.equal(*self._free)
        self._count = 2.0 - on_diagonal  # how often an entry occurs in the matrix
        self._entries = on_diagonal / (1 + self._penalty)
        self._log_det, factor = self._factorize(self._entries)
        self._inverse = lapack.dpotri(factor, lower=True)[0]
        self._step = 0.1

    @property
    def precision(self) -> np.ndarray:
        """The current solution."""
        precision = np.zeros(self._shape)
        precision[self._free] = precision.T[self._free] = self._entries
        return precision

    @property
    def covariance(self) -> np.ndarray:
        """The inverse of the current solution."""
        return self._inverse + np.tril(self._inverse, -1).T

    def solve(self, cov: np.ndarray, *, tol: float, max_iter: int) -> bool:
        """Descend until every entry is optimal within ``tol``; say if it got there."""
        observed = cov[self._free]
        gradient = observed - self._inverse[self._free]
        # These steps are quick because the cost may rise for a while.
        recent = deque([self._linear(self._entries, observed) - self._log_det], 10)
        for iteration in range(max_iter):
            if self._violation(gradient) < tol:
                return True
            while True:
                entries = _shrink(
                    self._entries - self._step * gradient, self._step * self._penalty
                )
                change = entries - self._entries
                length = self._count @ change**2
                log_det, factor = self._factorize(entries)
                cost = self._linear(entries, observed) - log_det
                if cost <= max(recent) - 1e-4 * length / self._step:
                    break
                self._step /= 4
            recent.append(cost)
            self._entries, self._log_det = entries, log_det
            self._inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
            turn = observed - self._inverse[self._free] - gradient
            gradient += turn
            curvature = self._count @ (change * turn)
            if curvature <= 0:  # the cost is convex, so only rounding is left
                break
            long, short = length / curvature, curvature / (self._count @ turn**2)
            self._step = long if iteration % 2 else short
        return self._violation(gradient) < tol

    def _linear(self, entries: np.ndarray, observed: np.ndarray) -> float:
        return self._count @ (entries * observed + np.abs(entries) * self._penalty)

    def _factorize(self, entries: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log-determinant, -inf unless positive definite, and the factor."""
        matrix = np.zeros(self._shape, order="F")
        matrix[self._free] = entries
        factor, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
        return -np.inf if failed else 2 * np.log(factor.diagonal()).sum(), factor

    def _violation(self, gradient: np.ndarray) -> float:
        active = gradient + self._penalty * np.sign(self._entries)
        idle = _shrink(gradient, self._penalty)
        return float(np.abs(np.where(self._entries == 0, idle, active)).max())


def _shrink(values: np.ndarray, amount: np.ndarray) -> np.ndarray:
    return values - np.minimum(np.maximum(values, -amount), amount)
