"""Chooses how to draw a network on the cortex, and writes the picture."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure, SubFigure
from matplotlib.image import imsave

from .._utils._checks import check_choice, check_number, check_type
from .._utils._files import PathLike, atomic_output
from .._utils._logging import logger
from ._brain_flat import draw_views
from ._cortex import read_cortex
from ._drawing import Drawing
from ._probe import obstacle
from ._style import finish, without_windows
from ._surface import Sheet
from ._views import check_views, flat_panels, window_panels

_BACKENDS = ("brain", "pyvista", "matplotlib")
_OPACITY = 0.16  # of the cortex in 3D, where it must let the arrows through


def save_brain(
    con: Any,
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
    con : DirectedConnectivity
        Any network on a cortex: links, a flow, a contrast, or a map onto regions.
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

    Examples
    --------
    >>> mne_nlgc.viz.save_brain(con, "network.png", views="dorsal", dpi=100)
    """
    with atomic_output(fname, overwrite) as temporary, without_windows():
        kind = Path(fname).suffix[1:].lower() or "png"
        if backend == "auto" and kind in ("pdf", "svg"):
            backend = "matplotlib"
        if kind in ("pdf", "svg"):
            check_choice(f"For a .{kind} file, backend", backend, ("matplotlib",))
        picture = con.plot_brain(backend=backend, show=False, **kwargs)
        if isinstance(picture, Figure):
            picture.savefig(temporary, format=kind, dpi=dpi)
            return
        try:
            imsave(temporary, picture.screenshot(), format=kind)
        finally:
            picture.close()


def draw_brain(
    drawing: Drawing,
    folder: Path,
    *,
    surf: str | None,
    hemi: str | None,
    views: str | Sequence[str] | None,
    alpha: float | None,
    backend: str,
    fig: Figure | SubFigure | None,
    ax: Any,
    show: bool,
) -> Any:
    """Draw the network; ``DirectedConnectivity.plot_brain`` has the options."""
    if fig is not None or ax is not None:
        check_type("fig", fig, Figure | SubFigure | None, "a Matplotlib figure")
        check_choice("With fig or ax, backend", backend, ("auto", "matplotlib"))
        backend = "matplotlib"
    if alpha is not None and check_number("alpha", alpha, at_least=0) > 1:
        raise ValueError(f"alpha, the cortex's opacity, is at most 1, got {alpha}.")
    views = check_views(views, hemi)
    cortex = read_cortex(folder, surf, drawing.graph.vertices or ())
    if (backend := _choose_backend(backend)) == "matplotlib":
        sheet = Sheet(flat_panels(views, hemi, ax), cortex.coords, fig, ax)
        opacity = 1 if alpha is None else alpha
        return finish(draw_views(sheet, drawing, cortex, opacity), show)

    from ._window import draw_in_window

    opacity = _OPACITY if alpha is None else alpha
    rows = window_panels(views, hemi)
    return draw_in_window(backend, rows, drawing, cortex, opacity, show)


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
