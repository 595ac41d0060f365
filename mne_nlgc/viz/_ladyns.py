"""The time-by-time map and the partial R² of a LaDynS result."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ._style import GREY, INK, finish, new_figure, plot_text


def draw_map(
    correlation: np.ndarray,
    clusters: np.ndarray,
    *,
    names: Sequence[str],
    times: np.ndarray,
    unit: str,
    ax: Axes | None,
    show: bool,
) -> Figure:
    """Draw the partial correlations, with the second group's time upwards."""
    ax = ax or new_figure(5.6, 4.6).add_subplot()
    first, second = map(plot_text, names)
    values = correlation.T
    edges = times[0] + (np.arange(len(times) + 1) - 0.5) * (times[1] - times[0])
    limit = np.nanmax(np.abs(values))
    mesh = ax.pcolormesh(edges, edges, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.plot(edges[[0, -1]], edges[[0, -1]], color=GREY, linewidth=0.8, linestyle="--")
    ax.add_collection(LineCollection(_outlines(clusters, edges), colors=INK))
    ax.text(0.03, 0.97, f"{first} leads", va="top", transform=ax.transAxes)
    ax.text(0.97, 0.03, f"{second} leads", ha="right", transform=ax.transAxes)
    ax.set(
        xlabel=f"Time in {first} ({unit})",
        ylabel=f"Time in {second} ({unit})",
        aspect="equal",
        facecolor="#e6e6e6",
    )
    ax.figure.colorbar(mesh, ax=ax, label="Partial correlation", shrink=0.9)
    return finish(ax, show)


def draw_partial_r2(
    partial_r2: np.ndarray,
    thresholds: np.ndarray,
    *,
    names: Sequence[str],
    times: np.ndarray,
    unit: str,
    ax: Axes | None,
    show: bool,
) -> Figure:
    """Draw both directions, each over the range that independent groups keep to."""
    ax = ax or new_figure(6.4, 3.4).add_subplot()
    for link in ((0, 1), (1, 0)):
        label = " → ".join(plot_text(names[node]) for node in link)
        (line,) = ax.plot(times, partial_r2[link], label=label)
        threshold = thresholds[link]
        ax.fill_between(times, threshold, color=line.get_color(), alpha=0.2, lw=0)
    ax.set(xlabel=f"Time in the target ({unit})", ylabel="Partial R²")
    ax.set_ylim(bottom=0)
    ax.margins(x=0)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return finish(ax, show)


def _outlines(clusters: np.ndarray, edges: np.ndarray) -> list[np.ndarray]:
    """Return the sides between entries that belong to different clusters."""
    padded = np.pad(clusters, 1)
    sides = []
    for axis, along in enumerate(([0, 1], [1, 0])):
        for corner in np.argwhere(np.diff(padded, axis=axis)):
            sides.append(edges[np.array([corner - along, corner])])
    return sides
