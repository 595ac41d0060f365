"""Conditional mutual information of Gaussian variables, from their covariance."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._var import Blocks

# Below this share of its variance, what is left of a variable is rounding error.
_EXHAUSTED = 1e-11


class Gaussian:
    """The linear estimator: half the logarithm of a ratio of residual variances.

    ``variables`` has shape (n_variables, n_samples), and rows of zero mean and unit
    variance. The methods are those of ``_search.Estimator``.
    """

    def __init__(self, variables: np.ndarray, blocks: Blocks) -> None:
        if blocks.trial_length:
            # Permuting residuals is no valid test while they hold an evoked response.
            trials = variables.reshape(len(variables), -1, blocks.trial_length)
            trials = trials - trials.mean(axis=1, keepdims=True)
            variables = trials.reshape(variables.shape)
        self.variables = variables
        self.blocks = blocks
        self.cov = variables @ variables.T / blocks.n_samples

    def information(
        self, target: int, candidates: np.ndarray, given: list[int]
    ) -> np.ndarray:
        """Return what each row of ``candidates`` adds to ``given`` about ``target``."""
        regression = _Regression(self.cov, target, candidates, given)
        cross = self.cov[target, regression.used]
        cross = cross - regression.coefs @ self.cov[given][:, regression.used]
        return regression.information(regression.project(cross[np.newaxis]))[0]

    def surrogates(
        self,
        target: int,
        candidates: np.ndarray,
        given: list[int],
        orders: np.ndarray,
    ) -> Iterator[np.ndarray]:
        """Yield the same for surrogates, all in one batch.

        What moves against the candidates is the part of the target that ``given``
        leaves unexplained (Freedman and Lane's scheme), which keeps the candidates'
        ties to ``given``. The product of every block of it with every block of theirs
        is formed once, and a surrogate is a sum of one such product a block.
        """
        regression = _Regression(self.cov, target, candidates, given)
        residual = self.variables[target] - regression.coefs @ self.variables[given, :]
        count, length = self.blocks.count, self.blocks.length
        moved, fixed = np.split(residual / len(residual), [count * length])
        # Multiplying every variable is quicker than copying most of them first.
        most = 2 * len(regression.used) > len(self.variables)
        series = self.variables if most else self.variables[regression.used]
        in_blocks = series[:, : moved.size].reshape(-1, count, length)
        products = moved.reshape(count, length) @ in_blocks.transpose(1, 2, 0)
        products[0] += series[:, moved.size :] @ fixed
        products = products.reshape(count**2, -1)
        projected = regression.project(
            products[:, regression.used] if most else products
        )
        pairs = (count * np.arange(count) + orders).ravel()
        starts = count * np.arange(len(orders) + 1)
        sums = sparse.csr_array(
            (np.ones(len(pairs)), pairs, starts), shape=(len(orders), count**2)
        )
        yield regression.information(sums @ projected)


class _Regression:
    """One factorisation of what is given, which serves all candidates and surrogates.

    It defines orthonormal axes: those of ``given``, then those that each candidate
    adds to them.
    """

    def __init__(
        self, cov: np.ndarray, target: int, candidates: np.ndarray, given: list[int]
    ) -> None:
        self.shape = candidates.shape
        self.used = np.concatenate([np.array(given, int), candidates.ravel()])
        self.whitener = _inverse_root(cov[given][:, given])
        self.explained = self.whitener.T @ cov[given][:, candidates.ravel()]
        own = cov[target, given] @ self.whitener
        self.coefs = self.whitener @ own
        self.variance = max(cov[target, target] - own @ own, _EXHAUSTED)
        explained = self.explained.T.reshape(*self.shape, len(given))
        within = cov[candidates[:, :, np.newaxis], candidates[:, np.newaxis]]
        self.candidate_whiteners = _inverse_root(within - explained @ explained.mT)

    def project(self, cross: np.ndarray) -> np.ndarray:
        """Turn rows of covariances with the variables ``used`` into coordinates."""
        n_given = len(self.whitener)
        on_given = cross[:, :n_given] @ self.whitener
        partial = cross[:, n_given:] - on_given @ self.explained
        partial = partial.reshape(-1, *self.shape)
        added = np.einsum("rci,cij->rcj", partial, self.candidate_whiteners)
        return np.hstack([on_given, added.reshape(len(cross), -1)])

    def information(self, coordinates: np.ndarray) -> np.ndarray:
        """Return each candidate's information on residuals, one a row."""
        n_given = len(self.whitener)
        added = coordinates[:, n_given:].reshape(-1, *self.shape)
        share = np.einsum("rci,rci->rc", added, added)
        left = self.variance - np.sum(coordinates[:, :n_given] ** 2, axis=1)
        share /= -np.maximum(left, _EXHAUSTED)[:, np.newaxis]
        return -0.5 * np.log1p(np.maximum(share, _EXHAUSTED - 1, out=share))


def _inverse_root(cov: np.ndarray) -> np.ndarray:
    """Return whiteners, as columns, that ignore directions without variance."""
    variances, axes = np.linalg.eigh(cov)
    scales = np.where(variances > _EXHAUSTED, variances, np.inf) ** -0.5
    return axes * scales[..., np.newaxis, :]
