"""What only a flow has to show: outflow on the cortex, and a spectrum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._graph import Graph
from ._style import GREY, NetScale, finish, new_figure, plot_text


def outflow_colors(graph: Graph, hemi: str, n_vertices: int) -> np.ndarray | None:
    """Return the red, green and blue of each vertex, if the graph is of a flow."""
    if (scale := NetScale.of_nodes(graph)) is None:
        return None
    colors = np.full((n_vertices, 3), 0.8)  # grey where no node lies
    for node, color in zip(graph.vertices or (), scale.to_rgba(scale.values)):
        colors[node[hemi]] = color[:3]
    return colors


def draw_flow_spectrum(
    graph: Graph,
    freqs: np.ndarray,
    spectrum: np.ndarray,
    n_lines: int,
    ax: Axes | None,
    show: bool,
) -> Figure:
    """Draw the first links' spectra; ``FlowConnectivity.plot_spectrum`` has more."""
    if ax is None:
        ax = new_figure(8.5, 3.6).add_subplot()
    usual = np.quantile(np.abs(spectrum), 0.99, axis=(0, 1))
    ax.fill_between(freqs, -usual, usual, color="#e6e6e6", label="99% of all pairs")
    ax.axhline(0, color=GREY, linewidth=0.6)
    for source, target in graph.links[:n_lines]:
        name = plot_text(f"{graph.names[source]} → {graph.names[target]}")
        ax.plot(freqs, spectrum[source, target], label=name)
    ax.set(xlabel="Frequency (Hz)", ylabel=graph.measure)
    ax.margins(x=0)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(
        title=graph.selection.capitalize() if len(graph.links) else None,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=8,
        title_fontsize=8,
    )
    return finish(ax, show)
