"""The colours and widths of a network, the same in every picture of it."""

from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import ArrowStyle
from matplotlib.ticker import MaxNLocator

from .._utils._checks import check_choice, check_number
from ._graph import Graph
from ._style import GREY, plot_text

_PALE = 0.4  # the opacity of a link that is more likely elsewhere, or absent, than not
DOUBT_TEXT = "pale: support under 50%"
_PAIR = "#555555"  # of a pair that has no size
_DECIBELS = 3.0  # where a fixed scale of power ends: half and twice


@dataclass(frozen=True, kw_only=True)
class Look:
    """The options that all pictures of a network take, as ``plot_brain`` has them."""

    color_by: str = "size"
    colormap: str | Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None
    colorbar: bool = True
    title: str | None = None
    show_names: bool = True


class Scale(ScalarMappable):
    """Some values, and the colour bar that they are read from."""

    def __init__(
        self, values: np.ndarray, low: float, high: float, cmap: Any, label: str
    ) -> None:
        super().__init__(Normalize(low, high), cmap)
        self.values, self.label = values, label
        self.colors = np.array(self.to_rgba(values))

    def add_colorbar(self, cax: Axes, orientation: str = "horizontal") -> None:
        """Draw the colour bar into ``cax``."""
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10])
        bar = cax.figure.colorbar(self, cax=cax, orientation=orientation, ticks=ticks)
        bar.set_label(plot_text(self.label), fontsize=8)
        cax.tick_params(labelsize=8, length=2)
        cax.spines["outline"].set_visible(False)


class Drawing:
    """How a graph looks. Each array has an entry for each of ``graph.ends``.

    Attributes
    ----------
    scale, node_scale : Scale
        Of the links; and of the nodes, or None if they have no values.
    colors : ndarray, shape (n_ends, 4)
        Grey where the scale has no value, and pale for what is in doubt.
    widths : ndarray, shape (n_ends,)
        At most 1.
    bars : list of Scale
        Those that get a colour bar.
    """

    def __init__(self, graph: Graph, look: Look) -> None:
        self.graph, self.look = graph, look
        check_choice("color_by", look.color_by, ("size", "frequency", "sign"))
        sizes = _size_scale(graph, look)
        top = sizes.get_clim()[1]
        shares = np.nan_to_num(np.abs(sizes.values) / top).clip(max=1)
        self.widths = np.where(np.isnan(sizes.values), 0.5, 0.3 + 0.7 * shares)
        if look.vmax is None:  # thinner among many
            self.widths *= np.clip((12 / max(shares.sum(), 1)) ** 0.4, 0.35, 1)
        self.scale, self.node_scale = sizes, _node_scale(graph, look)
        if look.color_by == "frequency":
            self.scale = _frequency_scale(graph, look, top)
        known = np.isfinite(self.scale.values)
        self.colors = np.where(known[:, None], self.scale.colors, to_rgba(_PAIR))
        self.doubtful = (graph.column("support") < 0.5) | (graph.column("found") < 0.5)
        self.colors[self.doubtful, 3] = _PALE
        bars = self.node_scale, self.scale if known.any() else None
        self.bars = [bar for bar in bars if bar is not None and look.colorbar]

    def style(
        self, index: int, widest: float = 3, longest_head: float = np.inf
    ) -> dict[str, Any]:
        """Return the options of a ``FancyArrowPatch``, with sizes in points."""
        width, color = widest * self.widths[index], tuple(self.colors[index])
        if (is_pair := index >= len(self.graph.links)) or not self.graph.directed:
            dashes = "--" if is_pair else "-"
            return {"arrowstyle": "-", "color": color, "lw": width, "ls": dashes}
        head = min(3 + 2.8 * width, longest_head)
        if len(set(self.graph.links[index])) == 1:  # no filled shaft can follow a loop
            tip = ArrowStyle("-|>", head_length=head / 2, head_width=head / 4)
            return {"arrowstyle": tip, "color": color, "lw": width}
        return {
            "arrowstyle": ArrowStyle.Simple(
                head_length=head,
                head_width=max(min(2 + 2.6 * width, head), 2.2 * width),
                tail_width=width,
            ),
            "facecolor": color,
            "edgecolor": "white",
            "linewidth": 0.1 * width,
        }

    def marks(self, **pair_style: Any) -> list[Line2D]:
        """Return the entries of a legend: pairs of unknown direction, and doubt."""
        marks = []
        if len(self.graph.pairs):
            style = {"color": _PAIR, "ls": "--", **pair_style}
            marks.append(Line2D([], [], label="coupled, direction unknown", **style))
        if self.doubtful.any():
            marks.append(Line2D([], [], c=GREY, lw=3, alpha=_PALE, label=DOUBT_TEXT))
        return marks

    def errors(self, drawn: np.ndarray) -> dict[int, float]:
        """Return how far in mm the sources of the ``drawn`` ends may be, by node."""
        graph = self.graph
        errors = [graph.column(f"{end}_error_mm") for end in ("source", "target")]
        found = zip(np.transpose(errors)[drawn].ravel(), graph.ends[drawn].ravel())
        known = sorted(each for each in found if np.isfinite(each[0]))
        return {node: error for error, node in known}  # the largest stays


def round_limit(values: np.ndarray) -> float:
    """Return a round number that is at least as large as all finite ``values``."""
    top = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    return float(MaxNLocator(5).tick_values(0, top)[-1])


def _size_scale(graph: Graph, look: Look) -> Scale:
    vmin = None if look.vmin is None else check_number("vmin", look.vmin)
    values, label = np.append(graph.values, [np.nan] * len(graph.pairs)), graph.measure
    if look.vmax is None:
        vmax = round_limit(np.append(values, 1.01 * (vmin or 0)))
    else:
        vmax = check_number("vmax", look.vmax, above=max(vmin or 0, 0))
    signs = graph.column("sign")
    signed = np.isfinite(signs).any() and (look.color_by == "sign" or (vmin or 0) < 0)
    if signed:  # a link of size 0 must stay on the side of its sign
        values = np.where(signs < 0, -np.maximum(values, 1e-9 * vmax), values)
        label += ", with the sign of the coefficients"
    if graph.net is not None:
        label += f": {graph.selection}"
    if vmin is None:
        vmin = -vmax if signed or (values < 0).any() else 0
    cmap = look.colormap or _own_colors(vmin, vmax, grey=graph.net is not None)
    return Scale(values, vmin, vmax, cmap, label)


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


def _frequency_scale(graph: Graph, look: Look, top: float) -> Scale:
    freqs = graph.column("peak_freq")
    if len(freqs) and (graph.band is None or np.isnan(freqs).all()):
        raise ValueError("These links have no peak_freq. Use color_by='size'.")
    without_yellow = ListedColormap(mpl.colormaps["plasma"](np.linspace(0, 0.85, 256)))
    label = "Strongest at (Hz)"
    if len(graph.links):
        label += f"\nWidest at {top:g}: {graph.measure}"
    low, high = graph.band or (0, 1)
    return Scale(freqs, low, high, look.colormap or without_yellow, label)


def _node_scale(graph: Graph, look: Look) -> Scale | None:
    if graph.decibels is not None:
        values, label = graph.decibels, "Change of power (dB)"
        # Without the darkest ends, on which no line could be seen
        cmap: Any = ListedColormap(mpl.colormaps["PRGn"](np.linspace(0.18, 0.82, 255)))
        fixed = _DECIBELS
    elif graph.net is not None:
        values, cmap = graph.net.sum(axis=1), "RdBu_r"
        label = "Net outflow (blue receives, red sends)"
        fixed = (look.vmax or 0) * len(values) ** 0.5 / 2  # as a sum of flows grows
    else:
        return None
    limit = fixed if look.vmax else np.abs(values).max() or 1.0
    return Scale(values, -limit, limit, cmap, label)
