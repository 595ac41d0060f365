"""Choose the order, and weigh the ends of the search's routes against each other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from ._moves import Search
from ._optimize import optimize
from ._problem import Problem
from ._search import Found, Start, find_start, follow_route

MAX_ORDER = 8
#: What order="auto" tries in the search. Longer links are left to the free background.
SHORT_ORDERS = (2, 3, 4)
#: Links are sought at this order before the best one is known.
PILOT_ORDER = 4
#: Cost by which a route must trail to count ``e`` times less: at least, and for each
#: link. The better of two local optima is not reliably the truer, least of all in a
#: dense network.
ROUTE_SPREAD, SPREAD_PER_LINK = 30.0, 2.0


def longest_order(order: int | str) -> int:
    """Return the most lags that the search can have with the option ``order``."""
    return int({"aic": MAX_ORDER, "auto": SHORT_ORDERS[-1]}.get(str(order), order))


def order_curve(problem: Problem) -> np.ndarray:
    """Return the orders and their AIC, for the links that a pilot search finds."""
    start = find_start(problem, PILOT_ORDER)
    pilot = follow_route(start, "sparse").network
    orders, criteria = np.arange(1, MAX_ORDER + 1), []
    for order in orders.tolist():
        network = pilot.with_links(pilot.structure.links, order)
        fit = optimize(start.problem, network, tol=0.05, max_iter=200)
        n_coefs = network.structure.n_lags.sum()
        criteria.append(2 * fit.point.neg_log_likelihood + 2 * n_coefs)
    return np.array([orders, criteria])


def best_order(curve: np.ndarray) -> int:
    """Return the order of least AIC, or 2 if there is no link to tell them apart."""
    return int(curve[0, curve[1].argmin()]) if np.ptp(curve[1]) > 1e-6 else 2


def start_at_best_order(start: Start) -> Start:
    """Choose the first links again at each of `SHORT_ORDERS`, and keep the cheapest."""
    searches = []
    for order in SHORT_ORDERS:
        network = start.network.with_links(start.network.structure.links, order)
        searches.append(Search(start.problem, network, order))
        searches[-1].relink(2)
    best = min(searches, key=lambda search: search.cost)
    return replace(start, network=best.network, order=best.order)


def link_support(
    ends: Sequence[Found], *, misfit: bool, directed: bool = True
) -> np.ndarray:
    """Return how probable it is that the model links two patches, ``[source, target]``.

    It averages over where each signal lies, and over the routes. Where the patches
    cannot describe the data, the cost mostly measures the fit to what is not cortex,
    so the routes count equally.
    """
    costs = np.array([0.0 if misfit else end.cost for end in ends])
    support = np.zeros((ends[0].placement.probability.shape[1],) * 2)
    n_links = max(end.network.structure.links.sum() for end in ends)
    spread = max(ROUTE_SPREAD, SPREAD_PER_LINK * n_links)
    for weight, end in zip(softmax(-costs / spread), ends):
        probability, own = end.placement.probability, np.zeros_like(support)
        for target, source in np.argwhere(end.network.structure.links):
            own = np.maximum(own, np.outer(probability[source], probability[target]))
        support += weight * (own if directed else np.maximum(own, own.T))
    return support
