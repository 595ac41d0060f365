"""The net flow between every two patches, and its test."""

from ._clusters import find_clusters
from ._estimate import Flow, flow_freqs, measure_flow, split_half_correlation

__all__ = [
    "Flow",
    "find_clusters",
    "flow_freqs",
    "measure_flow",
    "split_half_correlation",
]
