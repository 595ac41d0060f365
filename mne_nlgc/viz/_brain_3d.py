"""A network as arrows in a 3D scene, of ``mne.viz.Brain`` or plain PyVista."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pyvista

from .._anatomy._labels import HEMIS
from ._cortex import VIEWS, Cortex, node_positions
from ._graph import Graph
from ._probe import has_display
from ._style import GREY, INK, UNDIRECTED_TEXT, NetScale, Scale, nothing_text

_SIZE = (900, 900)
_WINDOWLESS = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_OPACITY = 0.16
_NODE_RADIUS = 2.4  # mm
_LIGHTING = {"ambient": 0.45, "diffuse": 0.6, "smooth_shading": True}


def draw_on_brain(
    graph: Graph, cortex: Cortex, scale: Scale, view: str, title: str | None, show: bool
) -> Any:
    """Return an ``mne.viz.Brain`` with the network on it."""
    brain = mne.viz.Brain(
        cortex.subject,
        hemi="both",
        surf=cortex.surf,
        subjects_dir=cortex.subjects_dir,
        cortex=["#d9d9d9", "#a6a6a6"],
        alpha=_OPACITY,
        background="white",
        size=_SIZE,
        title=title,
        show=False,
    )
    coords = {hemi: brain.geo[hemi].coords for hemi in HEMIS}
    _add_network(brain.plotter, graph, coords, scale, title)
    _look(brain.plotter, view)
    if show:
        brain.show()
    return brain


def draw_on_plotter(
    graph: Graph, cortex: Cortex, scale: Scale, view: str, title: str | None, show: bool
) -> pyvista.Plotter:
    """Return a PyVista plotter with the cortex and the network in it."""
    show = show and has_display()
    plotter = pyvista.Plotter(off_screen=not show, window_size=list(_SIZE))
    plotter.background_color = pyvista.Color("white")
    for hemi in HEMIS:
        plotter.add_mesh(
            pyvista.PolyData.from_regular_faces(
                cortex.coords[hemi], cortex.faces[hemi]
            ),
            scalars=0.85 - 0.2 * cortex.sulci[hemi],
            cmap="gray",
            clim=(0, 1),
            opacity=_OPACITY,
            smooth_shading=True,
            show_scalar_bar=False,
            name=hemi,
        )
    _add_network(plotter, graph, cortex.coords, scale, title)
    _look(plotter, view)
    # If the display does not answer, VTK falls back on a kind with no window.
    if show and type(plotter.render_window).__name__ not in _WINDOWLESS:
        plotter.show(auto_close=False)
    return plotter


def _look(plotter: Any, view: str) -> None:
    towards, up = VIEWS[view]
    plotter.view_vector(towards, viewup=up)
    # Not a zoom, which would stay in force for the views that the user asks for later
    plotter.camera.Dolly(1.18)
    plotter.reset_camera_clipping_range()


def _add_network(
    plotter: Any,
    graph: Graph,
    coords: Mapping[str, np.ndarray],
    scale: Scale,
    title: str | None,
) -> None:
    """Add the actors ``nodes``, ``links``, ``heads`` and ``undirected``."""
    assert graph.labels is not None
    positions = node_positions(graph.labels, coords)
    centre = np.vstack(list(coords.values())).mean(axis=0)
    between = graph.links[:, 0] != graph.links[:, 1]
    links, values = graph.links[between], graph.values[between]
    pairs = graph.pairs[graph.pairs[:, 0] != graph.pairs[:, 1]]

    if len(links):
        arrows = [
            _arrow(_curve(positions[link], centre), 1.5 * scale.width(value), value)
            for link, value in zip(links, values)
        ]
        for name, meshes in zip(("links", "heads"), zip(*arrows)):
            plotter.add_mesh(
                pyvista.merge(meshes, merge_points=False),
                scalars="value",
                cmap=scale.cmap,
                clim=(scale.vmin, scale.vmax),
                show_scalar_bar=name == "links",
                scalar_bar_args=_bar_style(scale),
                name=name,
                **_LIGHTING,
            )
    if len(pairs):
        lines = [_tube(_curve(positions[pair], centre), 0.6) for pair in pairs]
        mesh = pyvista.merge(lines, merge_points=False)
        plotter.add_mesh(mesh, color=GREY, name="undirected", **_LIGHTING)
        key = f"grey: {UNDIRECTED_TEXT}"
        plotter.add_text(
            key, position=(0.01, 0.93), viewport=True, color=GREY, font_size=8
        )
    if len(nodes := np.union1d(links, pairs)):
        mesh = pyvista.PolyData(positions[nodes]).glyph(
            geom=pyvista.Sphere(radius=_NODE_RADIUS), scale=False, orient=False
        )
        plotter.add_mesh(mesh, color=INK, name="nodes", **_LIGHTING)
    else:
        text = nothing_text(graph)
        plotter.add_text(text, position="lower_edge", color=GREY, font_size=12)
    if outflow := NetScale.of_nodes(graph):
        _add_outflow(plotter, positions, outflow)
    if title is not None:
        plotter.add_text(
            _vtk_text(title), position="upper_edge", color=INK, font_size=12
        )


def _add_outflow(plotter: Any, positions: np.ndarray, scale: NetScale) -> None:
    """Add the actor ``outflow``: a ball at each node, in the colour of its outflow."""
    placed = np.isfinite(positions[:, 0])
    points = pyvista.PolyData(positions[placed])
    points.point_data["value"] = scale.values[placed]
    ball = pyvista.Sphere(radius=1.5 * _NODE_RADIUS)
    plotter.add_mesh(
        points.glyph(geom=ball, scale=False, orient=False),
        scalars="value",
        cmap=scale.cmap,
        clim=scale.get_clim(),
        scalar_bar_args=_bar_style(scale) | {"position_y": 0.88},
        name="outflow",
        **_LIGHTING,
    )


def _vtk_text(text: str) -> str:
    """Return ``text`` so that VTK does not hand it to Matplotlib as mathematics."""
    return text.replace("$", r"\$").replace("|", "\N{BROKEN BAR}")


def _bar_style(scale: Scale | NetScale) -> dict[str, Any]:
    return {
        "title": f"{_vtk_text(scale.label)}\n",  # or it touches the numbers
        "color": INK,
        "vertical": False,
        "position_x": 0.25,
        "position_y": 0.02,
        "width": 0.5,
        "height": 0.06,
        "title_font_size": 16,
        "label_font_size": 14,
        "n_labels": 5,
        "fmt": "%.2g",
    }


def _curve(ends: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return points on an arc that bows outwards, and aside from its reverse."""
    start, stop = ends
    length = max(float(np.linalg.norm(stop - start)), 1e-9)
    along = (stop - start) / length
    middle = (start + stop) / 2
    outward = middle - centre + (0, 0, 10)  # upwards, for a link through the centre
    outward -= along * (outward @ along)
    outward /= max(np.linalg.norm(outward), 1e-9)
    bow = max(0.2 * length, 10.0)
    control = middle + bow * (outward + 0.6 * np.cross(along, outward))
    t = np.linspace(0, 1, 60)[:, None]
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * stop


def _tube(points: np.ndarray, radius: float) -> pyvista.PolyData:
    return pyvista.MultipleLines(points=points).tube(radius=radius, n_sides=12)


def _arrow(
    curve: np.ndarray, radius: float, value: float
) -> tuple[pyvista.PolyData, pyvista.PolyData]:
    """Return a shaft along ``curve``, and a head that touches the node at its end."""
    steps = np.linalg.norm(np.diff(curve, axis=0), axis=1)
    travelled = np.concatenate([[0], np.cumsum(steps)])
    tip = max(travelled[-1] - _NODE_RADIUS, 0.7 * travelled[-1])
    base = max(tip - 4 - 3.5 * radius, 0.4 * tip)
    stations = np.append(np.linspace(0, base, 24), tip)
    points = np.column_stack([np.interp(stations, travelled, x) for x in curve.T])
    axis = points[-1] - points[-2]
    head = pyvista.Cone(
        center=points[-2] + axis / 2,
        direction=axis,
        height=float(np.linalg.norm(axis)),
        radius=1 + 1.6 * radius,
        resolution=20,
    )
    shaft = _tube(points[:-1], radius)
    for mesh in (shaft, head):
        mesh.clear_data()
        mesh.point_data["value"] = np.full(mesh.n_points, value)
    return shaft, head
