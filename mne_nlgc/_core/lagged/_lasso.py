"""The group lasso that writes the imaginary part as a sum over few pairs.

It minimises ``sum_f |Y_f - A_f C_f A_f'|^2 / 2 + sum_pq penalty_pq |C_pq|``. ``Y`` is
the whitened imaginary part, ``A`` holds a few whitened fields of every group, and
``|C_pq|`` is a norm over all frequencies and the fields of two groups. The problem is
convex, so its solution moves little when the data move little.
"""

import numpy as np
from scipy import special

from .._windows import BIN_OVERLAP
from ._imaginary import ImaginaryPart

N_STEPS = 40
#: ADMM's step, as a share of the typical curvature.
STEP = 0.1
#: The quantiles that measure the pairs' spread, and the groups that this needs.
QUANTILES, MIN_GROUPS = (0.25, 0.9), 20


class PairLasso:
    """The lasso over all pairs of some groups of fields, each with itself too.

    Parameters
    ----------
    imaginary : ImaginaryPart
        The data.
    fields : ndarray, shape (n_groups, n_dims, width)
        The strongest of each group first.
    power : ndarray, shape (n_freqs, n_groups)
        The groups' spectra. Coupling is cheaper where both groups have power.

    Attributes
    ----------
    peak : ndarray, shape (n_groups,)
        Each group's largest power in the whitened data.
    norms : ndarray, shape (n_groups, n_groups)
        How much of the data each pair sees by itself.
    mean, sd : ndarray, shape (n_groups, n_groups)
        Of the square of that, without coupling.
    """

    def __init__(
        self, imaginary: ImaginaryPart, fields: np.ndarray, power: np.ndarray
    ) -> None:
        self._values, self._width = imaginary.values, fields.shape[2]
        seen = imaginary.whitener[:, None] @ fields
        self.peak = np.max(power * np.sum(seen[..., 0] ** 2, axis=2), axis=0)
        self._scale = np.sqrt(power / self.peak)
        self._atoms = seen * self._scale[..., None, None]
        every = _side_by_side(self._atoms)
        self.norms = self._norms(every.mT @ self._values @ every)
        gram = self._atoms.mT @ imaginary.noise[:, None] @ self._atoms
        first, second = np.einsum("fpii->fp", gram), np.sum(gram**2, axis=(2, 3))
        self.mean = first.T @ first
        self.sd = np.sqrt(2 * BIN_OVERLAP * second.T @ second)

    def inflation(self) -> float:
        """Return how much more the pairs' norms vary than noise would make them.

        In real data, countless weak couplings act as further noise. This is their
        empirical null (Efron, 2004). Few pairs cannot tell it from a true network.
        """
        scores = (self.norms**2 - self.mean) / self.sd
        if len(scores) < MIN_GROUPS:
            return 1.0
        seen, normal = np.quantile(scores, QUANTILES), special.ndtri(QUANTILES)
        return max(1.0, float(np.ptp(seen) / np.ptp(normal)))

    def solve(
        self, margin: float, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the groups that may be coupled, and the terms between their fields.

        A pair enters when its squared norm is ``margin`` standard deviations above the
        mean, for ``weights`` of 1. The best pair always does, so that there is one to
        test. The terms have the shape (n_freqs, n_fields, n_fields).
        """
        penalty = np.sqrt(self.mean + margin * self.sd) * np.outer(weights, weights)
        penalty *= min(1.0, 0.95 * np.max(self.norms / penalty))
        # A pair well below its penalty does not enter through others either.
        kept = np.flatnonzero(np.max(self.norms / penalty, axis=1) > 0.95)
        atoms = _side_by_side(self._atoms[:, kept])
        coefs = self._admm(atoms, penalty[np.ix_(kept, kept)])
        scale = self._scale[:, kept].repeat(self._width, axis=1)
        return kept, coefs * scale[:, None] * scale[..., None]

    def _admm(self, atoms: np.ndarray, penalty: np.ndarray) -> np.ndarray:
        # The least-squares step is diagonal in the basis of the atoms' eigenvectors.
        powers, basis = np.linalg.eigh(atoms @ atoms.mT)
        rho = STEP * (np.sum(powers**2) / np.sum(powers)) ** 2
        damping = 1 / (rho + powers[..., None] * powers[:, None])
        atoms, values, damping, limit = (
            each.astype(np.float32)
            for each in (
                basis.mT @ atoms,
                basis.mT @ self._values @ basis,
                damping,
                penalty / rho,
            )
        )
        # This start is already the solution for pairs that do not enter.
        dual = atoms.mT @ values @ atoms / np.float32(rho)
        dual -= self._shrunk(dual, limit)
        sparse = np.zeros_like(dual)
        for _ in range(N_STEPS):
            residual = values - atoms @ (sparse - dual) @ atoms.mT
            dense = sparse + atoms.mT @ (residual * damping) @ atoms
            sparse = self._shrunk(dense, limit)
            dual = dense - sparse
        return (sparse - sparse.mT).astype(float) / 2

    def _shrunk(self, coefs: np.ndarray, limit: np.ndarray) -> np.ndarray:
        share = (1 - limit / self._norms(coefs).clip(1e-20)).clip(0)
        return coefs * share.repeat(self._width, 0).repeat(self._width, 1)

    def _norms(self, coefs: np.ndarray) -> np.ndarray:
        squares = np.einsum("fij,fij->ij", coefs, coefs)
        shape = 2 * (len(squares) // self._width, self._width)
        return np.sqrt(squares.reshape(shape).sum(axis=(1, 3)))


def _side_by_side(atoms: np.ndarray) -> np.ndarray:
    return atoms.swapaxes(1, 2).reshape(len(atoms), atoms.shape[2], -1)
