"""The nodes and links that a picture shows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .._utils._checks import check_choice
from .._utils._wording import count

HEMIS = ("lh", "rh")
_FACTS = {
    "delay_ms": "Delay: {:.0f} ms",
    "peak_freq": "Strongest at {:.1f} Hz",
    "pvalue": "p = {:.2g}",
    "support": "In these two patches: {:.0%}",
    "found": "Found in {:.0%} of the resamples",
}
_FEW_NODES = 30  # that are all shown, linked or not


@dataclass(frozen=True, kw_only=True, eq=False)
class Graph:
    """The links that a picture shows."""

    names: list[str]  # of all nodes
    links: np.ndarray  # (n_links, 2): each source and target, strongest first
    values: np.ndarray  # (n_links,): their sizes
    measure: str  # what the values are
    #: (n_pairs, 2): nodes that are coupled in an unknown direction.
    pairs: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), int))
    #: For a source and a target, their row in the result's table.
    rows: Mapping[tuple[int, int], Mapping[Any, Any]] = field(default_factory=dict)
    band: tuple[float, float] | None = None  # that was analysed, in Hz
    vertices: Sequence[Mapping[str, np.ndarray]] | None = None  # of each node, by hemi
    ranks: Sequence[int] | None = None  # of each node, from front to back
    n_hidden: int = 0  # links that were left out
    kept: str = "The strongest links"  # what sets the others apart from those
    net: np.ndarray | None = None  # the whole flow, if the links were picked from one
    tested: bool = False  # whether they passed a test, or are just entries of a matrix
    directed: bool = True  # False for couplings, which get no arrowheads
    decibels: np.ndarray | None = None  # (n_nodes,): the change of each one's power
    note: str = ""  # what else the reader must know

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
        """How many links are hidden and the note, or why there is nothing to see."""
        if len(self.ends):
            total = self.n_hidden + len(self.links)
            hidden = self.n_hidden and f"{self.kept}; {self.n_hidden} of {total} hidden"
            return ". ".join(text for text in (hidden, self.note) if text)
        if self.n_hidden:
            return "No link is above the threshold"
        usual = "No links" if self.net is None else "No single flow is significant"
        return self.note or usual

    def column(self, name: str) -> np.ndarray:
        """Return a column of the table for each of `ends`, or NaN if there is none."""
        rows = (self.rows.get((source, target), {}) for source, target in self.ends)
        return np.array([row.get(name, np.nan) for row in rows], float)

    def only(self, kept: np.ndarray | slice) -> Self:
        """Return the graph with some of its links, and count the others as hidden."""
        links = self.links[kept]
        n_hidden = self.n_hidden + len(self.links) - len(links)
        return replace(self, links=links, values=self.values[kept], n_hidden=n_hidden)

    def describe(self, index: int) -> str:
        """Return a few lines on one of `ends`."""
        source, target = (self.names[node] for node in self.ends[index])
        is_link = index < len(self.links)
        sign = "→" if is_link and self.directed else "–"
        lines = [f"{source} {sign} {target}", "Direction unknown"]
        if is_link:
            lines[1] = f"{self.measure}: {self.values[index]:.3g}"
        for key, text in _FACTS.items():
            if np.isfinite(value := self.column(key)[index]):
                underflow = key == "pvalue" and not value
                lines.append("p < 1e-300" if underflow else text.format(value))
        return "\n".join(lines)

    def shown_nodes(self, nodes: str) -> list[int]:
        """Return the nodes to draw: by hemisphere and lobe, if they have those."""
        check_choice("nodes", nodes, ("auto", "all", "linked"))
        shown = np.unique(self.ends).tolist()
        whole = len(self.names) <= _FEW_NODES or self.net is not None
        if nodes == "all" or (nodes == "auto" and whole):
            shown = list(range(len(self.names)))
        if (ranks := self.ranks) is not None:
            hemis = self.hemis
            shown.sort(key=lambda node: (hemis[node], ranks[node]))
        return shown

    def drawable(self, panels: Iterable[Iterable[str]]) -> np.ndarray:
        """Return which of `ends` some panel of these hemispheres can show."""
        nodes = self.vertices or ()
        inside = [[any(len(n[h]) for h in hemis) for n in nodes] for hemis in panels]
        return np.logical_or.reduce(np.array(inside)[:, self.ends].all(axis=2))

    def named_nodes(self, panels: Sequence[Iterable[str]], room: int) -> list[int]:
        """Return the nodes that a brain names: the ends of the strongest links."""
        ends = self.ends[self.drawable(panels)]
        named = list(dict.fromkeys(ends.ravel().tolist()))[:room]
        return [node for node in self.shown_nodes("linked") if node in named]

    def brain_notes(self, panels: Sequence[Iterable[str]]) -> list[str]:
        """Return what the reader must know of the links that a brain does not show."""
        notes = [self.caption] if self.caption else []
        if n_outside := int(np.sum(~self.drawable(panels))):
            both = len({hemi for hemis in panels for hemi in hemis}) == 2
            where = "between the hemispheres" if both else "with the other hemisphere"
            notes.append(f"Not drawn: {count(n_outside, 'link')} {where}")
        return notes
