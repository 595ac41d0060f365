"""Cortical patches: the nodes of a network."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._utils._files import PathLike
from ._atlas import HEMIS
from ._subjects import subject_folder

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    radii : ndarray, shape (n_patches,) | None
        The root mean square distance of each patch's sources from there, in metres.
    vertices : tuple of tuple of ndarray of int | None
        Indexed ``[hemisphere][patch]``, left first: the vertices of the surface that
        each patch covers.
    source_vertices : tuple of ndarray of int | None
        The vertices of all the forward model's sources, left and right. ``members``
        counts through the two in turn.
    n_vertices : tuple of int | None
        The number of vertices of the left and the right surface.
    rest : tuple of ndarray of int
        In a result, the sources of the further patches that filled the cortex for the
        fit. They are no nodes.
    rest_places : ndarray, shape (n_rest, 4) | None
        Their ``positions``, and last their ``radii``.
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
    radii: np.ndarray | None = None
    vertices: tuple[tuple[np.ndarray, ...], ...] | None = None
    source_vertices: tuple[np.ndarray, ...] | None = None
    n_vertices: tuple[int, ...] | None = None
    rest: tuple[np.ndarray, ...] = ()
    rest_places: np.ndarray | None = None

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

    def plot(
        self,
        *,
        subjects_dir: PathLike | None = None,
        subject: str | None = None,
        surf: str | None = None,
        hemi: str | None = None,
        views: str | Sequence[str] | None = None,
        show_names: bool = True,
        title: str | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the patches on the cortex, in colours that tell neighbours apart.

        Parameters
        ----------
        subjects_dir, subject
            As in :meth:`NLGCConnectivity.plot_brain`.
        surf : str | None
            The surface. None takes ``"inflated"``, if the subject has it.
        hemi, views
            As in :meth:`NLGCConnectivity.plot_brain`. The default is the lateral and
            the medial view of each hemisphere.
        show_names : bool
            Whether to name the patches. ``patch07-lh`` is written as ``07``.
        title : str | None
            A title.
        ax : matplotlib.axes.Axes | list of matplotlib.axes.Axes | None
            Axes for each view. None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure. Cortex that belongs to no patch is grey.

        Examples
        --------
        >>> fig = con.patches.plot(hemi="lh", show=False)
        """
        from ..viz._patches import draw_patches

        if self.vertices is None:
            raise ValueError(
                "These patches have no place on a cortex, as they were made from "
                "arrays. Use make_patches with a forward solution."
            )
        names = [re.sub(r"^patch(?=\d)|-[lr]h$", "", name) for name in self.names]
        return draw_patches(
            [dict(zip(HEMIS, sides)) for sides in zip(*self.vertices)],
            names if show_names else [],
            subject_folder(self.subject, subject, subjects_dir),
            surf=surf,
            hemi=hemi,
            views=views,
            title=title,
            ax=ax,
            show=show,
        )

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        subject = f" of {self.subject}" if self.subject else ""
        return (
            f"<Patches | {len(self)} patches{subject}, up to "
            f"{max(map(len, self.eigenmodes), default=0)} eigenmodes each, explaining "
            f"at least {self.explained_variance.min():.0%}>"
        )
