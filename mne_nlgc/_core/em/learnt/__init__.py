"""EM on a few states whose fields and patches are learnt with their dynamics."""

from ._fit import (
    DEFAULT_ORDER,
    fit_learnt,
    refit_without,
    required_memory,
)
from ._links import MIN_SUPPORT

__all__ = [
    "DEFAULT_ORDER",
    "MIN_SUPPORT",
    "fit_learnt",
    "refit_without",
    "required_memory",
]
