"""What all Matplotlib pictures share: greys, figures and text."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from ._fonts import add_fallbacks

INK = "#333333"
GREY = "#808080"
RED = "#c0392b"
HALO, HALO_TEXT = "#2b7bba2e", "error of the place"

_windows = ContextVar("windows", default=True)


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


def finish_curves(axes: Iterable[Axes], show: bool, **legend: Any) -> Figure:
    """Open the axes at the top and right, give any labels a legend, and `finish`."""
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False, fontsize=8, **legend)
    return finish(ax, show)


def loop(centre: np.ndarray, radius: float) -> Path:
    """Return a curve that leaves a node away from the origin, and comes back."""
    outward = centre / max(float(np.linalg.norm(centre)), 1e-9)
    offsets = radius * np.array([[0.85, 0.6], [3.6, 2], [3.6, -2], [0.85, -0.6]])
    points = centre + offsets @ [outward, [-outward[1], outward[0]]]
    return Path(points, [Path.MOVETO, *3 * [Path.CURVE4]])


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
