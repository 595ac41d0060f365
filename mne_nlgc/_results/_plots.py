"""The pictures that every directed result draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._anatomy._atlas import lobe_rank
from .._anatomy._labels import AnyLabel, vertices_by_hemi
from .._anatomy._subjects import subject_folder
from .._utils._checks import check_choice, check_int, check_number, options_of
from .._utils._docs import fill_doc
from .._utils._files import PathLike

if TYPE_CHECKING:
    import mne
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure, SubFigure

    from ..viz._drawing import Drawing
    from ..viz._graph import Graph

_MAX_UNTESTED = 20  # arrows that are drawn unasked, of entries that have no p-values
_CHOICE = (
    *("n_lines", "n_links", "threshold", "measure", "undirected", "confirmed"),
    *("min_found", "max_reversed"),
)


class NetworkPlots:
    """The ``plot_*`` methods of `DirectedConnectivity`."""

    if TYPE_CHECKING:
        measure: str
        settings: Any
        undirected: np.ndarray
        labels: list[AnyLabel] | None
        to_data_frame: Any
        _plot_names: Any

    @fill_doc
    def plot_brain(
        self,
        *,
        subjects_dir: PathLike | None = None,
        subject: str | None = None,
        surf: str | None = None,
        hemi: str | None = None,
        views: str | Sequence[str] | None = None,
        alpha: float | None = None,
        measure: str = "effect",
        n_lines: int | None = None,
        n_links: int | None = None,
        threshold: float | None = None,
        min_found: float | None = None,
        max_reversed: float | None = None,
        confirmed: pd.DataFrame | None = None,
        undirected: bool = True,
        color_by: str = "size",
        colormap: "str | Colormap | None" = None,
        vmin: float | None = None,
        vmax: float | None = None,
        colorbar: bool = True,
        title: str | None = None,
        show_names: bool = True,
        backend: str = "auto",
        brain: "mne.viz.Brain | None" = None,
        fig: "Figure | SubFigure | None" = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        show: bool = True,
    ) -> Any:
        """Draw an arrow from each source to its target on the cortex.

        An arrow's width and colour give the size of the link. A ring is a coupling
        within one patch, and a halo is the error of a source's place.
        Click an arrow to see its ends, delay and p-value. See :doc:`/plotting`.

        Parameters
        ----------
        subjects_dir : path-like | None
            The FreeSurfer subjects folder. None takes MNE's ``SUBJECTS_DIR``. The
            template head needs none.
        subject : str | None
            The subject, needed only if the forward solution did not name one.
        surf : str | None
            The surface, such as ``"inflated"``. None takes ``"pial"``, or ``"white"``
            if the subject lacks that.
        hemi : "lh" | "rh" | "both" | "split" | None
            As in :class:`mne.viz.Brain`. None is ``"split"`` if all views are lateral
            or medial, and otherwise ``"both"``.
        views : str | sequence of str | None
            Of ``"lateral"``, ``"medial"``, ``"dorsal"``, ``"ventral"``, ``"rostral"``,
            ``"caudal"``, ``"frontal"``, ``"parietal"``, ``"left"`` and ``"right"``.
            None is dorsal in a window, and left, dorsal and right in a figure.
        alpha : float | None
            The opacity of the cortex. None is 0.16 in a window, and 1 in a figure.
        %(network_options)s
        show_names : bool
            Whether to name the ends of the links, or of the strongest among many.
        backend : "auto" | "brain" | "pyvista" | "matplotlib"
            ``"brain"`` needs Qt, a display and OpenGL, ``"pyvista"`` only OpenGL, and
            ``"matplotlib"`` nothing. ``"auto"`` takes the first that works here.
        brain : mne.viz.Brain | None
            A window to draw in, such as that of ``stc.plot()``. It keeps its own
            surface, hemispheres, views and opacity.
        fig : matplotlib.figure.Figure | matplotlib.figure.SubFigure | None
            A figure to fill, with Matplotlib.
        ax : matplotlib.axes.Axes | list of matplotlib.axes.Axes | None
            Axes for each view, to draw in with Matplotlib.
        show : bool
            Whether to show the picture.

        Returns
        -------
        picture : mne.viz.Brain | pyvista.Plotter | matplotlib.figure.Figure
            According to the backend.

        See Also
        --------
        mne_nlgc.viz.save_brain
        """
        drawing = self._drawing("brain", locals())
        if self.labels is None:
            raise ValueError(
                "This network's nodes have no place on a cortex, as it was computed "
                "from arrays or signals. Use plot_circle or plot_matrix."
            )
        if sum(each is not None for each in (brain, fig, ax)) > 1:
            raise ValueError("Give only one of brain, fig and ax.")
        own = self.labels[0].subject
        options: dict[str, Any] = dict(surf=surf, hemi=hemi, views=views, alpha=alpha)
        if brain is None:
            from ..viz._brain import draw_brain

            folder = subject_folder(own, subject, subjects_dir)
            options |= dict(backend=backend, fig=fig, ax=ax)
            return draw_brain(drawing, folder, show=show, **options)
        from ..viz._window import draw_into_brain

        check_choice("With brain, backend", backend, ("auto", "brain"))
        if given := [name for name, value in options.items() if value is not None]:
            raise ValueError(f"brain has its own {given[0]}. Leave that option out.")
        return draw_into_brain(brain, drawing, own or subject, show)

    @fill_doc
    def plot_circle(
        self,
        *,
        nodes: str = "auto",
        measure: str = "effect",
        n_lines: int | None = None,
        n_links: int | None = None,
        threshold: float | None = None,
        min_found: float | None = None,
        max_reversed: float | None = None,
        confirmed: pd.DataFrame | None = None,
        undirected: bool = True,
        color_by: str = "size",
        colormap: "str | Colormap | None" = None,
        vmin: float | None = None,
        vmax: float | None = None,
        colorbar: bool = True,
        title: str | None = None,
        node_names: Sequence[str] | None = None,
        node_colors: Any = None,
        node_angles: Sequence[float] | None = None,
        node_width: float | None = None,
        node_height: float = 1.0,
        node_edgecolor: Any = "none",
        node_linewidth: float = 1.0,
        facecolor: Any = None,
        textcolor: Any = None,
        linewidth: float = 3.0,
        fontsize_title: float = 12,
        fontsize_names: float | None = None,
        fontsize_colorbar: float = 8,
        interactive: bool = True,
        ax: "Axes | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the nodes on a circle, and an arrow from each source to its target.

        The options of style are those of
        :func:`mne_connectivity.viz.plot_connectivity_circle`.

        Parameters
        ----------
        %(nodes)s
        %(network_options)s
        node_names : sequence of str | None
            Other names, one for each node of the network.
        node_colors : sequence of color | None
            One for each node of the network; fewer are repeated. None gives each
            hemisphere a grey, or shows the net outflow of a flow.
        node_angles : array-like, shape (n_nodes,) | None
            In degrees, such as those of :func:`mne.viz.circular_layout`. All nodes are
            then shown by default. None puts each hemisphere on its side.
        node_width : float | None
            In degrees. None leaves a small gap between the nodes.
        node_height : float
            The nodes' thickness, relative to the usual one.
        node_edgecolor : color
            Of the nodes' outline.
        node_linewidth : float
            Of that outline, in points.
        facecolor, textcolor : color | None
            Of the background and of the text. None keeps the figure's background, and
            writes in black or white to suit it.
        linewidth : float
            Of the widest arrow, in points.
        fontsize_title, fontsize_names, fontsize_colorbar : float
            In points. By default the names are as large as fits.
        interactive : bool
            Whether a click on an arrow describes it, and a click on a node shows only
            its links. A right click shows all again.
        ax : matplotlib.axes.Axes | None
            Where to draw, in Cartesian or polar axes. None makes a figure.
        %(show_and_figure)s
        """
        from ..viz._circle import CircleStyle, draw_circle

        style = CircleStyle(**options_of(CircleStyle, locals()))
        drawing = self._drawing("circle", locals())
        if node_names is not None:
            if len(node_names) != (n_nodes := len(drawing.graph.names)):
                raise ValueError(
                    f"Got {len(node_names)} node_names for {n_nodes} nodes."
                )
            drawing.graph = replace(drawing.graph, names=list(map(str, node_names)))
        return draw_circle(drawing, style, nodes, ax, show)

    @fill_doc
    def plot_matrix(
        self,
        *,
        nodes: str = "auto",
        measure: str = "effect",
        n_lines: int | None = None,
        n_links: int | None = None,
        threshold: float | None = None,
        min_found: float | None = None,
        max_reversed: float | None = None,
        confirmed: pd.DataFrame | None = None,
        undirected: bool = True,
        color_by: str = "size",
        colormap: "str | Colormap | None" = None,
        vmin: float | None = None,
        vmax: float | None = None,
        colorbar: bool = True,
        title: str | None = None,
        ax: "Axes | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the matrix, with a row for each source and a column for each target.

        It has every entry by default. A pair of unknown direction is a dot.

        Parameters
        ----------
        %(nodes)s
        %(network_options)s
        %(ax)s
        %(show_and_figure)s
        """
        from ..viz._matrix import draw_matrix

        return draw_matrix(self._drawing("matrix", locals()), nodes, ax, show)

    def _drawing(self, picture: str, options: Mapping[str, Any]) -> "Drawing":
        """Return how a picture looks, given the arguments of its method."""
        from ..viz._drawing import Drawing, Look

        chosen = {name: options[name] for name in _CHOICE}
        return Drawing(
            self._shown(picture, **chosen), Look(**options_of(Look, options))
        )

    def _effect(self) -> tuple[np.ndarray, str] | None:
        """Return the size of each link and its name, if the matrix holds neither."""
        return None

    def _usual_arrows(self, graph: "Graph") -> "Graph":
        """Return the links that get an arrow unless the user chooses."""
        return graph if graph.tested else graph.only(slice(_MAX_UNTESTED))

    def _shown(
        self,
        picture: str,
        n_lines: int | None = None,
        n_links: int | None = None,
        threshold: float | None = None,
        measure: str = "effect",
        undirected: bool = True,
        confirmed: pd.DataFrame | None = None,
        **filters: float | None,
    ) -> "Graph":
        """Return what a picture shows: the ``"brain"``, the ``"matrix"`` or another."""
        check_choice("measure", measure, ("effect", "strength"))
        if n_links is not None:
            if n_lines is not None:
                raise ValueError("n_lines and n_links mean the same. Give only one.")
            n_lines = check_int("n_links", n_links)
        usual = n_lines is None and threshold is None
        graph = self._graph(usual, measure == "effect", **filters)
        if confirmed is not None:
            graph = _only_confirmed(graph, confirmed)
        if not undirected:
            graph = replace(graph, pairs=graph.pairs[:0])
        if usual:
            return graph if picture == "matrix" else self._usual_arrows(graph)
        if threshold is not None:
            threshold = check_number("threshold", threshold, at_least=0)
            graph = graph.only(np.abs(graph.values) >= threshold)
        if n_lines is not None:
            graph = graph.only(slice(check_int("n_lines", n_lines)))
        return graph

    def _graph(self, usual: bool, effect: bool, **filters: Any) -> "Graph":
        """Return the links that a picture chooses from.

        ``usual`` says that the user leaves the choice to it, and ``effect`` asks for
        the values of `_effect`.
        """
        from ..viz._graph import Graph

        every = self.to_data_frame(undirected=True, **filters)
        table = every[every["directed"]]
        links = table[["source_index", "target_index"]].to_numpy()
        values, measure = table["strength"].to_numpy(), self.measure
        if effect and (found := self._effect()) is not None:
            values, measure = found[0][*links.T], found[1]
        order = np.argsort(-np.abs(values), kind="stable")
        names, labels = self._plot_names(), self.labels
        band = self.settings.get("fmin"), self.settings.get("fmax")
        rows = every.to_dict("records")
        return Graph(
            names=names,
            links=links[order],
            values=values[order],
            pairs=np.argwhere(np.triu(self.undirected)),
            measure=measure,
            band=None if None in band else band,
            vertices=None if labels is None else list(map(vertices_by_hemi, labels)),
            ranks=None if labels is None else list(map(lobe_rank, names)),
            rows={(row["source_index"], row["target_index"]): row for row in rows},
            tested="pvalue" in table,
        )


def _only_confirmed(graph: "Graph", table: pd.DataFrame) -> "Graph":
    """Return what held in other data; a link whose direction did not becomes a pair."""
    ends, needed = ["source_index", "target_index"], ["confirmed", "coupling_confirmed"]
    rows = table[ends + needed].to_numpy() if set(ends + needed) <= set(table) else ()
    verdicts = {(source, target): passed for source, target, *passed in rows}
    if not set(map(tuple, graph.ends)) <= set(verdicts):
        raise ValueError("confirmed must be the whole table of this result's confirm.")
    found = [verdicts[*each] for each in graph.ends]
    held, coupled = np.array(found, bool).reshape(-1, 2).T
    arrows = held & (np.arange(len(held)) < len(graph.links))
    note = f"Confirmed in other data: {held.sum()} of {len(held)}"
    if n_more := np.sum(coupled & ~held):
        note += f", and the coupling of {n_more} more"
    return replace(
        graph.only(arrows[: len(graph.links)]),
        pairs=graph.ends[coupled & ~arrows],
        n_hidden=graph.n_hidden,
        note=note,
    )
