"""Views of a network on the cortex, drawn by Matplotlib."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.transforms import ScaledTranslation

from ._cortex import Cortex, node_positions
from ._flow import outflow_colors
from ._graph import Graph
from ._picking import describe_on_click
from ._style import (
    GREY,
    INK,
    UNDIRECTED_TEXT,
    Look,
    NetScale,
    Scale,
    brain_notes,
    drawable,
    named_nodes,
    place_bars,
    plot_text,
    text_width,
)
from ._surface import Sheet, depth_behind, paint
from ._views import Panel

_KEY_ROWS = 8
_LINE, _BAR = 0.19, 0.55  # inches for a line of text, and for a colour bar
_SHORT = 14  # mm
_SULCUS = 20  # mm; a node that lies deeper counts as hidden


def draw_views(
    sheet: Sheet, graph: Graph, cortex: Cortex, scale: Scale, look: Look, alpha: float
) -> Axes:
    """Draw the panels over a key and a colour bar, and return the first."""
    hemis = [panel.hemis for panel in sheet.panels]
    names = (graph.names[node] for node in named_nodes(graph, hemis, len(graph.names)))
    column = text_width(names, 8) / 72 + 0.45
    n_columns = max(int(sheet.width / column), 1)
    numbered = named_nodes(graph, hemis, _KEY_ROWS * n_columns * look.show_names)
    n_rows = -(-len(numbered) // n_columns)
    notes = brain_notes(graph, hemis)
    bars = place_bars(graph, scale, NetScale.of_nodes(graph)) if look.colorbar else []
    stacked = sheet.width < 6.5
    n_bars = len(bars) if stacked else min(len(bars), 1)
    n_lines = n_rows + len(notes) + 1 + (stacked and bool(len(graph.pairs)))

    axes = sheet.open(_LINE * (n_lines + 0.5) + _BAR * n_bars, look.title)
    hidden = [
        _draw_panel(ax, panel, graph, cortex, scale, numbered, alpha)
        for ax, panel in zip(axes, sheet.panels)
    ]
    foot = _Foot(*sheet.anchor)
    foot.add_names([graph.names[node] for node in numbered], n_rows, column)
    foot.add_marks(any(hidden), bool(len(graph.pairs)), stacked)
    for note in notes:
        foot.add_note(note)
    for bar, left, size in bars:
        if stacked or len(bars) == 1:
            foot.add_bar(bar, 0, min(3.4, 0.85 * sheet.width))
            foot.y -= _BAR
        else:
            room = min(8, sheet.width)
            foot.add_bar(bar, room * (left + size / 2 - 0.5), room * size)
    return axes[0]


class _Foot:
    """Writes lines downwards from a point of some axes, measuring in inches."""

    def __init__(self, ax: Axes, point: tuple[float, float]) -> None:
        self.ax, self.y = ax, -0.7 * _LINE
        shift = ScaledTranslation(*point, cast(Any, ax.transAxes))
        self.inches = ax.figure.dpi_scale_trans + shift
        # A row of its own has its room already, and other axes must make some.
        self._in_layout = point[1] == 0

    def add_names(self, names: list[str], n_rows: int, width: float) -> None:
        for index, name in enumerate(names):
            column, row = divmod(index, n_rows)
            x = (column - math.ceil(len(names) / n_rows) / 2) * width + 0.3
            y = self.y - row * _LINE
            self._write(x, y, f"{index + 1}  ", ha="right", weight="bold")
            self._write(x, y, plot_text(name))
        self.y -= n_rows * _LINE

    def add_marks(self, hidden: bool, undirected: bool, stacked: bool) -> None:
        marks = []
        if hidden:
            label = "behind the surface shown"
            marks.append(Line2D([], [], ls="", marker="o", c=INK, mfc="w", label=label))
        if undirected:
            marks.append(Line2D([], [], ls="--", color=GREY, label=UNDIRECTED_TEXT))
        if marks:
            self.ax.legend(
                handles=marks,
                loc="upper center",
                bbox_to_anchor=(0, self.y + _LINE / 2),
                bbox_transform=self.inches,
                ncols=1 if stacked else 2,
                frameon=False,
                fontsize=8,
                borderaxespad=0,
            ).set_in_layout(self._in_layout)
            self.y -= _LINE * (len(marks) if stacked else 1)

    def add_note(self, note: str) -> None:
        self._write(0, self.y, note, ha="center", color=GREY)
        self.y -= _LINE

    def add_bar(self, bar: Scale | NetScale, middle: float, width: float) -> None:
        bounds = (middle - width / 2, self.y - 0.08, width, 0.1)
        cax = self.ax.inset_axes(bounds, transform=self.inches)
        cax.set_in_layout(self._in_layout)
        bar.add_colorbar(cax)

    def _write(self, x: float, y: float, text: str, **style: str) -> None:
        options = {"size": 8, "va": "center", "in_layout": self._in_layout, **style}
        self.ax.text(x, y, text, options, transform=self.inches)


def _draw_panel(
    ax: Axes,
    panel: Panel,
    graph: Graph,
    cortex: Cortex,
    scale: Scale,
    numbered: Sequence[int],
    alpha: float,
) -> bool:
    """Draw one view, and return whether the surface hides a node of it."""
    assert graph.vertices is not None
    surfaces = {hemi: cortex.coords[hemi] @ panel.axes.T for hemi in panel.hemis}
    for hemi in sorted(surfaces, key=lambda hemi: surfaces[hemi][:, 2].mean()):
        faces = cortex.faces[hemi]
        colors = outflow_colors(graph, hemi, len(surfaces[hemi]))
        colors = None if colors is None else colors[faces].mean(axis=1)
        paint(ax, surfaces[hemi], faces, cortex.sulci[hemi], colors, alpha)

    diameter = 10 if numbered else 5  # points
    flat = node_positions(graph.vertices, surfaces)
    links = graph.ends
    drawn = drawable(graph, [panel.hemis])
    arrows = {}
    for index in np.flatnonzero(drawn)[::-1].tolist():  # strongest on top
        start, stop = flat[links[index], :2]
        # Matplotlib drops the shaft if the ends are closer than the head is long. So a
        # short link joins the far sides of its nodes, bows more, and has a small head.
        along = np.linalg.norm(stop - start)
        way = (stop - start) / along if along else np.array([1.0, 0])
        extra = np.clip((_SHORT - along) / 2, 0, _SHORT / 4)
        start, stop, along = start - extra * way, stop + extra * way, along + 2 * extra
        bow = np.clip(2 * diameter / along, 0.16, 2)
        style = scale.line()
        if index < len(graph.links):
            style = scale.arrow(graph.values[index], 3.8, 0.55 * along)
        arrows[index] = FancyArrowPatch(
            start,
            stop,
            connectionstyle=f"arc3,rad={bow}",
            shrinkA=2,
            shrinkB=diameter / 2 + 0.5,
            zorder=2,
            clip_on=False,
            **style,
        )
        ax.add_artist(arrows[index])
    describe_on_click(ax, graph, arrows)

    nodes = sorted(np.unique(links[drawn]), key=lambda node: flat[node, 2])
    hidden = depth_behind(flat[nodes], np.vstack(list(surfaces.values())), 3) > _SULCUS
    for layer, (node, behind) in enumerate(zip(nodes, hidden), 3):
        fill, ink = ("white", INK) if behind else (INK, "white")
        x, y, _ = flat[node]
        size = diameter if node in numbered else 5
        ax.plot(x, y, "o", color=INK, mfc=fill, mew=0.8, ms=size, zorder=layer)
        if node in numbered:
            font = {"ha": "center", "va": "center_baseline", "zorder": layer + 0.5}
            ax.text(x, y, str(numbered.index(node) + 1), font, color=ink, size=6)
    return bool(hidden.any())
