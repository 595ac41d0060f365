"""The pairs of a planned test, given by the names of nodes, regions or lobes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._anatomy._atlas import LOBES
from .._anatomy._labels import AnyLabel
from .._utils._wording import name_some
from ._rois import merge_labels

Pair: TypeAlias = tuple[str | int, str | int]


@dataclass(frozen=True, kw_only=True, eq=False)
class Planned:
    """Pairs of nodes, or of sets of nodes."""

    #: Of all nodes if the pairs name only nodes, and otherwise of the pairs' ends.
    names: list[str]
    #: (n_nodes, n_names) of bool: the nodes that each name stands for.
    members: np.ndarray
    #: (2, n_pairs) of int: the source and the target of each pair, as indices of
    #: ``names``.
    pairs: np.ndarray

    def merge(self, labels: Sequence[AnyLabel] | None) -> list[AnyLabel]:
        """Return a label for each name, given those of the nodes."""
        own = np.array(labels or [], object)
        return [
            merge_labels(own[members], name, own[0].subject)
            for name, members in zip(self.names, self.members.T)
            if labels
        ]


def resolve_pairs(
    pairs: Any, names: Sequence[str], regions: Sequence[str] | None
) -> Planned:
    """Look up the ends of ``pairs``; ``regions`` has each node's anatomical name."""
    is_list = isinstance(pairs, list | tuple | np.ndarray) and len(pairs)
    if not is_list or not all(map(_is_pair, pairs)):
        raise ValueError(f"pairs must be a list of (source, target), got {pairs!r}.")
    ends = [dict(enumerate(names)).get(end, end) for pair in pairs for end in pair]
    used = list(names) if set(ends) <= set(names) else list(dict.fromkeys(ends))
    return Planned(
        names=used,
        members=np.column_stack([_members(end, names, regions) for end in used]),
        pairs=np.reshape([used.index(end) for end in ends], (-1, 2)).T,
    )


def _is_pair(pair: Any) -> bool:
    is_two = isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2
    return is_two and all(isinstance(end, str | int | np.integer) for end in pair)


def _members(
    end: Any, names: Sequence[str], regions: Sequence[str] | None
) -> np.ndarray:
    if end in names:
        return np.array(names) == end
    members = np.array([end in _covering_names(own) for own in regions or names])
    if not members.any():
        raise ValueError(
            f"{end!r} is no node, nor a region or lobe in which most of some node "
            f"lies. Give an index below {len(names)}, or a name such as "
            f"{name_some(sorted(set(regions or names)))}. For a region that is smaller "
            "than the patches, call to_rois first."
        )
    return members


def _covering_names(region: str) -> set[str]:
    """Return a region's name and its lobe's, with and without the hemisphere."""
    stem = region.removesuffix("-lh").removesuffix("-rh")
    stems = {stem, *(lobe for lobe, held in LOBES.items() if stem in held)}
    return stems | {own + region[len(stem) :] for own in stems}
