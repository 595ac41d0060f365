"""Averages and comparisons of whole networks, link by link."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core._permutation import permute_groups, permute_pairs
from .._results._directed import DirectedConnectivity
from .._utils._checks import (
    check_int,
    check_memory,
    check_probability,
    check_seed,
    check_type,
)
from .._utils._files import PathLike
from .._utils._logging import warn
from ._nodes import Rois, as_networks, stack_networks


class NetworkContrast(DirectedConnectivity):
    """The links that differ between two sets of networks.

    From :func:`compare_networks`. ``get_data("dense")`` is the first set's mean minus
    the second's where that is significant, and 0 elsewhere. Tables and pictures show
    those links. All matrices are ``[source, target]``.
    """

    _kind = "contrast"

    @property
    def difference(self) -> np.ndarray:
        """The first set's mean minus the second's, significant or not."""
        return self._columns["first"] - self._columns["second"]

    @property
    def pvalues(self) -> np.ndarray:
        """Two-sided p-values, corrected for the number of links."""
        return self._columns["pvalue"].copy()


def average_networks(
    networks: Sequence[Any],
    *,
    rois: Rois = None,
    subjects_dir: PathLike | None = None,
    measure: str = "strength",
) -> DirectedConnectivity:
    """Average the networks of several people or recordings.

    Parameters
    ----------
    networks : list of NLGCConnectivity | mne_connectivity.Connectivity | ndarray
        Each counts once, and a link that it lacks counts as 0.
    rois : None | str | list of mne.Label | Patches
        The common nodes. A string names an annotation, such as ``"aparc"``, which is
        read for each person. Labels or patches of a template are carried onto each
        cortex through FreeSurfer's spherical registration. None matches the networks'
        own nodes by name; but ``"ico1"`` patches of different cortices do not
        correspond, so those of the first network then serve as the template.
    subjects_dir : path-like | None
        The FreeSurfer subjects folder. None takes MNE's ``SUBJECTS_DIR``.
    measure : "strength" | "count"
        Whether a link weighs its value, or 1.

    Returns
    -------
    average : mne_connectivity.Connectivity
        The mean, ``[source, target]``, with the table, pictures and ``save`` of a
        single result. The table's ``share`` is the fraction of the networks in which
        a link is not 0. ``plot_brain`` draws on the template, or the first person.
    """
    stack = stack_networks(
        as_networks("networks", networks), rois, subjects_dir, measure
    )
    return DirectedConnectivity(
        stack.values.mean(axis=0),
        names=stack.names,
        labels=stack.labels,
        method="average",
        measure=f"{stack.measure}, mean of {len(stack.values)}",
        settings={"n_networks": len(stack.values), "measure": measure},
        columns={"share": np.mean(stack.values != 0, axis=0)},
    )


def compare_networks(
    first: Sequence[Any],
    second: Sequence[Any],
    *,
    paired: bool,
    rois: Rois = None,
    subjects_dir: PathLike | None = None,
    measure: str = "strength",
    alpha: float = 0.05,
    n_permutations: int = 10000,
    random_state: int | np.random.Generator | None = 0,
) -> NetworkContrast:
    """Find the links that differ between two conditions or groups, by permutation.

    Each link's statistic is Student's t. The step-down maximum statistic of Westfall
    and Young keeps the chance of any false alarm, over all links, below ``alpha``.

    Parameters
    ----------
    first, second : list of NLGCConnectivity | mne_connectivity.Connectivity | ndarray
        One network a person in each. Average a person's repeats first.
    paired : bool
        True for two conditions of the same people, listed in the same order. False for
        two groups of different people.
    rois : None | str | list of mne.Label | Patches
        The common nodes, as in :func:`average_networks`.
    subjects_dir : path-like | None
        The FreeSurfer subjects folder. None takes MNE's ``SUBJECTS_DIR``.
    measure : "strength" | "count"
        Whether a link weighs its value, or 1.
    alpha : float
        The family-wise error rate.
    n_permutations : int
        How many to draw. If there are no more than this, all are used.
    random_state : int | numpy.random.Generator | None
        Seeds the permutations.

    Returns
    -------
    contrast : NetworkContrast
        The differences and their corrected p-values.

    Notes
    -----
    The null hypothesis is that the two sets are exchangeable. Groups that differ only
    in their noise or the length of their recordings can differ in the links found.
    """
    first, second = as_networks("first", first), as_networks("second", second)
    check_type("paired", paired, bool | np.bool_, "True or False")
    alpha = check_probability("alpha", alpha)
    n_permutations = check_int("n_permutations", n_permutations)
    if paired and len(first) != len(second):
        raise ValueError(
            f"paired=True needs both networks of each person, got {len(first)} and "
            f"{len(second)}. Leave out those who lack one, or pass paired=False for "
            "groups of different people."
        )
    check_memory(
        16 * n_permutations * len(first + second),
        f"n_permutations={n_permutations:,}",
        "Use fewer.",
    )
    rng = np.random.default_rng(check_seed(random_state))
    stack = stack_networks(first + second, rois, subjects_dir, measure)
    a, b = np.split(stack.values.reshape(len(stack.values), -1), [len(first)])
    pvalues, smallest = (permute_pairs if paired else permute_groups)(
        a, b, n_permutations, rng
    )
    if smallest > alpha:
        warn(
            f"No p-value can fall below {smallest:.2g} with {len(a)} and {len(b)} "
            f"networks and n_permutations={n_permutations}, so nothing can be "
            f"significant at alpha={alpha}."
        )
    columns = {"first": a.mean(axis=0), "second": b.mean(axis=0), "pvalue": pvalues}
    columns = {key: each.reshape(len(stack.names), -1) for key, each in columns.items()}
    return NetworkContrast(
        np.where(columns["pvalue"] <= alpha, columns["first"] - columns["second"], 0),
        names=stack.names,
        labels=stack.labels,
        method="paired permutation" if paired else "permutation",
        measure=f"{stack.measure}, first minus second",
        settings={
            "n_networks": [len(a), len(b)],
            "measure": measure,
            "alpha": alpha,
            "n_permutations": n_permutations,
        },
        columns=columns,
    )
