"""The net flow between every two patches, and its test."""

from ._clusters import KINDS, find_clusters
from ._estimate import ALPHA, Flow, flow_freqs, measure_flow, split_half_correlation
from ._filters import Filters
from ._links import link_filters, retest
from ._trials import (
    patch_signals,
    trial_coupling,
    trial_flow,
    trial_fourier,
    trial_power,
)
