"""What a click on an arrow of a Matplotlib figure does."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from ._fonts import add_fallbacks
from ._graph import Graph
from ._style import GREY, INK, plot_text

_REACH = 4  # points


def describe_on_click(
    ax: Axes, graph: Graph, arrows: Mapping[int, FancyArrowPatch]
) -> None:
    """Show the facts of the arrow that is clicked, until the next click."""
    shown: list[Any] = []

    def on_click(event: Any) -> None:
        reach = _REACH * ax.figure.dpi / 72
        hits = [
            index
            for index, arrow in arrows.items()
            # The sign that widens a path depends on the way that it turns.
            if arrow.get_visible()
            and any(arrow.contains(event, radius)[0] for radius in (reach, -reach))
        ]
        if not (hits or shown):
            return
        while shown:
            shown.pop().remove()
        if hits:
            fig = ax.figure.figure
            x, y = fig.transFigure.inverted().transform((event.x, event.y))
            shown.append(
                fig.text(
                    x + (0.02 if x < 0.5 else -0.02),
                    y,
                    plot_text(graph.describe(min(hits))),
                    ha="left" if x < 0.5 else "right",
                    va="center",
                    multialignment="left",
                    size=8,
                    color=INK,
                    bbox={"boxstyle": "round", "fc": "white", "ec": GREY},
                )
            )
            add_fallbacks(fig)
        ax.figure.canvas.draw_idle()

    ax.figure.canvas.mpl_connect("button_press_event", on_click)
