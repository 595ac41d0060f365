"""The default method: hidden signals and their links, fitted to the cross-spectrum."""

from ._fit import fit_spectral, refit_without, required_memory, required_samples
from ._link_tests import MIN_SUPPORT
from ._selection import longest_order
from .free import DIRECTION_SCORE

__all__ = [
    "DIRECTION_SCORE",
    "MIN_SUPPORT",
    "fit_spectral",
    "longest_order",
    "refit_without",
    "required_memory",
    "required_samples",
]
