"""The result of a test over people or over trials."""

from copy import copy
from dataclasses import astuple, dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._utils._wording import count
from ._directed import DirectedConnectivity
from ._flow import FlowConnectivity, FlowDetails
from ._io import Saved

if TYPE_CHECKING:
    from ..viz._graph import Graph


@dataclass(frozen=True, kw_only=True, eq=False)
class PowerChange:
    """The columns of `NetworkContrast.power`, each of shape (n_nodes,)."""

    decibels: np.ndarray
    standardized: np.ndarray
    pvalues: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class People:
    """Holds `NetworkContrast.person_values`."""

    values: np.ndarray


class NetworkContrast(DirectedConnectivity):
    """The links or flows that differ between networks, indexed ``[source, target]``.

    From :func:`compare_networks`, :func:`regress_networks`, or the tests of a
    :class:`~mne_nlgc.TrialConnectivity`. ``get_data("dense")`` is the ``difference``
    where that is significant, and 0 elsewhere. Tables and pictures show those links.

    For flows they are the table and the pictures of ``flow``. Each pair of nodes then
    appears once, in the direction in which the difference is positive.
    """

    _kind = "contrast"
    _details_type = FlowDetails
    _power: PowerChange | None = None
    _people: People | None = None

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
    def standardized(self) -> np.ndarray | None:
        """For trials, the ``difference`` over their standard deviation about it."""
        return copy(self._columns.get("standardized"))

    @property
    def person_values(self) -> np.ndarray | None:
        """For a group, what each person put in, ``[person, source, target]``.

        It is their difference in a paired test. Of two groups, the first comes first.
        """
        return None if self._people is None else self._people.values.copy()

    @property
    def power(self) -> pd.DataFrame | None:
        """For trials, the same contrast of each node's power in dB.

        The columns are ``difference``, ``standardized`` and an uncorrected ``pvalue``.
        A group of such contrasts has the same over its people.
        """
        if self._power is None:
            return None
        columns = zip(("difference", "standardized", "pvalue"), astuple(self._power))
        return pd.DataFrame(dict(columns), index=self.names)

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
            of the two sets, if there are two. :ref:`trial-tests` has the columns that
            trials add. A planned test lists its pairs, significant or not.
        """
        kwargs.update(
            min_found=min_found, max_reversed=max_reversed, undirected=undirected
        )
        if "pairs" in self.settings:
            planned = np.zeros((self.n_nodes, self.n_nodes))
            planned[*np.transpose(self.settings["pairs"])] = 1
            return DirectedConnectivity(
                planned * (1 + abs(self.difference)),  # keeps a difference of 0
                names=self.names,
                regions=self._regions(),
                method=self.method,
                columns={k: v for k, v in self._columns.items() if k != "difference"}
                | {"strength": self.difference},
            ).to_data_frame(**kwargs)
        if (flow := self.flow) is not None:
            return flow.to_data_frame(**kwargs)
        table = super().to_data_frame(**kwargs)
        return table.drop(columns="difference", errors="ignore")

    def _summary(self) -> dict[str, str]:
        if self.settings.get("standardized") == "power":
            differ = count(int(np.sum(self.pvalues <= self.settings["alpha"])), "node")
            return {"Method": self.method, "Test": f"significant in {differ}"}
        if (flow := self.flow) is None:
            return super()._summary()
        return {"Method": self.method} | flow._summary()

    def _graph(self, usual: bool, effect: bool, **filters: Any) -> "Graph":
        graph = super()._graph if (flow := self.flow) is None else flow._graph
        shown = graph(usual, effect, **filters)
        if flow is None and "pairs" in self.settings:
            shown = shown.only(self.get_data("dense")[*shown.links.T] != 0)
            shown = replace(shown, kept="The significant pairs")
        if flow is not None or self._power is None:
            return shown
        if self.settings.get("standardized") == "power":
            note = f"{self.measure}: {self._summary()['Test']}"
            shown = replace(shown.only(slice(0)), n_hidden=0, note=note)
        return replace(shown, decibels=np.nan_to_num(self._power.decibels))

    def _parts(self) -> dict[str, Any]:
        return super()._parts() | {"power": self._power, "people": self._people}

    @classmethod
    def _restore(cls, saved: Saved) -> Self:
        contrast = super()._restore(saved)
        contrast._power = saved.part("power", PowerChange)
        contrast._people = saved.part("people", People)
        return contrast
