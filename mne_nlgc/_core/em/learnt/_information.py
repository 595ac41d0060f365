"""What the data and the priors together tell of the fields and the coefficients.

A state's field can take in some of another's, if a link makes up for it. EM all but
stops along such ridges, and a test that ignores them takes mixing for a link. Fisher's
information holds them. It follows from the model's spectrum, without the data.
"""

from functools import cached_property
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy import linalg

from ._blocks import FREQS
from ._likelihood import States
from ._poles import pole_excess


def fisher_information(states: States, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the information in one sample, for fields that form a square matrix.

    The first matrix is over ``[block, source, row]``. Block 0 holds the fields, and
    block ``k`` the coefficients of lag ``k``, whose rows are their targets. Beyond
    lag ``order`` a block has only its diagonal. The second matrix is the information on
    the fields in any further dimension.
    """
    n_states, n_lags, _ = states.coefs.shape
    transfer = states.transfer(FREQS)
    response = states.fields @ transfer
    precision = np.linalg.inv(response @ response.conj().mT + np.eye(n_states))
    # Each parameter changes the spectrum by `u v* + v u*`, with `u` a column of `left`
    # that goes with its row, and `v` a column of `right` that goes with its source.
    right = response @ transfer.conj().mT
    left = [np.broadcast_to(np.eye(n_states), response.shape)] + [
        response * np.exp(-2j * np.pi * FREQS * lag)[:, None, None]
        for lag in range(1, n_lags + 1)
    ]
    weighted = [precision @ one for one in left]
    power = right.conj().mT @ precision @ right
    mixed = [right.conj().mT @ one for one in weighted]

    sizes = [n_states**2] * (order + 1) + [n_states] * (n_lags - order)
    spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
    total = np.empty((sum(sizes), sum(sizes)))
    for b, a in combinations_with_replacement(range(n_lags + 1), 2):
        rows = left[a].mT @ weighted[b].conj()
        if a <= order:
            block = _mean_product(power, rows).transpose(0, 2, 1, 3)
            block += _mean_product(mixed[b], mixed[a]).transpose(0, 3, 2, 1)
        else:
            first = np.concatenate([power, mixed[a].mT]).transpose(1, 2, 0)
            second = np.concatenate([rows, mixed[b]]).swapaxes(0, 1)
            block = (first @ second).real / len(FREQS)
            block = block if b <= order else block.diagonal(0, 1, 2)
        block = block.reshape(sizes[a], sizes[b])
        total[spans[a], spans[b]], total[spans[b], spans[a]] = block, block.T
    return total, power.real.mean(axis=0)


def _mean_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the real part of the outer product's mean over the first axis."""
    first = np.concatenate([first.real, -first.imag]) / len(first)
    return np.tensordot(first, np.concatenate([second.real, second.imag]), (0, 0))


class Information:
    """The curvature of the log posterior.

    Outside the span of the fields, the states are taken to be uncorrelated. Those
    parts can then be eliminated state by state.

    Parameters
    ----------
    states : States
        Where it is taken.
    order : int
        Lags of a link.
    n_samples : float
        How much data there are.
    field_precision : ndarray, shape (n_states, n_dims, n_dims)
        Of each field's prior.
    coef_precision : ndarray, shape (n_states, n_lags, n_states)
        Of each coefficient's prior.
    """

    def __init__(
        self,
        states: States,
        order: int,
        n_samples: float,
        field_precision: np.ndarray,
        coef_precision: np.ndarray,
    ) -> None:
        self.states, self.coef_precision = states, coef_precision
        n, n_lags, _ = states.coefs.shape
        self.order = order
        self.free = np.ones((n_lags + 1, n, n), bool)
        self.free[order + 1 :] = np.eye(n)
        self.basis, gain = np.linalg.qr(states.fields, mode="complete")
        total, power = fisher_information(
            States(fields=gain[:n], coefs=states.coefs), order
        )
        total *= n_samples
        self.power = n_samples * power.diagonal()

        prior = self.basis.T @ field_precision @ self.basis
        outside = prior[:, n:, n:] + self.power[:, None, None] * np.eye(len(gain) - n)
        self.outside_cov = np.linalg.inv(outside)
        self.follow = -self.outside_cov @ prior[:, n:, :n]
        self.inside_prior = prior[:, :n, :n] + prior[:, :n, n:] @ self.follow
        total[: n * n, : n * n] += linalg.block_diag(*self.inside_prior)
        np.einsum("ii->i", total)[n * n :] += coef_precision.transpose(1, 2, 0)[
            self.free[1:]
        ]
        outward = pole_excess(states.coefs)[1].transpose(0, 2, 3, 1)[:, self.free[1:]]
        if len(outward):
            total[n * n :, n * n :] += outward.T @ outward
        self.root = linalg.cholesky(
            total.T, lower=True, overwrite_a=True, check_finite=False
        )

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """Return the Newton step for a gradient, both as `States.ravel` gives them."""
        slope, n = self.states.unravel(vector), len(self.power)
        inside, outside = np.split(slope.fields.T @ self.basis, [n], axis=1)
        inside = inside + (outside[:, None] @ self.follow)[:, 0]
        step = (
            np.concatenate([inside[None], slope.coefs.transpose(1, 2, 0)]) * self.free
        )
        for transpose in (0, 1):
            step[self.free] = linalg.blas.dtrsv(
                self.root, step[self.free], lower=True, trans=transpose
            )
        rest = self.outside_cov @ outside[..., None] + self.follow @ step[0, ..., None]
        return States(
            fields=self.basis @ np.hstack([step[0], rest[..., 0]]).T,
            coefs=step[1:].transpose(2, 0, 1),
        ).ravel()

    @cached_property
    def _spread(self) -> np.ndarray:
        """A root of the posterior covariance, ``[block, source, row, anything]``."""
        inverse, n = linalg.lapack.dtrtri(self.root, lower=True)[0], len(self.power)
        return inverse.T[: (self.order + 1) * n * n].reshape(-1, n, n, len(inverse))

    def on_fields(self) -> np.ndarray:
        """Return the information on each field less its prior's, with all else free."""
        n, spread = len(self.power), self._spread[0]
        total = self.power[:, None, None] * np.eye(len(self.basis))
        total[:, :n, :n] = np.linalg.inv(spread @ spread.mT) - self.inside_prior
        return self.basis @ total @ self.basis.T

    def n_free_coefs(self) -> float:
        """Return the coefficients' degrees of freedom: the share that the data set."""
        prior = self.coef_precision[:, : self.order].transpose(1, 2, 0)
        held = np.vdot(prior, np.sum(self._spread[1:] ** 2, axis=-1))
        return float(self.free[1:].sum() - held)

    def link_deviances(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each link's Wald deviance, ``[source, target]``, with all else free.

        The first matrix takes out the link's own prior. The second takes out that of
        its reverse too, and so is small if the reverse could stand in for it.
        """
        n, order = len(self.power), self.order
        sources, targets = np.nonzero(~np.eye(n, dtype=bool))

        def both_ways(array: np.ndarray) -> np.ndarray:
            return np.hstack([array[sources, targets], array[targets, sources]])

        spread = both_ways(self._spread[1:].transpose(1, 2, 0, 3))
        coefs = both_ways(self.states.coefs[:, :order].transpose(2, 0, 1))[..., None]
        prior = both_ways(self.coef_precision[:, :order].transpose(2, 0, 1))
        precision = np.linalg.inv(spread @ spread.mT)
        pull = precision @ coefs
        deviances = np.zeros((2, n, n))
        for deviance, freed in zip(deviances, ([1, 0], [1, 1])):
            # A trace of the prior stays, for the links that the data say nothing of.
            own = precision - 0.999 * prior[..., None] * np.diag(
                np.repeat(freed, order)
            )
            cov = np.linalg.inv(own)[:, :order]
            free = cov @ pull
            weighted = np.linalg.solve(cov[..., :order], free)
            deviance[sources, targets] = np.sum(free * weighted, axis=(1, 2))
        return deviances[0], deviances[1]
