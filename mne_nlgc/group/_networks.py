"""Averages and comparisons of whole networks, link by link."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results._contrast import NetworkContrast
from .._results._directed import DirectedConnectivity
from .._results._flow import FlowConnectivity
from .._results._pairs import Pair
from .._results._permutations import Permutations
from .._utils._checks import check_type
from .._utils._docs import fill_doc
from .._utils._files import PathLike
from ._inference import contrast_people
from ._nodes import Rois, as_networks, stack_networks


@fill_doc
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
    networks : list of NLGCConnectivity | FlowConnectivity | Connectivity | ndarray
        Each counts once, and a link that it lacks counts as 0.
    rois : None | str | list of mne.Label | Patches
        The common nodes. A string names an annotation, such as ``"aparc"``, which is
        read for each person. Labels or patches of a template are carried onto each
        cortex through FreeSurfer's spherical registration. None matches the networks'
        own nodes by name; but ``"ico1"`` patches of different cortices do not
        correspond, so those of the first network then serve as the template.
    %(subjects_dir)s
    measure : "strength" | "count" | "power"
        Whether a link weighs its value, or 1; flows cannot be counted. For contrasts of
        trials, ``"power"`` takes that of each node, which then lies on the diagonal.

    Returns
    -------
    average : DirectedConnectivity
        The mean, ``[source, target]``, with the table, pictures and ``save`` of a
        single result. ``plot_brain`` draws on the template, or the first person. The
        table's ``share`` is the fraction of the networks in which a link is not 0.

        The mean of flows is a :class:`~mne_nlgc.FlowConnectivity` without p-values.
        Its ``share`` is the fraction in which the flow has the mean's direction.

    Examples
    --------
    >>> group.average_networks([[[0, 1], [0, 0]], [[0, 0.5], [0, 0]]]).get_data()
    array([[0.  , 0.75],
           [0.  , 0.  ]])
    """
    stack = stack_networks(
        as_networks("networks", networks), rois, subjects_dir, measure
    )
    n_networks, mean = len(stack.values), stack.values.mean(axis=0)
    details = stack.flow_details(np.full(n_networks, 1 / n_networks))
    found = stack.values != 0 if details is None else stack.values > 0
    return (DirectedConnectivity if details is None else FlowConnectivity)(
        mean,
        names=stack.names,
        labels=stack.labels,
        regions=stack.regions,
        method="average",
        measure=f"{stack.measure}, mean of {n_networks}",
        settings=stack.settings | {"n_networks": n_networks, "measure": measure},
        columns={"share": found.mean(axis=0)},
        details=details,
    )


@fill_doc
def compare_networks(
    first: Sequence[Any],
    second: Sequence[Any] | None = None,
    *,
    paired: bool | None = None,
    pairs: Sequence[Pair] | None = None,
    rois: Rois = None,
    subjects_dir: PathLike | None = None,
    measure: str = "strength",
    alpha: float = 0.05,
    n_permutations: int = 10000,
    random_state: int | np.random.Generator | None = 0,
) -> NetworkContrast:
    """Find the links or flows that differ between conditions or groups, or from 0.

    Each entry's statistic is Student's t, or the mean for contrasts of trials, which
    are standardised already. Permutations give its p-value. The step-down maximum
    statistic of Westfall and Young keeps the chance of any false alarm, over all
    entries, below ``alpha``.

    Parameters
    ----------
    first : list of NLGCConnectivity | FlowConnectivity | Connectivity | ndarray
        One network a person. Average a person's repeats first. Or each person's
        contrast from the tests of a :class:`~mne_nlgc.TrialConnectivity`: all of it
        counts, significant or not, in units of the spread of that person's trials.
    second : list | None
        The same for the other condition or group. None tests whether the mean of
        ``first`` differs from 0, which needs signed values such as flows or
        contrasts.
    paired : bool
        Required with ``second``. True for two conditions of the same people, listed in
        the same order. False for two groups of different people.
    %(group_test)s

    Returns
    -------
    contrast : NetworkContrast
        The differences, their intervals and corrected p-values, and each person's
        values.

    See Also
    --------
    regress_networks : The same with covariates, or for a number such as age.

    Notes
    -----
    The null hypothesis is that the two sets are exchangeable. Groups that differ only
    in their noise or the length of their recordings can differ in the links found.

    Examples
    --------
    >>> flows = np.arange(1, 9)[:, None, None] * [[0, 1], [-1, 0]]
    >>> group.compare_networks(flows).pvalues
    array([[1.       , 0.0078125],
           [0.0078125, 1.       ]])
    """
    first = as_networks("first", first)
    if second is None:
        if paired is not None:
            raise ValueError(f"{paired=} needs second. Give it, or leave out paired.")
        second = []
    else:
        second = as_networks("second", second)
        check_type("paired", paired, bool | np.bool_, "True or False")
    n_first, n_second = len(first), len(second)
    test = Permutations(alpha, n_permutations, random_state, n_first + n_second)
    if paired and n_first != n_second:
        raise ValueError(
            f"paired=True needs both networks of each person, got {n_first} and "
            f"{n_second}. Leave out those who lack one, or pass paired=False for "
            "groups of different people."
        )
    stack = stack_networks(first + second, rois, subjects_dir, measure)
    if not second and stack.kind == "links" and stack.values.min() >= 0:
        raise ValueError(
            "These networks are never negative, so their mean cannot be tested against "
            "0. Give second to compare with, or use the results of compute_flow."
        )
    groups = np.arange(n_first + n_second) < n_first if paired is not None else None
    kind = {None: "one-sample ", True: "paired ", False: ""}[paired]
    return contrast_people(
        stack,
        n_first if paired else n_first + n_second,
        None if paired else groups,
        pairs,
        test,
        method=f"{kind}permutation",
        meaning="first minus second" if second else f"mean of {n_first}",
        settings={
            "n_networks": [n_first, n_second] if second else n_first,
            "measure": measure,
        },
        means={"first": slice(n_first), "second": slice(n_first, None)}
        if second
        else {},
    )
