"""The net flow between all patches or regions."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import mne
import numpy as np
import pandas as pd

from .._anatomy._labels import AnyLabel
from .._anatomy._patches import Patches
from .._core.flow import ALPHA, KINDS, Filters, find_clusters
from .._prepare._band import check_band_covered, select_freqs
from .._prepare._whitening import Sensors
from .._utils._checks import check_probability
from .._utils._docs import fill_doc
from .._utils._files import PathLike
from .._utils._wording import count
from ._applicable import Applicable
from ._directed import DirectedConnectivity
from ._rois import map_to_rois, roi_options
from ._signals import ListsArtefacts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..viz._graph import Graph


@dataclass(frozen=True, kw_only=True, eq=False)
class FlowDetails:
    """What a `FlowConnectivity` has beside its matrix; it describes the fields.

    ``neighbours[i, j]`` says whether node ``j`` is among those that ``i`` leaks into.
    ``kinds`` index `KINDS`.
    """

    patches: Patches | None = None
    weights: np.ndarray | None = None
    freqs: np.ndarray | None = None
    spectrum: np.ndarray | None = None
    pvalues: np.ndarray | None = None
    kinds: np.ndarray | None = None
    neighbours: np.ndarray | None = None
    reliability: float | None = None
    filters: Filters | None = None
    sensors: Sensors | None = None


class FlowConnectivity(Applicable, ListsArtefacts, DirectedConnectivity):
    """The net flow between every two patches or regions, indexed ``[source, target]``.

    ``get_data("dense")`` is antisymmetric, in nats, and positive where the source
    leads the target. Get one from :func:`compute_flow` or :func:`read_nlgc`.

    A picture shows each node's net outflow, or the whole matrix, in red and blue. Its
    arrows are the significant clusters of the kind ``"between"``. With ``n_lines`` or
    ``threshold``, or without a test, they are the strongest flows, significant or not.

    Attributes
    ----------
    labels : list of mne.Label
        Where each node lies.
    settings : dict
        The options that were used. ``"fmin"`` and ``"fmax"`` give the matrix's band.
    """

    _kind = "flow"
    _details_type = FlowDetails

    def __init__(
        self, matrix: np.ndarray, details: FlowDetails | None = None, **kwargs: Any
    ) -> None:
        defaults: dict[str, Any] = {"method": "flow", "measure": "Net flow (nats)"}
        super().__init__(matrix, details=details, **(defaults | kwargs))

    @property
    def _known(self) -> FlowDetails:
        return self._details or FlowDetails()

    @property
    def _alpha(self) -> float:
        return self.settings.get("alpha", ALPHA)

    @property
    def patches(self) -> Patches | None:
        """The nodes, or None if they are regions."""
        return self._known.patches

    @property
    def pvalues(self) -> np.ndarray | None:
        """Family-wise p-values of the flow from source to target; None if untested."""
        return copy(self._known.pvalues)

    @property
    def freqs(self) -> np.ndarray | None:
        """The frequencies of the spectrum, in Hz."""
        return copy(self._known.freqs)

    @property
    def spectrum(self) -> np.ndarray | None:
        """The flow at each frequency in nats, ``[source, target, frequency]``."""
        return copy(self._known.spectrum)

    @property
    def reliability(self) -> float | None:
        """The correlation of the two halves' flows, if ``split_half`` was asked for."""
        return self._known.reliability

    @property
    def weights(self) -> np.ndarray | None:
        """For regions, the share of each patch in each, (n_patches, n_rois)."""
        return copy(self._known.weights)

    @property
    def covered(self) -> np.ndarray:
        """Whether each node holds a source of some patch, and so was estimated."""
        if self.weights is None:
            return np.ones(self.n_nodes, bool)
        return self.weights.sum(axis=0) > 0

    @property
    def outflow(self) -> np.ndarray:
        """Each node's summed flow to all others; negative for a net receiver."""
        return self.get_data("dense").sum(axis=1)

    def in_band(
        self, fmin: float | None = None, fmax: float | None = None
    ) -> "FlowConnectivity":
        """Return the flow in another band, without a new fit.

        Parameters
        ----------
        fmin, fmax : float | None
            The band in Hz, both ends included. None is the end of the spectrum.

        Returns
        -------
        flow : FlowConnectivity
            The mean of the spectrum in the band. It has no p-values: for those, give
            the band to :func:`compute_flow`.
        """
        freqs, spectrum = self._need_spectrum()
        inside = select_freqs(freqs, fmin, fmax)
        check_band_covered(freqs, fmin, fmax)
        return FlowConnectivity(
            spectrum[..., inside].mean(axis=-1, dtype=float),
            replace(self._known, pvalues=None, kinds=None, reliability=None),
            names=self.names,
            labels=self.labels,
            measure=self.measure,
            settings=self.settings
            | {"fmin": freqs[inside][0], "fmax": freqs[inside][-1]},
        )._with_metadata(self)

    def to_rois(
        self,
        rois: str | Sequence[AnyLabel] = "aparc",
        subjects_dir: PathLike | None = None,
        *,
        subject: str | None = None,
        groups: str | Mapping[str, Sequence[str]] | None = None,
        split_hemispheres: bool = True,
    ) -> "FlowConnectivity":
        """Map the flow and its spectrum onto regions of interest, as ``W' Phi W``.

        Parameters
        ----------
        rois, subjects_dir, subject, groups, split_hemispheres
            As in :meth:`NLGCConnectivity.to_rois`. The default is the Desikan-Killiany
            regions, and ``groups="lobes"`` joins them to lobes.

        Returns
        -------
        flow : FlowConnectivity
            The summed flow between the regions, without p-values. The flows within a
            region cancel.
        """
        if self.patches is None:
            raise ValueError(
                "The nodes of this flow are no patches. Call to_rois on the result of "
                "compute_flow."
            )
        labels, weights = map_to_rois(
            self.patches, rois, subject, subjects_dir, groups, split_hemispheres
        )

        def onto_rois(values: np.ndarray) -> np.ndarray:
            summed = (weights.T @ values.T @ weights).T
            return ((summed - summed.swapaxes(0, 1)) / 2).astype(values.dtype)

        options = roi_options(rois, groups, split_hemispheres)
        spectrum = None if self.spectrum is None else onto_rois(self.spectrum)
        return FlowConnectivity(
            onto_rois(self.get_data("dense")),
            FlowDetails(weights=weights, freqs=self.freqs, spectrum=spectrum),
            names=[label.name for label in labels],
            labels=labels,
            measure=self.measure,
            settings=self.settings | {"to_rois": options},
        )._with_metadata(self)

    def to_stc(self) -> mne.SourceEstimate:
        """Return each node's net outflow on the cortex.

        Returns
        -------
        stc : mne.SourceEstimate
            In nats, with one time point. Every vertex has the value of its node.
        """
        if self.labels is None:
            raise ValueError("These nodes have no place on a cortex. Use .outflow.")
        return mne.labels_to_stc(self.labels, self.outflow, verbose="error")

    def to_data_frame(
        self, *, alpha: float | Literal["auto"] | None = "auto", **kwargs: Any
    ) -> pd.DataFrame:
        """Return a table of the significant clusters or of all pairs, strongest first.

        Parameters
        ----------
        alpha : float | "auto" | None
            The family-wise level; ``"auto"`` is 0.05, or that of a group test. The
            entries that pass it are joined into clusters, and each cluster's strongest
            entry is a row. With None, or without a test, every pair is a row, in the
            direction in which its flow is positive.
        **kwargs : dict
            As in :meth:`DirectedConnectivity.to_data_frame`.

        Returns
        -------
        table : pandas.DataFrame
            The ``source``, the ``target`` and their regions, the flow in nats as
            ``strength``, its ``pvalue``, the ``peak_freq`` in Hz at which it is
            largest, a cluster's ``n_entries``, and the place in the matrix as
            ``source_index`` and ``target_index``. A recording's flows with p <= 0.05
            have a ``kind``; see :doc:`/flow`.
        """
        if alpha is not None:
            alpha = check_probability(
                "alpha", self._alpha if alpha == "auto" else alpha
            )
        table = super().to_data_frame(**kwargs)
        ends = table.pop("source_index"), table.pop("target_index")
        if self.pvalues is not None:
            table["pvalue"] = self.pvalues[ends]
        if self._known.kinds is not None:
            table["kind"] = np.take(KINDS, self._known.kinds[ends])
        if self.freqs is not None and self.spectrum is not None:
            band = self.settings.get("fmin"), self.settings.get("fmax")
            inside = select_freqs(self.freqs, *band)
            peaks = self.spectrum[ends][:, inside].argmax(axis=1)
            table["peak_freq"] = self.freqs[inside][peaks]
        if alpha is not None and self.pvalues is not None:
            significant = self.get_data("dense") * (self.pvalues <= alpha)
            if (neighbours := self._known.neighbours) is None:
                neighbours = np.eye(self.n_nodes, dtype=bool)
            sizes = find_clusters(significant, neighbours)[ends]
            table = table.assign(n_entries=sizes)[sizes > 0]
        table["source_index"], table["target_index"] = (e[table.index] for e in ends)
        return table.reset_index(drop=True)

    @fill_doc
    def plot_spectrum(
        self, *, n_links: int | None = None, ax: "Axes | None" = None, show: bool = True
    ) -> "Figure":
        """Draw the flow against frequency, over the range that most pairs keep within.

        Parameters
        ----------
        n_links : int | None
            Draw this many pairs, the strongest. None draws up to six of the significant
            clusters, or of the strongest pairs if there is no test.
        %(ax)s
        %(show_and_figure)s
        """
        from ..viz._measures import draw_flow_spectrum

        graph = self._shown("spectrum", n_links=n_links)
        return draw_flow_spectrum(graph, *self._need_spectrum(), n_links or 6, ax, show)

    @property
    def _sensors(self) -> Sensors | None:
        return self._known.sensors

    def _frozen(self) -> tuple[Filters | None, Sensors | None, FlowDetails]:
        nodes = FlowDetails(patches=self.patches, neighbours=self._known.neighbours)
        return self._known.filters, self._known.sensors, nodes

    def _need_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        if self.freqs is None or self.spectrum is None:
            raise ValueError(
                "This flow has no spectrum. Choose the band in each result of "
                "compute_flow, before they are combined."
            )
        return self.freqs, self.spectrum

    def _select(self, *limits: float | None) -> np.ndarray:
        return super()._select(*limits) & (self.get_data("dense") > 0)

    def _summary(self) -> dict[str, str]:
        noun = "region" if self.patches is None else "patch"
        rows = {"Nodes": count(self.n_nodes, noun)}
        if self.labels and self.labels[0].subject:
            rows["Nodes"] += f" of {self.labels[0].subject}"
        if {"fmin", "fmax"} <= set(self.settings):
            rows["Band"] = "{fmin:.3g}-{fmax:.3g} Hz".format(**self.settings)
        rows["Test"] = "not tested"
        if self.pvalues is not None:
            n_clusters = len(self.to_data_frame())
            rows["Test"] = f"{count(n_clusters, 'cluster')} at p <= {self._alpha}"
        if self.reliability is not None:
            rows["Reliability"] = f"split-half r = {self.reliability:.2f}"
        return rows

    def _set_names(self, names: list[str]) -> None:
        super()._set_names(names)
        if self.patches is not None:
            patches = replace(self.patches, names=tuple(names))
            self._details = replace(self._known, patches=patches)

    def _graph(self, usual: bool, effect: bool, **filters: Any) -> "Graph":
        tested = usual and self.pvalues is not None
        graph = super()._graph(
            usual, effect, alpha="auto" if tested else None, **filters
        )
        if tested and self._known.kinds is not None:
            kinds = np.take(KINDS, self._known.kinds[*graph.links.T])
            graph = replace(
                graph.only(kinds == "between"),
                pairs=graph.links[kinds == "within"],
                n_hidden=graph.n_hidden,
            )
        return replace(graph, net=self.get_data("dense"), tested=tested)
