"""Where two results agree."""

import numpy as np
import pandas as pd

from .._results._directed import DirectedConnectivity
from .._results._flow import FlowConnectivity
from .._utils._checks import check_type


def compare_results(
    first: DirectedConnectivity, second: DirectedConnectivity
) -> pd.DataFrame:
    """List the links that two results share, reverse, or do not share.

    Use it for two methods on one recording, or for one method on two recordings.

    Parameters
    ----------
    first, second : DirectedConnectivity
        Results with the same nodes. To forgive an end in a neighbouring patch, compare
        the results of their ``to_rois``.

    Returns
    -------
    table : pandas.DataFrame
        A row for each link, with its ``source``, ``target`` and ``status``:

        - ``"shared"``: both results have it.
        - ``"reversed"``: the first has only this direction, and the second only the
          opposite one. The pair has one row.
        - ``"first only"``, ``"second only"``: any other link.

        ``first`` and ``second`` hold its strength in each result, and for a reversed
        link ``second`` is that of the reverse. ``coupled_in_both`` says whether both
        results join the two nodes at all, in either direction or an unknown one.

    See Also
    --------
    mne_nlgc.group.compare_networks : Tests between groups of recordings.

    Examples
    --------
    >>> from mne_nlgc import DirectedConnectivity
    >>> one = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    >>> two = [[0, 1, 1], [0, 0, 0], [0, 1, 0]]
    >>> one, two = (
    ...     DirectedConnectivity(links, names="ABC", method="by hand")
    ...     for links in (one, two)
    ... )
    >>> diagnostics.compare_results(one, two)[["source", "target", "status"]]
      source target       status
    0      A      B       shared
    1      B      C     reversed
    2      A      C  second only
    """
    _check_comparable(first, second)
    values = [np.nan_to_num(con.get_data("dense")) for con in (first, second)]
    one, two = (matrix != 0 for matrix in values)
    turned = one & ~one.T & two.T & ~two
    kinds = {
        "shared": one & two,
        "reversed": turned,
        "first only": one & ~two & ~turned,
        "second only": two & ~one & ~turned.T,
    }
    codes, sources, targets = np.nonzero(list(kinds.values()))
    coupled = (one | one.T | first.undirected) & (two | two.T | second.undirected)
    names = np.array(first.names, dtype=object)
    return pd.DataFrame(
        {
            "source": names[sources],
            "target": names[targets],
            "status": pd.Categorical.from_codes(codes, pd.Index(list(kinds))),
            "first": values[0][sources, targets],
            "second": np.where(turned, values[1].T, values[1])[sources, targets],
            "coupled_in_both": coupled[sources, targets],
            "source_index": sources,
            "target_index": targets,
        }
    )


def _check_comparable(
    first: DirectedConnectivity, second: DirectedConnectivity
) -> None:
    for name, con in (("first", first), ("second", second)):
        if isinstance(con, FlowConnectivity):
            raise TypeError(
                f"{name} is a result of compute_flow, which has a value for every pair "
                "and no list of links. Correlate its get_data() with the other's."
            )
        check_type(name, con, DirectedConnectivity, "a network, as from compute_nlgc")
    if first.n_nodes != second.n_nodes:
        difference = f"{first.n_nodes} and {second.n_nodes} of them"
    elif pairs := [(a, b) for a, b in zip(first.names, second.names) if a != b]:
        difference = "{!r} in the place of {!r}".format(*pairs[0])
    else:
        return
    raise ValueError(
        f"The results have different nodes: {difference}. Analyse both with the same "
        "patches, or map both onto the same regions with to_rois."
    )
