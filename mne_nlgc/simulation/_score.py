"""Compares found links with planted ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .._anatomy._patches import Patches
from .._utils._checks import check_type
from ._network import SimulatedNetwork, patch_links

_N_NEIGHBOURS = 6


@dataclass(frozen=True, kw_only=True)
class NetworkScore:
    """Counts of right and wrong links.

    A patch is *near* itself and its 6 nearest patches, as in the relaxed criterion of
    Soleimani et al. (2022), section 4.8.2.

    Attributes
    ----------
    planted : int
        Links in the simulation.
    hits : int
        Planted links found with both ends in the right patch.
    false : int
        Found links that were not planted.
    reversed : int
        The false links that are a planted link backwards.
    near_hits : int
        Planted links found with both ends near the right patch.
    far_false : int
        Found links that are near no planted link.
    absent : int
        Ordered pairs of patches with no planted link: ``false / absent`` is the false
        alarm rate, as ``hits / planted`` is the hit rate.
    """

    planted: int
    hits: int
    false: int
    reversed: int
    near_hits: int
    far_false: int
    absent: int


def score_network(result: Any, simulation: SimulatedNetwork) -> NetworkScore:
    """Count the links of a result that were planted, and those that were not.

    Parameters
    ----------
    result : NLGCConnectivity | ndarray, shape (n_patches, n_patches)
        The analysis of ``simulation.inst``. It may use other patches than the
        simulation: each signal then belongs to the patch with most of its current,
        links inside one patch are left out, and a link with an end in no patch is a
        miss. An array is ``[source, target]`` over ``simulation.patches``, and not 0
        where a link was found.
    simulation : SimulatedNetwork
        From :func:`simulate_network`.

    Returns
    -------
    score : NetworkScore
        Hits and false links, exact and near.

    Examples
    --------
    >>> score = simulation.score_network(con, truth)
    >>> score.planted, score.hits, score.false
    (1, 1, 0)
    """
    check_type("simulation", simulation, SimulatedNetwork, "a SimulatedNetwork")
    patches = getattr(result, "patches", simulation.patches)
    values = result.get_data("dense") if hasattr(result, "get_data") else result
    if np.shape(values) != (len(patches), len(patches)):
        raise ValueError(
            f"The result has shape {np.shape(values)}, but there are {len(patches)} "
            "patches. Score a network of patches, not one of ROIs."
        )
    pairs = ~np.eye(len(patches), dtype=bool)
    found = (np.nan_to_num(values) != 0) & pairs

    hosts = _hosts(simulation, patches)
    planted = patch_links(simulation.coefs, hosts, len(patches))
    coupled = simulation.coefs.any(axis=0) & ~np.eye(len(hosts), dtype=bool)
    n_outside = np.sum(coupled & ((hosts < 0)[:, None] | (hosts < 0)))

    # Patches made from arrays have no position, but may be the simulation's own.
    centres = (simulation.patches if _same(simulation, patches) else patches).positions
    near = np.eye(len(patches), dtype=bool)
    if centres is not None:
        near = cdist(centres, centres).argsort().argsort() <= _N_NEIGHBOURS
    return NetworkScore(
        planted=int(planted.sum() + n_outside),
        hits=int(np.sum(found & planted)),
        false=int(np.sum(found & ~planted)),
        reversed=int(np.sum(found & ~planted & planted.T)),
        near_hits=int(np.sum(planted & (near @ found @ near.T))),
        far_false=int(np.sum(found & ~(near.T @ planted @ near))),
        absent=int(np.sum(pairs & ~planted)),
    )


def _same(simulation: SimulatedNetwork, patches: Patches) -> bool:
    own = simulation.patches.members
    return len(own) == len(patches) and all(map(np.array_equal, own, patches.members))


def _hosts(simulation: SimulatedNetwork, patches: Patches) -> np.ndarray:
    """Return the patch with most of each signal's current, or -1 if none has any."""
    own: Any = simulation.patches.source_vertices
    if not all(map(np.array_equal, own, patches.source_vertices or own)):
        raise ValueError(
            "The result and the simulation have different source spaces. Use the same "
            "one for both forward solutions."
        )
    if _same(simulation, patches):
        return simulation.active
    current = np.array(
        [abs(simulation.patterns[:, held]).sum(axis=1) for held in patches.members]
    )
    return np.where(current.any(axis=0), current.argmax(axis=0), -1)
