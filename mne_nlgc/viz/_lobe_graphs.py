"""A grid of small directed graphs on the same few nodes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from ._drawing import Drawing, Look, round_limit
from ._graph import Graph
from ._style import GREY, INK, finish, loop, new_figure, plot_text

_RADIUS = 0.29  # of a node; the nodes lie on a circle of radius 1 or more
_FAINT = 0.02  # of the colour scale's end; weaker arrows only clutter


def draw_lobe_graphs(
    panels: Mapping[tuple[str, str], np.ndarray],
    names: list[str],
    measure: str,
    *,
    vmax: float | None,
    title: str | None,
    show: bool,
) -> Figure:
    """Draw each ``[source, target]`` matrix at its (row, column) of a grid.

    ``names`` run from front to back.
    """
    rows, columns = (list(dict.fromkeys(part)) for part in zip(*panels))
    values = np.array(list(panels.values()))
    vmax = vmax or round_limit(values)
    look = Look(vmin=-vmax if values.min() < 0 else 0, vmax=vmax)
    drawings = {}
    for place, matrix in panels.items():
        links = np.argwhere(abs(matrix) > _FAINT * vmax)
        graph = Graph(
            names=names, links=links, values=matrix[*links.T], measure=measure
        )
        drawings[place] = Drawing(graph, look)
    points = _place(names)
    low, high = points.min(axis=0) - 0.8, points.max(axis=0) + 0.8
    width, height = 0.95 * (high - low)
    fig = new_figure(width * len(columns) + 0.3, height * len(rows) + 1.1)
    parts = fig.add_gridspec(2, height_ratios=[height * len(rows) + 0.4, 0.6])
    grid, foot = fig.add_subfigure(parts[0]), fig.add_subfigure(parts[1])
    axes = grid.subplots(len(rows), len(columns), squeeze=False)
    for (i, j), ax in np.ndenumerate(axes):
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        ax.set(xticks=[], yticks=[], frame_on=False)
        ax.set_title(plot_text(columns[j]) if i == 0 else "", fontsize=11)
        ax.set_ylabel(plot_text(rows[i]) if j == 0 else "", fontsize=11)
        if (rows[i], columns[j]) in panels:
            _draw_graph(ax, drawings[rows[i], columns[j]], points)
        else:
            ax.text(0, 0, "No recordings", ha="center", color=GREY)
    drawings[place].scale.add_colorbar(foot.add_axes((0.25, 0.75, 0.5, 0.17)))
    if title is not None:
        fig.suptitle(plot_text(title))
    return finish(axes[0, 0], show)


def _place(names: list[str]) -> np.ndarray:
    """Return the nodes' positions: front at the top, each hemisphere on its side."""
    left, right = ([n for n in names if n.endswith(side)] for side in ("-lh", "-rh"))
    split = len(left) == len(right) == len(names) / 2
    around = left + right[::-1] if split else names
    steps = np.array([around.index(name) for name in names]) + 0.5 * split
    angles = np.pi / 2 + 2 * np.pi * steps / len(names)
    return max(1, len(names) / 5) * np.column_stack([np.cos(angles), np.sin(angles)])


def _draw_graph(ax: Axes, drawing: Drawing, points: np.ndarray) -> None:
    nodes = [Circle(point, _RADIUS, fc="#f2f2f2", ec=INK, lw=0.8) for point in points]
    for node, name, (x, y) in zip(nodes, drawing.graph.names, points):
        ax.add_patch(node)
        text = plot_text(name.replace("-lh", "\nleft").replace("-rh", "\nright"))
        ax.text(x, y, text, ha="center", va="center", fontsize=7, color=INK)
    for index in np.argsort(abs(drawing.graph.values)):
        (source, target), style = drawing.graph.links[index], drawing.style(index)
        if source == target:
            style |= {"path": loop(points[source], _RADIUS)}
        else:
            style |= {"posA": points[source], "patchA": nodes[source]}
            style |= {"posB": points[target], "patchB": nodes[target]}
            style |= {"connectionstyle": "arc3,rad=0.16", "mutation_scale": 1.5}
        ax.add_patch(FancyArrowPatch(**style))
