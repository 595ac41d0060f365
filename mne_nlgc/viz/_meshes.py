"""The shapes of a network in three dimensions, in mm."""

import numpy as np
import pyvista

NODE_RADIUS = 2.4


def ball(centre: np.ndarray, radius: float = NODE_RADIUS) -> pyvista.PolyData:
    return pyvista.Sphere(radius=radius, center=centre)


def curve(ends: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return points on an arc that bows outwards, and aside from its reverse."""
    start, stop = ends
    t = np.linspace(0, 1, 60)[:, None]
    if not (length := float(np.linalg.norm(stop - start))):  # a ring, tilted outwards
        side = 1 if start[0] > centre[0] else -1
        across, along = np.array([[0.8 * side, 0, 0.6], [0, 1, 0]])
        turn = 2 * np.pi * t
        return start + 7 * ((1 - np.cos(turn)) * across + np.sin(turn) * along)
    along = (stop - start) / length
    middle = (start + stop) / 2
    outward = middle - centre + (0, 0, 10)  # upwards, for a link through the centre
    outward -= along * (outward @ along)
    outward /= max(np.linalg.norm(outward), 1e-9)
    bow = max(0.2 * length, 10.0, 28 - length)  # a short link needs room for its head
    way = outward + 0.6 * np.cross(along, outward)
    if length < 25:  # and must not hide it from above, the usual view
        way = 0.6 * outward + 1.6 * np.cross(along, (0, 0, 1))
    control = middle + bow * way
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * stop


def tube(points: np.ndarray, radius: float) -> pyvista.PolyData:
    return pyvista.MultipleLines(points=points).tube(radius=radius, n_sides=12)


def arrow(path: np.ndarray, radius: float) -> tuple[pyvista.PolyData, pyvista.PolyData]:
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
    return tube(points[:-1], radius), head
