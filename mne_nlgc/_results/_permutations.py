"""The permutation test that trials and people share, and the result that it gives."""

from typing import Any

import numpy as np

from .._core._permutation import (
    Correction,
    permute_groups,
    permute_pairs,
    permute_residuals,
)
from .._core._slopes import Slope
from .._utils._checks import check_int, check_memory, check_probability, check_seed
from .._utils._logging import warn
from ._contrast import NetworkContrast, PowerChange

_POWER_ALPHA = 0.05  # uncorrected, because a missed change of power misleads


class Permutations:
    """The options of a test over trials or people, checked."""

    def __init__(
        self, alpha: float, n_permutations: int, random_state: Any, n_units: int
    ) -> None:
        self.alpha = check_probability("alpha", alpha)
        self.n_permutations = check_int("n_permutations", n_permutations)
        check_memory(
            16 * n_permutations * n_units,
            f"n_permutations={n_permutations:,}",
            "Use fewer.",
        )
        self.rng = np.random.default_rng(check_seed(random_state))

    def pvalues(
        self,
        values: np.ndarray,
        predictors: np.ndarray | None,
        units: str,
        correct: Correction,
        baseline: Any = 0,
    ) -> np.ndarray:
        """Return a family-wise p-value for each column of ``values - baseline``.

        Its mean is tested against 0, or else the last of the ``predictors``. One of
        booleans tells two groups apart.
        """
        options = self.n_permutations, self.rng, correct
        if predictors is None:
            found, smallest = permute_pairs(values, baseline, *options)
        elif predictors.dtype == bool:
            first, second = (
                (values - baseline)[each] for each in (predictors, ~predictors)
            )
            found, smallest = permute_groups(first, second, *options)
        else:
            design = np.c_[np.ones(len(values)), predictors]
            found, smallest = permute_residuals(values - baseline, design, *options)
        if smallest > self.alpha:
            warn(
                f"No p-value can fall below {smallest:.2g} with so few {units} and "
                f"n_permutations={self.n_permutations}, so nothing can be significant "
                f"at alpha={self.alpha}."
            )
        return found

    def contrast(
        self,
        slope: Slope,
        pvalues: np.ndarray,
        power: Slope | None,
        planned: np.ndarray | None,
        *,
        columns: dict[str, np.ndarray],
        settings: dict[str, Any],
        **description: Any,
    ) -> NetworkContrast:
        """Return the result, with the intervals and any `power_columns` added."""
        difference, margin = slope.value, slope.margin(self.alpha)
        if "first" in columns:  # exactly, so that equal means differ by 0
            difference = columns["first"] - columns["second"]
        columns = columns | {
            "difference": difference,
            "ci_low": difference - margin,
            "ci_high": difference + margin,
            "pvalue": pvalues,
        }
        if power is not None:
            columns |= power_columns(power, *np.indices(pvalues.shape))
        options: Any = {"alpha": self.alpha, "n_permutations": self.n_permutations}
        if planned is not None:
            options["pairs"] = planned.T.tolist()
        contrast = NetworkContrast(
            np.where(pvalues <= self.alpha, difference, 0),
            columns=columns,
            settings=settings | options,
            **description,
        )
        if power is not None:
            contrast._power = PowerChange(
                decibels=power.value[:, 0],
                standardized=power.standardized[:, 0],
                pvalues=power.pvalues()[:, 0],
            )
        return contrast


def power_columns(power: Slope, source: Any, target: Any) -> dict[str, Any]:
    """Return what a table says of the ends' power.

    ``power`` has a row for each node: that of the band, and then of any frequencies.
    """
    # A narrow rhythm can carry a link, and yet hardly move the power of the band.
    pvalues = power.pvalues()
    pvalues[:, 1:] *= pvalues.shape[1] - 1
    differs = pvalues.min(axis=1) <= _POWER_ALPHA
    return {
        "source_power_db": power.value[source, 0],
        "target_power_db": power.value[target, 0],
        "with_power": differs[source] | differs[target],
    }
