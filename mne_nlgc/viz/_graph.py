"""The nodes and links that a picture shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

HEMIS = ("lh", "rh")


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
    vertices : sequence of dict | None
        The vertices of each node in ``"lh"`` and in ``"rh"``.
    ranks : sequence of int | None
        The place of each node in its hemisphere, from front to back.
    facts : dict
        For a source and a target, what else is known of their link, such as its delay.
    n_hidden : int
        How many links were left out.
    kept : str
        What sets the others apart from those.
    net : ndarray, shape (n_nodes, n_nodes) | None
        The antisymmetric flow that the links were picked from, if they were.
    tested : bool
        Whether the links passed a test, or are just the entries of a matrix.
    directed : bool
        False for couplings, which get no arrow heads.
    decibels : ndarray, shape (n_nodes,) | None
        The change of each node's power, which colours it.
    note : str
        What else the reader must know.
    """

    names: list[str]
    links: np.ndarray
    values: np.ndarray
    pairs: np.ndarray
    measure: str
    has_sign: bool
    vertices: Sequence[Mapping[str, np.ndarray]] | None = None
    ranks: Sequence[int] | None = None
    facts: Mapping[tuple[int, int], Sequence[str]] = field(default_factory=dict)
    n_hidden: int = 0
    kept: str = "The strongest links"
    net: np.ndarray | None = None
    tested: bool = False
    directed: bool = True
    decibels: np.ndarray | None = None
    note: str = ""

    @property
    def ends(self) -> np.ndarray:
        """The two nodes of each link, and then of each pair."""
        return np.vstack([self.links, self.pairs])

    @property
    def selection(self) -> str:
        """How the links of a flow were picked, in a few words."""
        return "significant clusters" if self.tested else "strongest, untested"

    @property
    def hemis(self) -> list[str]:
        """``"lh"``, ``"rh"`` or ``"both"`` for each node."""
        if self.vertices is None:
            return ["both"] * len(self.names)
        sides = ([h for h in HEMIS if len(node[h])] for node in self.vertices)
        return [side[0] if len(side) == 1 else "both" for side in sides]

    @property
    def caption(self) -> str:
        """How many links are hidden, and the note."""
        if not self.n_hidden:
            return self.note
        total = self.n_hidden + len(self.links)
        return f"{self.kept}; {self.n_hidden} of {total} hidden. {self.note}".strip(
            ". "
        )

    def only(self, kept: np.ndarray | slice) -> Self:
        """Return the graph with some of its links, and count the others as hidden."""
        links = self.links[kept]
        n_hidden = self.n_hidden + len(self.links) - len(links)
        return replace(self, links=links, values=self.values[kept], n_hidden=n_hidden)

    def describe(self, index: int) -> str:
        """Return a few lines on a link. The pairs are counted after the links."""
        source, target = self.ends[index].tolist()
        if index < len(self.links):
            value = abs(self.values[index]) if self.has_sign else self.values[index]
            sign, size = "→" if self.directed else "–", f"{self.measure}: {value:.3g}"
        else:
            sign, size = "–", "Direction unknown"
        ends = f"{self.names[source]} {sign} {self.names[target]}"
        return "\n".join([ends, size, *self.facts.get((source, target), ())])
