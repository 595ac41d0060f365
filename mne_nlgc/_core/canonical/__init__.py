"""Granger causality between groups of signals (Ashrafulla et al., 2013)."""

from ._network import MEASURES, CanonicalFit, fit_canonical
