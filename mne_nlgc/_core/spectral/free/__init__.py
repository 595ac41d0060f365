"""Links of any delay, against a background that needs no model.

Independent sources have a real cross-spectrum, however they are mixed. So the real part
is left free, and signals are found from the imaginary part.
"""

from ._fit import can_fit_free, fit_free, refit_free
from ._links import DIRECTION_SCORE

__all__ = ["DIRECTION_SCORE", "can_fit_free", "fit_free", "refit_free"]
