"""A test on the networks of many people."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._results._contrast import NetworkContrast, Permutations
from ._nodes import Stack


class PermutationTest(Permutations):
    """Tests every entry of a stack of networks."""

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
        self.warn_if_coarse(smallest, "networks")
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
