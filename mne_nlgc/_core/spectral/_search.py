"""Two routes through the moves, which end in different local optima."""

from dataclasses import dataclass, replace

import numpy as np

from ._anchors import Placement, TopographyLikelihood, count_eigenmodes, place_signals
from ._link_choice import LinkChoice
from ._moves import MAX_SIGNALS, Search
from ._network import Network
from ._optimize import Optimum, optimize
from ._problem import Problem
from ._proposals import first_network

ROUTES = ("sparse", "dense")
FIRST_SIGNALS = 24
#: Prior precision of the links' coefficients while every link is in the model.
DENSE_RIDGE = 60.0
#: Median gain from loosening above which the patches alone cannot describe the data.
MISFIT = 30.0
#: A round that gains less ends a phase. Data that the patches cannot describe offer
#: small gains without end.
PROGRESS, MISFIT_PROGRESS = 5.0, 40.0
#: Taken off a signal's cost in the dense model, where its many links cost it enough.
DENSE_REBATE = 13.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Start:
    """Where the routes part."""

    problem: Problem
    network: Network
    order: int
    misfit: bool  # whether most signals fit their patches badly


@dataclass(frozen=True, kw_only=True, eq=False)
class Found:
    """Where a route ended."""

    network: Network
    placement: Placement
    cost: float
    converged: bool


class _DenseSearch(Search):
    """Moves signals while every pair is weakly linked.

    No choice of links can then hold a signal in the wrong patch, or hide a missing one.
    """

    def __init__(self, problem: Problem, start: Network, order: int) -> None:
        self.order = order
        dense = replace(problem, link_ridge=DENSE_RIDGE)
        unlinked = start.with_links(np.zeros_like(start.structure.links), order)
        super().__init__(dense, self._filled(unlinked), order)

    def _filled(self, network: Network) -> Network:
        return network.with_links(np.ones_like(network.structure.links), self.order)

    def price_of(self, network: Network) -> float:
        return super().price_of(network) - DENSE_REBATE * network.n_signals

    def link_prices(self, network: Network) -> np.ndarray:
        return np.zeros(network.structure.links.shape)

    def cost_of(self, fit: Optimum) -> float:
        return super().cost_of(fit) + fit.curvature.link_volume

    def attempt(self, network: Network) -> bool:
        return super().attempt(self._filled(network))

    def explore(self, network: Network) -> bool:
        return self.attempt(network)


def find_start(problem: Problem, order: int) -> Start:
    """Fit the first signals and links, and see how well the patches describe them."""
    search = _first_search(problem, order)
    signals = range(search.network.n_signals)
    fields = [TopographyLikelihood(search.best.curvature, s) for s in signals]
    misfit = bool(np.median([own.evidence().loosening_gain for own in fields]) > MISFIT)
    if problem.n_tight is None and not misfit and (count := count_eigenmodes(fields)):
        search = _first_search(replace(problem, n_tight=count), order)
    return Start(
        problem=search.problem, network=search.network, order=order, misfit=misfit
    )


def _first_search(problem: Problem, order: int) -> Search:
    n_signals = max(1, min(FIRST_SIGNALS, len(problem.background) // 2))
    search = Search(problem, first_network(problem, n_signals), order)
    search.prune(0)
    search.relink()
    return search


def follow_route(start: Start, route: str) -> Found:
    """Search for the best model by one of `ROUTES`."""
    problem, network, misfit = start.problem, start.network, start.misfit
    if misfit and route == "dense":
        # A dense model of such data is slow; a smaller start differs enough.
        smaller = first_network(problem, max(1, 2 * network.n_signals // 3))
        search = Search(problem, smaller, start.order)
        search.relink(2)
    else:
        search = Search(problem, network, start.order)
    if misfit:
        _settle_loose_signals(search)
    else:
        if route == "dense" and network.structure.links.any():
            search = _through_dense_model(search)
        _tight_phase(search)
    _loose_phase(search, MISFIT_PROGRESS if misfit else PROGRESS)
    fit = optimize(problem, search.network, tol=0.05, max_iter=500)
    return Found(
        network=fit.network,
        placement=place_signals(fit.curvature),
        cost=search.cost_of(fit),
        converged=fit.converged,
    )


def _through_dense_model(search: Search) -> Search:
    """Find the signals with all links in the model, then thin the links out."""
    search.prune(0)
    dense = _DenseSearch(search.problem, search.network, search.order)
    for _ in range(3):
        before = dense.cost
        dense.reanchor()
        dense.prune(1)
        dense.grow()
        dense.add_partner()
        if dense.cost > before - PROGRESS:
            break
    fit = dense.best
    prices = search.link_prices(fit.network)
    between = replace(search.problem, link_ridge=DENSE_RIDGE / 3)
    for share, problem in ((0.1, between), (0.35, search.problem)):
        choice = LinkChoice(fit.curvature, search.order, offer=False)
        network = fit.network.with_links(choice.thin(share * prices), search.order)
        fit = optimize(problem, network, tol=1, max_iter=10)
    return Search(search.problem, fit.network, search.order)


def _tight_phase(search: Search) -> None:
    """Keep signals inside their patches, which is what finds the weak ones."""
    for _ in range(8):
        before = search.cost
        search.relink(3)
        search.prune()
        search.reanchor()
        search.grow()
        for _ in range(3):
            if not search.add_partner():
                break
        if search.cost > before - PROGRESS:
            break


def _settle_loose_signals(search: Search) -> None:
    """Explain the bulk of the data before more links can soak up the misfit.

    The first links are chosen while the patches still keep the signals from rotating
    into each other, as loose signals without links would.
    """
    search.relink()
    search.reanchor(loose=True)
    for _ in range(MAX_SIGNALS // 4):
        if not search.grow(loose=True):
            break


def _loose_phase(search: Search, progress: float) -> None:
    """Let signals leave their patches and have longer pasts."""
    for _ in range(10):
        before, n_signals = search.cost, search.network.n_signals
        search.lengthen()
        search.reanchor(loose=True)
        search.grow(loose=True)
        if search.network.n_signals <= n_signals + 2:
            search.relink(2)
            search.prune(1)
        if search.cost > before - progress:
            break
