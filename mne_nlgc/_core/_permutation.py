"""Two-sided permutation tests of many features, with the family-wise error controlled.

Each statistic is a correlation over people. It orders features and permutations
exactly as Student's t does, and stays finite for a link that everybody has in one
condition and nobody in the other.
"""

from collections.abc import Callable
from itertools import combinations, pairwise, product
from math import comb

import numpy as np

_TIE = 1e-9  # statistics are at most of the order of 1
_BLOCK = 2 * 10**6  # statistics at a time, which bounds the memory
_CLUSTER_Z = 1.96  # standard deviations beyond which a time joins a cluster

#: Takes the permutations, the values, their size and a statistic to p-values.
Correction = Callable[..., np.ndarray]


def step_down(
    permutations: np.ndarray,
    values: np.ndarray,
    size: np.ndarray,
    statistic: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.matmul,
    same_scale: bool = False,
) -> np.ndarray:
    """Return Westfall and Young's p-values. The first permutation is as observed.

    Features that have the ``same_scale`` are compared by their means, not by t.
    """
    norms = np.linalg.norm(values, axis=0)
    varied = np.flatnonzero(norms > 1e-12 * size)  # by more than rounding
    scaled = values[:, varied] / (norms.max() if same_scale else norms[varied])
    observed = abs(statistic(permutations[0], scaled))
    rising = np.argsort(observed)
    scaled, observed = scaled[:, rising], observed[rising]
    n_beyond, step = np.zeros(len(varied)), _BLOCK // len(norms) + 1
    for start in range(0, len(permutations), step):
        null = abs(statistic(permutations[start : start + step], scaled))
        # Each feature competes only with those that are weaker than itself.
        n_beyond += np.sum(
            np.maximum.accumulate(null, axis=1) >= observed - _TIE, axis=0
        )
    pvalues = np.ones(len(norms))
    n_beyond = np.maximum.accumulate(n_beyond[::-1])[::-1]
    pvalues[varied[rising]] = n_beyond / len(permutations)
    return pvalues


class TimeClusters:
    """A correction like `step_down`, for features that are series laid end to end.

    A cluster is a run of times at which the statistic is large and of one sign. Each
    time gets the p-value of its cluster's sum (Maris and Oostenveld, 2007), or 1.
    After the call, ``masses`` (n_series, n_times) has the signed sum of the cluster
    that each time lies in, or 0.
    """

    def __init__(self, n_times: int) -> None:
        self.n_times = n_times

    def __call__(
        self,
        permutations: np.ndarray,
        values: np.ndarray,
        size: np.ndarray,
        statistic: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.matmul,
    ) -> np.ndarray:
        norms = np.linalg.norm(values, axis=0)
        varied = norms > 1e-12 * size
        scaled = values / np.where(varied, norms, np.inf)
        # Scaled features all spread alike over the permutations.
        some = scaled[:, np.argsort(~varied, kind="stable")[:1]]
        threshold = _CLUSTER_Z * np.sqrt(np.mean(statistic(permutations, some) ** 2))
        peaks, step = [], _BLOCK // len(norms) + 1
        for start in range(0, len(permutations), step):
            null = statistic(permutations[start : start + step], scaled)
            runs = null.reshape(len(null), -1, self.n_times).transpose(2, 0, 1).copy()
            runs *= abs(runs) > threshold
            for earlier, later in pairwise(runs):
                later += earlier * (earlier * later > 0)
            peaks.append(abs(runs).max(axis=(0, 2)))
            if not start:
                masses = runs[:, 0].copy()
        for later, earlier in pairwise(masses[::-1]):
            np.copyto(earlier, later, where=earlier * later > 0)
        self.masses, ranked = masses.T, np.sort(np.concatenate(peaks))
        return 1 - ranked.searchsorted(abs(masses.T.ravel()) - _TIE) / len(ranked)


def permute_pairs(
    first: np.ndarray,
    second: np.ndarray,
    n_permutations: int,
    rng: np.random.Generator,
    correct: Correction = step_down,
) -> tuple[np.ndarray, float]:
    """Return the p-value of each column, and the smallest that is possible.

    Rows of ``first`` and ``second``, (n_people, n_features), belong together.
    """
    n_people = len(first)
    # The test is two-sided, so the first person's sign need never change.
    if 2 ** (n_people - 1) <= n_permutations:
        signs = np.array([(1, *rest) for rest in product((1, -1), repeat=n_people - 1)])
    else:
        signs = rng.choice([1, -1], (n_permutations + 1, n_people))
        signs[0] = 1
    size = abs(first).max(axis=0)
    return correct(signs, first - second, size), 1 / len(signs)


def permute_groups(
    first: np.ndarray,
    second: np.ndarray,
    n_permutations: int,
    rng: np.random.Generator,
    correct: Correction = step_down,
) -> tuple[np.ndarray, float]:
    """Return the same for two independent groups of any sizes."""
    values = np.vstack([first, second])
    people = np.arange(len(values))
    n_ties = 1
    if comb(len(values), len(first)) <= n_permutations:
        chosen = combinations(people, len(first))
        in_first = np.array([np.isin(people, each) for each in chosen])
        n_ties += len(first) == len(second)  # swapping the groups changes nothing
    else:
        observed = people < len(first)
        in_first = rng.permuted(np.tile(observed, (n_permutations + 1, 1)), axis=1)
        in_first[0] = observed
    size = abs(values).max(axis=0)
    pvalues = correct(in_first, values - values.mean(axis=0), size)
    return pvalues, n_ties / len(in_first)


def permute_residuals(
    values: np.ndarray,
    design: np.ndarray,
    n_permutations: int,
    rng: np.random.Generator,
    correct: Correction = step_down,
) -> tuple[np.ndarray, float]:
    """Return the same for the last column of a linear model, given the others.

    This is Freedman and Lane's (1983) scheme. ``design``, of shape (n_people,
    n_columns), has full rank and begins with a constant.
    """
    basis = np.linalg.qr(design)[0]
    residuals = values - basis[:, :-1] @ (basis[:, :-1].T @ values)
    people = np.arange(len(values))
    orders = rng.permuted(np.tile(people, (n_permutations + 1, 1)), axis=1)
    orders[0] = people

    def partial_correlation(orders: np.ndarray, scaled: np.ndarray) -> np.ndarray:
        *known, tested = (column[orders] for column in basis.T[1:])
        left = 1 - sum((column @ scaled) ** 2 for column in known)
        return tested @ scaled / np.sqrt(np.maximum(left, _TIE))

    size = abs(values).max(axis=0)
    pvalues = correct(orders, residuals, size, partial_correlation)
    # Even data that the column explains in full tie with these orders.
    ties = abs(basis[orders, -1] @ basis[:, -1]) > 1 - _TIE
    return pvalues, float(ties.mean())
