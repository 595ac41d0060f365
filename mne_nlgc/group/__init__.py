"""Studies of many recordings: running them, averaging them and comparing them."""

from .._results._contrast import NetworkContrast
from ._counts import count_links
from ._covariates import regress_networks
from ._networks import average_networks, compare_networks
from ._plot import plot_lobes
from ._regression import regress_counts
from ._study import read_study, run_study

__all__ = [
    "NetworkContrast",
    "average_networks",
    "compare_networks",
    "count_links",
    "plot_lobes",
    "read_study",
    "regress_counts",
    "regress_networks",
    "run_study",
]
