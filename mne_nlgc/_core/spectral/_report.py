"""From the ends of the search to tested links between patches."""

import numpy as np
from scipy import stats

from .._model import NetworkFit, Withheld
from .._significance import control_fdr, youden_j
from ..runtime._runner import Runner
from ._anchors import Placement
from ._curvature import Curvature
from ._lag_test import lag_pvalues
from ._latent import to_latent
from ._likelihood import Point
from ._link_tests import (
    DIRECTION_MARGIN,
    MAX_DIRECTED_LOOSENESS,
    MIN_SUPPORT,
    RIVAL_MARGIN,
    LinkTest,
    full_model,
    placed_links,
    refit_link,
)
from ._links import LinkChoice
from ._optimize import Optimum
from ._search import Found, Start
from ._selection import link_support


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
    network, placement = best.network, best.placement
    full = Optimum(Curvature(Point(problem, network)), best.converged)
    coupling = link_support(ends, misfit=misfit, directed=False)
    lagged = lag_pvalues(full.point)
    testable = placed_links(network, placement.patches, coupling)
    if lag_alpha is not None:
        testable &= lagged <= lag_alpha
    pairs = [(int(target), int(source)) for target, source in np.argwhere(testable)]
    tests = runner.map("Reduced fits", refit_link, full_model(full, order), pairs)
    unrivalled = [
        each for each in zip(pairs, tests) if each[1].rival_deviance >= RIVAL_MARGIN
    ]

    shape = (len(problem.modes),) * 2
    deviance, direction, sign = np.zeros(shape), np.zeros(shape), np.zeros(shape, int)
    converged, signals = np.ones(shape, bool), np.full((*shape, 2), -1)
    patches, lag = placement.patches, np.ones(shape)
    for target, source in np.argwhere(network.structure.links):
        cell = patches[source], patches[target]
        if cell[0] != cell[1] and min(cell) >= 0:
            lag[cell] = min(lag[cell], lagged[target, source])
    model = to_latent(full.point, placement, sfreq)
    # In rising order, so that a pair of patches keeps its best link.
    ranked = sorted(unrivalled, key=lambda t: (t[1].converged, t[1].deviance))
    for (target, source), test in ranked:
        cell = patches[source], patches[target]
        deviance[cell], direction[cell] = test.deviance, test.direction_deviance
        converged[cell], signals[cell] = test.converged, (source, target)
        sign[cell] = 1 if model.coefs[:, target, source].sum() >= 0 else -1
        lag[cell] = lagged[target, source]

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
        cell, test = (
            (int(nearest[source]), int(nearest[target])),
            tests.get((target, source)),
        )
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
