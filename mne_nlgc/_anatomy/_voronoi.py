"""Geodesic Voronoi regions round the vertices of an icosahedral grid."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .._utils._logging import logger


def voronoi_regions(hemi: dict[str, Any], grade: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres of a hemisphere's regions, and the region of each vertex."""
    edges = _edges(hemi["tris"], hemi["rr"])
    centers = _icosahedral_vertices(hemi["use_tris"], grade)
    if centers is None:
        # The whole mesh of fsaverage is such a grid too, whichever sources are in use.
        centers = _icosahedral_vertices(hemi["tris"], grade)
    if centers is None:
        logger.info("The source space is not icosahedral: spreading patches evenly")
        centers = _spread_vertices(edges, 10 * 4**grade + 2)
    nearest = _nearest(edges, centers)
    return centers, np.where(nearest < 0, -1, np.searchsorted(centers, nearest))


def fill_regions(hemi: dict[str, Any], taken: np.ndarray) -> list[np.ndarray]:
    """Return the sources that are not ``taken``, in groups like the regions of ico-1.

    Both count through the hemisphere's sources. A region that keeps under half of its
    sources would be a sliver, and joins the nearest that is reached over free cortex.
    """
    if taken.all():
        return []
    centers, region_of = voronoi_regions(hemi, 1)
    sources, free = hemi["vertno"], np.flatnonzero(~taken)
    regions = region_of[sources] % (len(centers) + 1)  # those of no region come last
    kept = np.bincount(regions, ~taken) / np.bincount(regions).clip(1)
    if len(seeds := sources[free[kept[regions[free]] >= 0.5]]):
        edges = _edges(hemi["tris"], hemi["rr"])
        # Taken cortex is that which is nearest to a taken source.
        nearest = _nearest(edges, sources)
        passable = sparse.diags_array(1.0 * np.isin(nearest, sources[free]))
        joined = _nearest(passable @ edges @ passable, seeds)[sources]
        regions = np.where(joined >= 0, region_of[joined.clip(0)], regions)
    return [free[regions[free] == region] for region in np.unique(regions[free])]


def _nearest(edges: sparse.csr_array, vertices: np.ndarray) -> np.ndarray:
    """Return the nearest of ``vertices`` to each vertex; negative if none is joined."""
    return dijkstra(edges, indices=vertices, min_only=True, return_predecessors=True)[2]


def _edges(tris: np.ndarray, points: np.ndarray | None = None) -> sparse.csr_array:
    """Return the length of each edge of a mesh, or 1 without ``points``."""
    start, end = tris.ravel(), np.roll(tris, 1, axis=1).ravel()
    lengths, size = np.ones(len(start)), tris.max() + 1
    if points is not None:
        # A length of 0 would mean that there is no edge.
        lengths = np.linalg.norm(points[start] - points[end], axis=1) + 1e-15
        size = len(points)
    edges = sparse.csr_array((lengths, (start, end)), shape=(size, size))
    return edges.maximum(edges.T)


def _icosahedral_vertices(tris: np.ndarray | None, grade: int) -> np.ndarray | None:
    """Return the vertices of a coarse grid, if ``tris`` is a finer icosahedral one.

    The icosahedron's corners are the vertices with five neighbours. A vertex belongs to
    the coarse grid if the three nearest corners are whole numbers of its steps away.
    """
    steps = {20 * 4 ** (grade + finer): 2**finer for finer in range(8)}
    if tris is None or len(tris) not in steps:
        return None
    vertices, numbered = np.unique(tris, return_inverse=True)
    corners = np.flatnonzero(np.bincount(numbered.ravel()) != 6)
    if len(corners) != 12 or len(vertices) != len(tris) // 2 + 2:
        return None
    edges = _edges(numbered.reshape(-1, 3))
    hops = np.sort(dijkstra(edges, indices=corners, unweighted=True), axis=0)[:3]
    coarse = vertices[(hops % steps[len(tris)] == 0).all(axis=0)]
    return coarse if len(coarse) == 10 * 4**grade + 2 else None


def _spread_vertices(edges: sparse.csr_array, count: int) -> np.ndarray:
    """Choose vertices one by one, each the farthest from those before it."""
    centers = [0]
    distance = dijkstra(edges, indices=0)
    distance[np.isinf(distance)] = 0
    while len(centers) < count:
        centers.append(int(distance.argmax()))
        nearer = dijkstra(edges, indices=centers[-1], limit=distance.max())
        distance = np.minimum(distance, nearer)
    return np.unique(centers)
