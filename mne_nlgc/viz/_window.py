"""Opens a window of ``mne.viz.Brain`` or of plain PyVista for a network."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mne
import numpy as np
import pyvista
from vtkmodules.vtkCommonCore import vtkObject

from ._brain_3d import add_network
from ._cortex import Cortex, check_vertices
from ._graph import Graph
from ._probe import has_display
from ._style import Look, Scale
from ._surface import Rows

_WINDOWLESS = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_GREYS = ["#d9d9d9", "#a6a6a6"]  # of gyri and of sulci


def open_brain(
    rows: Rows,
    graph: Graph,
    cortex: Cortex,
    scale: Scale,
    look: Look,
    alpha: float,
    show: bool,
) -> Any:
    """Return an ``mne.viz.Brain`` with the network on it."""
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
            title=look.title,
            show=False,
        )
    _aim(brain.plotter, rows)
    add_to_brain(brain, graph, None, scale, look)
    if show:
        brain.show()
    return brain


def add_to_brain(
    brain: Any, graph: Graph, subject: str | None, scale: Scale, look: Look
) -> None:
    """Add the network to each view of ``brain``, and leave its cameras alone."""
    assert graph.vertices is not None
    if getattr(brain, "plotter", None) is None or not brain.geo:
        raise ValueError("brain is closed, or shows no cortex. Open another.")
    if subject and (own := next(iter(brain.geo.values())).subject) != subject:
        raise ValueError(
            f"The network lies on the subject {subject!r}, and brain shows {own!r}. "
            f"Open a Brain of {subject!r}."
        )
    coords = {hemi: surface.coords for hemi, surface in brain.geo.items()}
    check_vertices(graph.vertices, coords, "surface of brain")
    scenes = [
        {hemi: points for hemi, points in coords.items() if _holds(renderer, points)}
        for renderer in brain.plotter.renderers
    ]
    add_network(brain.plotter, scenes, graph, scale, look)


def open_plotter(
    rows: Rows,
    graph: Graph,
    cortex: Cortex,
    scale: Scale,
    look: Look,
    alpha: float,
    show: bool,
) -> pyvista.Plotter:
    """Return a PyVista plotter with the cortex and the network in it."""
    show = show and has_display()
    with _no_vtk_warnings():
        plotter = pyvista.Plotter(
            off_screen=not show,
            window_size=list(_size(rows)),
            shape=(len(rows), len(rows[0])),
            border=False,
        )
    plotter.set_background("white")
    scenes = [
        {hemi: cortex.coords[hemi] for hemi in panel.hemis}
        for row in rows
        for panel in row
    ]
    for index, scene in enumerate(scenes):
        plotter.subplot(*divmod(index, len(rows[0])))
        for hemi, points in scene.items():
            plotter.add_mesh(
                pyvista.PolyData.from_regular_faces(points, cortex.faces[hemi]),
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
    add_network(plotter, scenes, graph, scale, look)
    # If the display does not answer, VTK falls back on a kind with no window.
    if show and type(plotter.render_window).__name__ not in _WINDOWLESS:
        plotter.show(auto_close=False)
    return plotter


@contextmanager
def _no_vtk_warnings() -> Iterator[None]:
    """Keep VTK from warning of each kind of window that it tries in vain."""
    before = vtkObject.GetGlobalWarningDisplay()
    vtkObject.GlobalWarningDisplayOff()
    try:
        yield
    finally:
        vtkObject.SetGlobalWarningDisplay(before)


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
        renderer.reset_camera_clipping_range()


def _holds(renderer: Any, points: np.ndarray) -> bool:
    """Return whether a view of a ``Brain`` shows the surface with these points."""
    bounds = np.column_stack([points.min(axis=0), points.max(axis=0)]).ravel()
    return any(
        np.allclose(actor.GetBounds() or np.nan, bounds, atol=1e-3 * np.ptp(bounds))
        for actor in renderer.GetActors()
    )
