"""The greedy search for the variables that inform one target, and its tests."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._var import permutation_pvalue


class Estimator(Protocol):
    """Estimates conditional mutual information among numbered variables, in nats.

    ``candidates`` has shape (n_candidates, n_dims): the variables of a row are taken
    together.
    """

    def information(
        self, target: int, candidates: np.ndarray, given: list[int]
    ) -> np.ndarray:
        """Return what each row of ``candidates`` adds to ``given`` about ``target``."""

    def surrogates(
        self,
        target: int,
        candidates: np.ndarray,
        given: list[int],
        orders: np.ndarray,
    ) -> Iterator[np.ndarray]:
        """Yield the same for each order of the blocks, as (n_orders, n_candidates)."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Embedding:
    """What the search found for one target."""

    #: (n_signals, max_lag + 1) of bool: the variables kept, ``[signal, lag]``. The
    #: target's row is its own past.
    selected: np.ndarray
    entropy: np.ndarray  # (n_signals,): from each source; 0 if it is not selected
    lags: np.ndarray  # each source's most informative lag, or 0
    pvalues: np.ndarray  # each source's, or 1
    omnibus_entropy: float  # from all selected sources together
    omnibus_pvalue: float
    pvalue: float  # for the hypothesis that no source informs the target


@dataclass(frozen=True, kw_only=True, eq=False)
class Search:
    """The four steps of the paper. Variable ``signal * n_lags + lag`` is that lag.

    ``orders`` holds the surrogates' orders of the blocks, one a row.
    """

    estimator: Estimator
    n_signals: int
    n_lags: int
    alpha: float
    orders: np.ndarray

    def run(self, signal: int) -> Embedding:
        """Find the non-uniform embedding of one target."""
        variables = np.arange(self.n_signals * self.n_lags).reshape(-1, self.n_lags)
        target = int(variables[signal, 0])
        own = list(self._select(target, variables[signal, 1:], []))
        others = np.delete(variables, signal, axis=0)[:, 1:].ravel()
        admitted = self._select(target, others, own)
        kept = self._prune(target, list(admitted), own)
        links = self._confirm(target, kept, own)
        kept = [variable for variable in kept if variable // self.n_lags in links]

        entropy, lags = np.zeros(self.n_signals), np.zeros(self.n_signals, int)
        pvalues = np.ones(self.n_signals)
        for source, (value, pvalue) in links.items():
            members = [v for v in kept if v // self.n_lags == source]
            strongest = np.argmax(self._contributions(target, members, own + kept))
            entropy[source], lags[source] = value, members[strongest] % self.n_lags
            pvalues[source] = max(pvalue, min(admitted[v] for v in members))
        omnibus, omnibus_pvalue = self._test(target, kept, own) if kept else (0.0, 1.0)
        return Embedding(
            selected=np.isin(variables, own + kept),
            entropy=entropy,
            lags=lags,
            pvalues=pvalues,
            omnibus_entropy=omnibus,
            omnibus_pvalue=omnibus_pvalue,
            # The omnibus test ignores that its sources were chosen for their fit, and
            # passes nearly always. The first maximum test does not ignore it.
            pvalue=max(omnibus_pvalue, next(iter(admitted.values()), 1.0)),
        )

    def _select(
        self, target: int, candidates: np.ndarray, given: list[int]
    ) -> dict[int, float]:
        """Add the best candidate while it passes the maximum test; keep its p-value."""
        admitted: dict[int, float] = {}
        while candidates.size:
            question = target, candidates[:, np.newaxis], given + list(admitted)
            values = self.estimator.information(*question)
            best = np.argmax(values)
            null = self.estimator.surrogates(*question, self.orders)
            pvalue = self._pvalue(values[best], null)
            if pvalue > self.alpha:
                break
            admitted[int(candidates[best])] = pvalue
            candidates = np.delete(candidates, best)
        return admitted

    def _prune(self, target: int, kept: list[int], own: list[int]) -> list[int]:
        """Drop the weakest variable while it fails the minimum test."""
        while kept:
            values = self._contributions(target, kept, own + kept)
            # The minimum is at most the weakest's own surrogate, so that passing
            # against those alone settles the test at a fraction of the cost.
            minimum = np.full(len(self.orders), np.inf)
            for index in np.argsort(values):
                question = _question(target, [kept[index]], own + kept)
                null = self.estimator.surrogates(*question, self.orders)
                minimum = np.minimum(minimum, np.concatenate(list(null))[:, 0])
                if permutation_pvalue(values.min(), minimum) <= self.alpha:
                    return kept
            kept = [v for v in kept if v != kept[np.argmin(values)]]
        return kept

    def _confirm(
        self, target: int, kept: list[int], own: list[int]
    ) -> dict[int, tuple[float, float]]:
        """Return each source's transfer entropy and p-value, given all the others.

        The least of several surrogates is small, so the minimum test lets many a
        redundant source stay. Here the weakest goes until each passes on its own.
        """
        links = {}
        for source in sorted({variable // self.n_lags for variable in kept}):
            members = [v for v in kept if v // self.n_lags == source]
            links[source] = self._test(target, members, own + kept)
        failed = [source for source in links if links[source][1] > self.alpha]
        if not failed:
            return links
        weakest = min(failed, key=lambda source: links[source][0])
        return self._confirm(
            target, [v for v in kept if v // self.n_lags != weakest], own
        )

    def _contributions(
        self, target: int, members: list[int], model: list[int]
    ) -> np.ndarray:
        """Return what each of ``members`` adds to the rest of ``model``."""
        questions = (_question(target, [member], model) for member in members)
        return np.concatenate([self.estimator.information(*q) for q in questions])

    def _test(
        self, target: int, members: list[int], model: list[int]
    ) -> tuple[float, float]:
        """Return what ``members`` add to the rest of ``model``, and its p-value."""
        question = _question(target, members, model)
        value = float(self.estimator.information(*question)[0])
        null = self.estimator.surrogates(*question, self.orders)
        return value, self._pvalue(value, null)

    def _pvalue(self, observed: float, null: Iterable[np.ndarray]) -> float:
        """Compare with each surrogate's best candidate; 1 stands for above ``alpha``.

        Further batches are not drawn once the outcome is clear. For a pass, that is
        when ``observed`` is twice as far from their mean as the largest of m estimates.
        Even an exponential tail puts only about 1 / m**2 of them there.
        """
        n_as_large, n_seen, total, largest = 1, 0, 0.0, -np.inf
        for batch in null:
            maxima = batch.max(axis=1)
            n_as_large += int(np.sum(maxima >= observed))
            if n_as_large / (1 + len(self.orders)) > self.alpha:
                return 1.0
            n_seen, total = n_seen + batch.size, total + batch.sum()
            largest = max(largest, maxima.max())
            is_far = observed > 2 * largest - total / n_seen
            if is_far and batch.shape[1] / n_seen**2 < self.alpha / 20:
                break
        return n_as_large / (1 + len(self.orders))


def _question(
    target: int, members: list[int], model: list[int]
) -> tuple[int, np.ndarray, list[int]]:
    """Return an estimator's arguments for ``members``, given the rest of ``model``."""
    return target, np.array([members]), [v for v in model if v not in members]
