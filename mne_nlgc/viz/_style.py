"""Colours, widths and node order, the same in every picture."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import ArrowStyle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._anatomy._lobes import lobe_rank
from .._utils._checks import check_choice
from ._graph import Graph

INK = "#333333"
GREY = "#808080"
UNDIRECTED_TEXT = "coupled, direction unknown"


class Scale:
    """Maps the values of a graph's links to colours and widths."""

    def __init__(self, graph: Graph, vmax: float | None) -> None:
        if vmax is None:
            finite = np.abs(graph.values[np.isfinite(graph.values)])
            top = finite.max() if len(finite) else 1.0
            vmax = float(MaxNLocator(5).tick_values(0, top)[-1])  # a round number
        elif not 0 < vmax < np.inf:
            raise ValueError(f"vmax must be a positive number, got {vmax!r}.")
        # Neither half starts at white, so that the weakest link can still be seen.
        shades = np.linspace(0.25, 0.85, 128)
        colors = mpl.colormaps["YlOrRd"](shades)
        if graph.net is not None:  # red and blue are the nodes' colours
            colors = mpl.colormaps["Greys"](np.linspace(0.55, 1, 128))
        two_sided = graph.has_sign or bool((graph.values < 0).any())
        if two_sided:
            colors = np.vstack([mpl.colormaps["Blues"](shades[::-1] + 0.08), colors])
        self.cmap = ListedColormap(colors)
        self.vmin, self.vmax = -vmax if two_sided else 0, vmax
        self.norm = Normalize(self.vmin, self.vmax)
        self.has_sign = graph.has_sign
        self.label = graph.measure
        if graph.has_sign:
            self.label += " (blue: suppressive, red: facilitative)"
        if graph.net is not None:
            self.label += f": {graph.selection}"
        ink = np.minimum(np.abs(graph.values) / vmax, 1).sum()
        self._thinning = float(np.clip((12 / max(ink, 1)) ** 0.4, 0.35, 1))

    def color(self, value: float) -> tuple[float, float, float, float]:
        """Return the colour of a link."""
        return self.cmap(self.norm(np.clip(value, -self.vmax, self.vmax)))

    def width(self, value: float) -> float:
        """Return the relative width of a link, at most 1 and less among many."""
        return self._thinning * (0.2 + 0.8 * min(abs(value) / self.vmax, 1))

    def arrow(self, value: float) -> dict[str, Any]:
        """Return the style of a link as a ``FancyArrowPatch``."""
        width = 3 * self.width(value)
        return {
            "arrowstyle": ArrowStyle.Simple(
                head_length=3 + 2.8 * width,
                head_width=2 + 2.6 * width,
                tail_width=width,
            ),
            "facecolor": self.color(value),
            "edgecolor": "white",
            "linewidth": 0.1 * width,
        }

    def line(self) -> dict[str, Any]:
        """Return the style of a pair of unknown direction."""
        width = 1.6 * self._thinning
        return {"arrowstyle": "-", "color": GREY, "linestyle": "--", "linewidth": width}

    def add_colorbar(self, cax: Axes, orientation: str = "horizontal") -> None:
        """Draw the colour bar into ``cax``."""
        bar = cax.figure.colorbar(
            ScalarMappable(self.norm, self.cmap), cax=cax, orientation=orientation
        )
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(self.vmin, self.vmax)
        bar.set_ticks([t for t in ticks if abs(t) <= self.vmax * (1 + 1e-9)])
        if self.has_sign:
            bar.formatter = FuncFormatter(lambda x, _: f"{abs(x):.3g}")
        bar.set_label(plot_text(self.label), fontsize=8)
        cax.tick_params(labelsize=8, length=2)
        cax.spines["outline"].set_visible(False)


class NetScale(ScalarMappable):
    """Maps signed flows to colours: red for sending, blue for receiving."""

    def __init__(
        self, values: np.ndarray, label: str, vmax: float | None = None
    ) -> None:
        vmax = vmax or float(np.abs(values).max()) or 1.0
        super().__init__(Normalize(-vmax, vmax), "RdBu_r")
        self.values, self.label = values, label

    @classmethod
    def of_nodes(cls, graph: Graph) -> "NetScale | None":
        """Return the scale of the nodes' net outflow, if the graph is of a flow."""
        if graph.net is None:
            return None
        return cls(graph.net.sum(axis=1), "Net outflow (blue receives, red sends)")

    def add_colorbar(self, cax: Axes, orientation: str = "horizontal") -> None:
        """Draw the colour bar into ``cax``."""
        bar = cax.figure.colorbar(
            self, cax=cax, orientation=orientation, ticks=MaxNLocator(4, symmetric=True)
        )
        bar.set_label(plot_text(self.label), fontsize=8)
        cax.tick_params(labelsize=8, length=2)
        cax.spines["outline"].set_visible(False)


def place_bars(
    graph: Graph, scale: Scale, outflow: NetScale | None
) -> list[tuple[Scale | NetScale, float, float]]:
    """Return each colour bar, with its left end and width as shares of the room."""
    if outflow is None:
        return [(scale, 0, 1)]
    if not len(graph.links):
        return [(outflow, 0.3, 0.4)]
    return [(outflow, 0.05, 0.4), (scale, 0.55, 0.4)]


def nothing_text(graph: Graph) -> str:
    """Return what stands in a picture in place of arrows."""
    return "No links" if graph.net is None else "No single flow is significant"


def shown_nodes(graph: Graph, nodes: str) -> list[int]:
    """Return the nodes to draw: by hemisphere and lobe, if they have those."""
    check_choice("nodes", nodes, ("auto", "all", "linked"))
    shown = np.union1d(graph.links, graph.pairs).astype(int).tolist()
    whole = len(graph.names) <= 30 or graph.net is not None
    if nodes == "all" or (nodes == "auto" and whole):
        shown = list(range(len(graph.names)))
    hemis = node_hemis(graph)
    if graph.labels is not None:
        shown.sort(key=lambda node: (hemis[node], lobe_rank(graph.names[node])))
    return shown


def node_hemis(graph: Graph) -> list[str]:
    """Return ``"lh"``, ``"rh"`` or ``"both"`` for each node."""
    if graph.labels is None:
        return ["both"] * len(graph.names)
    return [label.hemi for label in graph.labels]


def new_figure(width: float, height: float) -> Figure:
    """Return a figure of pyplot, with its size in inches."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def finish(artist: Any, show: bool) -> Figure:
    """Return the whole figure of an axes or subfigure, shown if there is a screen."""
    fig = artist.figure.figure  # twice, to get past a subfigure
    if show:
        import matplotlib.pyplot as plt
        from matplotlib.backends import BackendFilter, backend_registry

        silent = backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE)
        if plt.get_backend().lower() not in silent:
            plt.show()
    return fig


def plot_text(text: object) -> str:
    """Return ``text`` so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")
