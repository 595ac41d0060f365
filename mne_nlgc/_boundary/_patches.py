"""Cortical patches: the nodes of a network."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._core._eigenmodes import count_for_variance, patch_eigenmodes
from .._core._threads import single_thread
from .._logging import log_level, logger
from ._atlas import HEMIS, anatomical_names
from ._channels import common_channels, covariance_matrix, removed_fields
from ._checks import check_n_eigenmodes, check_type, name_some
from ._forward import check_forward, normal_gain
from ._voronoi import voronoi_regions
from ._whitening import make_sensors

_GRADES = {"ico0": 0, "ico1": 1, "ico2": 2}
_N_EIGENMODES = 8


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Patches:
    """The cortical patches that are the nodes of a network.

    Made by :func:`make_patches`. Every sequence has one entry a patch unless it says
    otherwise. What describes the cortex is None for the patches of
    :func:`compute_nlgc_array`.

    Attributes
    ----------
    names : tuple of str
        Unique names.
    members : tuple of ndarray of int
        The sources in each patch, as columns of the fixed-orientation gain.
    eigenmodes : tuple of ndarray, each of shape (n_modes, n_members)
        Orthonormal source patterns: the leading right singular vectors of the patch's
        whitened gain. A patch with few sources has fewer than the others.
    singular_values : tuple of ndarray, each of shape (n_modes,)
        Their singular values, in noise standard deviations per A·m.
    explained_variance : ndarray, shape (n_patches,)
        Share of the whitened gain's variance that the eigenmodes explain.
    sensitivity : ndarray, shape (n_patches,)
        Root mean square, over the patch's sources, of the norm of the whitened gain.
    n_eigenmodes : int | None
        The number of eigenmodes that was asked for, if any was.
    anatomical_names : tuple of str | None
        The atlas region that each patch overlaps most, if an atlas was at hand.
    subject : str | None
        The FreeSurfer subject.
    hemis : tuple of str | None
        ``"lh"`` or ``"rh"``: the hemisphere of each patch's centre.
    centers : ndarray of int, shape (n_patches,) | None
        The vertex at each patch's centre.
    positions : ndarray, shape (n_patches, 3) | None
        Where that vertex is, in MRI coordinates and metres.
    vertices : tuple of tuple of ndarray of int | None
        Indexed ``[hemisphere][patch]``, left first: the vertices of the surface that
        each patch covers.
    source_vertices : tuple of ndarray of int | None
        The vertices of all the forward model's sources, left and right. ``members``
        counts through the two in turn.
    n_vertices : tuple of int | None
        The number of vertices of the left and the right surface.
    """

    names: tuple[str, ...]
    members: tuple[np.ndarray, ...]
    eigenmodes: tuple[np.ndarray, ...] = ()
    singular_values: tuple[np.ndarray, ...] = ()
    explained_variance: np.ndarray
    sensitivity: np.ndarray
    n_eigenmodes: int | None = None
    anatomical_names: tuple[str, ...] | None = None
    subject: str | None = None
    hemis: tuple[str, ...] | None = None
    centers: np.ndarray | None = None
    positions: np.ndarray | None = None
    vertices: tuple[tuple[np.ndarray, ...], ...] | None = None
    source_vertices: tuple[np.ndarray, ...] | None = None
    n_vertices: tuple[int, ...] | None = None

    @cached_property
    def labels(self) -> list[mne.Label | mne.BiHemiLabel] | None:
        """One :class:`mne.Label` a patch, or a BiHemiLabel if it spans both sides."""
        if self.vertices is None:
            return None
        labels = []
        for name, *sides in zip(self.names, *self.vertices):
            parts = [
                mne.Label(side.copy(), hemi=hemi, name=name, subject=self.subject)
                for hemi, side in zip(HEMIS, sides)
                if len(side)
            ]
            labels.append(mne.BiHemiLabel(*parts, name=name) if parts[1:] else parts[0])
        return labels

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        subject = f" of {self.subject}" if self.subject else ""
        return (
            f"<Patches | {len(self)} patches{subject}, up to "
            f"{max(map(len, self.eigenmodes), default=0)} eigenmodes each, explaining "
            f"at least {self.explained_variance.min():.0%}>"
        )


def make_patches(
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    patches: str | Sequence[mne.Label] | Patches = "ico1",
    n_eigenmodes: int | float | None = None,
    info: mne.Info | None = None,
    atlas: str | None = "aparc",
    subjects_dir: str | os.PathLike | None = None,
    verbose: bool | str | int | None = None,
) -> Patches:
    """Divide the cortex into patches, and find the eigenmodes of each.

    Parameters
    ----------
    forward : mne.Forward
        On a surface source space, with free or fixed orientations.
    noise_cov : mne.Covariance | None
        Whitens the gain. None takes :func:`mne.make_ad_hoc_cov`.
    patches : str | list of mne.Label | Patches
        ``"ico0"``, ``"ico1"`` or ``"ico2"`` gives the geodesic Voronoi regions of that
        grid's 24, 84 or 324 vertices, less any that hold no source. Where the source
        space does not reveal the grid (oct spacing on an individual's cortex), as many
        centres are spread evenly. Labels may overlap and span both hemispheres.
    n_eigenmodes : int | float | None
        Eigenmodes to keep for each patch, or the fraction of every patch's variance
        that they must explain. None keeps 8.
    info : mne.Info | None
        The recording's, for its bad channels and projectors.
    atlas : str | None
        The FreeSurfer annotation that gives the anatomical names.
    subjects_dir : path-like | None
        The FreeSurfer subjects folder. None tries MNE's ``SUBJECTS_DIR``, and gives no
        anatomical names if the atlas is not there. The template head needs none.
    verbose : bool | str | int | None
        The log level, as in :func:`mne.set_log_level`.

    Returns
    -------
    patches : Patches
        To inspect, or to pass to :func:`compute_nlgc`, which keeps the regions, their
        names and any ``n_eigenmodes``, and finds the eigenmodes for its own channels.
    """
    with log_level(verbose), single_thread():
        check_forward(forward)
        n_eigenmodes = check_n_eigenmodes(n_eigenmodes)
        if info is None:
            info = mne.create_info(
                forward.ch_names, 1.0, forward["info"].get_channel_types()
            )
            for channel, known in zip(info["chs"], forward["info"]["chs"]):
                channel["coil_type"] = known[
                    "coil_type"
                ]  # holds the compensation grade
        check_type("info", info, mne.Info, "an mne.Info")
        if noise_cov is None:
            noise_cov = mne.make_ad_hoc_cov(info, verbose="error")
        check_type(
            "noise_cov",
            noise_cov,
            mne.Covariance,
            "an mne.Covariance (patches is a keyword)",
        )
        layout = lay_out_patches(forward, patches, atlas, subjects_dir)
        channels = common_channels([info], forward, noise_cov, None)
        noise = covariance_matrix(noise_cov, list(channels))
        sensors = make_sensors(
            channels, noise, removed_fields([info, noise_cov], channels)
        )
        gain = sensors.whitener @ normal_gain(forward, sensors.ch_names)
        return with_eigenmodes(layout, gain, n_eigenmodes)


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
    if src[0]["coord_frame"] == mne.io.constants.FIFF.FIFFV_COORD_HEAD:
        to_mri = np.linalg.inv(forward["mri_head_t"]["trans"])
        positions = positions @ to_mri[:3, :3].T + to_mri[:3, 3]
    return Patches(
        names=_unique([region.name for region in regions]),
        members=tuple(_members(src, region.vertices) for region in regions),
        explained_variance=np.zeros(len(regions)),
        sensitivity=np.zeros(len(regions)),
        n_eigenmodes=n_eigenmodes,
        anatomical_names=anatomy
        or anatomical_names(vertices, src, atlas, subjects_dir),
        subject=src[0].get("subject_his_id"),
        hemis=tuple(HEMIS[region.hemi] for region in regions),
        centers=np.array([region.center for region in regions]),
        positions=positions,
        vertices=vertices,
        source_vertices=tuple(np.array(hemi["vertno"], dtype=int) for hemi in src),
        n_vertices=tuple(int(hemi["np"]) for hemi in src),
    )


def with_eigenmodes(
    patches: Patches,
    gain: np.ndarray,
    n_eigenmodes: int | float | None,
    default: int | None = None,
) -> Patches:
    """Return ``patches`` with the eigenmodes of a whitened gain."""
    power = np.einsum("ds,ds->s", gain, gain)
    sensitivity = np.sqrt([power[columns].mean() for columns in patches.members])
    unseen = sensitivity <= 1e-10 * sensitivity.max()
    if unseen.any():
        raise ValueError(
            f"The gain of {name_some(list(np.array(patches.names)[unseen]))} is zero, "
            "so the sensors cannot see them. Leave these patches out."
        )
    if isinstance(n_eigenmodes, float):
        n_eigenmodes = count_for_variance(gain, patches.members, n_eigenmodes)
    count = n_eigenmodes or patches.n_eigenmodes
    modes = patch_eigenmodes(gain, patches.members, count or default or _N_EIGENMODES)
    return replace(
        patches,
        eigenmodes=tuple(patch.weights for patch in modes),
        singular_values=tuple(patch.singular_values for patch in modes),
        explained_variance=np.array([patch.explained[-1] for patch in modes]),
        sensitivity=sensitivity,
        n_eigenmodes=count,
    )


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
