"""Views of a network on the cortex, drawn by Matplotlib."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.transforms import ScaledTranslation

from ._cortex import Cortex, node_positions
from ._drawing import Drawing
from ._picking import describe_on_click
from ._style import GREY, HALO, HALO_TEXT, INK, loop, plot_text, text_width
from ._surface import Sheet, depth_behind, paint
from ._views import Panel

_KEY_ROWS = 8
_LINE, _BAR = 0.19, 0.6  # inches for a line of text, and for a colour bar
_SHORT = 14  # mm
_SULCUS = 20  # mm; a node that lies deeper counts as hidden


def draw_views(sheet: Sheet, drawing: Drawing, cortex: Cortex, alpha: float) -> Axes:
    """Draw the panels over a key and the colour bars, and return the first."""
    graph, look, bars = drawing.graph, drawing.look, drawing.bars
    hemis = [panel.hemis for panel in sheet.panels]
    names = (graph.names[node] for node in graph.named_nodes(hemis, len(graph.names)))
    column = text_width(names, 8) / 72 + 0.45
    n_columns = max(int(sheet.width / column), 1)
    numbered = graph.named_nodes(hemis, _KEY_ROWS * n_columns * look.show_names)
    n_rows = math.ceil(len(numbered) / n_columns)
    notes, marks = graph.brain_notes(hemis), drawing.marks()
    if drawing.errors(graph.drawable(hemis)):
        style: dict[str, Any] = {"ls": "", "marker": "o", "ms": 10, "mew": 0}
        marks.append(Line2D([], [], c=HALO, label=HALO_TEXT, **style))
    abreast = 1 if sheet.width < 6.5 else 2  # marks or bars in a row
    n_lines = n_rows + len(notes) + math.ceil((len(marks) + 1) / abreast)

    height = _LINE * (n_lines + 0.5) + _BAR * math.ceil(len(bars) / abreast)
    axes = sheet.open(height, look.title)
    hidden = [
        _draw_panel(ax, panel, drawing, cortex, numbered, alpha)
        for ax, panel in zip(axes, sheet.panels)
    ]
    if any(hidden):
        label = "behind the surface shown"
        marks.append(Line2D([], [], ls="", marker="o", c=INK, mfc="w", label=label))

    # The key is measured in inches from a point of some axes. A row of its own has
    # its room already, and other axes must make some.
    ax, point = sheet.anchor
    inches = ax.figure.dpi_scale_trans + ScaledTranslation(
        *point, cast(Any, ax.transAxes)
    )
    in_layout, y = point[1] == 0, -0.7 * _LINE
    font: dict[str, Any] = dict(
        size=8, va="center", in_layout=in_layout, transform=inches
    )
    for index, node in enumerate(numbered):
        place, row = divmod(index, n_rows)
        x = (place - math.ceil(len(numbered) / n_rows) / 2) * column + 0.3
        ax.text(x, y - row * _LINE, f"{index + 1}  ", ha="right", weight="bold", **font)
        ax.text(x, y - row * _LINE, plot_text(graph.names[node]), **font)
    y -= n_rows * _LINE
    if marks:
        ax.legend(
            handles=marks,
            loc="upper center",
            bbox_to_anchor=(0, y + _LINE / 2),
            bbox_transform=inches,
            ncols=abreast,
            frameon=False,
            fontsize=8,
            borderaxespad=0,
        ).set_in_layout(in_layout)
        y -= _LINE * math.ceil(len(marks) / abreast)
    for note in notes:
        ax.text(0, y, note, ha="center", color=GREY, **font)
        y -= _LINE
    abreast = min(abreast, len(bars) or 1)
    width = min(3.4, 0.85 * sheet.width / abreast)
    for index, bar in enumerate(bars):
        row, place = divmod(index, abreast)
        x = width * (1.15 * (place - (abreast - 1) / 2) - 0.5)
        cax = ax.inset_axes((x, y - 0.08 - row * _BAR, width, 0.1), transform=inches)
        cax.set_in_layout(in_layout)
        bar.add_colorbar(cax)
    return axes[0]


def _draw_panel(
    ax: Axes,
    panel: Panel,
    drawing: Drawing,
    cortex: Cortex,
    numbered: Sequence[int],
    alpha: float,
) -> bool:
    """Draw one view, and return whether the surface hides a node of it."""
    graph = drawing.graph
    assert graph.vertices is not None
    surfaces = {hemi: cortex.coords[hemi] @ panel.axes.T for hemi in panel.hemis}
    for hemi in sorted(surfaces, key=lambda hemi: surfaces[hemi][:, 2].mean()):
        faces, colors = cortex.faces[hemi], None
        if drawing.node_scale is not None:
            colors = np.full((len(surfaces[hemi]), 3), 0.8)  # grey where no node lies
            for own, color in zip(graph.vertices, drawing.node_scale.colors):
                colors[own[hemi]] = color[:3]
            colors = colors[faces].mean(axis=1)
        paint(ax, surfaces[hemi], faces, cortex.sulci[hemi], colors, alpha)

    diameter = 10 if numbered else 5  # points
    flat = node_positions(graph.vertices, surfaces)
    drawn = graph.drawable([panel.hemis])
    for node, error in drawing.errors(drawn).items():
        x, y, _ = flat[node]
        ax.add_artist(Circle((x, y), error, fc=HALO, zorder=1.5, clip_on=False))
    arrows = {}
    for index in np.flatnonzero(drawn)[::-1].tolist():  # strongest on top
        start, stop = flat[graph.ends[index], :2]
        # Matplotlib drops the shaft if the ends are closer than the head is long. So a
        # short link joins the far sides of its nodes, bows more, and has a small head.
        along = float(np.linalg.norm(stop - start))
        way = (stop - start) / along if along else np.array([1.0, 0])
        extra = np.clip((_SHORT - along) / 2, 0, _SHORT / 4)
        along += 2 * extra
        shape: dict[str, Any] = {
            "posA": start - extra * way,
            "posB": stop + extra * way,
            "connectionstyle": f"arc3,rad={np.clip(2 * diameter / along, 0.16, 2)}",
            "shrinkB": diameter / 2 + 0.5,
        }
        if len(set(graph.ends[index])) == 1:
            shape, along = {"path": loop(start, 0.4 * _SHORT)}, _SHORT
        style = drawing.style(index, 3.8, 0.55 * along)
        arrows[index] = FancyArrowPatch(zorder=2, clip_on=False, **shape, **style)
        ax.add_artist(arrows[index])
    describe_on_click(ax, graph, arrows)

    nodes = sorted(np.unique(graph.ends[drawn]), key=lambda node: flat[node, 2])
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
