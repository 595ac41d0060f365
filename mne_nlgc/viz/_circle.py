"""A network as arrows between arcs of a circle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, Wedge
from matplotlib.path import Path

from .._utils._checks import check_number, check_real_array
from ._drawing import Drawing
from ._graph import Graph
from ._picking import describe_on_click
from ._style import GREY, finish, new_figure, plot_text, text_width

_ARC_COLORS = {"lh": "#4d4d4d", "rh": "#a6a6a6", "both": "#737373"}
_ARC = 0.04  # of the radius: the usual thickness of a node
_BAR, _LINE = 50, 14  # points below the names, for the colour bar and for a caption


@dataclass(frozen=True, kw_only=True)
class CircleStyle:
    """The options that ``plot_circle`` shares with ``plot_connectivity_circle``."""

    node_colors: Any
    node_angles: Sequence[float] | None
    node_width: float | None
    node_height: float
    node_edgecolor: Any
    node_linewidth: float
    facecolor: Any
    textcolor: Any
    linewidth: float
    fontsize_title: float
    fontsize_names: float | None
    fontsize_colorbar: float
    interactive: bool

    def __post_init__(self) -> None:
        for name in ("node_width", "node_height", "linewidth", "fontsize_names"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), above=0)

    @property
    def ink(self) -> Any:
        """The colour of the text, by default whichever shows on the background."""
        dark = self.facecolor is not None and sum(to_rgba(self.facecolor)[:3]) < 1.5
        default = "white" if dark else "black"
        return to_rgba(default if self.textcolor is None else self.textcolor)


def draw_circle(
    drawing: Drawing, style: CircleStyle, nodes: str, ax: Axes | None, show: bool
) -> Figure:
    """Draw the network; ``DirectedConnectivity.plot_circle`` has the options."""
    graph, look, ink = drawing.graph, drawing.look, style.ink
    colors, bars = style.node_colors, drawing.bars
    if colors is not None:
        bars = [bar for bar in bars if bar is not drawing.node_scale]
    elif drawing.node_scale is not None:
        colors = drawing.node_scale.colors
    else:
        colors = [_ARC_COLORS[hemi] for hemi in graph.hemis]
    colors = np.resize(to_rgba_array(colors), (len(graph.names), 4))  # repeats them
    angles, span = _node_angles(graph, nodes, style)
    caption = graph.caption if len(graph.ends) else ""
    foot = _BAR * bool(bars) + _LINE * bool(caption)
    rim = 1.01 + _ARC * style.node_height
    names = [graph.names[node] for node in angles]
    if ax is not None and ax.name != "rectilinear":  # such as MNE's polar axes
        ax.set_axis_off()
        ax = ax.inset_axes((0, 0, 1, 1))
    if ax is None:
        radius = float(np.clip(1.9 * len(angles), 135, 220))  # points
        fontsize = style.fontsize_names or min(9, 1.1 * radius * span)
    else:  # the names get up to half of the room
        width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi
        room = max(min(width, height - foot) / 2, 20)
        fontsize = style.fontsize_names or min(
            9, 0.55 * room * span, 4.5 * room / max(text_width(names, 9), 1)
        )
        radius = max(room - text_width(names, fontsize) - 4, 10) / (rim + 0.03)
    reach = rim + 0.03 + (text_width(names, fontsize) + 4) / radius
    if ax is None:
        side = 2 * reach * radius / 72
        fig = new_figure(side + 0.1, side + foot / 72 + (0.4 if look.title else 0.1))
        ax = fig.add_subplot()
    if style.facecolor is not None:
        ax.figure.set_facecolor(style.facecolor)
    ax.set(xlim=(-reach, reach), ylim=(-reach - foot / radius, reach), aspect="equal")
    ax.set_axis_off()

    ax.add_artist(Circle((0, 0), 1.03, fill=False, ec=ink, alpha=0.12, linewidth=0.6))
    arcs = {}
    for node, angle in angles.items():
        arcs[node] = Wedge(
            (0, 0),
            rim,
            *np.degrees([angle - span / 2, angle + span / 2]),
            width=rim - 1.01,
            facecolor=colors[node],
            edgecolor=style.node_edgecolor,
            linewidth=style.node_linewidth,
        )
        ax.add_artist(arcs[node])
        on_left = np.cos(angle) < -1e-9
        ax.text(
            (rim + 0.03) * np.cos(angle),
            (rim + 0.03) * np.sin(angle),
            plot_text(graph.names[node]),
            rotation=np.degrees(angle) + 180 * on_left,
            rotation_mode="anchor",
            ha="right" if on_left else "left",
            va="center",
            fontsize=fontsize,
            color=ink,
        )
    ends, arrows = _place_ends(graph.ends, angles, span), {}
    for index in reversed(range(len(ends))):  # strongest on top
        options = drawing.style(index, style.linewidth)
        if style.facecolor is not None and "edgecolor" in options:
            options["edgecolor"] = style.facecolor
        arrows[index] = FancyArrowPatch(path=_chord(*ends[index]), **options)
        ax.add_artist(arrows[index])
    if marks := drawing.marks():
        options = {"frameon": False, "labelcolor": ink, "fontsize": 8}
        ax.legend(handles=marks, loc="upper left", borderaxespad=0, **options)
    if not arrows:
        ax.text(0, 0, graph.caption, ha="center", color=GREY)
    if style.interactive:
        describe_on_click(ax, graph, arrows)
        _isolate_on_click(ax, graph.ends, arrows, arcs)

    for place, bar in enumerate(bars):
        width = min(1.6 * reach / len(bars), 190 / radius)
        left = width * (1.25 * (place - (len(bars) - 1) / 2) - 0.5)
        bounds = (left, -reach - 10 / radius, width, 6 / radius)
        bar.add_colorbar(cax := ax.inset_axes(bounds, transform=ax.transData))
        cax.tick_params(colors=ink, labelsize=style.fontsize_colorbar)
        cax.xaxis.label.set(color=ink, fontsize=style.fontsize_colorbar)
    if caption:
        y = -reach - foot / radius
        ax.text(0, y, caption, ha="center", va="bottom", size=8, color=GREY)
    if look.title is not None:
        ax.set_title(plot_text(look.title), color=ink, fontsize=style.fontsize_title)
    return finish(ax, show)


def _isolate_on_click(
    ax: Axes,
    ends: np.ndarray,
    arrows: dict[int, FancyArrowPatch],
    arcs: dict[int, Wedge],
) -> None:
    """Show only the links of the node that is clicked, until a right click."""

    def on_click(event: Any) -> None:
        clicked = [node for node, arc in arcs.items() if arc.contains(event)[0]]
        if clicked or event.button == 3:
            for index, arrow in arrows.items():
                arrow.set_visible(event.button == 3 or clicked[0] in ends[index])
            ax.figure.canvas.draw_idle()

    ax.figure.canvas.mpl_connect("button_press_event", on_click)


def _node_angles(
    graph: Graph, nodes: str, style: CircleStyle
) -> tuple[dict[int, float], float]:
    """Return the angle of each node shown and the span of its arc, in radians."""
    given = style.node_angles is not None
    shown = graph.shown_nodes("all" if given and nodes == "auto" else nodes)
    angles, span = _place_nodes(shown, graph.hemis)
    if given:
        turns = np.radians(check_real_array("node_angles", style.node_angles))
        if turns.shape != (len(graph.names),):
            raise ValueError(
                f"node_angles must have an angle for each of the {len(graph.names)} "
                f"nodes, got the shape {turns.shape}."
            )
        angles = {node: turns[node] for node in shown}
        around = np.unique(turns % (2 * np.pi))
        span = min(0.85 * np.diff(around, append=around[0] + 2 * np.pi).min(), 0.7)
    return angles, np.radians(style.node_width) if style.node_width else span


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
