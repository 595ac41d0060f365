"""The result of a test on the networks of many people."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._results._directed import DirectedConnectivity
from .._results._flow import FlowConnectivity, FlowDetails
from .._utils._checks import check_int, check_memory, check_probability, check_seed
from .._utils._logging import warn
from ._nodes import Stack

if TYPE_CHECKING:
    from ..viz._graph import Graph


class NetworkContrast(DirectedConnectivity):
    """The links or flows that differ between networks, indexed ``[source, target]``.

    From :func:`compare_networks` or :func:`regress_networks`. ``get_data("dense")`` is
    the ``difference`` where that is significant, and 0 elsewhere. Tables and pictures
    show those links.

    For flows they are the table and the pictures of ``flow``. Each pair of nodes then
    appears once, in the direction in which the difference is positive.
    """

    _kind = "contrast"
    _details_type = FlowDetails

    @property
    def difference(self) -> np.ndarray:
        """The first set's mean minus the second's, or a slope; significant or not."""
        if "difference" in self._columns:
            return self._columns["difference"].copy()
        return self._columns["first"] - self._columns["second"]

    @property
    def pvalues(self) -> np.ndarray:
        """Two-sided p-values, corrected for the number of links."""
        return self._columns["pvalue"].copy()

    @property
    def flow(self) -> FlowConnectivity | None:
        """The whole ``difference`` as a flow with p-values; None for links."""
        if self._details is None:
            return None
        return FlowConnectivity(
            self.difference,
            replace(self._details, pvalues=self.pvalues),
            names=self.names,
            labels=self.labels,
            regions=self._regions(),
            measure=self.measure,
            settings=self.settings,
            columns={k: v for k, v in self._columns.items() if k != "difference"},
        )

    def to_data_frame(
        self,
        *,
        min_found: float | None = None,
        max_reversed: float | None = None,
        undirected: bool = False,
        **kwargs: Any,
    ) -> pd.DataFrame:
        """Return a table of what is significant, strongest first.

        Parameters
        ----------
        min_found, max_reversed, undirected
            As in :meth:`mne_nlgc.DirectedConnectivity.to_data_frame`.
        **kwargs : dict
            For flows, as in :meth:`mne_nlgc.FlowConnectivity.to_data_frame`.

        Returns
        -------
        table : pandas.DataFrame
            The difference is the ``strength``. ``first`` and ``second`` are the means
            of the two sets, if there are two.
        """
        kwargs.update(
            min_found=min_found, max_reversed=max_reversed, undirected=undirected
        )
        if (flow := self.flow) is not None:
            return flow.to_data_frame(**kwargs)
        table = super().to_data_frame(**kwargs)
        return table.drop(columns="difference", errors="ignore")

    def _summary(self) -> dict[str, str]:
        if (flow := self.flow) is None:
            return super()._summary()
        return {"Method": self.method} | flow._summary()

    def _graph(self, usual: bool, effect: bool, **filters: Any) -> "Graph":
        graph = super()._graph if (flow := self.flow) is None else flow._graph
        return graph(usual, effect, **filters)


class PermutationTest:
    """The options that all tests of networks share, checked."""

    def __init__(
        self, alpha: float, n_permutations: int, random_state: Any, n_networks: int
    ) -> None:
        self.alpha = check_probability("alpha", alpha)
        self.n_permutations = check_int("n_permutations", n_permutations)
        check_memory(
            16 * n_permutations * n_networks,
            f"n_permutations={n_permutations:,}",
            "Use fewer.",
        )
        self.rng = np.random.default_rng(check_seed(random_state))

    def run(
        self,
        stack: Stack,
        permute: Callable[..., tuple[np.ndarray, float]],
        weights: np.ndarray,
        *,
        method: str,
        meaning: str,
        settings: Mapping[str, Any],
        means: Mapping[str, np.ndarray] | None = None,
    ) -> NetworkContrast:
        """Test the sum of the networks with these ``weights``.

        ``permute`` takes their entries, of shape (n_networks, n_entries), the number of
        permutations and a generator.
        """
        tested = np.ones(stack.values.shape[1:], bool)
        if stack.flow is not None:
            tested = np.triu(tested, 1)
        pvalues = np.ones(tested.shape)
        pvalues[tested], smallest = permute(
            stack.values[:, tested], self.n_permutations, self.rng
        )
        if stack.flow is not None:
            pvalues = np.minimum(pvalues, pvalues.T)
        if smallest > self.alpha:
            warn(
                f"No p-value can fall below {smallest:.2g} with so few networks and "
                f"n_permutations={self.n_permutations}, so nothing can be significant "
                f"at alpha={self.alpha}."
            )
        columns = dict(means or {"difference": np.tensordot(weights, stack.values, 1)})
        difference = (
            columns["first"] - columns["second"] if means else columns["difference"]
        )
        return NetworkContrast(
            np.where(pvalues <= self.alpha, difference, 0),
            names=stack.names,
            labels=stack.labels,
            regions=stack.regions,
            method=method,
            measure=f"{stack.measure}, {meaning}",
            settings=stack.settings
            | dict(settings)
            | {"alpha": self.alpha, "n_permutations": self.n_permutations},
            columns=columns | {"pvalue": pvalues},
            details=stack.flow_details(weights),
        )
