"""The published procedure: a sparse state-space model fitted by EM."""

from ._fit import DEFAULT_N_EIGENMODES, fit_em, required_memory, required_samples
from ._latent import refit_without, smooth_signals
from ._misfit import MAX_MISFIT, misfit
from ._selection import longest_order

__all__ = [
    "DEFAULT_N_EIGENMODES",
    "MAX_MISFIT",
    "fit_em",
    "longest_order",
    "misfit",
    "refit_without",
    "required_memory",
    "required_samples",
    "smooth_signals",
]
