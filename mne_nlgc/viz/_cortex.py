"""A subject's surfaces, and where the nodes of a network lie on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nibabel.freesurfer import read_geometry, read_morph_data

from ._graph import HEMIS

Vertices = Sequence[Mapping[str, np.ndarray]]  # of each node, in "lh" and in "rh"

_GAP = 8  # mm between hemispheres that had to be moved apart


@dataclass(frozen=True, kw_only=True, eq=False)
class Cortex:
    """Both hemispheres of one surface. Each dict has the keys ``"lh"`` and ``"rh"``."""

    folder: Path  # the subject's
    surf: str
    moved: bool  # whether the hemispheres overlap in their files, as inflated ones do
    coords: dict[str, np.ndarray]  # (n_vertices, 3) in mm, the hemispheres side by side
    faces: dict[str, np.ndarray]  # (n_faces, 3)
    #: (n_vertices,): from 0 on a gyrus to 1 in a sulcus; 0 if no curvature is known.
    sulci: dict[str, np.ndarray]


def read_cortex(folder: Path, surf: str | None, nodes: Vertices) -> Cortex:
    """Read the surface that ``nodes`` lie on from a subject's folder."""
    for name in ("pial", "white") if surf is None else (surf,):
        if all((folder / "surf" / f"{hemi}.{name}").is_file() for hemi in HEMIS):
            break
    else:
        raise FileNotFoundError(
            f"{folder / 'surf'} lacks lh.{name} or rh.{name}. Choose another surf."
        )
    coords, faces, sulci = {}, {}, {}
    for hemi in HEMIS:
        coords[hemi], faces[hemi] = read_geometry(folder / "surf" / f"{hemi}.{name}")
        curvature = folder / "surf" / f"{hemi}.curv"
        sulci[hemi] = np.zeros(len(coords[hemi]))
        if curvature.is_file():
            sulci[hemi] = 0.5 + 0.5 * np.tanh(12 * read_morph_data(curvature))
    check_vertices(nodes, coords, f"{name} in {folder}")
    left, right = (coords[hemi][:, 0] for hemi in HEMIS)
    if moved := bool(left.max() > right.mean()):
        left -= left.max() + _GAP / 2
        right -= right.min() - _GAP / 2
    return Cortex(
        folder=folder,
        surf=name,
        moved=moved,
        coords=coords,
        faces={hemi: each.astype(int) for hemi, each in faces.items()},
        sulci=sulci,
    )


def check_vertices(
    nodes: Vertices, coords: Mapping[str, np.ndarray], surface: str
) -> None:
    """Raise if the nodes do not fit on ``coords``, which ``surface`` names."""
    for hemi, points in coords.items():
        if any(np.any(node[hemi] >= len(points)) for node in nodes):
            raise ValueError(
                f"The network has vertices beyond the {len(points)} of "
                f"{hemi}.{surface}. Give the subject of the forward solution."
            )


def node_positions(nodes: Vertices, coords: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return each node's vertex nearest to its centroid, shape (n_nodes, 3).

    Only the hemispheres in ``coords`` count. A node in both goes between the places of
    its halves, and one without a vertex is NaN.
    """
    positions = np.full((len(nodes), 3), np.nan)
    for position, node in zip(positions, nodes):
        halves = [coords[hemi][node[hemi]] for hemi in coords if len(node[hemi])]
        centres = [
            half[np.argmin(np.linalg.norm(half - half.mean(axis=0), axis=1))]
            for half in halves
        ]
        if centres:
            position[:] = np.average(centres, axis=0, weights=list(map(len, halves)))
    return positions
