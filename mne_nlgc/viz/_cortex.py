"""A subject's surfaces, and where the nodes of a network lie on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nibabel.freesurfer import read_geometry, read_morph_data

from .._anatomy._labels import HEMIS, AnyLabel, label_vertices
from .._anatomy._subjects import subject_folder
from .._utils._files import PathLike

# The direction to the viewer, and the one that points up, in MRI coordinates.
VIEWS = {
    "left": ((-1, 0, 0), (0, 0, 1)),
    "right": ((1, 0, 0), (0, 0, 1)),
    "dorsal": ((0, 0, 1), (0, 1, 0)),
    "ventral": ((0, 0, -1), (0, 1, 0)),
    "rostral": ((0, 1, 0), (0, 0, 1)),
    "caudal": ((0, -1, 0), (0, 0, 1)),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Cortex:
    """Both hemispheres of one surface. Each dict has the keys ``"lh"`` and ``"rh"``.

    Attributes
    ----------
    subjects_dir : pathlib.Path
        Where the subject is.
    subject, surf : str
        Their names.
    coords : dict of ndarray, each of shape (n_vertices, 3)
        In mm, with the hemispheres side by side.
    faces : dict of ndarray of int, each of shape (n_faces, 3)
        The triangles.
    sulci : dict of ndarray, each of shape (n_vertices,)
        From 0 on a gyrus to 1 in a sulcus; 0 if the subject has no curvature.
    """

    subjects_dir: Path
    subject: str
    surf: str
    coords: dict[str, np.ndarray]
    faces: dict[str, np.ndarray]
    sulci: dict[str, np.ndarray]


def read_cortex(
    labels: Sequence[AnyLabel],
    subjects_dir: PathLike | None,
    subject: str | None,
    surf: str | None,
) -> Cortex:
    """Read the surface that ``labels`` lie on."""
    folder = subject_folder(labels[0].subject, subject, subjects_dir)
    for name in ("pial", "white") if surf is None else (surf,):
        if all((folder / "surf" / f"{hemi}.{name}").is_file() for hemi in HEMIS):
            break
    else:
        raise FileNotFoundError(
            f"{folder / 'surf'} lacks lh.{name} or rh.{name}. Choose another surf."
        )
    coords, faces, sulci = {}, {}, {}
    for hemi, side in zip(HEMIS, (-1, 1)):
        coords[hemi], faces[hemi] = read_geometry(folder / "surf" / f"{hemi}.{name}")
        n_vertices = len(coords[hemi])
        if any(np.any(label_vertices(label, hemi) >= n_vertices) for label in labels):
            raise ValueError(
                f"The network has vertices beyond the {n_vertices} of {hemi}.{name} in "
                f"{folder}. Give the subject of the forward solution."
            )
        if name not in ("pial", "white"):  # inflated ones are centred on each other
            coords[hemi][:, 0] -= side * (np.min(side * coords[hemi][:, 0]) - 2)
        curvature = folder / "surf" / f"{hemi}.curv"
        sulci[hemi] = np.zeros(n_vertices)
        if curvature.is_file():
            sulci[hemi] = 0.5 + 0.5 * np.tanh(12 * read_morph_data(curvature))
    return Cortex(
        subjects_dir=folder.parent,
        subject=folder.name,
        surf=name,
        coords=coords,
        faces={hemi: each.astype(int) for hemi, each in faces.items()},
        sulci=sulci,
    )


def node_positions(
    labels: Sequence[AnyLabel], coords: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return each label's vertex nearest to its centroid, shape (n_labels, 3).

    A label in both hemispheres goes between those of its halves, and one without a
    vertex is NaN.
    """
    positions = np.full((len(labels), 3), np.nan)
    for position, label in zip(positions, labels):
        halves = [coords[hemi][label_vertices(label, hemi)] for hemi in HEMIS]
        halves = [half for half in halves if len(half)]
        centres = [
            half[np.argmin(np.linalg.norm(half - half.mean(axis=0), axis=1))]
            for half in halves
        ]
        if centres:
            position[:] = np.average(centres, axis=0, weights=list(map(len, halves)))
    return positions
