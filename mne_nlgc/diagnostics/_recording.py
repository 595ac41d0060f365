"""A result's own recording, prepared again as it was for the fit."""

from typing import Any

import numpy as np

from .._prepare._as_fitted import prepare_as_fitted
from .._prepare._pipeline import Prepared, prepare_stretches
from .._prepare._settings import Settings
from .._prepare._whitening import Sensors
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import check_type


def check_result(con: Any) -> None:
    """Raise unless ``con`` holds a model."""
    check_type("con", con, NLGCConnectivity, "a result with a model, of compute_nlgc")


def segments_of(con: NLGCConnectivity, inst: Any) -> tuple[np.ndarray, ...]:
    """Return ``inst`` in the whitened space and at the rate of ``con``."""
    sensors, settings = _sensors_of(con), Settings.from_dict(con.settings)
    return tuple(segment for _, segment in prepare_stretches(inst, sensors, settings))


def prepare_as(con: NLGCConnectivity, inst: Any, forward: Any) -> Prepared:
    """Return all that the analysis behind ``con`` started from."""
    sensors, settings = _sensors_of(con), Settings.from_dict(con.settings)
    return prepare_as_fitted(inst, forward, sensors, con.patches, settings)[0]


def _sensors_of(con: NLGCConnectivity) -> Sensors:
    check_result(con)
    if con.sensors is None:
        raise ValueError("This result does not record its channels. Compute it again.")
    return con.sensors
