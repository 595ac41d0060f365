"""A network as a matrix, with sources in rows and targets in columns."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ._graph import Graph
from ._style import (
    GREY,
    INK,
    UNDIRECTED_TEXT,
    Look,
    NetScale,
    Scale,
    finish,
    new_figure,
    nothing_text,
    plot_text,
    shown_nodes,
)

_MAX_NAMES = 100


def draw_matrix(
    graph: Graph, look: Look, *, nodes: str, ax: Axes | None, show: bool
) -> Figure:
    """Draw ``graph``; ``DirectedConnectivity.plot_matrix`` has the options."""
    scale: Any = Scale(graph, look)
    shown = shown_nodes(graph, nodes)
    n_shown = max(len(shown), 1)
    place = np.zeros(len(graph.names), int)
    place[shown] = range(len(shown))
    matrix = np.full((n_shown, n_shown), np.nan)
    matrix[*place[graph.links].T] = scale.shown(graph.values)
    if not graph.directed:
        matrix = np.fmax(matrix, matrix.T)
    if graph.net is not None and shown:
        matrix = graph.net[np.ix_(shown, shown)]
        key = "; boxed if significant" if graph.tested else ""
        scale = NetScale(matrix, graph.measure + key, look)

    named = range(0, len(shown), -(-n_shown // _MAX_NAMES))
    names = [plot_text(graph.names[shown[index]]) for index in named]
    side = float(np.clip(0.2 * n_shown, 3.2, 8.5))  # inches
    fontsize = min(9, 0.85 * 72 * side / max(len(named), 1))
    if ax is None:
        margin = 0.55 * fontsize / 72 * max(map(len, names), default=0)
        room = 1.4 if graph.net is None else 1.9  # for the colour bar
        ax = new_figure(side + margin + room, side + margin + 0.8).add_subplot()

    ax.imshow(matrix, cmap=scale.cmap, norm=scale.norm, interpolation="none")
    upright = max(map(len, names), default=0) <= 3
    ax.set_xticks(named, names, fontsize=fontsize, rotation=0 if upright else 90)
    ax.set_yticks(named, names, fontsize=fontsize)
    ax.tick_params(length=0)
    ax.set(xlabel="Target (to)", ylabel="Source (from)")
    if graph.caption and graph.net is None:
        ax.set_xlabel(f"Target (to)\n{graph.caption}")
    _rule(ax, list(np.array(graph.hemis)[shown]))
    if graph.net is not None:
        for row, column in (
            place[np.vstack([graph.links, graph.pairs])] - 0.5 if graph.tested else ()
        ):
            ax.add_artist(Rectangle((column, row), 1, 1, fill=False, zorder=2))
    elif len(graph.pairs):
        ends = place[np.vstack([graph.pairs, graph.pairs[:, ::-1]])]
        size = min(7, 0.55 * 72 * side / n_shown)
        ax.plot(*ends.T, "o", color=GREY, markersize=size, label=UNDIRECTED_TEXT)
        ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            frameon=False,
            fontsize=8,
        )
    elif not len(graph.links):
        text = nothing_text(graph)
        ax.text(0.5, 0.5, text, ha="center", color=GREY, transform=ax.transAxes)
    if look.colorbar and np.isfinite(matrix).any():
        scale.add_colorbar(ax.inset_axes((1.03, 0, 0.12 / side, 1)), "vertical")
    if look.title is not None:
        ax.set_title(plot_text(look.title), pad=18 if len(graph.pairs) else None)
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
