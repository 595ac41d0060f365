"""Links against a free background, from the imaginary part of the cross-spectrum."""

from ._imaginary import ImaginaryPart, can_fit, imaginary_part, longest_lag
from ._links import DIRECTION_ALPHA, MIN_SUPPORT, refit_without, report_links
from ._sources import find_sources

__all__ = [
    "DIRECTION_ALPHA",
    "MIN_SUPPORT",
    "ImaginaryPart",
    "can_fit",
    "find_sources",
    "imaginary_part",
    "longest_lag",
    "refit_without",
    "report_links",
]
