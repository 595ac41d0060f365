"""A network as a matrix, with sources in rows and targets in columns."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ._drawing import Drawing, Scale
from ._style import GREY, INK, finish, new_figure, plot_text

_MAX_NAMES = 100


def draw_matrix(drawing: Drawing, nodes: str, ax: Axes | None, show: bool) -> Figure:
    """Draw the network; ``DirectedConnectivity.plot_matrix`` has the options."""
    graph, look = drawing.graph, drawing.look
    scale: Any = drawing.scale
    shown, n_links = graph.shown_nodes(nodes), len(graph.links)
    n_shown = max(len(shown), 1)
    place = np.zeros(len(graph.names), int)
    place[shown] = range(len(shown))
    matrix, opacity = np.full((n_shown, n_shown), np.nan), np.ones((n_shown, n_shown))
    matrix[*place[graph.links].T] = scale.values[:n_links]
    opacity[*place[graph.links].T] = drawing.colors[:n_links, 3]
    if not graph.directed:
        matrix = np.fmax(matrix, matrix.T)
    if graph.net is not None and shown:
        matrix = graph.net[np.ix_(shown, shown)]
        high = look.vmax or np.abs(matrix).max() or 1.0
        low = -high if look.vmin is None else look.vmin
        label = graph.measure + "; boxed if significant" * graph.tested
        scale = Scale(matrix, low, high, look.colormap or "RdBu_r", label)

    named = range(0, len(shown), -(-n_shown // _MAX_NAMES))
    names = [plot_text(graph.names[shown[index]]) for index in named]
    side = float(np.clip(0.2 * n_shown, 3.2, 8.5))  # inches
    fontsize = min(9, 0.85 * 72 * side / max(len(named), 1))
    if ax is None:
        margin = 0.55 * fontsize / 72 * max(map(len, names), default=0)
        room = 1.4 if graph.net is None else 1.9  # for the colour bar
        ax = new_figure(side + margin + room, side + margin + 0.8).add_subplot()

    ax.imshow(matrix, scale.cmap, scale.norm, alpha=opacity, interpolation="none")
    upright = max(map(len, names), default=0) <= 3
    ax.set_xticks(named, names, fontsize=fontsize, rotation=0 if upright else 90)
    ax.set_yticks(named, names, fontsize=fontsize)
    ax.tick_params(length=0)
    ax.set(xlabel="Target (to)", ylabel="Source (from)")
    _rule(ax, list(np.array(graph.hemis)[shown]))
    marks = []
    if graph.net is not None:
        for row, column in place[graph.ends] - 0.5 if graph.tested else ():
            ax.add_artist(Rectangle((column, row), 1, 1, fill=False, zorder=2))
    elif len(graph.ends) or graph.note:
        size = min(7, 0.55 * 72 * side / n_shown)
        for ends, color in zip(place[graph.pairs], drawing.colors[n_links:]):
            ax.plot(*np.unique([ends, ends[::-1]], axis=0).T, "o", c=color, ms=size)
        marks = drawing.marks(ls="", marker="o")
        ax.set_xlabel(f"Target (to)\n{graph.caption}".strip())
    else:
        ax.text(0.5, 0.5, graph.caption, ha="center", c=GREY, transform=ax.transAxes)
    if marks:
        above: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1)}
        ax.legend(handles=marks, borderaxespad=0, frameon=False, fontsize=8, **above)
    if look.colorbar and np.isfinite(scale.values).any():
        scale.add_colorbar(ax.inset_axes((1.03, 0, 0.12 / side, 1)), "vertical")
    if look.title is not None:
        ax.set_title(plot_text(look.title), pad=6 + 12 * len(marks))
    return finish(ax, show)


def _rule(ax: Axes, hemis: list[str]) -> None:
    """Draw a faint line between nodes, and a dark one between hemispheres."""
    style: dict[str, Any]
    for index in range(1, len(hemis)):
        if hemis[index] != hemis[index - 1]:
            style = {"color": INK, "linewidth": 0.8, "zorder": 1.6}
        elif len(hemis) <= _MAX_NAMES:
            style = {"color": "#e6e6e6", "linewidth": 0.5, "zorder": 1.5}
        else:
            continue
        ax.axhline(index - 0.5, **style)
        ax.axvline(index - 0.5, **style)
