"""Chooses how to draw a network on the cortex, and writes the picture."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from matplotlib.figure import Figure, SubFigure
from matplotlib.image import imsave

from .._utils._checks import check_choice
from .._utils._files import PathLike, atomic_output
from .._utils._logging import logger
from ._brain_flat import draw_views, figure_size
from ._cortex import VIEWS, read_cortex
from ._graph import Graph
from ._probe import obstacle
from ._style import Scale, finish, new_figure

_BACKENDS = ("brain", "pyvista", "matplotlib")


class _Network(Protocol):
    @property
    def plot_brain(self) -> Callable[..., Any]: ...


def save_brain(
    con: _Network,
    fname: PathLike,
    *,
    overwrite: bool = False,
    backend: str = "matplotlib",
    dpi: float = 200,
    **kwargs: Any,
) -> None:
    """Write a picture of a network on the cortex, and leave no window open.

    Parameters
    ----------
    con : NLGCConnectivity
        The network, or its map onto ROIs.
    fname : path-like
        The file. Its ending gives the format: ``.png``, or with Matplotlib also
        ``.pdf`` and ``.svg``.
    overwrite : bool
        Whether to replace an existing file.
    backend : "matplotlib" | "auto" | "brain" | "pyvista"
        The default needs neither a screen nor OpenGL, and shows three views.
    dpi : float
        The resolution of a Matplotlib picture.
    **kwargs : dict
        For :meth:`~mne_nlgc.NLGCConnectivity.plot_brain`, such as ``subjects_dir``.
    """
    with atomic_output(fname, overwrite) as temporary:
        kind = Path(fname).suffix[1:].lower() or "png"
        backend = _choose_backend(backend)
        if backend == "matplotlib":
            # Not pyplot's, which would start a window toolkit.
            size = figure_size(_check_views(kwargs.get("views"), backend))
            fig = Figure(figsize=size, layout="constrained")
            con.plot_brain(backend=backend, fig=fig, show=False, **kwargs)
            fig.savefig(temporary, format=kind, dpi=dpi)
            return
        picture = con.plot_brain(backend=backend, show=False, **kwargs)
        try:
            imsave(temporary, picture.screenshot(), format=kind)
        finally:
            picture.close()


def draw_brain(
    graph: Graph,
    *,
    subjects_dir: PathLike | None,
    subject: str | None,
    surf: str | None,
    views: str | Sequence[str] | None,
    vmax: float | None,
    title: str | None,
    backend: str,
    fig: Figure | SubFigure | None,
    show: bool,
) -> Any:
    """Draw ``graph``; ``DirectedConnectivity.plot_brain`` has the options."""
    if graph.labels is None:
        raise ValueError(
            "This network's nodes have no place on a cortex, as it was computed from "
            "arrays or signals. Use plot_circle or plot_matrix."
        )
    if fig is not None:
        check_choice("With fig, backend", backend, ("auto", "matplotlib"))
        backend = "matplotlib"
    scale = Scale(graph, vmax)
    cortex = read_cortex(graph.labels, subjects_dir, subject, surf)
    backend = _choose_backend(backend)
    views = _check_views(views, backend)
    if backend == "matplotlib":
        fig = new_figure(*figure_size(views)) if fig is None else fig
        draw_views(fig, graph, cortex, scale, views, title)
        return finish(fig, show)

    from ._brain_3d import draw_on_brain, draw_on_plotter

    draw = draw_on_brain if backend == "brain" else draw_on_plotter
    return draw(graph, cortex, scale, views[0], title, show)


def _choose_backend(backend: str) -> str:
    check_choice("backend", backend, ("auto", *_BACKENDS))
    for candidate in _BACKENDS if backend == "auto" else (backend,):
        if (reason := obstacle(candidate)) is None:
            return candidate
        if backend == "auto":
            logger.info(f"Not drawing with backend={candidate!r}: {reason}.")
    raise RuntimeError(
        f"Cannot draw with backend={backend!r}: {reason}, or use backend='matplotlib'."
    )


def _check_views(views: str | Sequence[str] | None, backend: str) -> list[str]:
    if not views:
        return ["left", "dorsal", "right"] if backend == "matplotlib" else ["dorsal"]
    views = [views] if isinstance(views, str) else list(views)
    for view in views:
        check_choice("views", view, tuple(VIEWS))
    return views
