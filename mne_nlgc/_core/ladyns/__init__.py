"""Latent Dynamic analysis via Sparse banded graphs, LaDynS (Bong et al.)."""

from ._analysis import Coupling, LaDynSFit, Options, fit_ladyns
