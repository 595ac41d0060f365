"""The result of an NLGC analysis."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._anatomy._labels import AnyLabel
from .._anatomy._patches import Patches
from .._core._influence import band_granger
from .._core._model import LatentModel, NetworkFit
from .._core.flow import Filters
from .._prepare._delays import ChannelDelays
from .._prepare._segments import Instance
from .._prepare._whitening import Sensors
from .._utils._checks import check_choice, check_probability
from .._utils._docs import fill_doc
from .._utils._files import PathLike
from .._utils._logging import log_level
from .._utils._wording import count
from ._applicable import Applicable
from ._certainty import link_columns, signal_table, spread_links
from ._confirm import confirm_links
from ._directed import DirectedConnectivity
from ._empty import explain_empty
from ._flow import FlowDetails
from ._io import Saved
from ._rois import ROIConnectivity, map_to_rois, roi_options
from ._signals import ListsArtefacts, plot_linked_signals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROI_MEASURES = {"strength": "Summed Youden's J", "count": "Links"}


class NLGCConnectivity(Applicable, ListsArtefacts, DirectedConnectivity):
    """A directed network of cortical patches, indexed ``[source, target]``.

    ``get_data("dense")`` gives Youden's J of each detected link, and 0 elsewhere.
    Get one from :func:`compute_nlgc` or :func:`read_nlgc`.

    Parameters
    ----------
    fit : NetworkFit
        The fitted model and the tests of its links.
    patches : Patches
        The nodes.
    settings : dict
        The options that were used.
    sensors : Sensors | None
        The channels and their whitening, if the data came as MNE objects.
    filters : Filters | None
        The spatial filters of the links' signals.

    Attributes
    ----------
    fit : NetworkFit
        All that the method found.
    patches : Patches
        The nodes. ``patches.labels`` has an :class:`mne.Label` for each.
    settings : dict
        The options that were used, with the band and rate that were chosen.
    sensors : Sensors | None
        The channels and their whitening.
    undirected : ndarray of bool, shape (n_patches, n_patches)
        Symmetric; the pairs that are coupled in a direction that the data cannot
        tell. They are 0 in the matrix. The diagonal marks two coupled sources that lie
        in one patch.
    """

    _kind = "nlgc"

    def __init__(
        self,
        fit: NetworkFit,
        patches: Patches,
        *,
        settings: Mapping[str, Any],
        sensors: Sensors | None = None,
        filters: Filters | None = None,
    ) -> None:
        super().__init__(
            fit.strength,
            names=patches.names,
            method=settings.get("method", "nlgc"),
            measure="Youden's J",
            settings=settings,
            undirected=fit.undirected,
            labels=patches.labels,
        )
        self.fit = fit
        self.patches = patches
        self.sensors = sensors
        self._filters = filters
        self._columns = link_columns(fit, patches)

    def __repr__(self) -> str:
        rows = self._summary()
        why = f"\n{rows.pop('Why no links')}" if "Why no links" in rows else ""
        return f"<{type(self).__name__} | {', '.join(rows.values())}>{why}"

    @property
    def model(self) -> LatentModel:
        """The fitted full model, whose ``coefs`` are ``[lag, target, source]``."""
        return deepcopy(self.fit.model)

    @property
    def background(self) -> str:
        """``"free"`` or ``"modelled"``: which fit gave the result."""
        return self.fit.background

    @property
    def pvalues(self) -> np.ndarray:
        """The uncorrected p-values, ``[source, target]``; 1 where not tested."""
        return self.fit.pvalues.copy()

    @property
    def deviance(self) -> np.ndarray:
        """The deviances, ``[source, target]``; 0 where not tested."""
        return self.fit.deviance.copy()

    @property
    def sign(self) -> np.ndarray:
        """The sign of the sum of each link's coefficients, and 0 for no link."""
        return self.fit.sign.copy()

    @property
    def converged(self) -> bool:
        """Whether the full fit and every reduced fit converged.

        ``fit.converged`` and ``fit.reduced_converged`` tell which did not.
        """
        return bool(self.fit.converged and self.fit.reduced_converged.all())

    def signals_to_data_frame(self) -> pd.DataFrame:
        """Return a table with a row for each hidden signal of the model.

        Returns
        -------
        table : pandas.DataFrame
            Each signal's ``patch`` and ``region``. ``fits_patch`` is False for one
            that fits none, such as an artefact, whose links are not reported. Nor are
            those of cortex ``outside`` the labels that were given. Where
            the method estimates them, also the probability of that patch
            (``certainty``), the next most probable (``runner_up`` and
            ``runner_up_certainty``), and the ``looseness``: the power of the signal's
            field outside the patch's eigenmodes over that inside them.
        """
        return signal_table(self.model, self.names, self.patches.anatomical_names)

    @fill_doc
    def confirm(
        self,
        other: Instance | Sequence[Instance] | ArrayLike,
        *,
        alpha: float = 0.05,
        channel_delays: ChannelDelays = "auto",
        verbose: bool | str | int | None = None,
    ) -> pd.DataFrame:
        """Test each link and undirected pair in data that the fit has not seen.

        The spatial filters of the fit take the two signals of each link from the new
        data. Nothing is fitted again. See :ref:`confirm`.

        Parameters
        ----------
        other : mne.io.Raw | mne.Epochs | list | array
            Of the same person, with the same channels and head position. It is prepared
            as the fit's data were; ``tmin`` and ``tmax`` apply only to Epochs.
        alpha : float
            The level at which a link counts as confirmed.
        channel_delays : "auto" | None | array-like | dict | list
            Those of ``other``, as in :func:`compute_nlgc`.
        %(verbose)s

        Returns
        -------
        table : pandas.DataFrame
            The rows of ``to_data_frame(undirected=True)``. ``coupling_pvalue`` tests
            for the lagged coupling that the fit saw, and ``direction_pvalue`` for the
            source being the driver. Both are one-sided and uncorrected. The second is
            NaN for an undirected pair, and for links that go both ways. A link is
            ``confirmed`` if it passes the tests that it has, and ``coupling_confirmed``
            if it passes the first. ``coherence`` and ``other_coherence`` are its lagged
            coherence in the two data.
        """
        alpha = check_probability("alpha", alpha)
        with log_level(verbose):
            return confirm_links(self, other, alpha, channel_delays)

    def to_rois(
        self,
        rois: str | Sequence[AnyLabel] = "aparc",
        subjects_dir: PathLike | None = None,
        *,
        subject: str | None = None,
        groups: str | Mapping[str, Sequence[str]] | None = None,
        split_hemispheres: bool = True,
        measure: str = "strength",
        spread: bool = False,
        min_found: float | None = None,
        max_reversed: float | None = None,
    ) -> ROIConnectivity:
        """Map the network onto regions of interest, as ``W' Phi W``.

        ``Phi`` is this network, and ``W[i, j]`` the share of patch ``i``'s sources
        that lie in region ``j`` (Soleimani et al. 2022, equation 29).

        Parameters
        ----------
        rois : str | list of mne.Label
            A FreeSurfer annotation (``"aparc"`` is Desikan-Killiany), or the regions.
        subjects_dir : path-like | None
            The FreeSurfer subjects folder, for an annotation. None takes MNE's
            ``SUBJECTS_DIR``. The template head needs none.
        subject : str | None
            The subject, needed only if the forward solution did not name one.
        groups : None | "lobes" | "hemispheres" | dict
            Joins regions. ``"lobes"`` knows the Desikan-Killiany names. A dict leads
            from each group's name to those of its regions, with or without ``"-lh"``
            and ``"-rh"``, and leaves all other regions out.
        split_hemispheres : bool
            False joins the left and the right part of each region or group.
        measure : "strength" | "count"
            Whether a link weighs its J, or 1.
        spread : bool
            Whether to share each link among all the patches that its ends may lie in,
            by their probability. It changes nothing where the patches are certain.
        min_found, max_reversed : float | None
            Map only the links that repeat, as in :meth:`to_data_frame`.

        Returns
        -------
        con : ROIConnectivity
            Indexed ``[source, target]``. The diagonal holds the links within a region.

        Notes
        -----
        An annotation's medial wall is no region. The share of a link that ends there,
        or outside all the labels given, is dropped, not moved to a neighbour. A region
        that holds no source of any patch is named in a warning; its row and column
        are 0, and it is False in ``con.covered``.
        """
        check_choice("measure", measure, tuple(_ROI_MEASURES))
        links = self._select(min_found, max_reversed)
        labels, weights = map_to_rois(
            self.patches, rois, subject, subjects_dir, groups, split_hemispheres
        )

        def onto_rois(matrix: np.ndarray) -> np.ndarray:
            matrix = spread_links(self.fit, matrix) if spread else matrix
            return weights.T @ matrix @ weights

        values = links * (self.get_data("dense") if measure == "strength" else 1.0)
        # A pair has no strength to share out, so each end goes to its main region.
        main = np.eye(len(labels))[weights.argmax(axis=1)] * weights
        largest = main.T @ links @ main > 0
        effect = self._effect() if measure == "strength" else None
        options = roi_options(rois, groups, split_hemispheres) | {
            "measure": measure,
            "spread": spread,
            "min_found": min_found,
            "max_reversed": max_reversed,
        }
        return ROIConnectivity(
            onto_rois(values),
            weights,
            effect=None if effect is None else onto_rois(links * effect[0]),
            largest=largest,
            names=[label.name for label in labels],
            method=self.method,
            measure=_ROI_MEASURES[measure],
            settings=self.settings | {"to_rois": options},
            columns={"sign": np.sign(onto_rois(values * self.sign)).astype(int)},
            undirected=main.T @ self.undirected @ main > 0,
            labels=labels,
        )._with_metadata(self)

    @fill_doc
    def plot_selection(self, *, show: bool = True) -> "Figure":
        """Draw the curves behind the choice of eigenmodes, order and penalty.

        The first panel shows how much of each patch's gain its eigenmodes explain.
        One more follows for each setting that was chosen from the data, such as
        ``order="aic"`` and ``penalty="cv"`` (Soleimani et al. 2022, Figure 10).

        Parameters
        ----------
        %(show_and_figure)s
        """
        from ..viz._checks import draw_selection

        shares, spectra = self.patches.explained_variance, self.patches.singular_values
        explained = [
            share * np.cumsum(values**2) / np.sum(values**2)
            for share, values in zip(shares, spectra)
        ]
        used = {
            "order": self.fit.order,
            "n_eigenmodes": self.settings.get("n_eigenmodes"),
        }
        return draw_selection(explained, self.fit.curves, used | self.fit.chosen, show)

    @fill_doc
    def plot_signals(self, *, show: bool = True) -> Any:
        """Draw the field and the modelled spectrum of each signal of a linked patch.

        Cortex has a smooth field, and as a rule a rhythm. A field on one or two
        sensors of the rim is more likely a muscle or a bad channel. Each title has the
        signal's index in ``model``, and its patch.

        Parameters
        ----------
        %(show_and_figure)s
        """
        return plot_linked_signals(self, show)

    @property
    def _sensors(self) -> Sensors | None:
        return self.sensors

    def _frozen(self) -> tuple[Filters | None, Sensors | None, FlowDetails]:
        if not self.fit.strength.any() and not self.undirected.any():
            raise ValueError(
                "This network has no link to measure. compute_flow has every pair."
            )
        return self._filters, self.sensors, FlowDetails(patches=self.patches)

    def _effect(self) -> tuple[np.ndarray, str] | None:
        nyquist = self.model.sfreq / 2
        band = self.settings.get("fmin") or 0, self.settings.get("fmax") or nyquist
        sizes = band_granger(self.model, self.fit.strength != 0, band)
        free = self.background == "free"
        label = f"Granger causality (nats{', with noise' * free})"
        return None if sizes is None else (sizes, label)

    def _summary(self) -> dict[str, str]:
        rows = super()._summary() | {"Nodes": count(self.n_nodes, "patch")}
        if self.patches.subject:
            rows["Nodes"] += f" of {self.patches.subject}"
        if "fdr" in self.settings:
            rows["Test"] = f"FDR {self.settings['fdr']}"
        rows["Model"] = f"order {self.fit.order} at {self.model.sfreq:g} Hz"
        if self.background == "free":
            rows["Background"] = "free background (noise lowers the links' sizes)"
        elif self.method == "spectral":
            rows["Background"] = "modelled background"
        fmin, fmax = self.settings.get("fmin"), self.settings.get("fmax")
        if fmin is not None and fmax is not None:
            rows["Band"] = f"{fmin:.3g}-{fmax:.3g} Hz"
        rows["Signals"] = count(len(self.model.patches), "signal")
        if n_outside := int(self.model.outside.sum()):
            rows["Signals"] += f" ({n_outside} elsewhere in the cortex)"
        if n_unplaced := int(np.sum(self.model.patches < 0)) - n_outside:
            rows["Signals"] += f" ({n_unplaced} in no patch)"
        rows["Fit"] = "converged" if self.fit.converged else "NOT CONVERGED"
        if n_failed := int(np.sum(~self.fit.reduced_converged)):
            rows["Fit"] += f" ({count(n_failed, 'reduced fit')} did not converge)"
        if not self.fit.strength.any():
            rows["Why no links"] = explain_empty(self.fit, self._plot_names())
        return rows

    def _set_names(self, names: list[str]) -> None:
        super()._set_names(names)
        self.patches = replace(self.patches, names=tuple(names))

    def _parts(self) -> dict[str, Any]:
        return {
            "fit": self.fit,
            "patches": self.patches,
            "sensors": self.sensors,
            "filters": self._filters,
        }

    @classmethod
    def _restore(cls, saved: Saved) -> Self:
        return cls(
            saved.part("fit", NetworkFit),
            saved.part("patches", Patches),
            settings=saved.settings,
            sensors=saved.part("sensors", Sensors),
            filters=saved.part("filters", Filters),
        )
