"""The result of LaDynS."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.ladyns import Coupling, LaDynSFit
from .._utils._docs import fill_doc
from .._utils._wording import count
from ._result import CompanionConnectivity
from ._signals import Signals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class LaDynSConnectivity(CompanionConnectivity):
    """Amplitude coupling over time, from :func:`mne_nlgc.compute_ladyns`.

    The matrix is a 2 x 2 summary, ``[source, target]``: the peak partial correlation of
    the strongest cluster in which the source leads, or 0 if it leads in none. The maps
    are indexed ``[time of the first group, time of the second]``, so the first group
    leads above their diagonal.
    """

    _kind = "ladyns"
    _details_type = LaDynSFit

    @property
    def times(self) -> np.ndarray:
        """The times analysed, in s, or in samples if the rate is unknown."""
        return self._details.times.copy()

    @property
    def partial_correlation(self) -> np.ndarray:
        """The de-sparsified map, (n_times, n_times); NaN beyond ``max_lag``."""
        return self._details.partial_correlation.copy()

    @property
    def pvalues(self) -> np.ndarray:
        """The uncorrected p-value of each entry of the map; NaN where not tested."""
        return self._details.pvalues.copy()

    @property
    def clusters(self) -> np.ndarray:
        """The significant clusters on the map, numbered from 1 by time; 0 elsewhere."""
        numbers = np.zeros(self._details.pvalues.shape, int)
        for number, coupling in enumerate(self._details.couplings, 1):
            numbers[coupling.cells] = number
        return numbers

    @property
    def precision(self) -> np.ndarray:
        """The sparse precision of both latent series, (2 * n_times, 2 * n_times)."""
        return self._details.precision.copy()

    @property
    def latent(self) -> np.ndarray:
        """The latent series, (n_epochs, 2, n_times), standardised over the trials."""
        return self._details.latent.copy()

    @property
    def weights(self) -> list[np.ndarray]:
        """For each group, what sums its envelopes to `latent`, (n_signals, n_times)."""
        return [weights.copy() for weights in self._details.weights]

    @property
    def loadings(self) -> list[np.ndarray]:
        """For each group, its envelopes' covariance with `latent`, as the weights."""
        return [loadings.copy() for loadings in self._details.loadings]

    @property
    def partial_r2(self) -> np.ndarray:
        """What the source's past adds to the target's, ``[source, target, time]``."""
        return _by_direction(self._details.partial_r2)

    @property
    def partial_r2_threshold(self) -> np.ndarray:
        """What `partial_r2` exceeds at one time with the chance ``alpha``, if null."""
        return _by_direction(self._details.partial_r2_threshold)

    @property
    def converged(self) -> bool:
        """Whether the fit to the data converged."""
        return self._details.converged

    def clusters_to_data_frame(self) -> pd.DataFrame:
        """Return a table with a row for each significant cluster, in order of time.

        Returns
        -------
        table : pandas.DataFrame
            The ``cluster``'s number; the ``source``, which is the earlier group at its
            centre, and the ``target``; whether that lead is significant, as
            ``directed``; the ``source_time`` and the ``lag``, in the unit of `times`;
            the peak partial correlation, as ``strength``; the ``pvalue`` of the
            cluster, and the ``lead_pvalue``.
        """
        rows = []
        for number, coupling in enumerate(self._details.couplings, 1):
            source, target = np.argsort(coupling.centre)
            when = np.interp(coupling.centre, range(len(self.times)), self.times)
            rows.append(
                (
                    number,
                    self.names[source],
                    self.names[target],
                    _is_directed(coupling, self.settings["alpha"]),
                    when[source],
                    when[target] - when[source],
                    coupling.strength,
                    coupling.pvalue,
                    coupling.lead_pvalue,
                )
            )
        columns = "cluster source target directed source_time lag strength pvalue"
        return pd.DataFrame(rows, columns=[*columns.split(), "lead_pvalue"])

    @fill_doc
    def plot_map(self, *, ax: "Axes | None" = None, show: bool = True) -> "Figure":
        """Draw the time-by-time map, with the significant clusters outlined.

        Parameters
        ----------
        %(ax)s
        %(show_and_figure)s
        """
        from ..viz._ladyns import draw_map

        maps = self.partial_correlation, self.clusters
        return draw_map(*maps, **self._time_axis(), ax=ax, show=show)

    @fill_doc
    def plot_partial_r2(
        self, *, ax: "Axes | None" = None, show: bool = True
    ) -> "Figure":
        """Draw the partial R² over time in each direction, above its null range.

        Parameters
        ----------
        %(ax)s
        %(show_and_figure)s
        """
        from ..viz._ladyns import draw_partial_r2

        curves = self.partial_r2, self.partial_r2_threshold
        return draw_partial_r2(*curves, **self._time_axis(), ax=ax, show=show)

    def _time_axis(self) -> dict[str, Any]:
        unit = "samples" if self.settings["sfreq"] is None else "s"
        return {"names": self.names, "times": self.times, "unit": unit}

    def _summary(self) -> dict[str, str]:
        clusters = count(len(self._details.couplings), "cluster")
        tested = self.settings["n_permutations"]
        return super()._summary() | {"Clusters": clusters if tested else "not tested"}


def wrap_ladyns(
    fit: LaDynSFit, signals: Signals, settings: dict[str, Any]
) -> LaDynSConnectivity:
    """Return the result, whose matrix holds the strongest cluster of each direction."""
    matrix, pvalues = np.zeros((2, 2)), np.ones((2, 2))
    for coupling in sorted(fit.couplings, key=lambda one: one.strength):
        if _is_directed(coupling, settings["alpha"]):
            link = tuple(np.argsort(coupling.centre))
            matrix[link], pvalues[link] = coupling.strength, coupling.pvalue
    return LaDynSConnectivity(
        matrix,
        names=list(signals.nodes),
        method="LaDynS",
        measure="Peak partial correlation",
        settings=settings,
        columns={"pvalue": pvalues},
        undirected=~np.eye(2, dtype=bool) & (bool(fit.couplings) and not matrix.any()),
        labels=signals.labels,
        details=fit,
    )


def _is_directed(coupling: Coupling, alpha: float) -> bool:
    """Say whether one group leads significantly, and by a lag that rounds to one."""
    return bool(coupling.lead_pvalue <= alpha and np.ptp(coupling.centre) >= 0.5)


def _by_direction(values: np.ndarray) -> np.ndarray:
    matrix = np.zeros((2, *values.shape))
    matrix[0, 1], matrix[1, 0] = values
    return matrix
