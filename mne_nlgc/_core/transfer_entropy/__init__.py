"""Multivariate transfer entropy by greedy search (Novelli et al., 2019)."""

from ._network import ESTIMATORS, TransferEntropyFit, fit_transfer_entropy
