"""The moves of the search, each kept only if it lowers one cost."""

import copy
from collections.abc import Hashable, Sequence

import numpy as np
from scipy import stats

from ._anchors import (
    anchor_cost,
    make_anchor,
    nearest_loadings,
    weigh_anchors,
    weigh_patches,
)
from ._link_choice import LinkChoice, own_lag_scores
from ._network import Anchor, Network, with_signals
from ._optimize import Optimum, optimize
from ._problem import Problem
from ._proposals import BASE_LAGS, find_partners, find_signals

MAX_SIGNALS = 28
#: Lags that a signal may earn on itself.
OWN_LAGS = 5
#: In log-likelihood. Signals are cheap, because a missing one makes false links
#: between those that it drives, and a spare one does no harm.
SIGNAL_COST, LAG_COST = 8.0, 3.5
#: Levels at which a link enters the model. They are laxer than those at which it is
#: reported, since a true link that is left out distorts the rest. Links to a loose
#: signal would soak up any misfit, and need more.
LINK_LEVEL, LOOSE_LINK_LEVEL = 1e-3, 1e-7
LOOSE = 0.05
#: Gains that a new signal must promise: in a patch, anywhere, or beside a partner.
TIGHT_GAIN, LOOSE_GAIN, PARTNER_GAIN = 35.0, 80.0, 20.0
#: Signals whose worth is below the first are dropped together, below the second singly.
DROP_TOGETHER, DROP_SINGLY = 10.0, 60.0
#: Gains for which a signal is moved: if that may change a reported link, and if not.
LINKED_MOVE_GAIN, MOVE_GAIN = 2.0, 15.0
#: A new signal that costs at most this much more is placed again before it is judged.
NEAR_MISS = 15.0
MAX_STEPS = 15  # of a trial fit, which only has to rank two models


class Search:
    """The best fit so far.

    Its cost is the objective, plus the Laplace approximation to the integral over the
    topographies, plus a price for each signal, anchor, lag and link.
    """

    def __init__(self, problem: Problem, start: Network, order: int) -> None:
        self.problem, self.order = problem, order
        self.prices = stats.chi2.isf([LINK_LEVEL, LOOSE_LINK_LEVEL], order)
        # Moves that failed, named by anchors so that they lapse when a signal moves.
        self.refused: set[Hashable] = set()
        self._spent: set[str] = set()  # moves that found nothing for the best fit
        self.best = self._fit(start)
        self.cost = self.cost_of(self.best)

    @property
    def network(self) -> Network:
        """The best model."""
        return self.best.network

    @property
    def room(self) -> int:
        """How many more signals the model may take."""
        most = min(MAX_SIGNALS, 2 * len(self.problem.background) // 3)
        return most - self.network.n_signals

    def link_prices(self, network: Network) -> np.ndarray:
        """Return the deviance that each link has to earn."""
        loose = np.array([a.looseness > LOOSE for a in network.structure.anchors])
        return self.prices[(loose[:, None] | loose).astype(int)]

    def price_of(self, network: Network) -> float:
        """Return the cost of a structure."""
        structure = network.structure
        anchors = np.array([(a.patch, a.looseness) for a in structure.anchors])
        return float(
            anchor_cost(self.problem, anchors[:, 0].astype(int), anchors[:, 1]).sum()
            + SIGNAL_COST * network.n_signals
            + LAG_COST * np.sum(structure.n_lags.diagonal() - BASE_LAGS)
            + self.link_prices(network)[structure.links].sum() / 2
        )

    def cost_of(self, fit: Optimum) -> float:
        """Return the cost of a fit."""
        return fit.point.value + fit.curvature.log_volume + self.price_of(fit.network)

    def attempt(self, network: Network) -> bool:
        """Fit ``network``, and keep it if it is better."""
        ceiling = self.cost - self.price_of(network)
        fit = self._fit(network, ceiling)
        return not fit.abandoned and self._keep(fit, self.cost_of(fit))

    def explore(self, network: Network) -> bool:
        """Like `attempt`, but let links and patches follow the edit before judging."""
        trial = copy.copy(self)
        trial.refused, trial._spent = set(self.refused), set()
        trial.best = self._fit(network)
        trial.cost = self.cost_of(trial.best)
        trial.relink(3)
        if self.cost <= trial.cost < self.cost + NEAR_MISS and trial.reanchor():
            trial.relink()
        return self._keep(trial.best, trial.cost)

    def _fit(self, start: Network, ceiling: float = np.inf) -> Optimum:
        return optimize(
            self.problem, start, tol=0.5, max_iter=MAX_STEPS, ceiling=ceiling
        )

    def _keep(self, fit: Optimum, cost: float) -> bool:
        if better := cost < self.cost - 0.1:
            self.best, self.cost, self._spent = fit, cost, set()
        return better

    def relink(self, n_rounds: int = 1) -> None:
        """Add, drop and swap links."""
        for _ in range(n_rounds):
            if "relink" in self._spent:
                return
            network = self.network
            links, anchors = network.structure.links, network.structure.anchors
            prices = self.link_prices(network)
            for target, source in np.ndindex(links.shape):
                present = bool(links[target, source])
                if (anchors[target], anchors[source], present) in self.refused:
                    prices[target, source] = -1e9 if present else 1e9
            choice = LinkChoice(self.best.curvature, self.order, offer=True)
            path = choice.descend(prices, 2 * network.n_signals)
            if not path:
                self._spent.add("relink")
                return
            tries = (network.with_links(p[-1], self.order) for p in _shrinking(path))
            if not any(map(self.attempt, tries)):
                for target, source in np.argwhere(path[0] != links):
                    present = bool(links[target, source])
                    self.refused.add((anchors[target], anchors[source], present))

    def lengthen(self) -> None:
        """Give more lags on themselves to the signals that need them."""
        n_lags = self.network.structure.n_lags.copy()
        short = np.flatnonzero(n_lags.diagonal() == BASE_LAGS)
        if len(short):
            longest = max(OWN_LAGS, self.order)
            scores = own_lag_scores(self.best.curvature, short, BASE_LAGS, longest)
            earned = short[scores > 2 * LAG_COST * (longest - BASE_LAGS)]
            n_lags[earned, earned] = longest
            if len(earned):
                self.attempt(self.network.with_lags(n_lags))

    def reanchor(self, *, loose: bool = False) -> bool:
        """Move signals to better patches, and out of them if ``loose``."""
        weigh = weigh_anchors if loose else weigh_patches
        anchors, moves = self.network.structure.anchors, []
        linked = (self.network.structure.links | self.network.structure.links.T).any(0)
        # Where a signal without links lies matters little, and can wait.
        for signal in np.flatnonzero(linked | loose).tolist():
            old, evidence = anchors[signal], weigh(self.best.curvature, signal)
            best = evidence.best()
            gain = evidence.at(*best) - evidence.at(old.patch, old.looseness)
            tight = min(best[1], old.looseness) <= LOOSE
            needed = LINKED_MOVE_GAIN if tight and linked[signal] else MOVE_GAIN
            if gain > needed and (old, *best) not in self.refused:
                moves.append((gain, signal, make_anchor(self.problem, *best)))
        moves.sort(key=lambda move: -move[0])
        # Changes of looseness alone nearly always work, and go first.
        safe = [move for move in moves if move[2].patch == anchors[move[1]].patch]
        risky = [move for move in moves if move not in safe]
        return any([self._move_anchors(group) for group in (safe, risky)])

    def _move_anchors(self, moves: list[tuple[float, int, Anchor]]) -> bool:
        network, curvature = self.network, self.best.curvature
        new = [(s, (a, nearest_loadings(curvature, s, a))) for _, s, a in moves]
        if any(self.attempt(network.with_anchors(dict(n))) for n in _shrinking(new)):
            return True
        for _, signal, anchor in moves[:1]:
            old = network.structure.anchors[signal]
            self.refused.add((old, anchor.patch, anchor.looseness))
        return False

    def _worth(self) -> np.ndarray:
        """Return about how much each signal adds to the log-likelihood."""
        information = self.best.curvature.own_information
        fields = self.network.topographies.T
        return np.array([c @ information(i) @ c / 8 for i, c in enumerate(fields)])

    def prune(self, n_failures: int = 2) -> None:
        """Drop signals that do not earn their cost."""
        worth = self._worth()
        ranked = np.argsort(worth)[:-1]
        weak = list(ranked[worth[ranked] < DROP_TOGETHER])
        any(self.attempt(self.network.without(some)) for some in _shrinking(weak))
        while n_failures and self.network.n_signals > 1:
            anchors, worth = self.network.structure.anchors, self._worth()
            worth[[anchor in self.refused for anchor in anchors]] = np.inf
            if worth.min() > DROP_SINGLY:
                break
            if not self.attempt(self.network.without([int(worth.argmin())])):
                self.refused.add(anchors[worth.argmin()])
                n_failures -= 1

    def grow(self, *, loose: bool = False) -> bool:
        """Add signals where the data have more power than the model."""
        old, n_wanted = self.network, min(6, self.room)
        move, gain = ("grow loose", LOOSE_GAIN) if loose else ("grow", TIGHT_GAIN)
        if n_wanted < 1 or move in self._spent:
            return False
        self._spent.add(move)
        added = find_signals(self.best.point, n_wanted, gain, loose=loose)
        tries = (with_signals(old, some, old.levels) for some in _shrinking(added))
        return any(map(self.attempt, tries))

    def add_partner(self) -> bool:
        """Add a faint signal together with its links to a strong one."""
        old, n_wanted = self.network, min(2, self.room)
        if n_wanted < 1 or "partner" in self._spent:
            return False
        self._spent.add("partner")
        found = find_partners(self.best.curvature, self.order, n_wanted, PARTNER_GAIN)
        for new, partner in found:
            name = new.anchor.patch, old.structure.anchors[partner]
            if name not in self.refused:
                network = with_signals(old, [new], old.levels)
                links = network.structure.links.copy()
                links[-1, partner] = links[partner, -1] = True
                if self.explore(network.with_links(links, self.order)):
                    return True
                self.refused.add(name)
        return False


def _shrinking(moves: Sequence) -> list[Sequence]:
    """Return all the moves, then the first third, and so on down to the first."""
    sizes = {max(len(moves) // 3**power, 1) for power in range(4)} if moves else set()
    return [moves[:size] for size in sorted(sizes, reverse=True)]
