"""Canonical Granger causality between groups of signals."""

from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats

from .._core.canonical import MEASURES, CanonicalFit, fit_canonical
from .._utils._checks import check_choice, check_int, check_probability, check_seed
from .._utils._docs import fill_doc
from .._utils._logging import log_level, warn
from .._utils._runner import make_runner
from ._result import CompanionConnectivity
from ._samples import (
    check_independent,
    check_permutations,
    correlate,
    lagged_segments,
    ongoing_activity,
)
from ._signals import read_groups

_TITLES = {
    "canonical": "Canonical Granger causality",
    "multivariate": "Multivariate Granger causality",
    "gcca": "Granger canonical correlation",
}


class CanonicalGCConnectivity(CompanionConnectivity):
    """Granger causality between groups, from :func:`mne_nlgc.compute_canonical_gc`.

    The matrix is indexed ``[source, target]``. After a permutation test it is 0 where
    no link was detected. Without one it holds every value, and none is evidence yet.
    """

    _kind = "canonical-gc"
    _details_type = CanonicalFit

    @property
    def causality(self) -> np.ndarray:
        """The measure for every pair, detected or not, ``[source, target]``."""
        return self._details.causality.copy()

    @property
    def pvalues(self) -> np.ndarray:
        """Uncorrected p-values, ``[source, target]``; NaN without permutations."""
        return self._details.pvalues.copy()

    @property
    def bias(self) -> np.ndarray:
        """The measure's mean over the permutations, ``[source, target]``."""
        return self._details.bias.copy()

    @property
    def converged(self) -> bool:
        """Whether every maximum over the weights was reached."""
        return self._details.converged

    def get_weights(
        self, source: int | str, target: int | str
    ) -> tuple[pd.Series, pd.Series]:
        """Return the weights of the two sums between which the causality is measured.

        Parameters
        ----------
        source, target : int | str
            The index or name of each group.

        Returns
        -------
        source_weights, target_weights : pandas.Series
            Indexed by the signals' names. They apply to the signals as given, and have
            unit norm. Their sign is arbitrary, and set so that the largest is positive.
        """
        if self.settings["measure"] == "multivariate":
            raise ValueError("Multivariate Granger causality has no weights.")
        link = self._index("source", source), self._index("target", target)
        if link[0] == link[1]:
            raise ValueError(f"source and target must differ, got {source!r} twice.")
        of_source, of_target = (self.settings["groups"][index] for index in link)
        return (
            pd.Series(self._details.source_weights[link][: len(of_source)], of_source),
            pd.Series(self._details.target_weights[link][: len(of_target)], of_target),
        )

    def _index(self, option: str, group: int | str) -> int:
        if isinstance(group, str):
            return self.names.index(check_choice(option, group, self.names))
        return check_choice(option, group, range(self.n_nodes))


@fill_doc
def compute_canonical_gc(
    data: Any,
    *,
    groups: Any,
    order: int,
    measure: str = "canonical",
    n_starts: int = 8,
    n_permutations: int = 0,
    fdr: float = 0.05,
    n_components: int = 4,
    tmin: float | None = None,
    tmax: float | None = None,
    remove_evoked: bool | Literal["auto"] = "auto",
    random_state: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> CanonicalGCConnectivity:
    """Measure Granger causality between groups of signals.

    Each group is reduced to one weighted sum, with the weights that make the Granger
    causality between the two sums largest (Ashrafulla et al., 2013). Every ordered
    pair of groups is analysed on its own, with no conditioning on the others. See
    :ref:`companions`, and its warning about leakage.

    Parameters
    ----------
    %(signals_data)s
    groups : list | dict
        Two or more groups, each a sequence of the signals' indices or names or, for
        source estimates, an :class:`mne.Label`. The keys of a dict name the groups.
    order : int
        The number of lags, in samples at the data's own rate.
    measure : "canonical" | "multivariate" | "gcca"
        The others are the paper's rivals: multivariate Granger causality, which keeps
        every signal, and Granger canonical correlation, whose weights maximise the
        correlation at the lag ``order``.
    n_starts : int
        The number of starts of the search for the weights. They are not random.
    n_permutations : int
        The number of surrogates for the p-values; 0 tests nothing. A maximum is biased
        upwards, so a value above zero is no evidence of a link without this test.
    fdr : float
        The false discovery rate over the pairs (Benjamini-Hochberg), when tested.
    n_components : int
        For source estimates, the number of principal components of each label.
    %(signals_samples)s
    %(random_state)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    con : CanonicalGCConnectivity
        The natural logarithm of the ratio of the target's residual variances without
        and with the source, ``[source, target]``, with the weights.

    See Also
    --------
    compute_ladyns, compute_transfer_entropy

    References
    ----------
    * Ashrafulla et al. (2013). Canonical Granger causality between regions of interest.
      NeuroImage 83, 189-199. https://doi.org/10.1016/j.neuroimage.2013.06.056

    Examples
    --------
    >>> data = np.random.default_rng(0).normal(size=(10, 4, 100))
    >>> data[:, 2, 1:] += data[:, 0, :-1]  # a signal of A drives one of B
    >>> groups = {"A": [0, 1], "B": [2, 3]}
    >>> result = mne_nlgc.compute_canonical_gc(data, groups=groups, order=1)
    >>> result.get_data("dense").round(1)
    array([[0. , 0.6],
           [0. , 0. ]])
    """
    with log_level(verbose):
        order = check_int("order", order)
        measure = check_choice("measure", measure, list(MEASURES))
        n_starts = check_int("n_starts", n_starts)
        n_permutations = check_int("n_permutations", n_permutations, 0)
        fdr = check_probability("fdr", fdr)
        seed = check_seed(random_state)
        runner = make_runner(n_jobs)
        signals = read_groups(data, groups, n_components=n_components)
        members = list(signals.nodes.values())
        off_diagonal = ~np.eye(len(members), dtype=bool)
        if n_permutations:
            check_permutations(n_permutations, "fdr", fdr, int(off_diagonal.sum()))
        # With no more samples than variables, some sum is predicted without error.
        second, largest = sorted(map(len, members))[-2:]
        n_variables = (order + 1) * largest + order * second
        segments, samples = ongoing_activity(signals, tmin, tmax, remove_evoked)
        segments = lagged_segments(segments, "order", order, n_variables + 2)
        correlation = correlate(np.hstack(segments), signals.names)
        for pair in combinations(members, 2):
            check_independent(correlation, np.concatenate(pair), signals.names)

        fit = fit_canonical(
            segments,
            members,
            order=order,
            measure=measure,
            n_starts=n_starts,
            n_permutations=n_permutations,
            rng=np.random.default_rng(seed),
            runner=runner,
        )
        if not fit.converged:
            warn("The weights did not converge. Use a lower order or more samples.")

    matrix, columns = fit.causality.copy(), {}
    if n_permutations:
        adjusted = stats.false_discovery_control(fit.pvalues[off_diagonal])
        matrix[off_diagonal] *= adjusted <= fdr * (1 + 1e-12)
        columns = {"pvalue": fit.pvalues, "bias": fit.bias}
    return CanonicalGCConnectivity(
        matrix,
        names=list(signals.nodes),
        method=_TITLES[measure],
        measure=_TITLES[measure] + ("" if n_permutations else " (not tested)"),
        settings={
            "groups": signals.members(),
            "order": order,
            "measure": measure,
            "n_starts": n_starts,
            "n_permutations": n_permutations,
            "fdr": fdr,
            **samples,
            "random_state": seed,
        },
        columns=columns,
        labels=signals.labels,
        details=fit,
    )
