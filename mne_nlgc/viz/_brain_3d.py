"""A network as named nodes and arrows in the views of a PyVista plotter."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyvista
from matplotlib.colors import to_rgba

from ._cortex import node_positions
from ._drawing import DOUBT_TEXT, Drawing, Scale
from ._fonts import single_font
from ._graph import Graph
from ._meshes import arrow, ball, curve, tube
from ._style import GREY, HALO, HALO_TEXT, INK, text_width

_LIGHTING = {"ambient": 0.45, "diffuse": 0.6, "smooth_shading": True}
_MAX_NAMES = 16
_REACH = 12  # pixels from an arrow, within which a click picks it
_MESHES = ("links", "heads", "undirected", "nodes", "outflow", "errors")
_TEXTS = "network "  # starts the name of each text's actor


def add_network(
    plotter: Any, coords: Mapping[str, np.ndarray], drawing: Drawing
) -> None:
    """Draw in each view that shows a hemisphere, in place of any earlier network."""
    graph, look, bars = drawing.graph, drawing.look, drawing.bars
    _clear(plotter)
    had_bar = any(
        actor.IsA("vtkScalarBarActor") and actor.GetOrientation() == 0  # horizontal
        for renderer in plotter.renderers
        for actor in renderer.actors.values()
    )
    views = [
        _View(plotter, index, own)
        for index, renderer in enumerate(plotter.renderers)
        if (own := {h: each for h, each in coords.items() if _holds(renderer, each)})
    ]
    hemis = [tuple(view.coords) for view in views]
    for view in views:
        view.draw(drawing, graph.named_nodes(hemis, _MAX_NAMES * look.show_names))
        view.mark_sides()

    n_columns = plotter.renderers.shape[-1]
    top, bottom = views[:n_columns], views[-n_columns:]
    if look.title is not None:
        top[(len(top) - 1) // 2].write("title", look.title, (0.5, 0.98), 22)
    key = ["no arrowhead: direction unknown"] * bool(len(graph.pairs))
    key += [DOUBT_TEXT] * bool(drawing.doubtful.any())
    key += [f"blue: {HALO_TEXT}"] * bool(drawing.errors(graph.drawable(hemis)))
    notes = "\n".join([*graph.brain_notes(hemis), "; ".join(key).capitalize()]).strip()
    floor = 0.14 * had_bar
    if notes:
        views[-1].write("notes", notes, (0.5, floor + 0.115), 13, GREY)
    for place, bar in enumerate(bars):
        if len(bars) > len(bottom):
            bottom[0].add_bar(bar, (0.05 + 0.5 * place, floor), 0.4)
        else:
            view = bottom[-place] if len(bars) > 1 else bottom[(len(bottom) - 1) // 2]
            view.add_bar(bar, (0.2, floor), 0.6)
    plotter.subplot(0, 0)
    plotter.render()


def _holds(renderer: Any, points: np.ndarray) -> bool:
    """Return whether a view of a ``Brain`` shows the surface with these points."""
    bounds = np.column_stack([points.min(axis=0), points.max(axis=0)]).ravel()
    return any(
        np.allclose(actor.GetBounds() or np.nan, bounds, atol=1e-3 * np.ptp(bounds))
        for actor in renderer.GetActors()
    )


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

    def draw(self, drawing: Drawing, named: list[int]) -> None:
        """Add the network."""
        graph = drawing.graph
        positions = node_positions(graph.vertices or (), self.coords)
        if (scale := drawing.node_scale) is not None:
            placed = np.flatnonzero(np.isfinite(positions[:, 0]))
            self._add(
                "outflow", [(ball(positions[n], 3.6), scale.colors[n]) for n in placed]
            )
        drawn = np.flatnonzero(graph.drawable([self.coords])).tolist()
        paths = {i: curve(positions[graph.ends[i]], self.centre) for i in drawn}
        parts = defaultdict(list)
        for index, path in paths.items():
            radius, color = 1.5 * drawing.widths[index], drawing.colors[index]
            if index >= len(graph.links):
                parts["undirected"].append((tube(path, radius), color))
            elif not graph.directed:
                parts["links"].append((tube(path, radius), color))
            else:
                for name, mesh in zip(("links", "heads"), arrow(path, radius)):
                    parts[name].append((mesh, color))
        for node, error in drawing.errors(np.array(drawn, int)).items():
            parts["errors"].append((ball(positions[node], error), HALO))
        for node in (nodes := np.unique(graph.ends[drawn])):
            parts["nodes"].append((ball(positions[node]), self.ink))
        for name, meshes in parts.items():
            self._add(name, meshes)
        if drawn:
            places = {graph.names[n]: positions[n] for n in named if n in nodes}
            self._name(places, paths.values())
            self._describe_on_click(graph, paths)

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

    def add_bar(self, scale: Scale, corner: tuple[float, float], width: float) -> None:
        """Add a colour bar, with its label."""
        mapper, label = pyvista.DataSetMapper(), scale.label.replace("\n", ". ")
        mapper.lookup_table = pyvista.LookupTable(
            scale.cmap, scalar_range=scale.get_clim()
        )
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

    def _add(self, name: str, parts: Sequence[tuple[Any, Any]]) -> None:
        """Add meshes, each with its colour, as one actor."""
        behind = np.array(self.renderer.background_color.float_rgb)
        for mesh, color in parts:
            *rgb, alpha = to_rgba(color)
            # A pale link stays opaque, since a translucent cortex would wash it out.
            share = 1 if name == "errors" else alpha
            mesh.clear_data()
            mesh["rgb"] = np.tile(behind + share * (rgb - behind), (mesh.n_points, 1))
        merged = pyvista.merge([mesh for mesh, _ in parts], merge_points=False)
        merged.points *= self.unit
        self.plotter.subplot(*self.place)
        quiet = {"pickable": False, "reset_camera": False, "render": False}
        actor = self.plotter.add_mesh(
            merged, name=name, scalars="rgb", rgb=True, **quiet, **_LIGHTING
        )
        if name == "errors":
            actor.prop.opacity, actor.prop.culling = alpha, "back"
        elif name != "outflow":  # an opaque cortex would hide links without a word
            actor.GetShaderProperty().AddFragmentShaderReplacement(
                "//VTK::Depth::Impl",
                True,
                "gl_FragDepth = gl_FragCoord.z / 100;",
                False,
            )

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
