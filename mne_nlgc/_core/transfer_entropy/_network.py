"""The search for every target, and the false discovery rate over targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._var import Blocks, embed
from ..runtime._runner import Runner
from ._gaussian import Gaussian
from ._kraskov import Kraskov
from ._search import Estimator, Search

ESTIMATORS: dict[str, Callable[[np.ndarray, Blocks], Estimator]] = {
    "gaussian": Gaussian,
    "kraskov": Kraskov,
}


@dataclass(frozen=True, kw_only=True, eq=False)
class TransferEntropyFit:
    """A network of transfer entropy."""

    entropy: np.ndarray  # ``[source, target]``, in nats; 0 where there is no link
    lags: np.ndarray  # each link's most informative lag in samples, or 0
    pvalues: np.ndarray  # each link's, or 1
    #: (n_signals, n_signals, max_lag + 1) of bool: the non-uniform embedding,
    #: ``[source, target, lag]``. The diagonal is each target's own past.
    selected: np.ndarray
    omnibus_entropy: np.ndarray  # (n_signals,): into each target from all its sources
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
    found = runner.map("Targets", Search.run, search, range(n_signals))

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
