"""A result's own recording and analysis, set up again as they were for the fit."""

from typing import Any

import numpy as np

from .._analysis._methods import Method
from .._analysis._two_stage import _patch_filters
from .._core import two_stage
from .._core._model import NetworkFit
from .._core.runtime._runner import Runner
from .._prepare._as_fitted import record_again
from .._prepare._pipeline import Prepared, prepare_again
from .._prepare._whitening import Sensors
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import check_type
from .._utils._logging import log_level


def check_result(con: Any) -> None:
    """Raise unless ``con`` holds a model."""
    check_type("con", con, NLGCConnectivity, "a result with a model, of compute_nlgc")


def segments_of(con: NLGCConnectivity, inst: Any) -> tuple[np.ndarray, ...]:
    """Return ``inst`` in the whitened space and at the rate of ``con``."""
    sensors = _sensors_of(con)
    return prepare_again(inst, sensors, con.settings)


def prepare_as(con: NLGCConnectivity, inst: Any, forward: Any) -> Prepared:
    """Return all that the analysis behind ``con`` started from."""
    sensors, settings = _sensors_of(con), con.settings
    recording, _ = record_again(inst, forward, sensors, con.patches, settings)
    return Prepared(
        recording=recording, patches=con.patches, sensors=sensors, settings=settings
    )


def fit_again(prepared: Prepared, forward: Any) -> NetworkFit:
    """Run the method that ``prepared.settings`` name, silently and in this process."""
    settings = prepared.settings
    with log_level("error"):
        if settings["method"] == "two-stage":
            inverse, snr = settings["inverse"], settings["snr"]
            return two_stage.fit_two_stage(
                prepared.recording,
                _patch_filters(prepared, forward, inverse, snr),
                runner=Runner(),
                **{key: settings[key] for key in ("order", "fdr", "penalty")},
            )
        # Resamples describe the links, and decide none.
        return Method.from_settings(settings | {"n_resamples": 0}).run(prepared).fit


def _sensors_of(con: NLGCConnectivity) -> Sensors:
    check_result(con)
    if con.sensors is None:
        raise ValueError("This result does not record its channels. Compute it again.")
    return con.sensors
