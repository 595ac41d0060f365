"""The state-space model that EM fits: what is fixed, and what is estimated."""

from dataclasses import dataclass, replace

import numpy as np

from ._observations import Observations


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSpace:
    """What EM is given: the data, the lead field, the penalty and the tolerance.

    Attributes
    ----------
    observations : Observations
        The data.
    gain : ndarray, shape (n_dims, n_states)
        The field of each state. The states of a patch are adjacent.
    n_modes : int
        States in each patch. A patch of lower rank is padded with zero fields.
    penalty : float
        Weight of the penalty, against the log-likelihood of one sample.
    norm : {"l1", "l2"}
        Whether the penalty is the sum of the coefficients' sizes, or half the sum of
        their squares.
    tolerance : float
        Rise of the objective in an iteration, in nats a sample, at which a fit ends.
    excluded : ndarray of bool, shape (n_states, order, n_states) | None
        The coefficients that are held at zero, ``[target, lag, source]``.
    """

    observations: Observations
    gain: np.ndarray
    n_modes: int
    penalty: float = 0.0
    norm: str = "l1"
    tolerance: float = 1e-5
    excluded: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters:
    """An estimate of the model.

    Under a sparse penalty most states drive nothing, not even themselves. They are
    part of the model, but the filter need not carry their past.

    Attributes
    ----------
    sources : ndarray of int, shape (n_sources,)
        The states whose past is carried, in rising order.
    coefs : ndarray, shape (n_states, order, n_sources)
        Indexed ``[target, lag, source]``.
    innovations : ndarray, shape (n_blocks, block_size, block_size)
        The diagonal blocks of ``Q``: one for each state, or one for each patch.
    noise : float
        Variance of the sensor noise.
    """

    sources: np.ndarray
    coefs: np.ndarray
    innovations: np.ndarray
    noise: float

    @property
    def order(self) -> int:
        """The number of lags."""
        return self.coefs.shape[1]

    @property
    def stacked(self) -> np.ndarray:
        """The coefficients as ``[A_1 ... A_K]``."""
        return self.coefs.reshape(len(self.coefs), -1)

    def carrying_all(self) -> "Parameters":
        """Return the same model, with every state as a source."""
        n_states = len(self.coefs)
        coefs = np.zeros((n_states, self.order, n_states))
        coefs[:, :, self.sources] = self.coefs
        return replace(self, sources=np.arange(n_states), coefs=coefs)

    def pruned(self) -> "Parameters":
        """Return the same model, without the sources that drive nothing."""
        used = self.coefs.any(axis=(0, 1))
        coefs = np.compress(used, self.coefs, axis=2)
        return replace(self, sources=self.sources[used], coefs=coefs)

    def with_order(self, order: int) -> "Parameters":
        """Return the model with lags cut off, or lags of zeros added."""
        padding = ((0, 0), (0, max(order - self.order, 0)), (0, 0))
        return replace(self, coefs=np.pad(self.coefs[:, :order], padding))


def block_product(blocks: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ``block_diagonal(blocks) @ matrix``."""
    if blocks.shape[1] == 1:
        return blocks[:, 0] * matrix
    return (blocks @ matrix.reshape(*blocks.shape[:2], -1)).reshape(matrix.shape)


def block_diagonal(blocks: np.ndarray) -> np.ndarray:
    """Return the matrix that has ``blocks`` on its diagonal."""
    return block_product(blocks, np.eye(len(blocks) * blocks.shape[1]))


def diagonal_blocks(left: np.ndarray, right: np.ndarray, size: int) -> np.ndarray:
    """Return the diagonal blocks of ``left @ right.T``."""
    shape = (len(left) // size, size, left.shape[1])
    return left.reshape(shape) @ right.reshape(shape).mT
