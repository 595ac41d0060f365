"""Multivariate transfer entropy between single signals."""

from typing import Any, Literal

import numpy as np

from .._core.transfer_entropy import (
    ESTIMATORS,
    TransferEntropyFit,
    fit_transfer_entropy,
)
from .._utils._checks import check_choice, check_int, check_probability, check_seed
from .._utils._docs import fill_doc
from .._utils._logging import log_level, logger
from .._utils._runner import make_runner
from ._result import CompanionConnectivity
from ._samples import (
    check_independent,
    check_permutations,
    correlate,
    lagged_segments,
    ongoing_activity,
    permutations_for,
)
from ._signals import read_nodes

# The cost of a test grows as 1 / alpha, which only the Gaussian estimator can afford.
_DEFAULT_ALPHA = {"gaussian": 0.001, "kraskov": 0.01}


class TransferEntropyConnectivity(CompanionConnectivity):
    """A network from :func:`mne_nlgc.compute_transfer_entropy`.

    The matrix holds each link's transfer entropy in nats, given the target's past and
    its other sources. It is indexed ``[source, target]``, and 0 where there is no link.
    """

    _kind = "transfer-entropy"
    _details_type = TransferEntropyFit

    @property
    def lags(self) -> np.ndarray:
        """Each link's most informative lag in samples, ``[source, target]``, or 0."""
        return self._details.lags.copy()

    @property
    def pvalues(self) -> np.ndarray:
        """Each link's p-value, corrected within its target; 1 where there is none."""
        return self._details.pvalues.copy()

    @property
    def embedding(self) -> np.ndarray:
        """Which variables were selected, ``[source, target, lag]``; lag 0 never is."""
        return self._details.selected.copy()

    @property
    def omnibus_entropy(self) -> np.ndarray:
        """The transfer entropy into each target from all its sources, in nats."""
        return self._details.omnibus_entropy.copy()

    @property
    def omnibus_pvalues(self) -> np.ndarray:
        """The p-value of each target's omnibus test; 1 if it has no source."""
        return self._details.omnibus_pvalues.copy()


@fill_doc
def compute_transfer_entropy(
    data: Any,
    *,
    estimator: str = "gaussian",
    max_lag: int = 5,
    alpha: float | None = None,
    fdr: float | None = 0.05,
    n_permutations: int | None = None,
    picks: Any = None,
    labels: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    remove_evoked: bool | Literal["auto"] = "auto",
    random_state: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> TransferEntropyConnectivity:
    """Infer a directed network by multivariate transfer entropy.

    For each target, a greedy search selects the lags of its own past and then of the
    other signals that inform its present, prunes them, and tests them against
    surrogates (Novelli et al., 2019). See :ref:`companions`, and its warning about
    leakage.

    Parameters
    ----------
    %(signals_data)s
    estimator : "gaussian" | "kraskov"
        The first sees linear dependence, and gives half the Granger causality. The
        second sees any, from 4 nearest neighbours, and is thousands of times slower.
    max_lag : int
        The longest lag, in samples at the data's own rate.
    alpha : float | None
        The level of every test, and so the chance that a target gets a false source.
        None is 0.001 for ``"gaussian"``, and 0.01 for ``"kraskov"``.
    fdr : float | None
        The false discovery rate over the targets (Benjamini-Hochberg). None skips it.
    n_permutations : int | None
        The number of surrogates in a test. They permute trials if there are ten or
        more of one length, and otherwise blocks of samples. None is the larger of
        ``1 / alpha`` and ``n_signals / fdr``, with which a lone link can be found.
    picks : str | array-like | None
        The channels, as in MNE, the patches, or the rows of an array. None takes the
        good data channels (failing those, ``misc``), or the patches with a signal.
    labels : list of mne.Label | None
        For source estimates: each label's first principal component is a signal.
    %(signals_samples)s
    %(random_state)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    con : TransferEntropyConnectivity
        Each link's transfer entropy in nats, ``[source, target]``, with its lag and
        its p-value.

    See Also
    --------
    compute_canonical_gc, compute_ladyns

    References
    ----------
    * Novelli et al. (2019). Large-scale directed network inference with multivariate
      transfer entropy and hierarchical statistical testing. Network Neuroscience 3,
      827-847. https://doi.org/10.1162/netn_a_00092

    Examples
    --------
    >>> data = np.random.default_rng(0).normal(size=(10, 3, 100))
    >>> data[:, 1, 2:] += data[:, 0, :-2]  # the first signal drives the second
    >>> result = mne_nlgc.compute_transfer_entropy(data, random_state=0)
    >>> np.argwhere(result.get_data("dense"))
    array([[0, 1]])
    """
    with log_level(verbose):
        estimator = check_choice("estimator", estimator, list(ESTIMATORS))
        max_lag = check_int("max_lag", max_lag)
        alpha = _DEFAULT_ALPHA[estimator] if alpha is None else alpha
        alpha = check_probability("alpha", alpha)
        fdr = None if fdr is None else check_probability("fdr", fdr)
        seed = check_seed(random_state)
        runner = make_runner(n_jobs)
        signals = read_nodes(data, picks=picks, labels=labels)
        n_signals = len(signals.names)
        if n_signals < 2:
            raise ValueError(f"A network needs at least two signals, got {n_signals}.")
        if n_permutations is None:
            lone = alpha if fdr is None else fdr / n_signals
            n_permutations = permutations_for(min(alpha, lone)) + 1
        n_permutations = check_permutations(n_permutations, "alpha", alpha)
        if fdr is not None:
            check_permutations(n_permutations, "fdr", fdr, n_signals)
        segments, samples = ongoing_activity(signals, tmin, tmax, remove_evoked)
        segments = lagged_segments(segments, "max_lag", max_lag, 4 * max_lag)
        _check_signals(np.hstack(segments), signals.names)

        logger.info(
            f"Transfer entropy among {n_signals} signals: {estimator} estimator, "
            f"alpha={alpha:g}, {n_permutations} surrogates a test"
        )
        fit = fit_transfer_entropy(
            segments,
            estimator=estimator,
            max_lag=max_lag,
            alpha=alpha,
            fdr=fdr,
            n_permutations=n_permutations,
            rng=np.random.default_rng(seed),
            runner=runner,
        )
    return TransferEntropyConnectivity(
        fit.entropy,
        names=list(signals.nodes),
        method="Transfer entropy",
        measure="Transfer entropy (nats)",
        settings={
            "estimator": estimator,
            "max_lag": max_lag,
            "alpha": alpha,
            "fdr": fdr,
            "n_permutations": n_permutations,
            **samples,
            "random_state": seed,
        },
        columns={"lag": fit.lags, "pvalue": fit.pvalues},
        labels=signals.labels,
        details=fit,
    )


def _check_signals(samples: np.ndarray, names: list[str]) -> None:
    correlation = correlate(samples, names)
    rows = np.arange(len(names))
    if samples.shape[1] < 2 * len(names):
        # So few samples are (nearly) collinear by chance, and the greedy search copes.
        # What can still be told is a copy, which is the most correlated pair.
        rows = np.array(divmod(np.abs(np.triu(correlation, 1)).argmax(), len(names)))
    check_independent(correlation, rows, names)
