__all__ = [
    "DirectedConnectivity",
    "FlowConnectivity",
    "LatentModel",
    "NLGCConnectivity",
    "NetworkFit",
    "Patches",
    "Sensors",
    "SourceActivity",
    "ROIConnectivity",
    "TrialConnectivity",
    "TrialCourses",
    "companions",
    "compute_canonical_gc",
    "compute_flow",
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
from ._analysis._activity import SourceActivity, compute_source_activity
from ._analysis._flow import compute_flow
from ._analysis._nlgc import compute_nlgc, compute_nlgc_array
from ._analysis._two_stage import compute_two_stage_gc
from ._anatomy._patches import Patches
from ._anatomy._template import fit_template_head
from ._core._model import LatentModel, NetworkFit
from ._prepare._delays import estimate_channel_delays
from ._prepare._eigenmodes import make_patches
from ._prepare._whitening import Sensors
from ._results._directed import DirectedConnectivity
from ._results._flow import FlowConnectivity
from ._results._io import read_nlgc
from ._results._nlgc import NLGCConnectivity
from ._results._rois import ROIConnectivity
from ._results._trials import TrialConnectivity, TrialCourses
from .companions import compute_canonical_gc, compute_ladyns, compute_transfer_entropy
