"""From links between patches to links between regions of an atlas."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._anatomy._atlas import LOBES
from .._anatomy._labels import HEMIS, AnyLabel, LabelRecord, label_vertices
from .._anatomy._patches import Patches
from .._anatomy._subjects import subject_folder
from .._utils._checks import check_type
from .._utils._files import PathLike
from .._utils._logging import warn
from .._utils._wording import name_some
from ._directed import DirectedConnectivity

if TYPE_CHECKING:
    from ..viz._graph import Graph

Groups = str | Mapping[str, Sequence[str]] | None

# What FreeSurfer's annotations and others call the vertices that are not cortex
_NOT_CORTEX = re.compile(r"unknown|corpuscallosum|\?\?\?|.*medial_?wall", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Mapping:
    """The weights, and for pictures the links' sizes and each one's largest share."""

    weights: np.ndarray
    effect: np.ndarray | None = None
    largest: np.ndarray | None = None


class ROIConnectivity(DirectedConnectivity):
    """A network mapped onto regions, as :meth:`NLGCConnectivity.to_rois` returns it.

    It is indexed ``[source, target]``, and makes tables, pictures and files as the
    network of patches does.

    Attributes
    ----------
    labels : list of mne.Label
        The regions.
    """

    _kind = "roi"
    _details_type = _Mapping

    def __init__(
        self,
        matrix: np.ndarray,
        weights: np.ndarray,
        *,
        effect: np.ndarray | None = None,
        largest: np.ndarray | None = None,
        **kwargs: Any,
    ) -> None:
        details = _Mapping(weights=weights, effect=effect, largest=largest)
        super().__init__(matrix, details=details, **kwargs)

    @property
    def weights(self) -> np.ndarray:
        """The share of each patch's sources in each region, (n_patches, n_rois)."""
        return self._details.weights.copy()

    @property
    def covered(self) -> np.ndarray:
        """Whether each region holds a source of some patch, and so was estimated."""
        return self.weights.sum(axis=0) > 0

    def _effect(self) -> tuple[np.ndarray, str] | None:
        effect = self._details.effect
        return None if effect is None else (effect, "Summed Granger causality (nats)")

    def _usual_arrows(self, graph: "Graph") -> "Graph":
        # The strongest entries alone could all be shares of one link.
        if (largest := self._details.largest) is not None:
            graph = graph.only(largest[*graph.links.T])
            graph = replace(graph, kept="The largest share of each link")
        usual = super()._usual_arrows(graph)
        if usual.n_hidden > graph.n_hidden:
            usual = replace(usual, kept="The largest shares of the strongest links")
        return usual


def map_to_rois(
    nodes: Patches | Sequence[AnyLabel],
    rois: str | Sequence[AnyLabel],
    subject: str | None,
    subjects_dir: PathLike | None,
    groups: Groups,
    split_hemispheres: bool,
) -> tuple[list[AnyLabel], np.ndarray]:
    """Return the regions and their `roi_weights`, and warn of those that are empty."""
    labels = get_rois(rois, nodes, subject, subjects_dir)
    labels = group_rois(labels, groups, split_hemispheres)
    weights = roi_weights(nodes, labels)
    if missed := [roi.name for roi, w in zip(labels, weights.T) if not w.any()]:
        warn(
            f"No source of any patch lies in {name_some(missed)}. Their rows and "
            "columns are 0, which means not estimated: see .covered."
        )
    return labels, weights


def roi_options(rois: Any, groups: Groups, split_hemispheres: bool) -> dict[str, Any]:
    """Return the options of a mapping, as a result's settings keep them."""
    return {
        "rois": rois if isinstance(rois, str) else None,
        "groups": dict(groups) if isinstance(groups, Mapping) else groups,
        "split_hemispheres": split_hemispheres,
    }


def roi_weights(
    nodes: Patches | Sequence[AnyLabel], rois: Sequence[AnyLabel]
) -> np.ndarray:
    """Return the share of each patch's sources in each ROI, (n_patches, n_rois).

    This is ``W`` of Soleimani et al. (2022), equation 28. Of a label, each vertex
    counts as a source.
    """
    if not isinstance(nodes, Patches):
        return np.array([[_share(node, roi) for roi in rois] for node in nodes])
    assert nodes.source_vertices is not None
    inside = np.vstack(
        [
            np.column_stack([np.isin(sources, label_vertices(r, hemi)) for r in rois])
            for hemi, sources in zip(HEMIS, nodes.source_vertices)
        ]
    )
    return np.array([inside[members].mean(axis=0) for members in nodes.members])


def _share(node: AnyLabel, roi: AnyLabel) -> float:
    inside = [np.isin(label_vertices(node, h), label_vertices(roi, h)) for h in HEMIS]
    return np.concatenate(inside).mean()


def get_rois(
    rois: str | Sequence[AnyLabel],
    nodes: Patches | Sequence[AnyLabel],
    subject: str | None,
    subjects_dir: PathLike | None,
) -> list[AnyLabel]:
    """Return an annotation's cortical labels, or copies of the user's, checked."""
    own = nodes.subject if isinstance(nodes, Patches) else nodes[0].subject
    n_vertices = nodes.n_vertices if isinstance(nodes, Patches) else ()
    if n_vertices is None:
        raise ValueError(
            "This network was computed from arrays, so its patches have no place on a "
            "cortex to map from. Use compute_nlgc with a forward solution."
        )
    if isinstance(rois, str):
        folder = subject_folder(own, subject, subjects_dir)
        labels = read_annotation(folder, rois)
    else:
        labels = list(rois) if isinstance(rois, Iterable) else [rois]
    subject = own or subject
    if not labels:
        raise ValueError("rois is empty. Give at least one label.")
    for label in labels:
        _check_label(label, subject, n_vertices)
    return [
        merge_labels([label], label.name or f"roi{index}", subject or label.subject)
        for index, label in enumerate(labels)
    ]


def read_annotation(folder: Path, name: str) -> list[AnyLabel]:
    """Return the cortical labels of an annotation in a subject's folder."""
    if not (folder / "label" / f"lh.{name}.annot").is_file():
        known = sorted(path.name[3:-6] for path in folder.glob("label/lh.*.annot"))
        raise FileNotFoundError(
            f"{folder} has no annotation {name!r}. Choose from {known}, or give a list "
            "of labels."
        )
    labels = mne.read_labels_from_annot(
        folder.name, name, subjects_dir=folder.parent, verbose="error"
    )
    return [label for label in labels if not _NOT_CORTEX.fullmatch(_region(label))]


def _check_label(label: Any, subject: str | None, n_vertices: Sequence[int]) -> None:
    expected = "the name of an annotation, such as 'aparc', or a list of mne.Label"
    check_type("rois", label, AnyLabel, expected)
    if subject and label.subject and label.subject != subject:
        raise ValueError(
            f"The label {label.name!r} is of the subject {label.subject!r}, and the "
            f"network of {subject!r}. Morph it with mne.morph_labels."
        )
    for hemi, size in zip(HEMIS, n_vertices):
        if np.any(label_vertices(label, hemi) >= size):
            raise ValueError(
                f"The label {label.name!r} has vertices beyond the {size} of the "
                "network's cortex, so it is of another subject. Morph it with "
                "mne.morph_labels."
            )


def group_rois(
    rois: Sequence[AnyLabel], groups: Groups, split_hemispheres: bool
) -> list[AnyLabel]:
    """Return the union of each group of ROIs, in each hemisphere or in both."""
    if groups is None and split_hemispheres:
        return list(rois)
    subject = rois[0].subject
    if groups == "hemispheres":
        if not split_hemispheres:
            raise ValueError("groups='hemispheres' needs split_hemispheres=True.")
        halves = [merge_labels(rois, hemi, subject, (hemi,)) for hemi in HEMIS]
        return [half for half in halves if len(half)]
    members = _members(rois, groups)
    if not split_hemispheres:
        return [merge_labels(group, name, subject) for name, group in members.items()]
    halves = [
        merge_labels(group, f"{name}-{hemi}", subject, (hemi,))
        for hemi in HEMIS
        for name, group in members.items()
    ]
    return [half for half in halves if len(half)]


def _members(rois: Sequence[AnyLabel], groups: Groups) -> dict[str, list[AnyLabel]]:
    regions = list(dict.fromkeys(map(_region, rois)))
    if groups is None:
        groups = {region: [region] for region in regions}
    elif groups == "lobes":
        if strangers := set(regions).difference(*LOBES.values()):
            raise ValueError(
                "groups='lobes' knows the Desikan-Killiany regions ('aparc'), and "
                f"{min(strangers)!r} is not one. Give a dict from each lobe to the "
                "names of its regions."
            )
        groups = {
            lobe: present
            for lobe, names in LOBES.items()
            if (present := [name for name in names if name in regions])
        }
    elif not isinstance(groups, Mapping) or not groups:
        raise ValueError(
            "groups must be None, 'lobes', 'hemispheres' or a dict from each group to "
            f"the names of its regions, got {groups!r}."
        )
    members = {}
    for group, names in groups.items():
        names = [names] if isinstance(names, str) else names
        unknown = set(names).difference(regions, (roi.name for roi in rois))
        if unknown or not len(names):
            raise ValueError(
                f"The group {group!r} must name regions such as {regions[0]!r}, got "
                f"{sorted(unknown)}."
            )
        members[group] = [roi for roi in rois if {roi.name, _region(roi)} & set(names)]
    return members


def _region(label: AnyLabel) -> str:
    """Return a label's name without its hemisphere."""
    return re.sub("-[lr]h$", "", label.name)


def merge_labels(
    labels: Sequence[AnyLabel],
    name: str,
    subject: str | None,
    hemis: Sequence[str] = HEMIS,
) -> AnyLabel:
    """Return one label with the vertices that ``labels`` have in ``hemis``."""
    lh, rh = (
        np.unique(np.concatenate([label_vertices(label, hemi) for label in labels]))
        if hemi in hemis
        else np.zeros(0, int)
        for hemi in HEMIS
    )
    hemi = "both" if len(lh) and len(rh) else "rh" if len(rh) else "lh"
    return LabelRecord(name=name, subject=subject, hemi=hemi, lh=lh, rh=rh).to_label()
