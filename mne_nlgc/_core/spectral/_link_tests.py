"""From the ends of the search to tested links between patches."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._model import NetworkFit, Withheld
from .._significance import (
    best_signals,
    between_patches,
    by_patches,
    control_fdr,
    youden_j,
)
from ..runtime._runner import Runner
from ._anchors import Placement
from ._curvature import Curvature
from ._lag_test import lag_pvalues
from ._latent import to_latent
from ._likelihood import Point
from ._link_choice import LinkChoice
from ._network import Network
from ._optimize import Optimum, optimize
from ._problem import Problem
from ._search import Found, Start
from ._selection import link_support

#: Least probability that the model links the two patches named.
MIN_SUPPORT = 0.8
#: Deviances by which a link must beat its reverse, and any other link in its place.
DIRECTION_MARGIN, RIVAL_MARGIN = 15.0, 7.0
#: Where the patches cannot describe the data, looser signals rotate into each other
#: from one fit to the next, and take the direction of their links with them.
MAX_DIRECTED_LOOSENESS = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class FullModel:
    """What every reduced fit starts from.

    ``contested`` marks the ``[target, source]`` links that may have a rival.
    """

    problem: Problem
    network: Network
    value: float
    order: int
    contested: np.ndarray


@dataclass(frozen=True, kw_only=True)
class LinkTest:
    """Deviance of a link against none, against its reverse, and against its rival."""

    deviance: float
    direction_deviance: float
    rival_deviance: float
    converged: bool


def report_links(
    start: Start,
    ends: list[Found],
    sfreq: float,
    fdr: float,
    lag_alpha: float | None,
    runner: Runner,
) -> NetworkFit:
    """Test the links between the best model's signals, and hand them to patches."""
    problem, misfit, order = start.problem, start.misfit, start.order
    best = min(ends, key=lambda end: (not end.converged, end.cost))
    network, placement, patches = best.network, best.placement, best.placement.patches
    full = Optimum(Curvature(Point(problem, network)), best.converged)
    coupling = link_support(ends, misfit=misfit, directed=False)
    lagged = lag_pvalues(full.point)
    placed = network.structure.links & between_patches(patches)
    testable = placed & (coupling[np.ix_(patches, patches)] >= MIN_SUPPORT)
    if lag_alpha is not None:
        testable &= lagged <= lag_alpha
    pairs = [(int(target), int(source)) for target, source in np.argwhere(testable)]
    tests = runner.map("Reduced fits", refit_link, full_model(full, order), pairs)
    model = to_latent(full.point, placement, sfreq)

    values, turned, rivals = np.zeros((3, *testable.shape))  # [source, target] signals
    ended = np.ones(testable.shape, bool)
    for (target, source), test in zip(pairs, tests):
        link = source, target
        values[link], turned[link] = test.deviance, test.direction_deviance
        rivals[link], ended[link] = test.rival_deviance, test.converged
    n_patches, unrivalled = len(problem.modes), rivals >= RIVAL_MARGIN
    signals = best_signals(patches, n_patches, unrivalled, values * ended)
    deviance, direction = by_patches(values, signals, 0), by_patches(turned, signals, 0)
    converged = by_patches(ended, signals, True)
    sign = by_patches(np.where(model.coefs.sum(axis=0).T >= 0, 1, -1), signals, 0)
    # A link that was not tested still shows how it fared in the lag test.
    least_p = best_signals(patches, n_patches, placed.T, -lagged)
    lag = by_patches(lagged, np.where(signals >= 0, signals, least_p), 1)

    pvalues = np.where(converged, stats.chi2.sf(deviance, order), 1.0)
    coupled = control_fdr(pvalues, fdr)
    support = link_support(ends, misfit=misfit)
    detected = coupled & (direction >= DIRECTION_MARGIN) & (support >= MIN_SUPPORT)
    if misfit:
        looseness = placement.looseness[signals].max(axis=2)
        detected &= looseness <= MAX_DIRECTED_LOOSENESS
    undirected = coupled & ~detected & ~detected.T
    return NetworkFit(
        model=model,
        order=order,
        strength=youden_j(deviance, order, detected, fdr),
        sign=sign * detected,
        deviance=deviance,
        pvalues=pvalues,
        converged=full.converged,
        reduced_converged=converged,
        log_likelihood=-full.point.neg_log_likelihood,
        lag_pvalues=lag,
        direction_deviance=direction,
        undirected=undirected | undirected.T,
        link_signals=signals,
        support=support,
        withheld=_strongest(
            full, placement, dict(zip(pairs, tests)), coupling, detected, coupled
        ),
    )


def full_model(fit: Optimum, order: int) -> FullModel:
    """Mark the links for which the curvature does not rule out a rival."""
    contested = np.zeros_like(fit.network.structure.links)
    choice = LinkChoice(fit.curvature, order, offer=True)
    if choice.present.any() and not choice.present.all():
        close = choice.swap_gains().max(axis=1) > -3 * RIVAL_MARGIN
        contested[*choice.pairs[choice.present].T] = close
    return FullModel(
        problem=fit.point.problem,
        network=fit.network,
        value=fit.point.value,
        order=order,
        contested=contested,
    )


def refit_link(full: FullModel, pair: tuple[int, int]) -> LinkTest:
    """Refit without the (target, source) link, and with others in its place.

    One is its reverse. Another is the best link between other signals, which can fit as
    well when a driver and its follower both resemble the true source.
    """
    reduced = _refit(full, full.network, pair)
    turned = rival = reduced
    if not full.network.structure.links[pair[::-1]]:
        turned = _refit(full, reduced.network, pair[::-1])
    if full.contested[pair]:
        choice = LinkChoice(reduced.curvature, full.order, offer=True)
        others = ~choice.present & ~np.isin(choice.pairs, pair).all(axis=1)
        if others.any():
            target, source = choice.pairs[others][choice.gains()[others].argmax()]
            rival = _refit(full, reduced.network, (target, source))
    fits = reduced, turned, rival
    alone, direction, other = (2 * (fit.point.value - full.value) for fit in fits)
    return LinkTest(
        deviance=max(alone, 0.0),
        direction_deviance=min(alone, direction),
        rival_deviance=other if rival is not reduced else np.inf,
        converged=all(fit.converged for fit in fits),
    )


def _refit(full: FullModel, start: Network, toggled: tuple[int, int]) -> Optimum:
    links = start.structure.links.copy()
    links[toggled] ^= True
    network = start.with_links(links, full.order)
    return optimize(full.problem, network, tol=0.2, max_iter=300, floor=full.value)


def _strongest(
    full: Optimum,
    placement: Placement,
    tests: dict[tuple[int, int], LinkTest],
    support: np.ndarray,
    detected: np.ndarray,
    coupled: np.ndarray,
) -> Withheld | None:
    """Return the strongest of the model's links that is no arrow."""
    structure, nearest = full.network.structure, placement.probability.argmax(axis=1)
    if not structure.links.any():
        return None
    order = int(structure.n_lags[structure.links].max())
    choice = LinkChoice(full.curvature, order, offer=False)
    for target, source in choice.pairs[np.argsort(choice.gains())].tolist():
        cell = int(nearest[source]), int(nearest[target])
        test = tests.get((target, source))
        if detected[cell]:
            continue
        if placement.patches[[source, target]].min() < 0:
            reason = "artefact"
        elif cell[0] == cell[1] or support[cell] < MIN_SUPPORT:
            reason = "place"
        elif test is not None and test.rival_deviance < RIVAL_MARGIN:
            reason = "rival"
        else:
            reason = "direction" if coupled[cell] else "chance"
        return Withheld(source=cell[0], target=cell[1], reason=reason)
    return None
