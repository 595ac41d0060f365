"""The spectral method from a recording to its tested links."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .._model import LatentModel, NetworkFit, Recording
from .._timing import with_timing
from ..runtime._runner import Runner
from ..runtime._threads import single_thread
from ._latent import from_latent, to_latent
from ._link_tests import report_links
from ._moves import MAX_SIGNALS
from ._optimize import optimize
from ._problem import MAX_COUNT, MAX_DIMS, count_coefficients, make_problem
from ._resample import resample
from ._search import ROUTES, Start, find_start, follow_route
from ._selection import (
    MAX_ORDER,
    SHORT_ORDERS,
    best_order,
    order_curve,
    start_at_best_order,
)
from .free import can_fit_free, fit_free, refit_free

#: Share of the first links that must join signals that fit their patches.
#: Less finds more through a misplaced cap, but makes real EEG several times as slow.
PROMISING = 0.3


@dataclass(frozen=True, kw_only=True)
class _Options:
    order: int | Literal["auto"]
    n_eigenmodes: int | None
    fdr: float
    lag_alpha: float | None
    modelled: bool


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
    order: int | Literal["auto", "aic"],
    n_eigenmodes: int | None,
    fdr: float,
    lag_alpha: float | None = 0.001,
    n_resamples: int = 0,
    seed: int | None = None,
    modelled: bool = False,
    runner: Runner,
) -> NetworkFit:
    """Search for the hidden network, and test its links.

    Parameters
    ----------
    recording : Recording
        The data and the head.
    order : int | "auto" | "aic"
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
    modelled : bool
        Whether to search against a modelled background, whatever the data.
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
            order=order,
            n_eigenmodes=n_eigenmodes,
            fdr=fdr,
            lag_alpha=lag_alpha,
            modelled=modelled,
        )
        fit = _fit_either(recording, options, runner)
    fit = replace(fit, chosen=chosen | fit.chosen, curves=curves)
    if n_resamples:
        seeds = np.random.SeedSequence(seed).generate_state(n_resamples).tolist()
        links = np.array(
            runner.map("Resampled fits", _resampled_links, (recording, options), seeds)
        )
        opposite = links.mT & ~links
        fit = replace(fit, found=links.mean(axis=0), reversed=opposite.mean(axis=0))
    return fit


def _fit_either(recording: Recording, options: _Options, runner: Runner) -> NetworkFit:
    """Fit against a diffuse background, a free one or both, and return the better.

    The search against a diffuse background uses the whole cross-spectrum, and so
    untangles dense networks. But it needs a head model that describes the data, short
    delays, and no more than `MAX_COUNT` coefficients. The fit against a free background
    needs none of them.
    """
    given = None if options.order == "auto" else options.order
    first_order = given or SHORT_ORDERS[0]
    problem = make_problem(recording, order=first_order, n_modes=options.n_eigenmodes)
    start = runner.once("Finding the signals", find_start, problem, first_order)
    suited = not start.misfit and count_coefficients(recording) <= MAX_COUNT
    if options.modelled or (given and suited) or not can_fit_free(recording):
        return _search(start, options, recording, runner)
    free = runner.once(
        "Fitting against a free background",
        fit_free,
        recording,
        problem,
        given,
        options.fdr,
        options.lag_alpha,
    )
    free = with_timing(free, recording.band)
    assert free.delay is not None
    ours, lags = free.strength > 0, free.delay * recording.sfreq - 0.5
    # The search's model tells signals from noise, and so gives their links' true sizes.
    quick = suited and start.network.n_signals <= MAX_SIGNALS // 2 and start.n_links > 0
    quick = quick and not (lags[ours] > SHORT_ORDERS[-1]).any()
    if not (quick or _worth_searching(start, free, asked=given is not None)):
        return free
    searched = _search(start, options, recording, runner)
    theirs, slow = searched.strength > 0, ours & (lags > searched.order)
    if ours.any() and np.array_equal(ours, theirs) and suited and not slow.any():
        return searched
    # A link that is too slow for the search counts twice, since it distorts the rest.
    missed = (ours & ~theirs) * (1 + slow)
    return searched if (theirs & ~ours).sum() > missed.sum() else free


def _worth_searching(start: Start, free: NetworkFit, *, asked: bool) -> bool:
    """Return whether the first model promises links that the free fit lacks."""
    if start.misfit:
        # Most first links then soak up misfit. If nearly all do, a search takes long
        # and finds nothing, but one with a given order is still tried on any hope.
        few = max(1.0, PROMISING * start.network.structure.links.sum())
        return start.n_links > (0 if asked else few)
    assert free.undirected is not None
    n_links, n_pairs = np.count_nonzero(free.strength), free.undirected.sum() // 2
    # The first model may split a one-way link in two, and with many signals a search is
    # too slow to risk on that.
    spare = n_links > 0 and start.network.n_signals > MAX_SIGNALS // 2
    return bool(start.n_links > n_links + n_pairs + spare)


def _search(
    start: Start, options: _Options, recording: Recording, runner: Runner
) -> NetworkFit:
    if options.order == "auto":
        start = runner.once("Choosing the order", start_at_best_order, start)
    runner.report("Searching for the network ...")
    ends = runner.map("Searches", follow_route, start, ROUTES)
    fit = report_links(
        start, ends, recording.sfreq, options.fdr, options.lag_alpha, runner
    )
    fit = with_timing(fit, recording.band)
    if options.n_eigenmodes is not None:
        return fit
    return replace(
        fit, chosen={"n_eigenmodes": float(start.problem.tight_modes.shape[2])}
    )


def _resampled_links(shared: tuple[Recording, _Options], seed: int) -> np.ndarray:
    recording, options = shared
    fit = fit_spectral(resample(recording, seed), runner=Runner(1), **vars(options))
    return fit.strength > 0


def refit_without(
    recording: Recording, fit: NetworkFit, source: int, target: int
) -> LatentModel:
    """Return the model refitted without any link from one patch to another."""
    model = fit.model
    between = np.outer(model.patches == target, model.patches == source)
    if not model.coefs[:, between].any():
        return model
    with single_thread():
        if model.background is not None:
            return refit_free(recording, model, between)
        problem = make_problem(recording, order=fit.order, projection=model.projection)
        if "n_eigenmodes" in fit.chosen:
            problem = replace(problem, n_tight=int(fit.chosen["n_eigenmodes"]))
        network, placement = from_latent(problem, model)
        start = network.with_links(network.structure.links & ~between, fit.order)
        reduced = optimize(problem, start, tol=0.05, max_iter=300)
    return to_latent(reduced.point, placement, recording.sfreq, like=model)
