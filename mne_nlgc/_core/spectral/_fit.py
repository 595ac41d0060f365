"""The spectral method from a recording to its tested links."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import stats

from .._model import LatentModel, NetworkFit, Recording
from .._significance import control_fdr, youden_j
from ..runtime._runner import Runner
from ..runtime._threads import single_thread
from ._curvature import Curvature
from ._lag_test import lag_pvalues
from ._latent import from_latent, to_latent
from ._likelihood import Point
from ._link_tests import (
    DIRECTION_MARGIN,
    MAX_DIRECTED_LOOSENESS,
    MIN_SUPPORT,
    RIVAL_MARGIN,
    full_model,
    placed_links,
    refit_link,
)
from ._moves import MAX_SIGNALS
from ._optimize import Optimum, optimize
from ._problem import MAX_DIMS, make_problem
from ._resample import resample
from ._search import ROUTES, Found, Start, find_start, follow_route
from ._selection import MAX_ORDER, best_order, link_support, order_curve


@dataclass(frozen=True, kw_only=True)
class _Options:
    order: int
    n_eigenmodes: int | None
    fdr: float
    lag_alpha: float | None


def required_samples(n_dims: int, order: int) -> int:
    """Return the fewest samples' worth of the band that a fit needs."""
    return 2 * min(n_dims, MAX_DIMS) + 20 * order


def required_memory(n_dims: int, n_patches: int) -> int:
    """Return the bytes that a fit needs at most, beside the recording."""
    n_dims = min(n_dims, MAX_DIMS)
    n_parameters = MAX_SIGNALS * (n_dims + 10)
    return 8 * (12 * n_parameters**2 + 200 * n_patches * n_dims + 12 * n_patches**2)


def fit_spectral(
    recording: Recording,
    *,
    order: int | Literal["aic"],
    n_eigenmodes: int | None,
    fdr: float,
    lag_alpha: float | None = 0.001,
    n_resamples: int = 0,
    seed: int | None = None,
    runner: Runner,
) -> NetworkFit:
    """Search for the hidden network, and test its links.

    Parameters
    ----------
    recording : Recording
        The data and the head.
    order : int | "aic"
        Lags of a link.
    n_eigenmodes : int | None
        Eigenmodes that span a patch.
    fdr : float
        False discovery rate over all pairs of patches.
    lag_alpha : float | None
        Level of the lag test, or None to go without it.
    n_resamples : int
        How often to repeat everything on a random part of the data.
    seed : int | None
        For those parts.
    runner : Runner
        Runs the searches and the refits.
    """
    chosen, curves = {}, {}
    with single_thread():
        if order == "aic":
            problem = make_problem(recording, order=MAX_ORDER, n_modes=n_eigenmodes)
            curves["order"] = runner.once("Choosing the order", order_curve, problem)
            order = best_order(curves["order"])
            chosen["order"] = float(order)
        options = _Options(
            order=order, n_eigenmodes=n_eigenmodes, fdr=fdr, lag_alpha=lag_alpha
        )
        problem = make_problem(recording, order=order, n_modes=n_eigenmodes)
        start = runner.once("Finding the signals", find_start, problem, order)
        runner.report("Searching for the network ...")
        ends = runner.map("Searches", follow_route, (start, order), ROUTES)
        fit = _test_links(start, ends, recording.sfreq, options, runner)
    if n_eigenmodes is None:
        chosen["n_eigenmodes"] = float(start.problem.tight_modes.shape[2])
    fit = replace(fit, chosen=chosen, curves=curves)
    if n_resamples:
        seeds = np.random.SeedSequence(seed).generate_state(n_resamples).tolist()
        links = np.array(
            runner.map("Resampled fits", _resampled_links, (recording, options), seeds)
        )
        opposite = links.mT & ~links
        fit = replace(fit, found=links.mean(axis=0), reversed=opposite.mean(axis=0))
    return fit


def _resampled_links(shared: tuple[Recording, _Options], seed: int) -> np.ndarray:
    recording, options = shared
    fit = fit_spectral(resample(recording, seed), runner=Runner(1), **vars(options))
    return fit.strength > 0


def _test_links(
    start: Start,
    ends: list[Found],
    sfreq: float,
    options: _Options,
    runner: Runner,
) -> NetworkFit:
    """Test the links between the best model's signals, and hand them to patches."""
    problem, misfit = start.problem, start.misfit
    best = min(ends, key=lambda end: (not end.converged, end.cost))
    network, placement, order = best.network, best.placement, options.order
    full = Optimum(Curvature(Point(problem, network)), best.converged)
    coupling = link_support(ends, misfit=misfit, directed=False)
    lagged = lag_pvalues(full.point)
    testable = placed_links(network, placement.patches, coupling)
    if options.lag_alpha is not None:
        testable &= lagged <= options.lag_alpha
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
    coupled = control_fdr(pvalues, options.fdr)
    support = link_support(ends, misfit=misfit)
    detected = coupled & (direction >= DIRECTION_MARGIN) & (support >= MIN_SUPPORT)
    if misfit:
        looseness = placement.looseness[signals].max(axis=2)
        detected &= looseness <= MAX_DIRECTED_LOOSENESS
    undirected = coupled & ~detected & ~detected.T
    return NetworkFit(
        model=model,
        order=order,
        strength=youden_j(deviance, order, detected, options.fdr),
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
    )


def refit_without(
    recording: Recording, fit: NetworkFit, source: int, target: int
) -> LatentModel:
    """Return the model refitted without any link from one patch to another."""
    model = fit.model
    between = np.outer(model.patches == target, model.patches == source)
    if not model.coefs[:, between].any():
        return model
    with single_thread():
        problem = make_problem(recording, order=fit.order, projection=model.projection)
        if "n_eigenmodes" in fit.chosen:
            problem = replace(problem, n_tight=int(fit.chosen["n_eigenmodes"]))
        network, placement = from_latent(problem, model)
        start = network.with_links(network.structure.links & ~between, fit.order)
        reduced = optimize(problem, start, tol=0.05, max_iter=300)
    return to_latent(reduced.point, placement, recording.sfreq, like=model)
