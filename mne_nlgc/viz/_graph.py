"""The nodes and links that a picture shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._anatomy._labels import AnyLabel


@dataclass(frozen=True, kw_only=True, eq=False)
class Graph:
    """The links that a picture shows.

    Attributes
    ----------
    names : list of str
        Of all nodes.
    links : ndarray of int, shape (n_links, 2)
        Source and target of each link, strongest first.
    values : ndarray, shape (n_links,)
        Strengths, negative for suppressive links.
    pairs : ndarray of int, shape (n_pairs, 2)
        Nodes that are coupled in an unknown direction.
    measure : str
        What the values are.
    has_sign : bool
        Whether the sign of a value tells facilitative from suppressive.
    labels : sequence of mne.Label | None
        Where each node lies.
    net : ndarray, shape (n_nodes, n_nodes) | None
        The antisymmetric flow that the links were picked from, if they were.
    tested : bool
        Whether they are its significant clusters, or just its strongest entries.
    """

    names: list[str]
    links: np.ndarray
    values: np.ndarray
    pairs: np.ndarray
    measure: str
    has_sign: bool
    labels: Sequence[AnyLabel] | None
    net: np.ndarray | None = None
    tested: bool = False

    @property
    def selection(self) -> str:
        """How the links of a flow were picked, in a few words."""
        return "significant clusters" if self.tested else "strongest, untested"
