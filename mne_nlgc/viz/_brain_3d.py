"""A network as named nodes and arrows in the views of a PyVista plotter."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyvista

from ._cortex import node_positions
from ._fonts import single_font
from ._graph import Graph
from ._meshes import arrow, balls, curve, tube
from ._style import (
    GREY,
    INK,
    UNDIRECTED_TEXT,
    Look,
    NetScale,
    Scale,
    brain_notes,
    drawable,
    named_nodes,
    text_width,
)

_LIGHTING = {"ambient": 0.45, "diffuse": 0.6, "smooth_shading": True}
_MAX_NAMES = 16
_REACH = 12  # pixels from an arrow, within which a click picks it
_MESHES = ("links", "heads", "undirected", "nodes", "outflow")
_TEXTS = "network "  # starts the name of each text's actor


def add_network(
    plotter: Any,
    scenes: Sequence[Mapping[str, np.ndarray]],
    graph: Graph,
    scale: Scale,
    look: Look,
) -> None:
    """Draw in each renderer, whose scene has the points of its hemispheres.

    The actors replace those of a network that was drawn before.
    """
    _clear(plotter)
    had_bar = any(
        actor.IsA("vtkScalarBarActor") and actor.GetOrientation() == 0  # horizontal
        for renderer in plotter.renderers
        for actor in renderer.actors.values()
    )
    views = [
        _View(plotter, index, coords) for index, coords in enumerate(scenes) if coords
    ]
    hemis = [tuple(view.coords) for view in views]
    named = named_nodes(graph, hemis, _MAX_NAMES * look.show_names)
    outflow = NetScale.of_nodes(graph)
    bars: dict[str, Any] = {}
    for view in views:
        bars |= view.draw(graph, scale, outflow, named)
        view.mark_sides()

    n_columns = plotter.renderers.shape[-1]
    top, bottom = views[:n_columns], views[-n_columns:]
    if look.title is not None:
        top[(len(top) - 1) // 2].write("title", look.title, (0.5, 0.98), 22)
    notes = brain_notes(graph, hemis) + [f"Grey: {UNDIRECTED_TEXT}"] * bool(
        len(graph.pairs)
    )
    floor = 0.14 * had_bar
    if notes:
        views[-1].write("notes", "\n".join(notes), (0.5, floor + 0.115), 13, GREY)
    for place, (label, mapper) in enumerate(bars.items() if look.colorbar else ()):
        if len(bars) > len(bottom):
            bottom[0].add_bar(label, mapper, (0.05 + 0.5 * place, floor), 0.4)
        else:
            view = bottom[-place] if len(bars) > 1 else bottom[(len(bottom) - 1) // 2]
            view.add_bar(label, mapper, (0.2, floor), 0.6)
    plotter.subplot(0, 0)
    plotter.render()


def _clear(plotter: Any) -> None:
    for title in list(plotter.scalar_bars.keys()):
        if str(title).startswith(_TEXTS):  # that of a source estimate is None
            plotter.remove_scalar_bar(title, render=False)
    for renderer in plotter.renderers:
        for name in list(renderer.actors):
            if name in _MESHES or name.startswith(_TEXTS):
                renderer.remove_actor(name, reset_camera=False, render=False)


class _View:
    """One renderer, with the hemispheres in it."""

    def __init__(
        self, plotter: Any, index: int, coords: Mapping[str, np.ndarray]
    ) -> None:
        self.plotter, self.renderer = plotter, plotter.renderers[index]
        self.place = plotter.renderers.index_to_loc(index)
        points = np.vstack(list(coords.values()))
        self.unit = 1e-3 if np.ptp(points) < 1 else 1.0  # a Brain may be in metres
        self.coords = {hemi: each / self.unit for hemi, each in coords.items()}
        self.centre = points.mean(axis=0) / self.unit
        dark = sum(self.renderer.background_color.float_rgb) < 1.5
        self.ink = "white" if dark else INK

    def draw(
        self, graph: Graph, scale: Scale, outflow: NetScale | None, named: list[int]
    ) -> dict[str, Any]:
        """Add the network, and return the label and mapper of each colour scale."""
        assert graph.vertices is not None
        positions = node_positions(graph.vertices, self.coords)
        ends = graph.ends
        drawn = np.flatnonzero(drawable(graph, [tuple(self.coords)])).tolist()
        paths = {index: curve(positions[ends[index]], self.centre) for index in drawn}
        bars = {}
        if outflow:
            placed = np.isfinite(positions[:, 0])
            mesh = balls(positions[placed], 1.5, outflow.values[placed])
            bars[outflow.label] = self._add("outflow", [mesh], outflow)
        arrows = [
            arrow(paths[index], 1.5 * scale.width(value), float(scale.shown(value)))
            for index, value in enumerate(graph.values)
            if index in paths
        ]
        parts = ("links", "heads") if graph.directed else ("links",)
        for name, meshes in zip(parts, zip(*arrows)):
            bars[scale.label] = self._add(name, meshes, scale)
        if lines := [tube(paths[i], 0.6) for i in drawn if i >= len(graph.links)]:
            self._add("undirected", lines, GREY)
        if drawn:
            nodes = np.unique(ends[drawn])
            self._add("nodes", [balls(positions[nodes])], self.ink)
            places = {graph.names[n]: positions[n] for n in named if n in nodes}
            self._name(places, paths.values())
            self._describe_on_click(graph, paths)
        return bars

    def mark_sides(self) -> None:
        """Put an L and an R beside the front of the hemispheres."""
        marks = {}
        for hemi, points in self.coords.items():
            side = -1 if hemi == "lh" else 1
            place = points.max(axis=0) - (0, 25, 15)
            place[0] = side * np.max(side * points[:, 0])
            marks[side] = pyvista.Label(hemi[0].upper(), position=place * self.unit)
            self._set_font(marks[side].prop, "LR", 22, GREY)
            marks[side].prop.justification_horizontal = "center"
            self._place(hemi, marks[side])

        def hide_far_side(*_: Any) -> None:
            """From the side, the two would lie on top of each other."""
            for side, mark in marks.items():
                mark.SetVisibility(side * self.renderer.camera.direction[0] < 0.7)

        if len(marks) == 2:
            self.renderer.AddObserver("StartEvent", hide_far_side)

    def write(
        self,
        name: str,
        text: str,
        place: tuple[float, float],
        size: int,
        color: str | None = None,
    ) -> None:
        """Write at a share of the view's width and height, and keep inside it."""
        actor = pyvista.Text(_vtk_text(text), position=place)
        actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
        self._set_font(actor.prop, text, size, color)
        actor.prop.justification_horizontal = "center" if place[0] == 0.5 else "left"
        actor.prop.background_color = self.renderer.background_color
        actor.prop.background_opacity = 0.85
        actor.prop.justification_vertical = "top" if place[1] > 0.5 else "bottom"
        self._place(name, actor)

    def add_bar(
        self, label: str, mapper: Any, corner: tuple[float, float], width: float
    ) -> None:
        """Add a colour bar, with its label below."""
        self.plotter.subplot(*self.place)
        self.plotter.add_scalar_bar(
            _TEXTS + label,
            mapper=mapper,
            color=self.ink,
            vertical=False,
            position_x=corner[0],
            position_y=corner[1] + 0.01,
            width=width,
            height=0.06,
            title_font_size=13,
            label_font_size=13,
            n_labels=3,
            fmt="%.3g",
            render=False,
        ).SetTitle(f"{_vtk_text(label)}\n")  # or it touches the numbers

    def _add(
        self, name: str, meshes: Sequence[Any], color: Scale | NetScale | str
    ) -> Any:
        """Add meshes as one actor, and return its mapper."""
        mesh = pyvista.merge(list(meshes), merge_points=False)
        mesh.points *= self.unit
        style: dict[str, Any] = {"color": color}
        if not isinstance(color, str):
            limits = color.norm.vmin, color.norm.vmax
            style = {"scalars": "value", "cmap": color.cmap, "clim": limits}
        self.plotter.subplot(*self.place)
        quiet = {"show_scalar_bar": False, "reset_camera": False, "render": False}
        actor = self.plotter.add_mesh(
            mesh, name=name, pickable=False, **style, **quiet, **_LIGHTING
        )
        if name != "outflow":  # an opaque cortex would hide links without a word
            actor.GetShaderProperty().AddFragmentShaderReplacement(
                "//VTK::Depth::Impl",
                True,
                "gl_FragDepth = gl_FragCoord.z / 100;",
                False,
            )
        return actor.mapper

    def _name(
        self, places: Mapping[str, np.ndarray], paths: Iterable[np.ndarray]
    ) -> None:
        """Write each name beside its node, and move it as the view turns."""
        labels = [pyvista.Text(_vtk_text(name)) for name in places]
        for name, label in zip(places, labels):
            self._set_font(label.prop, name, 13, None)
            label.prop.justification_horizontal = "center"
            label.prop.justification_vertical = "center"
            label.prop.background_color = self.renderer.background_color
            label.prop.background_opacity = 0.7
            self._place(f"name {name}", label)
        points = self.unit * np.vstack([*places.values(), self.centre])
        arrows = self.unit * np.vstack([path[::3] for path in paths])
        halves = [text_width([name], 13) / 2 for name in places]

        def arrange(*_: Any) -> None:
            origin, size = self.renderer.GetOrigin(), self.renderer.GetSize()
            *nodes, middle = self._to_pixels(points) - origin
            covered = self._to_pixels(arrows) - origin
            found = _place_names(np.array(nodes), halves, covered, middle[0], size[0])
            for label, position in zip(labels, found):
                label.position = position

        self.renderer.AddObserver("StartEvent", arrange)

    def _set_font(self, prop: Any, text: str, size: int, color: str | None) -> None:
        prop.set_font_file(single_font(text))  # VTK's own has only Latin letters
        prop.font_size, prop.color = size, color or self.ink

    def _place(self, name: str, actor: Any) -> None:
        self.renderer.add_actor(
            actor, name=_TEXTS + name, reset_camera=False, pickable=False, render=False
        )

    def _to_pixels(self, points: np.ndarray) -> np.ndarray:
        """Return where points of the scene are in the window, shape (n_points, 2)."""
        matrix = self.renderer.camera.GetCompositeProjectionTransformMatrix(
            self.renderer.GetTiledAspectRatio(), -1, 1
        )
        seen = np.insert(points, 3, 1, axis=1) @ pyvista.array_from_vtkmatrix(matrix).T
        shares = (seen[:, :2] / seen[:, 3:] + 1) / 2
        return shares * self.renderer.GetSize() + self.renderer.GetOrigin()

    def _describe_on_click(self, graph: Graph, paths: dict[int, np.ndarray]) -> None:
        """Write the facts of the arrow nearest to a click, behind the cortex too."""
        nodes = self.renderer.actors["nodes"]
        # Without the ends, where several arrows meet
        inner = self.unit * np.array([path[2:-2] for path in paths.values()])

        def on_click(interactor: Any, _: str) -> None:
            click = interactor.GetEventPosition()
            replaced = not self.renderer.HasViewProp(nodes)
            if replaced or not self.renderer.IsInViewport(*click):
                return
            pixels = self._to_pixels(inner.reshape(-1, 3))
            distances = np.linalg.norm(pixels - click, axis=1).reshape(len(paths), -1)
            if distances.min() < _REACH:
                index = list(paths)[distances.min(axis=1).argmin()]
                self.write("picked", graph.describe(index), (0.015, 0.93), 14)
                self.plotter.render()

        if self.plotter.iren is not None:
            self.plotter.iren.add_observer("LeftButtonPressEvent", on_click)


def _place_names(
    nodes: np.ndarray,
    halves: Sequence[float],
    arrows: np.ndarray,
    middle: float,
    width: float,
) -> list[tuple[float, float]]:
    """Return the middle of each name, where it covers least. All is in pixels.

    ``halves`` are half the names' widths, and ``arrows`` points along the arrows.
    """
    sides, rows = (each.ravel() for each in np.meshgrid((1, -1), range(-3, 4)))
    # What is in the way: its middle, half its width, and the cost of covering it
    taken = [(x, y, 6.0, 10.0) for x, y in nodes] + [
        (x, y, 2.0, 0.4) for x, y in arrows
    ]
    places = []
    for (x, y), half in zip(nodes, halves):
        outward = 1 if x > middle else -1
        xs = np.clip(x + outward * sides * (half + 13), half, width - half)
        ys = y + 17 * rows
        at, level, reach, cost = np.transpose(taken)
        covers = (abs(xs[:, None] - at) < half + reach) & (
            abs(ys[:, None] - level) < 15
        )
        best = np.argmin(covers @ cost + abs(rows) + 0.7 * (sides < 0))
        places.append((xs[best], ys[best]))
        taken.append((xs[best], ys[best], half, 10))
    return places


def _vtk_text(text: str) -> str:
    """Return ``text`` so that VTK does not hand it to Matplotlib as mathematics."""
    return str(text).replace("$", r"\$").replace("|", "\N{BROKEN BAR}")
