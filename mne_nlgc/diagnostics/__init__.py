"""Whether a fit can be trusted, and a report of it."""

from ._agreement import compare_results
from ._check_fit import FitCheck, check_fit
from ._paragraph import describe_methods
from ._report import add_to_report
from ._surrogates import SurrogateCheck, check_surrogates

__all__ = [
    "FitCheck",
    "SurrogateCheck",
    "add_to_report",
    "check_fit",
    "check_surrogates",
    "compare_results",
    "describe_methods",
]
