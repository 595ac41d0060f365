"""The shapes of a network in three dimensions, in mm."""

import numpy as np
import pyvista

NODE_RADIUS = 2.4


def balls(
    positions: np.ndarray, size: float = 1, values: np.ndarray | None = None
) -> pyvista.PolyData:
    """Return a ball at each position, of ``size`` times a node's radius."""
    points = pyvista.PolyData(positions)
    if values is not None:
        points.point_data["value"] = values
    ball = pyvista.Sphere(radius=size * NODE_RADIUS)
    return points.glyph(geom=ball, scale=False, orient=False)


def curve(ends: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return points on an arc that bows outwards, and aside from its reverse."""
    start, stop = ends
    length = max(float(np.linalg.norm(stop - start)), 1e-9)
    along = (stop - start) / length
    middle = (start + stop) / 2
    outward = middle - centre + (0, 0, 10)  # upwards, for a link through the centre
    outward -= along * (outward @ along)
    outward /= max(np.linalg.norm(outward), 1e-9)
    bow = max(0.2 * length, 10.0, 28 - length)  # a short link needs room for its head
    control = middle + bow * (outward + 0.6 * np.cross(along, outward))
    t = np.linspace(0, 1, 60)[:, None]
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * stop


def tube(points: np.ndarray, radius: float) -> pyvista.PolyData:
    return pyvista.MultipleLines(points=points).tube(radius=radius, n_sides=12)


def arrow(
    path: np.ndarray, radius: float, value: float
) -> tuple[pyvista.PolyData, pyvista.PolyData]:
    """Return a shaft along ``path``, and a head that touches the node at its end."""
    steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
    travelled = np.concatenate([[0], np.cumsum(steps)])
    tip = max(travelled[-1] - NODE_RADIUS, 0.7 * travelled[-1])
    base = max(tip - 4 - 3.5 * radius, 0.4 * tip)
    stations = np.append(np.linspace(0, base, 24), tip)
    points = np.column_stack([np.interp(stations, travelled, x) for x in path.T])
    axis = points[-1] - points[-2]
    head = pyvista.Cone(
        center=points[-2] + axis / 2,
        direction=axis,
        height=float(np.linalg.norm(axis)),
        radius=1 + 1.6 * radius,
        resolution=20,
    )
    shaft = tube(points[:-1], radius)
    for mesh in (shaft, head):
        mesh.clear_data()
        mesh.point_data["value"] = np.full(mesh.n_points, value)
    return shaft, head
