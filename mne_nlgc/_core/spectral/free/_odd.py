"""The imaginary part of the cross-spectrum, whitened by the real part.

Two coupled sources with the fields ``a`` and ``b`` add ``phi(f) (a b' - b a')`` to it,
whatever their delay. All else adds noise of known size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._independent import matrix_power
from ..._windows import Windows, smooth

#: Added to the real part, as a share of its mean eigenvalue. Without it, a field that
#: is slightly wrong would cancel its own source.
RIDGE = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class OddPart:
    """What changes its sign when time is reversed. Arrays are (n_freqs, d, d).

    Attributes
    ----------
    blocks : ndarray, shape (n_blocks, n_freqs, d, d)
        The whitened imaginary part of each block.
    whitener : ndarray
        Symmetric.
    noise : ndarray
        Without links, ``a' total b`` has the variance ``(a' noise a) (b' noise b)``
        for orthogonal ``a`` and ``b``.
    level : ndarray, shape (n_freqs,)
        The power that whitening took out of each frequency.
    """

    blocks: np.ndarray
    whitener: np.ndarray
    noise: np.ndarray
    level: np.ndarray

    @cached_property
    def total(self) -> np.ndarray:
        """The sum of the blocks."""
        return self.blocks.sum(axis=0)

    @cached_property
    def precision(self) -> np.ndarray:
        """The square of the whitener."""
        return self.whitener @ self.whitener

    def half_reversed(self, rng: np.random.Generator) -> np.ndarray:
        """Return ``total`` with half of the blocks reversed, which cancels links."""
        signs = rng.permutation(np.arange(len(self.blocks)) % 2 * 2.0 - 1)
        return np.tensordot(signs - signs.mean(), self.blocks, 1)

    def filters(self, fields: np.ndarray) -> np.ndarray:
        """Return real filters that pass one field each, (n_freqs, n_fields, d)."""
        seen = self.whitener @ fields
        return np.linalg.pinv(seen, 1e-6) @ self.whitener


def odd_part(windows: Windows, blocks: np.ndarray) -> OddPart:
    """Whiten the imaginary part of ``blocks``, the cross-spectra of ``windows``."""
    real = smooth(blocks.real.sum(axis=0))
    mean = np.trace(real, axis1=1, axis2=2)[:, None, None] / real.shape[1]
    whitener = matrix_power(real + RIDGE * mean * np.eye(real.shape[1]), -0.5)
    return OddPart(
        blocks=whitener @ blocks.imag @ whitener * np.sqrt(2 * windows.count),
        whitener=whitener,
        noise=whitener @ real @ whitener,
        level=windows.level,
    )


def trust(squares: np.ndarray) -> np.ndarray:
    """Return the share of each frequency's squared z-score that is not noise."""
    return 1 - 1 / smooth(squares).clip(1.02)


def excess(squares: np.ndarray) -> np.ndarray:
    """Return twice the log-likelihood ratio for a variance above 1 in some bands.

    A plain sum over the frequencies, the first axis, would drown a narrow rhythm.
    """
    ratio = smooth(squares).clip(1)
    return np.sum(ratio - 1 - np.log(ratio), axis=0)
