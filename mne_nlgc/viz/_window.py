"""Opens a window of ``mne.viz.Brain`` or of plain PyVista for a network."""

from typing import Any

import mne
import pyvista
from vtkmodules.vtkCommonCore import vtkObject

from .._utils._checks import check_type
from ._brain_3d import add_network
from ._cortex import Cortex, check_vertices
from ._drawing import Drawing
from ._probe import has_display
from ._surface import Rows

_WINDOWLESS = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_GREYS = ["#d9d9d9", "#a6a6a6"]  # of gyri and of sulci


def draw_in_window(
    backend: str, rows: Rows, drawing: Drawing, cortex: Cortex, alpha: float, show: bool
) -> Any:
    """Return a new ``mne.viz.Brain``, or without Qt a plotter, with the network."""
    if backend == "brain":
        brain = _open_brain(rows, cortex, alpha, drawing.look.title)
        return draw_into_brain(brain, drawing, None, show)
    show = show and has_display()
    plotter = _open_plotter(rows, cortex, alpha, show)
    add_network(plotter, cortex.coords, drawing)
    # If the display does not answer, VTK falls back on a kind with no window.
    if show and type(plotter.render_window).__name__ not in _WINDOWLESS:
        plotter.show(auto_close=False)
    return plotter


def draw_into_brain(
    brain: Any, drawing: Drawing, subject: str | None, show: bool
) -> Any:
    """Add a network on ``subject`` to each view of ``brain``; its cameras stay."""
    check_type("brain", brain, mne.viz.Brain, "an mne.viz.Brain")
    if getattr(brain, "plotter", None) is None or not brain.geo:
        raise ValueError("brain is closed, or shows no cortex. Open another.")
    if subject and (own := next(iter(brain.geo.values())).subject) != subject:
        raise ValueError(
            f"The network lies on the subject {subject!r}, and brain shows {own!r}. "
            f"Open a Brain of {subject!r}."
        )
    coords = {hemi: surface.coords for hemi, surface in brain.geo.items()}
    check_vertices(drawing.graph.vertices or (), coords, "surface of brain")
    add_network(brain.plotter, coords, drawing)
    if show:
        brain.show()
    return brain


def _open_brain(rows: Rows, cortex: Cortex, alpha: float, title: str | None) -> Any:
    hemis = {panel.hemis for panel in rows[0]}
    split, first = len(hemis) > 1, rows[0][0].hemis
    views = [panel.view for panel in ([row[0] for row in rows] if split else rows[0])]
    with mne.use_log_level("warning"):  # or it advises on themes and on Talairach
        brain = mne.viz.Brain(
            cortex.folder.name,
            hemi="split" if split else "both" if len(first) == 2 else first[0],
            surf=cortex.surf,
            subjects_dir=cortex.folder.parent,
            views=["lateral" if view in ("left", "right") else view for view in views],
            view_layout="vertical" if split else "horizontal",
            offset=cortex.moved,
            cortex=_GREYS,
            alpha=alpha,
            background="white",
            size=_size(rows),
            title=title,
            show=False,
        )
    _aim(brain.plotter, rows)
    return brain


def _open_plotter(rows: Rows, cortex: Cortex, alpha: float, show: bool) -> Any:
    warned = vtkObject.GetGlobalWarningDisplay()
    vtkObject.GlobalWarningDisplayOff()  # of each kind of window that VTK tries in vain
    try:
        plotter = pyvista.Plotter(
            off_screen=not show,
            window_size=list(_size(rows)),
            shape=(len(rows), len(rows[0])),
            border=False,
        )
    finally:
        vtkObject.SetGlobalWarningDisplay(warned)
    plotter.set_background("white")
    for index, panel in enumerate(panel for row in rows for panel in row):
        plotter.subplot(*divmod(index, len(rows[0])))
        for hemi in panel.hemis:
            plotter.add_mesh(
                pyvista.make_tri_mesh(cortex.coords[hemi], cortex.faces[hemi]),
                scalars=0.85 - 0.2 * cortex.sulci[hemi],
                cmap="gray",
                clim=(0, 1),
                opacity=alpha,
                smooth_shading=True,
                ambient=0.4,
                diffuse=0.6,
                culling="back",
                show_scalar_bar=False,
                name=hemi,
            )
    _aim(plotter, rows)
    return plotter


def _size(rows: Rows) -> tuple[int, int]:
    """Return the window's width and height in pixels."""
    side = min(900, 1500 // len(rows[0]))
    return side * len(rows[0]), min(side * len(rows), 900)


def _aim(plotter: Any, rows: Rows) -> None:
    panels = (panel for row in rows for panel in row)
    for renderer, panel in zip(plotter.renderers, panels):
        _, up, towards = panel.axes
        renderer.view_vector(towards, viewup=up, render=False)
        # Not a zoom, which would stay in force for the views that the user asks for
        renderer.camera.Dolly(1.15)
        renderer.camera.SetWindowCenter(0, -0.12)  # to leave room for the key below
        renderer.reset_camera_clipping_range()
