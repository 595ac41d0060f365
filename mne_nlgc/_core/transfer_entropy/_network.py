"""The search for every target, and the false discovery rate over targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._var import Blocks, embed
from ..runtime._runner import Runner
from ._gaussian import Gaussian
from ._kraskov import Kraskov
from ._search import Embedding, Estimator, Search

ESTIMATORS: dict[str, Callable[[np.ndarray, Blocks], Estimator]] = {
    "gaussian": Gaussian,
    "kraskov": Kraskov,
}


@dataclass(frozen=True, kw_only=True, eq=False)
class TransferEntropyFit:
    """A network of transfer entropy.

    Attributes
    ----------
    entropy, lags, pvalues : ndarray, shape (n_signals, n_signals)
        Each link's transfer entropy in nats, its most informative lag in samples, and
        its p-value, ``[source, target]``: 0, 0 and 1 where there is no link.
    selected : ndarray of bool, shape (n_signals, n_signals, max_lag + 1)
        The non-uniform embedding, ``[source, target, lag]``. The diagonal is each
        target's own past.
    omnibus_entropy, omnibus_pvalues : ndarray, shape (n_signals,)
        The collective transfer entropy into each target, and its p-value.
    """

    entropy: np.ndarray
    lags: np.ndarray
    pvalues: np.ndarray
    selected: np.ndarray
    omnibus_entropy: np.ndarray
    omnibus_pvalues: np.ndarray


def fit_transfer_entropy(
    segments: Sequence[np.ndarray],
    *,
    estimator: str,
    max_lag: int,
    alpha: float,
    fdr: float | None,
    n_permutations: int,
    rng: np.random.Generator,
    runner: Runner,
) -> TransferEntropyFit:
    """Infer the network among the rows of ``segments``."""
    lagged = embed(segments, max_lag)
    n_signals, n_lags, n_samples = lagged.shape
    variables = lagged.reshape(-1, n_samples)
    variables /= np.sqrt(np.vecdot(variables, variables) / n_samples)[:, np.newaxis]
    blocks = Blocks.of(segments, max_lag)
    search = Search(
        estimator=ESTIMATORS[estimator](variables, blocks),
        n_signals=n_signals,
        n_lags=n_lags,
        alpha=alpha,
        orders=blocks.draw(n_permutations, rng),
    )
    found = runner.map("Targets", _search_target, search, range(n_signals))

    passed = np.array([one.omnibus_pvalue <= alpha for one in found])
    if fdr is not None:
        adjusted = stats.false_discovery_control([one.pvalue for one in found])
        passed &= adjusted <= fdr * (1 + 1e-12)  # p-values can equal their threshold

    def gather(field: str) -> np.ndarray:
        return np.stack([getattr(one, field) for one in found], axis=1)

    stays = passed | np.eye(n_signals, dtype=bool)
    return TransferEntropyFit(
        entropy=gather("entropy") * passed,
        lags=gather("lags") * passed,
        pvalues=np.where(passed, gather("pvalues"), 1.0),
        selected=gather("selected") & stays[..., np.newaxis],
        omnibus_entropy=np.array([one.omnibus_entropy for one in found]) * passed,
        omnibus_pvalues=np.where(passed, [one.omnibus_pvalue for one in found], 1.0),
    )


def _search_target(search: Search, target: int) -> Embedding:
    return search.run(target)
