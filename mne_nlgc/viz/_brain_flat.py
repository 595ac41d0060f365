"""Views of a network on the cortex, drawn by Matplotlib without OpenGL."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import FancyArrowPatch

from .._anatomy._labels import HEMIS
from ._cortex import VIEWS, Cortex, node_positions
from ._flow import outflow_colors
from ._graph import Graph
from ._style import (
    GREY,
    INK,
    UNDIRECTED_TEXT,
    NetScale,
    Scale,
    node_hemis,
    nothing_text,
    place_bars,
    plot_text,
    shown_nodes,
)

_LATERAL = {"left": "lh", "right": "rh"}
_LIGHT = np.array([-0.3, 0.4, 0.866])  # right, up and towards the viewer
_KEY_WIDTH = 2.2  # inches for a node's name
_KEY_ROWS = 4


def figure_size(views: Sequence[str]) -> tuple[float, float]:
    """Return the width and height for these views, in inches."""
    return max(sum(3.9 if view in _LATERAL else 3.2 for view in views), 4.5), 5.6


def draw_views(
    fig: Figure | SubFigure,
    graph: Graph,
    cortex: Cortex,
    scale: Scale,
    views: Sequence[str],
    title: str | None,
) -> None:
    """Draw the views side by side, at one scale, over a key and a colour bar."""
    assert graph.labels is not None
    positions = node_positions(graph.labels, cortex.coords)
    width = fig.bbox.width / fig.dpi
    n_columns = int(width / _KEY_WIDTH)
    linked = shown_nodes(graph, "linked")
    # Nodes are numbered and named if the key has room for all of them.
    numbered = linked if len(linked) <= _KEY_ROWS * n_columns else []
    n_rows = -(-len(numbered) // max(n_columns, 1))

    everything = np.vstack(list(cortex.coords.values()))
    projected = np.array([everything @ _axes(view)[:2].T for view in views])
    centres = (projected.min(axis=1) + projected.max(axis=1)) / 2
    sizes = np.ptp(projected, axis=1) + 12  # mm, for arrows that bow outwards
    sizes[:, 1] = sizes[:, 1].max()
    grid = fig.add_gridspec(
        3,
        len(views),
        width_ratios=sizes[:, 0],
        height_ratios=(22, n_rows + 0.01, 2.4),
    )
    any_hidden = False
    for column, (view, centre, size) in enumerate(zip(views, centres, sizes)):
        ax = fig.add_subplot(grid[0, column], aspect="equal")
        any_hidden |= _draw_view(ax, graph, cortex, scale, view, positions, numbered)
        xlim, ylim = np.column_stack([centre - size / 2, centre + size / 2])
        ax.set(xlim=xlim, ylim=ylim)
        ax.set_axis_off()

    if numbered:
        names = [graph.names[node] for node in numbered]
        _draw_names(fig.add_subplot(grid[1, :]), names, n_rows, width)
    _draw_foot(fig.add_subplot(grid[2, :]), graph, scale, any_hidden, width)
    if title is not None:
        fig.suptitle(plot_text(title))


def _draw_names(ax: Axes, names: list[str], n_rows: int, width: float) -> None:
    """List the numbered nodes in columns, in axes that are ``width`` inches wide."""
    n_columns = -(-len(names) // n_rows)
    for index, name in enumerate(names):
        column, row = divmod(index, n_rows)
        x, y = (column - n_columns / 2 + 0.15) * _KEY_WIDTH, row + 0.5
        ax.text(x, y, f"{index + 1}  ", ha="right", va="center", size=8, weight="bold")
        ax.text(x, y, plot_text(name), va="center", size=8)
    ax.set(xlim=(-width / 2, width / 2), ylim=(n_rows, 0))
    ax.set_axis_off()


def _draw_foot(
    ax: Axes, graph: Graph, scale: Scale, any_hidden: bool, width: float
) -> None:
    """Draw the colour bar, and say what the other marks mean."""
    ax.set_axis_off()
    outflow = NetScale.of_nodes(graph)
    share = min(0.9, (8 if outflow else 3.4) / width)
    for bar, left, size in place_bars(graph, scale, outflow):
        bounds = (0.5 + share * (left - 0.5), 0.1, share * size, 0.22)
        bar.add_colorbar(ax.inset_axes(bounds))
    if any_hidden:
        ax.plot([], [], "o", color=INK, mfc="white", label="behind the surface shown")
    if len(graph.pairs):
        ax.plot([], [], "--", color=GREY, label=UNDIRECTED_TEXT)
    if ax.lines:
        ax.legend(
            loc="center", bbox_to_anchor=(0.5, 0.8), ncols=2, frameon=False, fontsize=8
        )
    elif not len(graph.links):
        ax.text(0.5, 0.7, nothing_text(graph), ha="center", color=GREY)


def _axes(view: str) -> np.ndarray:
    """Return the rows right, up and towards the viewer."""
    towards, up = VIEWS[view]
    return np.array([np.cross(up, towards), up, towards])


def _draw_view(
    ax: Axes,
    graph: Graph,
    cortex: Cortex,
    scale: Scale,
    view: str,
    positions: np.ndarray,
    numbered: list[int],
) -> bool:
    """Draw one view, and return whether the surface hides a node of it."""
    hemis = [_LATERAL[view]] if view in _LATERAL else list(HEMIS)
    surfaces = [cortex.coords[hemi] @ _axes(view).T for hemi in hemis]
    for hemi, points in zip(hemis, surfaces):
        colors = outflow_colors(graph, hemi, len(points))
        _draw_surface(ax, points, cortex.faces[hemi], cortex.sulci[hemi], colors)
    if view in _LATERAL:
        ax.set_title(f"Within the {view} hemisphere", fontsize=9, color=INK)
    else:
        ax.set_title(f"All links, {view} view", fontsize=9, color=INK)
        for x, side in zip((0.06, 0.94), "LR" if _axes(view)[0, 0] > 0 else "RL"):
            ax.text(x, 0.9, side, ha="center", color=GREY, transform=ax.transAxes)

    diameter = 10 if numbered else 5  # points
    flat = positions @ _axes(view).T
    in_view = np.isin(node_hemis(graph), [*hemis, "both"])
    links = np.vstack([graph.links, graph.pairs])
    styles = [*map(scale.arrow, graph.values), *[scale.line()] * len(graph.pairs)]
    drawn = in_view[links].all(axis=1) & (links[:, 0] != links[:, 1])
    for index in np.flatnonzero(drawn)[::-1]:  # strongest on top
        start, stop = flat[links[index], :2]
        # A short link bows more, to leave room for its head.
        bow = np.clip(2 * diameter / max(math.dist(start, stop), 1), 0.16, 2)
        arrow = FancyArrowPatch(
            start,
            stop,
            connectionstyle=f"arc3,rad={bow}",
            shrinkA=2,
            shrinkB=diameter / 2 + 0.5,
            zorder=2,
            clip_on=False,
            **styles[index],
        )
        ax.add_artist(arrow)

    points, any_hidden = np.vstack(surfaces), False
    for node in sorted(np.unique(links[drawn]), key=lambda node: flat[node, 2]):
        hidden = _is_hidden(flat[node], points)
        any_hidden |= hidden
        fill, ink = ("white", INK) if hidden else (INK, "white")
        x, y, _ = flat[node]
        ax.plot(x, y, "o", color=INK, mfc=fill, mew=0.8, ms=diameter, zorder=3)
        if numbered:
            number = str(numbered.index(node) + 1)
            ax.text(x, y, number, color=ink, size=6, ha="center", va="center_baseline")
    return any_hidden


def _draw_surface(
    ax: Axes,
    points: np.ndarray,
    faces: np.ndarray,
    sulci: np.ndarray,
    colors: np.ndarray | None,
) -> None:
    """Paint the triangles that face the viewer, from the back to the front."""
    corners = points[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    smooth = np.column_stack(
        [np.bincount(faces.ravel(), np.repeat(n, 3), len(points)) for n in normals.T]
    )
    light = smooth @ _LIGHT / np.maximum(np.linalg.norm(smooth, axis=1), 1e-12)
    shade = 0.66 + 0.31 * np.clip(light, 0, 1) - 0.08 * sulci
    front = np.flatnonzero(normals[:, 2] > 0)
    front = front[np.argsort(corners[front, :, 2].sum(axis=1))]
    if colors is not None:
        tints = (colors * (shade[:, None] + 0.03).clip(0, 1))[faces[front]].mean(axis=1)
        ax.add_collection(
            PolyCollection(
                corners[front, :, :2], color=tints, linewidth=0.2, rasterized=True
            )
        )
        return
    ax.tripcolor(
        points[:, 0],
        points[:, 1],
        shade,
        triangles=faces[front],
        shading="gouraud",
        cmap="gray",
        vmin=0,
        vmax=1,
        rasterized=True,  # or a PDF would hold every triangle
    )


def _is_hidden(node: np.ndarray, points: np.ndarray) -> bool:
    """Return whether cortex lies in front of a node by more than a sulcus's depth."""
    in_line = np.linalg.norm(points[:, :2] - node[:2], axis=1) < 3
    return bool(np.any(points[in_line, 2] > node[2] + 20))
