"""The fit against a modelled background, from a recording to its tested links."""

from dataclasses import replace
from typing import Literal

import numpy as np

from .._head import MAX_DIMS
from .._model import LatentModel, NetworkFit, Recording
from .._timing import with_timing
from ..runtime._runner import Runner
from ..runtime._threads import single_thread
from ._latent import from_latent, to_latent
from ._link_tests import report_links
from ._moves import MAX_SIGNALS
from ._optimize import optimize
from ._problem import make_problem
from ._search import ROUTES, find_start, follow_route
from ._selection import (
    MAX_ORDER,
    SHORT_ORDERS,
    best_order,
    order_curve,
    start_at_best_order,
)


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
    runner: Runner,
) -> NetworkFit:
    """Search for the hidden network, and test its links.

    The options are those of ``compute_nlgc``. ``runner`` runs the searches and refits.
    """
    chosen, curves = {}, {}
    with single_thread():
        if order == "aic":
            problem = make_problem(recording, order=MAX_ORDER, n_modes=n_eigenmodes)
            curves["order"] = runner.once("Choosing the order", order_curve, problem)
            order = best_order(curves["order"])
            chosen["order"] = float(order)
        first_order = SHORT_ORDERS[0] if order == "auto" else order
        problem = make_problem(recording, order=first_order, n_modes=n_eigenmodes)
        start = runner.once("Finding the signals", find_start, problem, first_order)
        if order == "auto":
            start = runner.once("Choosing the order", start_at_best_order, start)
        runner.report("Searching for the network ...")
        ends = runner.map("Searches", follow_route, start, ROUTES)
        fit = report_links(start, ends, recording.sfreq, fdr, lag_alpha, runner)
        fit = with_timing(fit, recording.band)
    if n_eigenmodes is None:
        chosen["n_eigenmodes"] = float(start.problem.tight_modes.shape[2])
    return replace(fit, chosen=chosen, curves=curves)


def refit_without(
    recording: Recording, fit: NetworkFit, without: np.ndarray
) -> LatentModel:
    """Return the model refitted without the ``[target, source]`` links of signals."""
    model = fit.model
    problem = make_problem(recording, order=fit.order, projection=model.projection)
    if "n_eigenmodes" in fit.chosen:
        problem = replace(problem, n_tight=int(fit.chosen["n_eigenmodes"]))
    network, placement = from_latent(problem, model)
    start = network.with_links(network.structure.links & ~without, fit.order)
    reduced = optimize(problem, start, tol=0.05, max_iter=300)
    return to_latent(reduced.point, placement, recording.sfreq, like=model)
