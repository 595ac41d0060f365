"""The template's skull and scalp, as a boundary element model."""

import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import mne
import numpy as np

from ._cache import cached, digest
from ._fsaverage import MNE_FILES, SUBJECT

Mesh = tuple[np.ndarray, np.ndarray]  # points in m, and triangles

# MNE's names and conductivities in S/m, from the inside out
_LAYERS = {"inner_skull": 0.3, "outer_skull": 0.006, "outer_skin": 0.3}
_GRADE = 3  # the solution of grade 4 alone fills 0.5 GB
_MAX_SKULL = 0.007  # m; elsewhere the bone is half of what covers the brain
# In m. Thinner layers are too close for the mesh, and the face and the neck would
# take the triangles that the rest of the scalp needs.
_COVER = (0.008, 0.035)
# Raise it when the same files would give other surfaces, so that no cache is reused.
_VERSION = 1


def inner_skull() -> Mesh:
    """Return fsaverage's inner skull, as MNE ships it."""
    return _read_mesh("fsaverage-inner_skull-bem.fif")


def scalp() -> Mesh:
    """Return fsaverage's scalp and face, as MNE ships them."""
    return _read_mesh("fsaverage-head.fif")


def scalp_distances(origin: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return how far fsaverage's scalp is from a point inside, along unit vectors."""
    points, triangles = scalp()
    # A ray meets the triangle whose corners add up to it with positive weights.
    unmix = np.linalg.inv(points[triangles] - origin).transpose(1, 2, 0).copy()
    distances = np.empty(len(directions))
    for index, direction in enumerate(directions):
        weights = np.tensordot(direction, unmix, 1)
        met = weights.min(axis=0) > -1e-9
        distances[index] = 1 / weights[:, met].sum(axis=0).max()
    return distances


def onto_scalp(places: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Move named points onto the scalp, towards the head's centre or away from it."""
    centre = inner_skull()[0].mean(axis=0)
    outward = np.reshape(list(places.values()), (-1, 3)) - centre
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    moved = centre + outward * scalp_distances(centre, outward)[:, None]
    return dict(zip(places, moved))


def solve_layers(meshes: Sequence[Mesh], grade: int) -> mne.bem.ConductorModel:
    """Return the model of an inner skull, alone or with an outer skull and a scalp."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / SUBJECT / "bem"
        folder.mkdir(parents=True)
        for name, (points, triangles) in zip(_LAYERS, meshes):
            mne.write_surface(folder / f"{name}.surf", 1000 * points, triangles)
        conductivity = list(_LAYERS.values())[: len(meshes)]
        model = mne.make_bem_model(
            SUBJECT, ico=grade, conductivity=conductivity, subjects_dir=scratch
        )
    return mne.make_bem_solution(model)


class Conductor:
    """The template's model for EEG, or the single layer that is enough for MEG.

    ``description`` says where its surfaces come from; ``key`` differs between models.
    """

    def __init__(self, eeg: bool) -> None:
        self._eeg = eeg
        self._fetched = _fetched_layers() if eeg else []
        if self._fetched:
            self.description = "fsaverage's own three layers"
        elif eeg:
            self.description = "three layers from fsaverage's inner skull and scalp"
        else:
            self.description = "fsaverage's inner skull"
        self.key = digest(_VERSION, eeg, *(points for points, _ in self._fetched))

    def solution(self, scale: float) -> mne.bem.ConductorModel:
        """Return the solved model of a head ``scale`` times the template's size."""
        bem = cached(
            f"{self.key}-bem-sol.fif",
            self._solve,
            mne.write_bem_solution,
            mne.read_bem_solution,
        )
        # The solution holds solid angles, which do not depend on the size.
        for surface in bem["surfs"]:
            for name, power in (("rr", 1), ("tri_cent", 1), ("tri_area", 2)):
                surface[name] = surface[name] * scale**power
        return bem

    def _solve(self) -> mne.bem.ConductorModel:
        meshes = self._fetched or (_built_layers() if self._eeg else [inner_skull()])
        return solve_layers(meshes, _GRADE)


@cache
def _read_mesh(name: str) -> Mesh:
    (surface,) = mne.read_bem_surfaces(MNE_FILES / name, verbose="error")
    return surface["rr"], surface["tris"]


def _built_layers() -> list[Mesh]:
    """Carry the inner skull's mesh outward, to the scalp and to a skull in between."""
    points, triangles = inner_skull()
    centre = points.mean(axis=0)
    radii = np.linalg.norm(points - centre, axis=1)
    outward = (points - centre) / radii[:, None]
    cover = np.clip(scalp_distances(centre, outward) - radii, *_COVER)[:, None]
    offsets = (0, np.minimum(cover / 2, _MAX_SKULL), cover)
    return [(points + offset * outward, triangles) for offset in offsets]


def _fetched_layers() -> list[Mesh]:
    """Return the layers that `mne.datasets.fetch_fsaverage` left on disk, if it did."""
    data = Path(mne.get_config("MNE_DATA") or "~/mne_data") / "MNE-fsaverage-data"
    for folder in filter(None, (mne.get_config("SUBJECTS_DIR"), data)):
        bem = Path(folder).expanduser() / "fsaverage" / "bem"
        paths = [bem / f"{name}.surf" for name in _LAYERS]
        if all(path.is_file() for path in paths):
            meshes = (mne.read_surface(path, verbose="error") for path in paths)
            return [(points / 1000, triangles) for points, triangles in meshes]
    return []
