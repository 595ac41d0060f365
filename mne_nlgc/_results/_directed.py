"""What all directed results share: a matrix, a table, pictures and a file."""

import re
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import numpy as np
import pandas as pd
from mne_connectivity import Connectivity

from .._anatomy._labels import AnyLabel, LabelRecord
from .._utils._checks import check_number
from .._utils._wording import count, html_table
from ._io import Saved, Storable, as_json
from ._plots import NetworkPlots

if TYPE_CHECKING:
    from ..viz._graph import Graph

_NO_COEFFICIENTS = (
    "{} would read this matrix as the coefficients of a vector autoregression, but it "
    "holds the strength of links. An NLGC result has its coefficients in .model.coefs, "
    "and mne_nlgc.diagnostics checks them."
)


def _refusal(name: str) -> Any:
    def member(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the matrix holds no autoregressive coefficients."""
        raise TypeError(_NO_COEFFICIENTS.format(name))

    return member


class DisabledMembers:
    """Overrides the inherited members that would return nonsense."""

    @property
    def companion(self) -> NoReturn:
        """Not available: the matrix holds no autoregressive coefficients."""
        # Any other error from a property would break hasattr and inspect.getmembers.
        raise AttributeError(_NO_COEFFICIENTS.format("companion"))

    eigvals, is_stable = _refusal("eigvals"), _refusal("is_stable")
    predict, simulate = _refusal("predict"), _refusal("simulate")

    def append(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the network has no axis of epochs."""
        raise TypeError(
            "This network has no axis of epochs to append to. Pool recordings by "
            "analysing them together, or average networks with mne_nlgc.group."
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Description:
    """The constructor's arguments that a file has no other place for."""

    measure: str
    columns: dict[str, np.ndarray]
    undirected: np.ndarray
    labels: tuple[LabelRecord, ...]
    regions: tuple[str, ...] | None = None


class DirectedConnectivity(Storable, DisabledMembers, NetworkPlots, Connectivity):
    """A directed network, indexed ``[source, target]``, with 0 for no link.

    Parameters
    ----------
    matrix : array-like, shape (n_nodes, n_nodes)
        The value of each link.
    names : sequence of str | None
        The nodes' names. None numbers them.
    method : str
        What computed the network.
    measure : str
        What the values are, with their unit. It labels the colour bar.
    settings : dict | None
        The options that were used, as values that JSON can hold.
    columns : dict of ndarray | None
        Further matrices, each of which becomes a column of the table. ``"sign"``
        can colour links, and ``"found"`` and ``"reversed"`` can filter them.
    undirected : ndarray of bool, shape (n_nodes, n_nodes) | None
        Pairs that are coupled in an unknown direction.
    labels : sequence of mne.Label | None
        Where each node lies on the cortex.
    regions : sequence of str | None
        The anatomical name of each node, for tables and pictures.
    details : object | None
        Whatever else a subclass keeps.
    """

    # A subclass sets _kind, and lists it in _io._KINDS. To keep arrays of its own, it
    # passes a frozen dataclass as ``details`` and names that class here. Reading calls
    # only the constructor below, so a subclass may have any of its own.
    _kind: ClassVar[str] = "directed"
    _details_type: ClassVar[type | None] = None

    def __init__(
        self,
        matrix: Any,
        *,
        names: Sequence[str] | None = None,
        method: str,
        measure: str = "Strength",
        settings: Mapping[str, Any] | None = None,
        columns: Mapping[str, np.ndarray] | None = None,
        undirected: np.ndarray | None = None,
        labels: Sequence[AnyLabel] | None = None,
        regions: Sequence[str] | None = None,
        details: Any = None,
    ) -> None:
        matrix = np.array(matrix, dtype=float)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"matrix must be square, got the shape {matrix.shape}.")
        for what, items in dict(names=names, labels=labels, regions=regions).items():
            if items is not None and len(items) != len(matrix):
                raise ValueError(f"Got {len(items)} {what} for {len(matrix)} nodes.")
        super().__init__(
            matrix.ravel(),
            n_nodes=len(matrix),
            names=None if names is None else [str(name) for name in names],
            method=method,
        )
        self.measure = measure
        self.settings = as_json(dict(settings or {}))
        self.undirected = (
            np.zeros(matrix.shape, bool) if undirected is None else np.array(undirected)
        )
        self.labels = None if labels is None else list(labels)
        self._columns = {key: np.array(each) for key, each in (columns or {}).items()}
        self._region_names = None if regions is None else tuple(regions)
        self._details = details

    def __repr__(self) -> str:
        return f"<{type(self).__name__} | {', '.join(self._summary().values())}>"

    def _repr_html_(self) -> str:
        links = self.to_data_frame()
        shown = links.head(10).to_html(
            index=False, border=0, float_format="{:.3g}".format
        )
        more = f"<p>and {len(links) - 10} more</p>" if len(links) > 10 else ""
        return (
            f"<div><strong>{type(self).__name__}</strong>{html_table(self._summary())}"
            f"{shown if len(links) else ''}{more}</div>"
        )

    def _summary(self) -> dict[str, str]:
        """Return the rows of the HTML repr, whose values make up the plain one."""
        links = count(int(self._select().sum()), "link")
        if n_pairs := int(np.triu(self.undirected).sum()):
            links += f" and {count(n_pairs, 'pair')} of unknown direction"
        nodes = count(self.n_nodes, "node")
        return {"Method": self.method, "Nodes": nodes, "Links": links}

    def get_data(self, output: str = "compact") -> np.ndarray:
        """Return a copy of the links' values.

        Parameters
        ----------
        output : "compact" | "dense" | "raveled"
            The first two give the matrix, and the last its rows end to end.

        Returns
        -------
        data : ndarray, shape (n_nodes, n_nodes) | (n_nodes * n_nodes,)
            Indexed ``[source, target]``; 0 where there is no link.
        """
        return super().get_data(output).copy()

    def rename_nodes(self, mapping: Mapping[str, str] | Callable[[str], str]) -> None:
        """Rename nodes in place, for all tables, pictures, labels and files.

        Parameters
        ----------
        mapping : dict | callable
            From old names to new ones.
        """
        super().rename_nodes(mapping)
        self._set_names(self.names)

    def _set_names(self, names: list[str]) -> None:
        super()._set_names(names)
        if self.labels is not None:
            self.labels = [copy(label) for label in self.labels]
            for label, name in zip(self.labels, names):
                label.name = name

    def to_data_frame(
        self,
        *,
        min_found: float | None = None,
        max_reversed: float | None = None,
        undirected: bool = False,
    ) -> pd.DataFrame:
        """Return a table with a row for each link, strongest first.

        Parameters
        ----------
        min_found : float | None
            Keep the links that at least this share of the resampled fits found.
        max_reversed : float | None
            Keep the links that at most this share of the resampled fits reversed.
        undirected : bool
            Whether to add a row for each pair that is coupled in an unknown
            direction, and the column ``directed``, which is False in those rows.

        Returns
        -------
        table : pandas.DataFrame
            The names of the ``source`` and the ``target``, the link's ``strength``,
            what else the method knows of it, and its place in the matrix as
            ``source_index`` and ``target_index``. See :ref:`link-table`.
        """
        matrix = self.get_data("dense")
        links = self._select(min_found, max_reversed)
        evidence = self._columns.get("deviance", matrix)
        # J saturates at 1, and the deviance then tells the links apart.
        order = np.lexsort((-evidence[links], -np.abs(matrix[links])))
        ends = np.argwhere(links)[order]
        if undirected:
            ends = np.vstack([ends, np.argwhere(np.triu(self.undirected))])
        directed = np.arange(len(ends)) < len(order)
        sources, targets = ends.T

        names = np.array(self.names, dtype=object)
        table: dict[str, Any] = {"source": names[sources], "target": names[targets]}
        for key, values in self._node_columns().items():
            table[f"source_{key}"] = values[sources]
            table[f"target_{key}"] = values[targets]
        if undirected:
            table["directed"] = directed
        # A pair of unknown direction has the tests of the direction that fits better.
        flip = ~directed & (evidence[targets, sources] > evidence[sources, targets])
        tested = tuple(np.where(flip, ends.T[::-1], ends.T))
        for key, values in {"strength": matrix, **self._columns}.items():
            at_end = key.startswith(("source_", "target_"))
            table[key] = values[(sources, targets) if at_end else tested]
            if key in ("strength", "sign"):
                table[key][~directed] = 0
        return pd.DataFrame(table | {"source_index": sources, "target_index": targets})

    def _regions(self) -> Sequence[str] | None:
        """Return the anatomical name of each node, if they are known."""
        patches = getattr(self, "patches", None)
        return self._region_names if patches is None else patches.anatomical_names

    def _node_columns(self) -> dict[str, np.ndarray]:
        """Return what the table says of both ends of a link, a value for each node."""
        regions = self._regions()
        return {} if regions is None else {"region": np.array(regions, dtype=object)}

    def _select(
        self, min_found: float | None = None, max_reversed: float | None = None
    ) -> np.ndarray:
        """Return which entries of the matrix are links that pass the filters."""
        links = np.nan_to_num(self.get_data("dense")) != 0
        if self.settings.get("symmetric"):  # a coupling, which has no direction
            links = np.triu(links)
        for option, limit, key, passes in (
            ("min_found", min_found, "found", np.greater_equal),
            ("max_reversed", max_reversed, "reversed", np.less_equal),
        ):
            if limit is None:
                continue
            if check_number(option, limit, at_least=0) > 1:
                raise ValueError(f"{option} must be a share from 0 to 1, got {limit}.")
            if key not in self._columns:
                raise ValueError(
                    f"{option} needs resampled fits, and this result has none. Pass "
                    "n_resamples to compute_nlgc, and filter its result (in to_rois, "
                    "for ROIs)."
                )
            links &= passes(self._columns[key], limit)
        return links

    def _graph(self, usual: bool, effect: bool, **filters: Any) -> "Graph":
        graph = super()._graph(usual, effect, **filters)
        return replace(graph, directed=not self.settings.get("symmetric"))

    def _plot_names(self) -> list[str]:
        """Put the region before a name that says nothing, such as ``patch07-lh``."""
        return [
            f"{region} {number[1]}"
            if (number := re.fullmatch(r"patch(\d+)-[lr]h", name)) and region != name
            else name
            for name, region in zip(self.names, self._regions() or self.names)
        ]

    def _parts(self) -> dict[str, Any]:
        description = _Description(
            measure=self.measure,
            columns=self._columns,
            undirected=self.undirected,
            labels=tuple(map(LabelRecord.from_label, self.labels or ())),
            regions=self._region_names,
        )
        return {"description": description, "details": self._details}

    @classmethod
    def _restore(cls, saved: Saved) -> Self:
        description = saved.part("description", _Description)
        result = cls.__new__(cls)
        DirectedConnectivity.__init__(
            result,
            saved.data.reshape(len(saved.names), -1),
            names=saved.names,
            method=saved.method,
            measure=description.measure,
            settings=saved.settings,
            columns=description.columns,
            undirected=description.undirected,
            labels=[record.to_label() for record in description.labels] or None,
            regions=description.regions,
            details=cls._details_type and saved.part("details", cls._details_type),
        )
        return result
