"""Brings the networks of several people onto the same nodes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
from mne_connectivity import Connectivity
from scipy.spatial import KDTree

from .._anatomy._fsaverage import find_subjects_dir
from .._anatomy._labels import HEMIS, AnyLabel, LabelRecord, label_vertices
from .._anatomy._patches import Patches
from .._anatomy._subjects import subject_folder
from .._results._contrast import NetworkContrast
from .._results._directed import DirectedConnectivity
from .._results._flow import FlowConnectivity, FlowDetails
from .._results._nlgc import NLGCConnectivity
from .._results._pairs import Planned
from .._utils._checks import check_choice, check_real_array
from .._utils._files import PathLike
from .._utils._wording import name_some
from ._flows import Flows, common_band, gather_flows

Rois = str | Sequence[AnyLabel] | Patches | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Stack:
    """Networks on common nodes."""

    #: (n_networks, n_nodes, n_nodes): indexed ``[network, source, target]``. A
    #: node's power lies on the diagonal.
    values: np.ndarray
    kind: str  # "links", "flow", "coupling" or "power"
    names: list[str]  # as in `DirectedConnectivity`, like the next three
    labels: list[AnyLabel] | None
    regions: Sequence[str] | None
    measure: str
    settings: dict[str, Any]  # what a combination of the networks keeps of theirs
    flow: Flows | None  # what flows have beside their matrices
    #: (n_networks, n_nodes): for contrasts of trials, the change of each node's power.
    decibels: np.ndarray | None

    @property
    def entries(self) -> np.ndarray:
        """Which entries of a matrix hold a value that no other repeats."""
        every = np.ones(self.values.shape[1:], bool)
        if self.kind == "power":
            return np.diag(every[0])
        return every if self.kind == "links" else np.triu(every, self.kind == "flow")

    def flow_details(self, weights: np.ndarray) -> FlowDetails | None:
        """Return the details of a weighted sum of the flows."""
        return None if self.flow is None else self.flow.combine(weights)

    def onto(self, plan: Planned) -> Self:
        """Return the networks on the ends of planned pairs.

        Links and flows add up over the nodes of an end. Standardised values and
        decibels do not, and are averaged.
        """
        if plan.names == self.names:
            return self
        weights, decibels = 1.0 * plan.members, self.decibels
        values = weights.T @ self.values @ weights
        if self.settings.get("standardized"):
            held = np.eye(len(weights), dtype=bool) ^ (self.kind != "power")
            values /= (weights.T @ held @ weights).clip(1)
        return replace(
            self,
            values=values,
            names=plan.names,
            labels=plan.merge(self.labels) or None,
            regions=None,
            flow=self.flow and Flows(details=FlowDetails(weights=weights), spectra=[]),
            decibels=None if decibels is None else decibels @ weights / weights.sum(0),
        )


def as_networks(name: str, networks: Any) -> list[Any]:
    """Return ``networks`` as a list that is not empty."""
    if isinstance(networks, str | Connectivity) or not np.iterable(networks):
        raise TypeError(
            f"{name} must be a list of networks, got {type(networks).__name__}."
        )
    if not (networks := list(networks)):
        raise ValueError(f"{name} is empty. Give at least one network.")
    if len(asked := {con.measure for con in networks if _is_of_trials(con)}) > 1:
        raise ValueError(
            f"{name} mixes {name_some(sorted(asked))}. Make the same contrast of each "
            "person, with the conditions in the same order."
        )
    return networks


def stack_networks(
    networks: list[Any], rois: Rois, subjects_dir: PathLike | None, measure: str
) -> Stack:
    """Return the networks on ``rois``, or else on the nodes of the first."""
    check_choice("measure", measure, ("strength", "count", "power"))
    if measure == "power" or any(map(_is_of_trials, networks)):
        return _stack_contrasts(networks, rois, measure)
    if measure == "count":
        check_countable(networks)
    if rois is None and _have_own_grids(networks):
        rois = networks[0].patches
    if rois is None:
        stack = _stack_by_name(networks)
        if measure == "strength":
            return stack
        return replace(stack, values=(stack.values != 0) * 1.0, measure="Links")

    check_patch_networks(networks)
    patches = rois if isinstance(rois, Patches) else None
    rois = rois.labels if isinstance(rois, Patches) else rois
    options = {} if measure == "strength" else {"measure": measure}
    mapped = [
        con.to_rois(_rois_of(con, rois, subjects_dir), subjects_dir, **options)
        for con in networks
    ]
    stack = _stack_by_name(mapped)
    if patches is not None:
        flow = stack.flow and stack.flow.on_patches(patches, networks)
        stack = replace(stack, regions=patches.anatomical_names, flow=flow)
    return stack if isinstance(rois, str) else replace(stack, labels=list(rois or ()))


def check_countable(networks: list[Any]) -> None:
    """Raise if there is a flow among the networks."""
    if any(isinstance(con, FlowConnectivity) for con in networks):
        raise ValueError(
            "A flow has a value for every pair, and so no links to count. Average or "
            "compare its values, for lobes those of to_rois(groups='lobes')."
        )


def check_patch_networks(networks: list[Any]) -> None:
    """Raise unless every network can be mapped onto regions."""
    for index, con in enumerate(networks):
        if not _has_patches(con):
            raise TypeError(
                "Regions need the results of compute_nlgc, compute_flow or read_nlgc, "
                f"whose nodes are patches. Network {index} is a {type(con).__name__} "
                "without any."
            )


def _is_of_trials(con: Any) -> bool:
    return isinstance(con, NetworkContrast) and con.standardized is not None


def _are_numbered(names: Sequence[str]) -> bool:
    return all(re.fullmatch(r"patch\d+-[lr]h", name) for name in names)


def _stack_contrasts(contrasts: list[Any], rois: Rois, measure: str) -> Stack:
    """Return each person's whole contrast, over the spread of their own trials."""
    asked = {_is_of_trials(con) and con.settings["measure"] for con in contrasts}
    if len(asked) > 1 or not all(asked) or measure == "count":
        raise ValueError(
            "Contrasts of trials go into a group only with others of the same measure. "
            "They have no links to count, and only they have measure='power'."
        )
    cortices = {con.labels and con.labels[0].subject for con in contrasts}
    if rois is not None or (len(cortices) > 1 and _are_numbered(contrasts[0].names)):
        raise ValueError(
            "A contrast cannot be moved onto other nodes, and numbered patches differ "
            "between cortices. Call to_rois on each person's trials before comparing "
            "them, or fit everybody with the regions of an atlas as patches."
        )
    stack = _stack_by_name(contrasts)
    band = stack.flow.band if stack.flow else common_band(contrasts)
    stack = replace(
        stack,
        measure=f"{stack.measure} (SD of the trials)",
        settings=stack.settings | band | {"standardized": asked.pop()},
    )
    if any(con.power is None for con in contrasts):
        if measure == "power":
            raise ValueError("A plain mean has no contrast of power. Use compare.")
        return stack
    # A node without a filter counts as 0, as a missing link does.
    power = [con.power.loc[stack.names].fillna(0) for con in contrasts]
    stack = replace(stack, decibels=np.array([own["difference"] for own in power]))
    if measure != "power":
        return stack
    return replace(
        stack,
        values=np.array([np.diag(own["standardized"]) for own in power]),
        kind="power",
        measure=f"Power,{stack.measure.partition(',')[2]}",
        settings=band | {"symmetric": True, "standardized": "power"},
        flow=None,
    )


def _has_patches(con: Any) -> bool:
    is_result = isinstance(con, NLGCConnectivity | FlowConnectivity)
    return is_result and con.patches is not None


def _have_own_grids(networks: list[Any]) -> bool:
    """Tell whether the patches' names are mere numbers on different cortices."""
    if not all(map(_has_patches, networks)):
        return False
    first = networks[0].patches
    numbered = _are_numbered(first.names)
    alike = all(
        con.patches.n_vertices == first.n_vertices
        and np.array_equal(con.patches.centers, first.centers)
        for con in networks
    )
    if numbered and not alike and not all(con.patches.subject for con in networks):
        raise ValueError(
            "The networks lie on different cortices, and not all name their subject. "
            "Map each with to_rois first, giving its subject."
        )
    return numbered and not alike


def _stack_by_name(networks: list[Any]) -> Stack:
    matrices, names = zip(*map(_matrix_and_names, networks))
    orders = []
    for index, own in enumerate(names):
        if odd := set(own) ^ set(names[0]):
            raise ValueError(
                f"Networks 0 and {index} have different nodes: only one has "
                f"{min(odd)!r}. Pass rois='aparc' to compare them by region."
            )
        order = [own.index(name) for name in names[0]]
        orders.append(np.ix_(order, order))
    first, flow = networks[0], gather_flows(networks, orders)
    known = getattr(first, "settings", {})
    settings = {
        key: known[key] for key in ("symmetric", "standardized") if key in known
    }
    kind = "flow" if flow else "coupling" if settings.get("symmetric") else "links"
    return Stack(
        kind="power" if settings.get("standardized") == "power" else kind,
        values=np.array([matrix[order] for matrix, order in zip(matrices, orders)]),
        names=names[0],
        labels=getattr(first, "labels", None),
        regions=first._regions() if isinstance(first, DirectedConnectivity) else None,
        # An average of averages need not say so twice.
        measure=getattr(first, "measure", "Strength").partition(", mean of")[0],
        settings=settings | (flow.band if flow else {}),
        flow=flow,
        decibels=None,
    )


def _matrix_and_names(network: Any) -> tuple[np.ndarray, list[str]]:
    is_container = isinstance(network, Connectivity)
    matrix = network.get_data("dense") if is_container else network
    if _is_of_trials(network):
        matrix = network.standardized
    matrix = check_real_array("Each network", matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"Each network must be a square matrix, got the shape {matrix.shape}."
        )
    if not np.isfinite(matrix).all():
        raise ValueError("A network holds NaN or infinity. Use 0 where it has no link.")
    names = [
        str(name) for name in (network.names if is_container else range(len(matrix)))
    ]
    if len(set(names)) < len(names):
        raise ValueError("A network has two nodes of one name. Rename one of them.")
    return matrix, names


def _rois_of(con: NLGCConnectivity, rois: Any, subjects_dir: PathLike | None) -> Any:
    """Return ``rois`` on the cortex of ``con``, if they are of another subject."""
    own = con.patches.subject
    first = rois[0] if isinstance(rois, Sequence) and rois else None
    subject = getattr(first, "subject", None)
    if subject is None or own is None or subject == own:
        return rois
    if not all(find_subjects_dir(name, subjects_dir) for name in (subject, own)):
        raise ValueError(
            f"The nodes of {subject!r} must be matched to the cortex of {own!r}. Pass "
            "subjects_dir, the FreeSurfer folder that holds both."
        )
    folders = [subject_folder(name, None, subjects_dir) for name in (subject, own)]
    sources: Any = con.patches.source_vertices
    # Unlike mne.morph_labels, this takes labels that overlap, and writes no morph map.
    counterparts = [
        KDTree(_sphere(folders[0], hemi)).query(_sphere(folders[1], hemi)[vertices])[1]
        for hemi, vertices in zip(HEMIS, sources)
    ]
    labels = []
    for roi in rois:
        lh, rh = (
            vertices[np.isin(counterpart, label_vertices(roi, hemi))]
            for hemi, vertices, counterpart in zip(HEMIS, sources, counterparts)
        )
        record = LabelRecord(name=roi.name, subject=own, hemi=roi.hemi, lh=lh, rh=rh)
        labels.append(record.to_label())
    return labels


def _sphere(folder: Path, hemi: str) -> np.ndarray:
    path = folder / "surf" / f"{hemi}.sphere.reg"
    if not path.is_file():
        raise FileNotFoundError(
            f"Matching patches between cortices needs {path}, from FreeSurfer's "
            "recon-all. Without it, pass rois='aparc' to compare by region."
        )
    points = mne.read_surface(path, verbose="error")[0]
    return points / np.linalg.norm(points, axis=1, keepdims=True)
