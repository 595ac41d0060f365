"""One of the measures for every ordered pair of groups, with permutation p-values."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from .._var import Blocks, embed, permutation_pvalue
from ..runtime._runner import Runner
from ._measures import Optimum, Pair, canonical, correlation, multivariate

MEASURES = {"canonical": canonical, "multivariate": multivariate, "gcca": correlation}
_PERMUTATIONS_A_TASK = 100
_SINGULAR = 1e-12  # variance of a sum of whitened signals and their lags


@dataclass(frozen=True, kw_only=True, eq=False)
class CanonicalFit:
    """Granger causality between groups. Every array starts ``[source, target]``."""

    #: (n_groups, n_groups): the logarithm of a ratio of residual variances; 0 on the
    #: diagonal.
    causality: np.ndarray
    #: Both weights, (n_groups, n_groups, max_size): of unit norm, for the signals
    #: as given; NaN beyond a group's size.
    source_weights: np.ndarray
    target_weights: np.ndarray
    converged: bool  # whether every maximum was reached
    pvalues: np.ndarray  # (n_groups, n_groups): by permutation; NaN without any
    bias: np.ndarray  # likewise: the mean over the permutations


@dataclass(frozen=True, kw_only=True, eq=False)
class _Groups:
    groups: list[np.ndarray]  # whitened, each (order + 1, size, n_samples)
    blocks: Blocks
    measure: str
    n_starts: int

    def stack(self, source: int, target: int) -> tuple[Pair, np.ndarray]:
        """Return the variables of a pair, of shape (n_variables, n_samples)."""
        now, past = self.groups[target], self.groups[source][1:]
        pair = Pair(now.shape[1], past.shape[1], len(past))
        return pair, np.vstack([*now, *past])


def fit_canonical(
    segments: Sequence[np.ndarray],
    groups: Sequence[np.ndarray],
    *,
    order: int,
    measure: str,
    n_starts: int,
    n_permutations: int,
    rng: np.random.Generator,
    runner: Runner,
) -> CanonicalFit:
    """Measure the influence of each group of rows of ``segments`` on each other."""
    whiteners, whitened = zip(*(_whiten(segments, group, order) for group in groups))
    shared = _Groups(
        groups=list(whitened),
        blocks=Blocks.of(segments, order),
        measure=measure,
        n_starts=n_starts,
    )
    links = list(permutations(range(len(groups)), 2))
    optima = runner.map("Pairs of groups", _measure, shared, links)

    sizes = np.array([len(group) for group in groups])
    causality = np.zeros((len(groups), len(groups)))
    source_weights, target_weights = np.full((2, *causality.shape, sizes.max()), np.nan)
    for (source, target), optimum in zip(links, optima):
        causality[source, target] = max(optimum.value, 0)
        of_target, of_source = np.split(optimum.weights, [sizes[target]])
        source_weights[source, target, : sizes[source]] = _orient(
            of_source @ whiteners[source]
        )
        target_weights[source, target, : sizes[target]] = _orient(
            of_target @ whiteners[target]
        )

    pvalues, bias = np.full((2, *causality.shape), np.nan)
    if n_permutations:
        orders = shared.blocks.draw(n_permutations, rng)
        batches = np.array_split(orders, -(-n_permutations // _PERMUTATIONS_A_TASK))
        tasks = [(link, batch) for link in links for batch in batches]
        values = runner.map("Permutations", _measure_surrogates, shared, tasks)
        null = np.concatenate(values).reshape(len(links), n_permutations).T
        index = tuple(np.transpose(links))
        pvalues[index] = permutation_pvalue(causality[index], null)
        bias[index] = null.mean(axis=0)
    return CanonicalFit(
        causality=causality,
        source_weights=source_weights,
        target_weights=target_weights,
        converged=all(optimum.converged for optimum in optima),
        pvalues=pvalues,
        bias=bias,
    )


def _whiten(
    segments: Sequence[np.ndarray], group: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a group's whitener, and its whitened signals at every lag.

    No measure changes, but the starts and the trust radius lose the data's units.
    """
    lagged = embed([segment[group] for segment in segments], order).swapaxes(0, 1)
    whitener = np.linalg.inv(np.linalg.cholesky(lagged[0] @ lagged[0].T))
    return whitener, whitener @ lagged


def _orient(weights: np.ndarray) -> np.ndarray:
    """Give unit norm, and a positive sign to the largest entry."""
    weights = weights / weights[np.argmax(np.abs(weights))]
    return weights / np.linalg.norm(weights)


def _measure(shared: _Groups, link: tuple[int, int]) -> Optimum:
    pair, variables = shared.stack(*link)
    cov = variables @ variables.T
    if np.linalg.eigvalsh(cov)[0] < _SINGULAR:
        raise ValueError(
            f"The signals of the groups {link[0]} and {link[1]} are collinear with "
            "their own past, so that some sum of them is predicted without error. A "
            "delayed copy, a pure tone or a filter far below the Nyquist frequency "
            "does that. Lower the order, or resample to a lower rate."
        )
    return MEASURES[shared.measure](pair, cov, shared.n_starts)


def _measure_surrogates(
    shared: _Groups, task: tuple[tuple[int, int], np.ndarray]
) -> np.ndarray:
    link, orders = task
    pair, variables = shared.stack(*link)
    target, source = np.split(variables, [pair.split])
    cov = variables @ variables.T
    values = np.empty(len(orders))
    for index, order in enumerate(orders):
        cross = target @ source[:, shared.blocks.samples(order)].T
        cov[: pair.split, pair.split :] = cross
        cov[pair.split :, : pair.split] = cross.T
        values[index] = MEASURES[shared.measure](pair, cov, shared.n_starts).value
    return values
