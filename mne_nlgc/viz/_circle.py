"""A network as arrows between arcs of a circle."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Circle, FancyArrowPatch, Wedge
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from ._graph import Graph
from ._style import (
    GREY,
    UNDIRECTED_TEXT,
    NetScale,
    Scale,
    finish,
    new_figure,
    node_hemis,
    nothing_text,
    place_bars,
    plot_text,
    shown_nodes,
)

_ARC_COLORS = {"lh": "#4d4d4d", "rh": "#a6a6a6", "both": "#737373"}
_NAME_RADIUS = 1.08
_FOOT = 42  # points below the names, for the colour bar


def draw_circle(
    graph: Graph,
    *,
    nodes: str,
    vmax: float | None,
    title: str | None,
    ax: Axes | None,
    show: bool,
) -> Figure:
    """Draw ``graph``; ``DirectedConnectivity.plot_circle`` has the options."""
    scale = Scale(graph, vmax)
    if ax is not None and ax.name != "rectilinear":
        raise ValueError(f"ax must be Cartesian, got {ax.name} axes.")
    hemis = node_hemis(graph)
    angles, span = _place_nodes(shown_nodes(graph, nodes), hemis)
    names = [graph.names[node] for node in angles]
    if ax is None:
        radius = float(np.clip(1.9 * len(angles), 135, 220))  # points
        fontsize = min(9, 1.1 * radius * span)
    else:  # the names get up to half of the room
        width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi
        room = max(min(width, height - _FOOT) / 2, 20)
        fontsize = min(9, 0.55 * room * span, 4.5 * room / max(_longest(names, 9), 1))
        radius = (room - _longest(names, fontsize) - 4) / _NAME_RADIUS
    reach = _NAME_RADIUS + (_longest(names, fontsize) + 4) / radius
    if ax is None:
        side = 2 * reach * radius / 72
        fig = new_figure(side + 0.1, side + _FOOT / 72 + (0.4 if title else 0.1))
        ax = fig.add_subplot()
    ax.set(xlim=(-reach, reach), ylim=(-reach - _FOOT / radius, reach), aspect="equal")
    ax.set_axis_off()

    ax.add_artist(Circle((0, 0), 1.03, fill=False, edgecolor="#e0e0e0", linewidth=0.6))
    outflow = NetScale.of_nodes(graph)
    for node, angle in angles.items():
        start, stop = np.degrees([angle - span / 2, angle + span / 2])
        color: Any = _ARC_COLORS[hemis[node]]
        if outflow:
            color = outflow.to_rgba(outflow.values[node])
        ax.add_artist(Wedge((0, 0), 1.05, start, stop, width=0.04, facecolor=color))
        on_left = np.cos(angle) < -1e-9
        ax.text(
            _NAME_RADIUS * np.cos(angle),
            _NAME_RADIUS * np.sin(angle),
            plot_text(graph.names[node]),
            rotation=np.degrees(angle) + 180 * on_left,
            rotation_mode="anchor",
            ha="right" if on_left else "left",
            va="center",
            fontsize=fontsize,
        )

    ends = _place_ends(np.vstack([graph.links, graph.pairs]), angles, span)
    styles = [*map(scale.arrow, graph.values), *[scale.line()] * len(graph.pairs)]
    for (start, stop), style in reversed(list(zip(ends, styles))):  # strongest on top
        ax.add_artist(FancyArrowPatch(path=_chord(start, stop), **style))
    if len(graph.pairs):
        ax.plot([], [], "--", color=GREY, label=UNDIRECTED_TEXT)
        ax.legend(loc="upper left", borderaxespad=0, frameon=False, fontsize=8)
    elif not len(graph.links):
        ax.text(0, 0, nothing_text(graph), ha="center", color=GREY)
    for bar, left, width in place_bars(graph, scale, outflow):
        side = 2 * reach if outflow else 1.4
        bounds = (side * (left - 0.5), -reach - 10 / radius, side * width, 6 / radius)
        bar.add_colorbar(ax.inset_axes(bounds, transform=ax.transData))
    if title is not None:
        ax.set_title(plot_text(title))
    return finish(ax, show)


def _longest(names: list[str], fontsize: float) -> float:
    """Return the length of the longest name in points."""
    font = FontProperties(size=fontsize)
    measure = text_to_path.get_text_width_height_descent
    return max((measure(name, font, ismath=False)[0] for name in names), default=0.0)


def _place_nodes(shown: list[int], hemis: list[str]) -> tuple[dict[int, float], float]:
    """Return the angle of each node and the span of its arc, in radians.

    Each hemisphere keeps to its side, and runs from the top down.
    """
    sides = [[node for node in shown if hemis[node] == hemi] for hemi in ("lh", "rh")]
    if not all(sides) or sum(map(len, sides)) < len(shown):
        step = 2 * np.pi / max(len(shown), 1)
        angles = np.pi / 2 + step * (np.arange(len(shown)) + 0.5)
        return dict(zip(shown, angles)), min(0.85 * step, 0.7)
    half = 0.96 * np.pi
    placed: dict[int, float] = {}
    for side, middle, turn in zip(sides, (np.pi, 0), (1, -1)):
        offsets = (np.arange(len(side)) + 0.5) / len(side) - 0.5
        placed.update(zip(side, middle + turn * half * offsets))
    return placed, min(0.85 * half / max(map(len, sides)), 0.7)


def _place_ends(links: np.ndarray, angles: dict[int, float], span: float) -> np.ndarray:
    """Return the angle of both ends of each link, shape (n_links, 2).

    The ends at a node are spread along its arc, in the order that crosses least, so
    that no arrowhead hides another.
    """
    ends = np.array([angles[node] for node in links.ravel()]).reshape(links.shape)
    turn = (ends[:, ::-1] - ends) % (2 * np.pi)
    # Two links between the same nodes run side by side.
    turn += 1e-9 * np.arange(len(links))[:, None] * np.sign(np.pi - 1e-6 - turn)
    for node in np.unique(links):
        here = links == node
        rank = np.argsort(np.argsort(-turn[here]))
        ends[here] += span * ((rank + 0.5) / len(rank) - 0.5)
    loops = links[:, 0] == links[:, 1]
    middles = np.array([angles[node] for node in links[loops, 0]])
    ends[loops] = middles[:, None] + np.array([-0.2, 0.2]) * span
    return ends


def _chord(start: float, stop: float) -> Path:
    """Return a curve between two angles, which dips further the longer it is."""
    first, last = _unit(start), _unit(stop)
    depth = np.clip(0.72 - 0.45 * np.linalg.norm(last - first), 0, None)
    middle = (first + last) / 2
    control = depth * middle / max(float(np.linalg.norm(middle)), 1e-9)
    return Path([first, control, last], [Path.MOVETO, Path.CURVE3, Path.CURVE3])


def _unit(angle: float) -> np.ndarray:
    return np.array([np.cos(angle), np.sin(angle)])
