"""Lays patches out on a cortex, from a grid or from labels."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._utils._checks import check_type
from .._utils._logging import logger
from .._utils._wording import name_some
from ._atlas import HEMIS, anatomical_names
from ._patches import Patches
from ._voronoi import voronoi_regions

_GRADES = {"ico0": 0, "ico1": 1, "ico2": 2}


def lay_out_patches(
    forward: mne.Forward,
    patches: Any,
    atlas: str | None,
    subjects_dir: str | os.PathLike | None,
) -> Patches:
    """Return the patches on the forward model's cortex, as yet without eigenmodes."""
    src = forward["src"]
    if isinstance(patches, str):
        regions = _grid_regions(src, patches)
    elif isinstance(patches, Patches):
        regions = _known_regions(src, patches)
    else:
        regions = _label_regions(src, patches)
    if len(regions) < 2:
        raise ValueError(
            f"A network needs at least 2 patches with sources, got {len(regions)}."
        )
    vertices = tuple(zip(*(region.vertices for region in regions)))
    anatomy, n_eigenmodes = None, None
    if isinstance(patches, Patches):
        anatomy, n_eigenmodes = patches.anatomical_names, patches.n_eigenmodes
    positions = np.array([src[r.hemi]["rr"][r.center] for r in regions])
    members = tuple(_members(src, region.vertices) for region in regions)
    sources = np.vstack([hemi["rr"][hemi["vertno"]] for hemi in src])
    offsets = (sources[own] - center for own, center in zip(members, positions))
    radii = np.array([np.linalg.norm(own) / np.sqrt(len(own)) for own in offsets])
    return Patches(
        names=_unique([region.name for region in regions]),
        members=members,
        explained_variance=np.zeros(len(regions)),
        sensitivity=np.zeros(len(regions)),
        n_eigenmodes=n_eigenmodes,
        anatomical_names=anatomy
        or anatomical_names(vertices, src, atlas, subjects_dir),
        subject=src[0].get("subject_his_id"),
        hemis=tuple(HEMIS[region.hemi] for region in regions),
        centers=np.array([region.center for region in regions]),
        positions=in_mri_frame(forward, positions),
        radii=radii,
        vertices=vertices,
        source_vertices=tuple(np.array(hemi["vertno"], dtype=int) for hemi in src),
        n_vertices=tuple(int(hemi["np"]) for hemi in src),
    )


def in_mri_frame(forward: mne.Forward, points: np.ndarray) -> np.ndarray:
    """Return points of the forward model's source space in MRI coordinates."""
    if forward["src"][0]["coord_frame"] != mne.io.constants.FIFF.FIFFV_COORD_HEAD:
        return points
    to_mri = np.linalg.inv(forward["mri_head_t"]["trans"])
    return points @ to_mri[:3, :3].T + to_mri[:3, 3]


@dataclass(frozen=True, eq=False)
class _Region:
    name: str
    vertices: Sequence[np.ndarray]  # left and right
    hemi: int
    center: int


def _grid_regions(src: mne.SourceSpaces, spacing: str) -> list[_Region]:
    if (grade := _GRADES.get(spacing.replace("-", ""))) is None:
        raise ValueError(
            "patches must be 'ico0', 'ico1', 'ico2', a list of mne.Label or a Patches, "
            f"got {spacing!r}. mne.read_labels_from_annot reads an atlas's labels."
        )
    regions = []
    for side, hemi in enumerate(src):
        centers, region_of = voronoi_regions(hemi, grade)
        for index in np.intersect1d(region_of[hemi["vertno"]], np.arange(len(centers))):
            vertices = [np.zeros(0, dtype=int)] * 2
            vertices[side] = np.flatnonzero(region_of == index)
            name = f"patch{index:0{len(str(len(centers)))}d}-{HEMIS[side]}"
            regions.append(_Region(name, vertices, side, int(centers[index])))
    if n_empty := 2 * len(centers) - len(regions):
        logger.info(f"Leaving out {n_empty} patches that hold no source")
    return regions


def _known_regions(src: mne.SourceSpaces, patches: Patches) -> list[_Region]:
    if patches.vertices is None or patches.hemis is None or patches.centers is None:
        raise ValueError("These patches have no cortex. Make them with make_patches.")
    _check_subject(src, patches.subject, "The patches are")
    if patches.n_vertices != (sizes := tuple(int(hemi["np"]) for hemi in src)):
        raise ValueError(
            f"The patches lie on surfaces of {patches.n_vertices} vertices, and the "
            f"forward model's subject has {sizes}. Make them from this forward model."
        )
    sides = list(zip(*patches.vertices))
    _check_sources(src, patches.names, sides)
    hemis = [HEMIS.index(hemi) for hemi in patches.hemis]
    return [_Region(*row) for row in zip(patches.names, sides, hemis, patches.centers)]


def _label_regions(src: mne.SourceSpaces, labels: Any) -> list[_Region]:
    expected = "'ico0', 'ico1', 'ico2', a list of mne.Label or a Patches"
    check_type("patches", labels, list | tuple, expected)
    for label in labels:
        check_type(
            "Each of patches", label, mne.Label | mne.BiHemiLabel, "an mne.Label"
        )
    names = [label.name or f"label{i}-{label.hemi}" for i, label in enumerate(labels)]
    sides = [_label_vertices(src, label, name) for label, name in zip(labels, names)]
    _check_sources(src, names, sides)
    regions = []
    for name, vertices in zip(names, sides):
        side = int(len(vertices[1]) > len(vertices[0]))
        points = src[side]["rr"][vertices[side]]
        middle = np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()
        regions.append(_Region(name, vertices, side, int(vertices[side][middle])))
    return regions


def _label_vertices(src: mne.SourceSpaces, label: Any, name: str) -> list[np.ndarray]:
    _check_subject(src, label.subject, f"The label {name!r} is")
    vertices = [np.zeros(0, dtype=int)] * 2
    for part in (label.lh, label.rh) if label.hemi == "both" else (label,):
        side = HEMIS.index(part.hemi)
        vertices[side] = np.unique(part.vertices).astype(int)
        if (highest := vertices[side].max(initial=0)) >= src[side]["np"]:
            raise ValueError(
                f"The label {name!r} has vertex {highest}, and the forward model's "
                f"surface has only {src[side]['np']}: it belongs to another subject. "
                "Morph it with mne.morph_labels."
            )
    return vertices


def _check_subject(src: mne.SourceSpaces, subject: str | None, what: str) -> None:
    own = src[0].get("subject_his_id")
    if subject and own and subject != own:
        raise ValueError(
            f"{what} of subject {subject!r}, and the forward model is of {own!r}. Use "
            "that subject's labels, or morph them with mne.morph_labels."
        )


def _check_sources(
    src: mne.SourceSpaces, names: Sequence[str], sides: Sequence[Sequence[np.ndarray]]
) -> None:
    first: dict[bytes, str] = {}
    members = [_members(src, vertices) for vertices in sides]
    if empty := [name for name, held in zip(names, members) if not len(held)]:
        raise ValueError(
            f"No source of the forward model lies in {name_some(empty, 20)}. Leave "
            "these labels out of patches, or use a denser source space."
        )
    for name, held in zip(names, members):
        if held.tobytes() in first:
            raise ValueError(
                f"The labels {first[held.tobytes()]!r} and {name!r} hold the same "
                "sources, so they cannot be told apart. Leave one out of patches."
            )
        first[held.tobytes()] = name


def _members(src: mne.SourceSpaces, vertices: Sequence[np.ndarray]) -> np.ndarray:
    left, right = (
        np.searchsorted(hemi["vertno"], side[hemi["inuse"][side] > 0])
        for hemi, side in zip(src, vertices)
    )
    return np.concatenate([left, right + len(src[0]["vertno"])])


def _unique(names: list[str]) -> tuple[str, ...]:
    counts = Counter(names)
    return tuple(n if counts[n] == 1 else f"{n} ({i})" for i, n in enumerate(names))
