"""Links against a modelled background, by Whittle's likelihood of the spectrum."""

from ._fit import fit_spectral, refit_without, required_memory, required_samples
from ._link_tests import MIN_SUPPORT
from ._moves import OWN_LAGS
from ._selection import longest_order
