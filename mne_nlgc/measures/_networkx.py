"""A network as a graph of networkx."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._results._directed import DirectedConnectivity
from .._results._flow import FlowConnectivity
from .._utils._checks import check_type
from .._utils._extras import import_extra

if TYPE_CHECKING:
    import networkx


def to_networkx(
    con: DirectedConnectivity,
    *,
    min_found: float | None = None,
    max_reversed: float | None = None,
) -> "networkx.DiGraph":
    """Return a graph with an edge from the source of each link to its target.

    Needs the ``study`` extra.

    Parameters
    ----------
    con : DirectedConnectivity
        Any directed network: of patches or ROIs, from :func:`compute_granger`, from a
        companion method, or a group average.
    min_found, max_reversed : float | None
        Keep only the links that repeat, as in
        :meth:`~mne_nlgc.NLGCConnectivity.to_data_frame`.

    Returns
    -------
    graph : networkx.DiGraph
        The nodes go by name. Each has its ``inflow`` and ``outflow``, the summed
        weights of its links with other nodes, and ``net_outflow``, their difference;
        and its ``region`` if that is known. Each edge has the link's strength as
        ``weight``, and the other columns of the table of links. A pair of unknown
        direction has no edge. A flow has one for every pair, significant or not.

    Examples
    --------
    >>> list(measures.to_networkx(con).edges)
    [('patch05-lh', 'patch05-rh')]
    """
    networkx = import_extra("networkx", "study", "Exporting a graph")
    check_type("con", con, DirectedConnectivity, "a directed network")
    options: dict[str, Any] = {"min_found": min_found, "max_reversed": max_reversed}
    if isinstance(con, FlowConnectivity):
        options["alpha"] = None
    table = con.to_data_frame(**options)
    sources, targets = table.pop("source_index"), table.pop("target_index")
    weights = table["strength"] * (sources != targets)
    outflow, inflow = (
        np.bincount(ends, weights, con.n_nodes).astype(float)
        for ends in (sources, targets)
    )
    columns = con._node_columns() | {
        "inflow": inflow,
        "outflow": outflow,
        "net_outflow": outflow - inflow,
    }

    # Plain Python values, so that every writer of networkx takes the graph.
    graph = networkx.DiGraph(method=con.method, measure=con.measure)
    for name, *values in zip(con.names, *(each.tolist() for each in columns.values())):
        graph.add_node(name, **dict(zip(columns, values)))
    for row in table.rename(columns={"strength": "weight"}).to_dict("records"):
        graph.add_edge(row.pop("source"), row.pop("target"), **row)
    return graph
