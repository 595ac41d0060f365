"""The test of a network's links in other data."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core._model import Recording
from .._core.flow import Filters, retest
from .._core.runtime._threads import single_thread
from .._prepare._as_fitted import prepare_other
from .._prepare._delays import ChannelDelays
from .._prepare._settings import Settings
from .._utils._logging import warn

if TYPE_CHECKING:
    from ._nlgc import NLGCConnectivity

_LINK_COLUMNS = (
    *("source", "target", "source_region", "target_region"),
    *("directed", "source_index", "target_index"),
)
#: Independent data would not repeat every coherence to within this.
_SAME_COHERENCE = 1e-4


def need_filters(filters: Filters | None, action: str) -> Filters:
    """Return a result's filters, or raise if it has none."""
    if filters is None:
        raise ValueError(
            f"{action} needs the spatial filters of a fit, and this result has none: "
            "it was saved by an earlier release, or is not straight from compute_nlgc "
            "or compute_flow. Fit the recording again."
        )
    return filters


@single_thread()
def confirm_links(
    con: "NLGCConnectivity", other: Any, alpha: float, channel_delays: ChannelDelays
) -> pd.DataFrame:
    """Return the table of `NLGCConnectivity.confirm`."""
    table = con.to_data_frame(undirected=True)
    table = table[[key for key in _LINK_COLUMNS if key in table]]
    source, target = (table.pop(f"{end}_index").array for end in ("source", "target"))
    coupling, direction, fitted, found = np.zeros((4, 0))
    if len(table):
        filters = need_filters(con._filters, "confirm")
        tests = retest(filters, _read(con, filters, other, channel_delays))
        links = filters.nodes[filters.pairs].T.tolist()
        rows = [links.index(list(link)) for link in zip(source, target)]
        coupling, direction = stats.norm.sf([tests.coupling, tests.direction])[:, rows]
        fitted, found = tests.fitted[rows], tests.other[rows]
        if np.allclose(fitted, found, rtol=_SAME_COHERENCE, atol=0):
            warn(
                "These are the data that the links were found in, which confirm "
                "anything. Pass another run, or trials that the fit has not seen."
            )
    one_way = table["directed"] & ~_both_ways(con)[source, target]
    return table.assign(
        coupling_pvalue=coupling,
        direction_pvalue=np.where(one_way, direction, np.nan),
        coupling_confirmed=coupling <= alpha,
        confirmed=(coupling <= alpha) & (~one_way | (direction <= alpha)),
        coherence=fitted,
        other_coherence=found,
        source_index=source,
        target_index=target,
    )


def _both_ways(con: "NLGCConnectivity") -> np.ndarray:
    """Return the links whose reverse is one too, so that no net direction is due."""
    links, signals = con.fit.strength != 0, con.fit.link_signals
    if signals is not None:
        links &= (signals == signals.swapaxes(0, 1)[..., ::-1]).all(axis=2)
    return links & links.T


def _read(
    con: "NLGCConnectivity", filters: Filters, other: Any, delays: ChannelDelays
) -> Recording:
    assert con.sensors is not None
    settings = Settings.from_dict(con.settings)
    parts = prepare_other(other, con.sensors, settings, filters.head, delays)
    no_gain = np.zeros((len(con.sensors.whitener), 0))
    return settings.recording([own for _, own in parts], gain=no_gain, members=())
