"""The pictures that every directed result draws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._anatomy._labels import AnyLabel, vertices_by_hemi
from .._anatomy._lobes import lobe_rank
from .._anatomy._subjects import subject_folder
from .._utils._checks import check_choice, check_int, check_number
from .._utils._docs import fill_doc
from .._utils._files import PathLike

if TYPE_CHECKING:
    import mne
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure, SubFigure

    from ..viz._graph import Graph

_MAX_UNTESTED = 20  # arrows that are drawn unasked, of entries that have no p-values
_FACTS = {
    "delay_ms": "Delay: {:.0f} ms",
    "peak_freq": "Strongest at {:.1f} Hz",
    "pvalue": "p = {:.2g}",
    "found": "Found in {:.0%} of the resamples",
}


class NetworkPlots:
    """The ``plot_*`` methods of `DirectedConnectivity`."""

    if TYPE_CHECKING:
        measure: str
        undirected: np.ndarray
        labels: list[AnyLabel] | None
        to_data_frame: Any
        _plot_names: Any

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

        An arrow's width and colour give the size of the link, and its hue the sign.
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
        measure : "effect" | "strength"
            What colour and width show. ``"effect"`` is the Granger causality in the
            analysed band, for a result of :func:`~mne_nlgc.compute_nlgc` and its
            regions. ``"strength"``, and any other result, gives :meth:`get_data`.
        n_lines, n_links : int | None
            Draw only this many links, the strongest. The two names mean the same. By
            default all tested links are drawn, but at most 20 entries without a test.
        threshold : float | None
            Draw the links of at least this size, in the unit of the colour bar.
        min_found, max_reversed : float | None
            Draw only the links that repeat, as in :meth:`to_data_frame`.
        confirmed : pandas.DataFrame | None
            The table of :meth:`NLGCConnectivity.confirm`. Only the links and pairs that
            held are drawn, and a caption counts them.
        undirected : bool
            Whether to draw the pairs of unknown direction, grey and with no arrowhead.
        colormap : str | matplotlib.colors.Colormap | None
            The arrows' colours. One that you give shows a link's size, and its sign
            only if ``vmin`` is negative.
        vmin, vmax : float | None
            The ends of the colour scale. None suits the strongest link.
        colorbar : bool
            Whether to draw the colour bar.
        title : str | None
            A title.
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
        from ..viz._brain import draw_brain, draw_into_brain
        from ..viz._style import Look

        if self.labels is None:
            raise ValueError(
                "This network's nodes have no place on a cortex, as it was computed "
                "from arrays or signals. Use plot_circle or plot_matrix."
            )
        if sum(each is not None for each in (brain, fig, ax)) > 1:
            raise ValueError("Give only one of brain, fig and ax.")
        filters: Any = {"min_found": min_found, "max_reversed": max_reversed}
        graph = self._shown(
            "brain",
            n_lines,
            n_links,
            threshold,
            measure,
            undirected,
            confirmed,
            **filters,
        )
        look = Look(
            colormap=colormap,
            vmin=vmin,
            vmax=vmax,
            colorbar=colorbar,
            title=title,
            show_names=show_names,
        )
        own = self.labels[0].subject
        options: dict[str, Any] = dict(surf=surf, hemi=hemi, views=views, alpha=alpha)
        if brain is None:
            folder = subject_folder(own, subject, subjects_dir)
            options |= dict(backend=backend, fig=fig, ax=ax)
            return draw_brain(graph, folder, look, show=show, **options)
        check_choice("With brain, backend", backend, ("auto", "brain"))
        if given := [name for name, value in options.items() if value is not None]:
            raise ValueError(f"brain has its own {given[0]}. Leave that option out.")
        return draw_into_brain(brain, graph, own or subject, look, show)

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
        nodes : "auto" | "all" | "linked"
            The nodes to show. ``"auto"`` is all of up to 30 nodes, and otherwise those
            that have a link.
        measure, n_lines, n_links, threshold, min_found, max_reversed
            Which links to draw, as in :meth:`plot_brain`.
        confirmed, undirected, colormap, vmin, vmax, colorbar, title
            As in :meth:`plot_brain`.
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
        from ..viz._style import Look

        filters: Any = {"min_found": min_found, "max_reversed": max_reversed}
        graph = self._shown(
            "circle",
            n_lines,
            n_links,
            threshold,
            measure,
            undirected,
            confirmed,
            **filters,
        )
        if node_names is not None:
            if len(node_names) != len(graph.names):
                raise ValueError(
                    f"Got {len(node_names)} node_names for {len(graph.names)} nodes."
                )
            graph = replace(graph, names=list(map(str, node_names)))
        look = Look(
            colormap=colormap, vmin=vmin, vmax=vmax, colorbar=colorbar, title=title
        )
        style = CircleStyle(
            node_colors=node_colors,
            node_angles=node_angles,
            node_width=node_width,
            node_height=node_height,
            node_edgecolor=node_edgecolor,
            node_linewidth=node_linewidth,
            facecolor=facecolor,
            textcolor=textcolor,
            linewidth=linewidth,
            fontsize_title=fontsize_title,
            fontsize_names=fontsize_names,
            fontsize_colorbar=fontsize_colorbar,
            interactive=interactive,
        )
        return draw_circle(graph, look, style, nodes=nodes, ax=ax, show=show)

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
        colormap: "str | Colormap | None" = None,
        vmin: float | None = None,
        vmax: float | None = None,
        colorbar: bool = True,
        title: str | None = None,
        ax: "Axes | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the matrix, with a row for each source and a column for each target.

        Parameters
        ----------
        nodes : "auto" | "all" | "linked"
            The nodes to show. ``"auto"`` is all of up to 30 nodes, and otherwise those
            that have a link.
        measure, n_lines, n_links, threshold, min_found, max_reversed
            Which links to draw, as in :meth:`plot_brain`. The default is all of them.
            A pair of unknown direction is a grey dot.
        confirmed, undirected, colormap, vmin, vmax, colorbar, title
            As in :meth:`plot_brain`.
        %(ax)s
        %(show_and_figure)s
        """
        from ..viz._matrix import draw_matrix
        from ..viz._style import Look

        filters: Any = {"min_found": min_found, "max_reversed": max_reversed}
        graph = self._shown(
            "matrix",
            n_lines,
            n_links,
            threshold,
            measure,
            undirected,
            confirmed,
            **filters,
        )
        look = Look(
            colormap=colormap, vmin=vmin, vmax=vmax, colorbar=colorbar, title=title
        )
        return draw_matrix(graph, look, nodes=nodes, ax=ax, show=show)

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
            if picture == "brain":  # which has no loops to spend them on
                graph = graph.only(graph.links[:, 0] != graph.links[:, 1])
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
        if "sign" in table:
            values = np.where(table["sign"] < 0, -values, values)
        order = np.argsort(-np.abs(values), kind="stable")
        names, labels = self._plot_names(), self.labels
        return Graph(
            names=names,
            links=links[order],
            values=values[order],
            pairs=np.argwhere(np.triu(self.undirected)),
            measure=measure,
            has_sign="sign" in table,
            vertices=None if labels is None else list(map(vertices_by_hemi, labels)),
            ranks=None if labels is None else list(map(lobe_rank, names)),
            facts=_facts(every),
            tested="pvalue" in table,
        )


def _only_confirmed(graph: "Graph", table: pd.DataFrame) -> "Graph":
    """Return the links and pairs that held in other data."""
    needed = ["source_index", "target_index", "confirmed"]
    rows = table[needed].to_numpy() if set(needed) <= set(table) else ()
    verdicts = {(source, target): held for source, target, held in rows}
    if not set(map(tuple, graph.ends)) <= set(verdicts):
        raise ValueError("confirmed must be the whole table of this result's confirm.")
    held = np.array([verdicts[*ends] for ends in graph.ends], bool)
    links, pairs = np.split(held, [len(graph.links)])
    return replace(
        graph.only(links),
        pairs=graph.pairs[pairs],
        n_hidden=graph.n_hidden,
        note=f"Confirmed in other data: {held.sum()} of {len(held)}",
    )


def _facts(table: pd.DataFrame) -> dict[tuple[int, int], list[str]]:
    """Return the lines that a click on each link shows."""
    return {
        (row["source_index"], row["target_index"]): [
            "p < 1e-300" if key == "pvalue" and not row[key] else text.format(row[key])
            for key, text in _FACTS.items()
            if np.isfinite(row.get(key, np.nan))
        ]
        for row in table.to_dict("records")
    }
