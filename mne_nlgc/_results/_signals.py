"""The signals behind a result, for a user to judge: those set aside, and the linked."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._prepare._whitening import Sensors
from .._utils._docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ListsArtefacts:
    """The members of a result that show which eyes and muscles were set aside."""

    if TYPE_CHECKING:
        _sensors: Any

    @property
    def artefacts(self) -> pd.DataFrame:
        """The components that were set aside before the fit, one in each row.

        ``kind`` is ``"eye"`` or ``"muscle"``, ``channel`` is where its field is
        largest, and ``share`` is its share of the power from 2 Hz to the top of the
        band. See :ref:`artefacts`.
        """
        rows = []
        if self._sensors is not None and (aside := self._sensors.set_aside) is not None:
            types = np.array(self._sensors.ch_types)
            sizes = np.abs(aside.fields)
            for kind in set(types):  # whose units differ
                sizes[:, types == kind] /= sizes[:, types == kind].mean()
            channels = [self._sensors.ch_names[row] for row in sizes.argmax(axis=1)]
            rows = list(zip(aside.kinds, channels, aside.shares))
        return pd.DataFrame(rows, columns=["kind", "channel", "share"])

    @fill_doc
    def plot_artefacts(self, *, show: bool = True) -> "Figure":
        """Draw the field and the spectrum of each row of :attr:`artefacts`.

        An eye is frontal and slow. A muscle is focal, and its spectrum does not fall.
        If one looks like cortex, fit again with ``remove_artefacts=False``.

        Parameters
        ----------
        %(show_and_figure)s
        """
        if (table := self.artefacts).empty:
            raise ValueError("No eye or muscle was set aside, so none can be drawn.")
        titles = [
            f"{row.kind.capitalize()} at {row.channel}, {row.share:.1%}"
            for row in table.itertuples()
        ]
        aside = self._sensors.set_aside
        return _draw(
            self._sensors, titles, aside.fields, aside.freqs, aside.spectra, show
        )


def plot_linked_signals(con: Any, show: bool) -> "Figure":
    """Return the figure of `NLGCConnectivity.plot_signals`."""
    model, sensors = con.model, con.sensors
    if sensors is None or sensors.colouring is None:
        raise ValueError(
            "This result does not record where its sensors are. It needs MEG or scalp "
            "EEG with a forward model; if it is from an earlier version, fit again."
        )
    table = con.to_data_frame(undirected=True)
    ends = table[["source_index", "target_index"]].to_numpy().ravel()
    if not len(signals := np.flatnonzero(np.isin(model.patches, ends))):
        raise ValueError("This network has no link, and so no signal to draw.")
    low, high = con.settings["fmin"], con.settings["fmax"]
    freqs = np.linspace(low, high, 102)[1:-1]
    transfer = model.transfer(freqs)[:, signals]
    power = np.sum(transfer @ model.innovation_cov * transfer.conj(), axis=2).real
    fields = sensors.colouring @ model.projection.T @ model.topographies[:, signals]
    names = con._plot_names()
    titles = [f"{signal}: {names[model.patches[signal]]}" for signal in signals]
    return _draw(
        sensors, titles, fields.T, freqs, power.T * model.levels(freqs)[0], show
    )


def _draw(
    sensors: Sensors,
    titles: list[str],
    fields: np.ndarray,
    freqs: np.ndarray,
    spectra: np.ndarray,
    show: bool,
) -> "Figure":
    from ..viz._signals import draw_signals

    places = np.asarray(sensors.positions)
    return draw_signals(titles, fields, freqs, spectra, sensors.ch_types, places, show)
