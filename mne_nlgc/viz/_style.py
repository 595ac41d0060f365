"""Colours, widths and node order, the same in every picture."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import ArrowStyle
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._utils._checks import check_choice, check_number
from .._utils._wording import count
from ._fonts import add_fallbacks
from ._graph import Graph

INK = "#333333"
GREY = "#808080"
RED = "#c0392b"
UNDIRECTED_TEXT = "coupled, direction unknown"


_windows = ContextVar("windows", default=True)


@dataclass(frozen=True, kw_only=True)
class Look:
    """The options that all pictures of a network take, as ``plot_brain`` has them."""

    colormap: str | Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None
    colorbar: bool = True
    title: str | None = None
    show_names: bool = True


class Scale:
    """Maps the values of a graph's links to colours and widths."""

    def __init__(self, graph: Graph, look: Look) -> None:
        vmin = None if look.vmin is None else check_number("vmin", look.vmin)
        if look.vmax is None:
            sizes = np.abs(graph.values[np.isfinite(graph.values)])
            top = max(sizes.max(initial=0), abs(vmin or 0) * 1.01) or 1.0
            vmax = float(MaxNLocator(5).tick_values(0, top)[-1])  # a round number
        else:
            vmax = check_number("vmax", look.vmax, above=max(vmin or 0, 0))
        two_sided = bool((graph.values < 0).any())
        if graph.has_sign:  # a user's colours need not have two halves
            two_sided = look.colormap is None
        if vmin is None:
            vmin = -vmax if two_sided else 0
        self.vmin, self.vmax, self.norm = vmin, vmax, Normalize(vmin, vmax)
        self._sizes_only = graph.has_sign and vmin >= 0
        self._own_signs = graph.has_sign and vmin < 0 and look.colormap is None
        if look.colormap is None:
            self.cmap = _own_colors(vmin, vmax, grey=graph.net is not None)
        else:
            self.cmap = mpl.colormaps.get_cmap(look.colormap)
        self.label, self._directed = graph.measure, graph.directed
        if self._own_signs:
            self.label += "; blue suppresses, red facilitates"
        elif graph.has_sign and vmin < 0:
            self.label += "; negative if suppressive"
        if graph.net is not None:
            self.label += f": {graph.selection}"
        ink = np.minimum(np.abs(graph.values) / vmax, 1).sum()
        self._thinning = float(np.clip((12 / max(ink, 1)) ** 0.4, 0.35, 1))

    def shown(self, values: Any) -> Any:
        """Return where values lie on the colour bar."""
        return np.abs(values) if self._sizes_only else values

    def color(self, value: float) -> tuple[float, float, float, float]:
        """Return the colour of a link."""
        # A link of size 0, or all but, must stay on the side of its sign.
        value = np.copysign(max(abs(value), self.vmax / 200), value)
        return self.cmap(self.norm(np.clip(self.shown(value), self.vmin, self.vmax)))

    def width(self, value: float) -> float:
        """Return the relative width of a link, at most 1 and less among many."""
        return self._thinning * (0.3 + 0.7 * min(abs(value) / self.vmax, 1))

    def arrow(
        self, value: float, widest: float = 3, longest_head: float = np.inf
    ) -> dict[str, Any]:
        """Return the style of a link as a ``FancyArrowPatch``, in points."""
        width = widest * self.width(value)
        if not self._directed:
            return {"arrowstyle": "-", "color": self.color(value), "linewidth": width}
        head = min(3 + 2.8 * width, longest_head)
        return {
            "arrowstyle": ArrowStyle.Simple(
                head_length=head,
                head_width=max(min(2 + 2.6 * width, head), 2.2 * width),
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
        bar = _colorbar(ScalarMappable(self.norm, self.cmap), cax, orientation)
        bar.set_label(plot_text(self.label), fontsize=8)
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(self.vmin, self.vmax)
        slack = 1e-9 * self.vmax
        bar.set_ticks([t for t in ticks if self.vmin - slack <= t <= self.vmax + slack])
        if self._own_signs:
            bar.formatter = FuncFormatter(lambda x, _: f"{abs(x):.3g}")


def _own_colors(vmin: float, vmax: float, *, grey: bool) -> Colormap:
    """Return blues below 0 and reds above, or greys where the nodes have those."""
    values = np.linspace(vmin, vmax, 256)
    low = max(vmin, 0)
    sizes = (np.abs(values) - low) / (max(vmax, -vmin) - low)
    # Neither half starts at white, so that the weakest link can still be seen.
    colors = mpl.colormaps["YlOrRd"](0.35 + 0.55 * sizes)
    if grey:
        colors = mpl.colormaps["Greys"](0.55 + 0.45 * sizes)
    colors[values < 0] = mpl.colormaps["Blues"](0.45 + 0.5 * sizes[values < 0])
    return ListedColormap(colors)


def _colorbar(mappable: ScalarMappable, cax: Axes, orientation: str) -> Any:
    bar = cax.figure.colorbar(mappable, cax=cax, orientation=orientation)
    cax.tick_params(labelsize=8, length=2)
    cax.spines["outline"].set_visible(False)
    return bar


class NetScale(ScalarMappable):
    """Maps signed flows to colours: red for sending, blue for receiving."""

    def __init__(self, values: np.ndarray, label: str, look: Look) -> None:
        vmax = look.vmax or float(np.abs(values).max()) or 1.0
        vmin = -vmax if look.vmin is None else look.vmin
        super().__init__(Normalize(vmin, vmax), look.colormap or "RdBu_r")
        self.values, self.label = values, label

    @classmethod
    def of_nodes(cls, graph: Graph) -> "NetScale | None":
        """Return the scale of the nodes' net outflow, or of their change of power."""
        if graph.decibels is not None:
            # Without the darkest ends, on which no line could be seen
            pale = ListedColormap(mpl.colormaps["PRGn"](np.linspace(0.18, 0.82, 255)))
            return cls(graph.decibels, "Change of power (dB)", Look(colormap=pale))
        if graph.net is None:
            return None
        label = "Net outflow (blue receives, red sends)"
        return cls(graph.net.sum(axis=1), label, Look())

    def add_colorbar(self, cax: Axes, orientation: str = "horizontal") -> None:
        """Draw the colour bar into ``cax``."""
        bar = _colorbar(self, cax, orientation)
        bar.set_label(plot_text(self.label), fontsize=8)
        bar.set_ticks(MaxNLocator(4, symmetric=True))


def place_bars(
    graph: Graph, scale: Scale, outflow: NetScale | None
) -> list[tuple[Scale | NetScale, float, float]]:
    """Return each colour bar, with its left end and width as shares of the room."""
    if outflow is None:
        return [(scale, 0, 1)] * bool(len(graph.links))
    if not len(graph.links):
        return [(outflow, 0.3, 0.4)]
    return [(outflow, 0.05, 0.4), (scale, 0.55, 0.4)]


def nothing_text(graph: Graph) -> str:
    """Return what stands in a picture in place of arrows."""
    if graph.n_hidden:
        return "No link is above the threshold"
    usual = "No links" if graph.net is None else "No single flow is significant"
    return graph.note or usual


def drawable(graph: Graph, panels: Iterable[Sequence[str]]) -> np.ndarray:
    """Return which links, and then pairs, some panel of these hemispheres can show."""
    assert graph.vertices is not None
    ends = graph.ends
    inside = np.array(
        [[any(len(n[h]) for h in hemis) for n in graph.vertices] for hemis in panels]
    )
    return inside[:, ends].all(axis=2).any(axis=0) & (ends[:, 0] != ends[:, 1])


def brain_notes(graph: Graph, panels: Sequence[Sequence[str]]) -> list[str]:
    """Return what the reader must know of the links that a brain does not show."""
    ends = graph.ends
    loops = ends[:, 0] == ends[:, 1]
    notes = [graph.caption if len(ends) else nothing_text(graph)]
    if n_loops := int(loops.sum()):
        notes.append(f"Not drawn: {count(n_loops, 'link')} within a region")
    if n_outside := int(np.sum(~drawable(graph, panels) & ~loops)):
        both = len({hemi for hemis in panels for hemi in hemis}) == 2
        where = "between the hemispheres" if both else "with the other hemisphere"
        notes.append(f"Not drawn: {count(n_outside, 'link')} {where}")
    return [note for note in notes if note]


def named_nodes(graph: Graph, panels: Sequence[Sequence[str]], room: int) -> list[int]:
    """Return the nodes that a brain names: the ends of the strongest links drawn."""
    ends = graph.ends[drawable(graph, panels)]
    named = list(dict.fromkeys(ends.ravel().tolist()))[:room]
    return [node for node in shown_nodes(graph, "linked") if node in named]


def shown_nodes(graph: Graph, nodes: str) -> list[int]:
    """Return the nodes to draw: by hemisphere and lobe, if they have those."""
    check_choice("nodes", nodes, ("auto", "all", "linked"))
    shown = np.union1d(graph.links, graph.pairs).astype(int).tolist()
    whole = len(graph.names) <= 30 or graph.net is not None
    if nodes == "all" or (nodes == "auto" and whole):
        shown = list(range(len(graph.names)))
    if (ranks := graph.ranks) is not None:
        hemis = graph.hemis
        shown.sort(key=lambda node: (hemis[node], ranks[node]))
    return shown


@contextmanager
def without_windows() -> Iterator[None]:
    """Make figures that pyplot does not know, so that it starts no window toolkit."""
    token = _windows.set(False)
    try:
        yield
    finally:
        _windows.reset(token)


def new_figure(width: float, height: float) -> Figure:
    """Return a figure, as a rule of pyplot, with its size in inches."""
    if not _windows.get():
        return Figure(figsize=(width, height), layout="constrained")
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def finish(artist: Any, show: bool) -> Figure:
    """Return the whole figure of an axes or subfigure, shown if there is a screen."""
    fig = artist.figure.figure  # twice, to get past a subfigure
    add_fallbacks(fig)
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


def text_width(texts: Iterable[str], fontsize: float) -> float:
    """Return the length of the longest text in points."""
    font = FontProperties(size=fontsize)
    measure = text_to_path.get_text_width_height_descent
    # No letter of another script is much wider than an M.
    plain = ("".join(c if c.isascii() else "M" for c in text) for text in texts)
    return max((measure(text, font, ismath=False)[0] for text in plain), default=0.0)
