__all__ = [
    "DirectedConnectivity",
    "NLGCConnectivity",
    "Patches",
    "SourceActivity",
    "ROIConnectivity",
    "companions",
    "compute_canonical_gc",
    "compute_ladyns",
    "compute_nlgc",
    "compute_nlgc_array",
    "compute_source_activity",
    "compute_transfer_entropy",
    "compute_two_stage_gc",
    "diagnostics",
    "estimate_channel_delays",
    "fit_template_head",
    "group",
    "make_patches",
    "measures",
    "read_nlgc",
    "simulation",
    "viz",
]
__version__: str

from . import companions, diagnostics, group, measures, simulation, viz
from ._activity import SourceActivity, compute_source_activity
from ._anatomy._template import fit_template_head
from ._boundary._delays import estimate_channel_delays
from ._boundary._patches import Patches, make_patches
from ._directed import DirectedConnectivity
from ._io import read_nlgc
from ._nlgc import compute_nlgc, compute_nlgc_array
from ._results import NLGCConnectivity
from ._rois import ROIConnectivity
from ._two_stage import compute_two_stage_gc
from .companions import compute_canonical_gc, compute_ladyns, compute_transfer_entropy
