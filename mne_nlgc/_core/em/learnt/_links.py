"""From the links between states to a tested network of patches."""

from dataclasses import replace

import numpy as np
from scipy import stats

from ..._model import LatentModel, NetworkFit
from ..._significance import control_fdr, youden_j
from ...runtime._runner import Runner
from .._expectation import infer
from ._likelihood import collapse
from ._reduced import FullFit, refit_link

#: Least probability that a link's two states lie in the patches named.
MIN_SUPPORT = 0.6
#: Deviance that a link must keep when its reverse is free to stand in for it.
_DIRECTION_MARGIN = 15.0
#: Linked states can trade parts of their fields, which the evidence for each one's
#: patch ignores. With more than these, its logarithm is lowered in proportion.
_FEW_LINKED = 6


def find_links(
    full: FullFit,
    converged: bool,
    lagged: np.ndarray,
    model: LatentModel,
    fdr: float,
    lag_alpha: float | None,
    runner: Runner,
) -> NetworkFit:
    """Test the links between states, and give each pair of patches its best one."""
    assert model.patch_probability is not None
    order, patches = full.objective.order, model.patches
    shape = (model.patch_probability.shape[1],) * 2
    expected, one_way = full.information.link_deviances()
    chance = stats.chi2.sf(expected, order)
    proposed = (chance <= fdr) & (patches != patches[:, None])
    proposed &= np.outer(patches >= 0, patches >= 0)
    # About three times the highest p-value that Benjamini-Yekutieli could accept.
    hopeful = proposed & (chance <= fdr * proposed.sum() / (3 * np.prod(shape)))

    n_linked = np.sum(hopeful.any(axis=0) | hopeful.any(axis=1))
    places = model.patch_probability ** min(1, _FEW_LINKED / max(n_linked, 1))
    places /= places.sum(axis=1, keepdims=True)
    placed = np.outer(places.max(axis=1), places.max(axis=1))
    passed = (
        hopeful & (placed >= MIN_SUPPORT) & (lagged <= (lag_alpha or 1)) & converged
    )
    links = [(int(source), int(target)) for source, target in np.argwhere(passed)]
    tests = dict(zip(links, runner.map("Testing links", refit_link, full, links)))

    deviance, direction, support = np.zeros((3, *shape))
    sign, signals = np.zeros(shape, int), np.full((*shape, 2), -1)
    reduced_converged, lag = np.ones(shape, bool), np.ones(shape)
    links.sort(key=lambda link: (tests[link].converged, tests[link].deviance))
    for link in [*zip(*np.nonzero(proposed & ~passed)), *links]:
        cell = patches[link[0]], patches[link[1]]
        support[cell], lag[cell] = placed[link], lagged[link]
        if test := tests.get(link):
            deviance[cell], reduced_converged[cell] = test.deviance, test.converged
            direction[cell], signals[cell] = one_way[link], link
            sign[cell] = 1 if model.coefs[:, link[1], link[0]].sum() >= 0 else -1

    # A pair of patches has a chance for each pair of their states.
    counts = np.bincount(patches[patches >= 0], minlength=shape[0]).clip(1)
    pvalues = np.minimum(stats.chi2.sf(deviance, order) * np.outer(counts, counts), 1)
    coupled = control_fdr(pvalues, fdr)
    detected = coupled & (direction >= np.minimum(_DIRECTION_MARGIN, deviance / 2))
    undirected = coupled & ~detected & ~detected.T
    problem = collapse(full.objective.data, full.states.fields)
    return NetworkFit(
        model=replace(model, patch_probability=places),
        order=order,
        strength=youden_j(deviance, order, detected, fdr),
        sign=sign * detected,
        deviance=deviance,
        pvalues=pvalues,
        converged=converged,
        reduced_converged=reduced_converged,
        log_likelihood=infer(problem, full.states.parameters).log_likelihood,
        lag_pvalues=lag,
        direction_deviance=direction,
        undirected=undirected | undirected.T,
        support=support,
        link_signals=signals,
    )
