"""The published procedure: a sparse state-space model fitted by EM."""

from ._latent import MAX_MISFIT, misfit, refit_without, smooth_signals
from ._learnt import MIN_SUPPORT, fit_learnt, refit_learnt_without
from ._published import DEFAULT_N_EIGENMODES, fit_em, required_memory
