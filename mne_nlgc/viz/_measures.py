"""Links against frequency, and against time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ._graph import Graph
from ._style import GREY, INK, RED, finish_curves, new_figure, plot_text


def draw_spectra(
    values: np.ndarray,
    freqs: np.ndarray,
    names: Sequence[str],
    *,
    measure: str,
    n_links: int,
    show: bool,
) -> Figure:
    """Draw ``values[source, target]`` of the strongest links, one to a panel."""
    links, note = _strongest(values, n_links)
    n_columns = int(np.clip(len(links), 1, 3 if len(links) != 4 else 2))
    n_rows = max(-(-len(links) // n_columns), 1)
    fig = new_figure(1.2 + 2.3 * n_columns, 1.0 + 1.7 * n_rows)
    axes = fig.subplots(n_rows, n_columns, sharey=True, squeeze=False).ravel()
    order = np.argsort(freqs)
    for ax, (source, target) in zip(axes, links):
        curve = values[source, target, order]
        ax.plot(freqs[order], curve, color=RED, marker="." if len(freqs) < 9 else "")
        ax.fill_between(freqs[order], curve, color=RED, alpha=0.15, linewidth=0)
        ax.set_title(plot_text(f"{names[source]}\n→ {names[target]}"), fontsize=9)
        ax.margins(x=0)
    axes[0].set_ylim(bottom=0)
    for ax in axes[len(links) :]:
        ax.set_axis_off()
    if note:
        fig.suptitle(note, fontsize=9, color=GREY)
    fig.supxlabel("Frequency (Hz)", fontsize=10)
    fig.supylabel(measure, fontsize=10)
    return finish_curves(axes, show)


def draw_flow_spectrum(
    graph: Graph,
    freqs: np.ndarray,
    spectrum: np.ndarray,
    n_lines: int,
    ax: Axes | None,
    show: bool,
) -> Figure:
    """Draw the first links' spectra; ``FlowConnectivity.plot_spectrum`` has more."""
    if ax is None:
        ax = new_figure(8.5, 3.6).add_subplot()
    usual = np.quantile(np.abs(spectrum), 0.99, axis=(0, 1))
    ax.fill_between(freqs, -usual, usual, color="#e6e6e6", label="99% of all pairs")
    ax.axhline(0, color=GREY, linewidth=0.6)
    for source, target in graph.links[:n_lines]:
        name = plot_text(f"{graph.names[source]} → {graph.names[target]}")
        ax.plot(freqs, spectrum[source, target], label=name)
    ax.set(xlabel="Frequency (Hz)", ylabel=graph.measure)
    ax.margins(x=0)
    title = graph.selection.capitalize() if len(graph.links) else None
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    return finish_curves([ax], show, title=title, title_fontsize=8, **beside)


def draw_series(
    strengths: np.ndarray,
    table: pd.DataFrame,
    names: Sequence[str],
    *,
    n_links: int,
    show: bool,
) -> Figure:
    """Draw the counts of ``table`` above ``strengths[source, target, window]``."""
    links, note = _strongest(strengths, n_links)
    height = 0.6 + 0.2 * len(links)
    fig = new_figure(min(6 + 0.5 * len(table), 12), 2.4 + height)
    top, bottom = fig.subplots(2, sharex=True, height_ratios=[1.3, height])
    places = np.arange(len(table))
    top.plot(places, table["n_links"], "o-", color=INK, label="all")
    top.plot(
        places[1:], table["n_kept"][1:], ".--", color=RED, label="kept from before"
    )
    top.set(ylabel="Links", ylim=(0, 1.15 * max(table["n_links"].max(), 1)))
    top.yaxis.set_major_locator(MaxNLocator(4, integer=True))

    if len(links):
        rows = np.ma.masked_equal(strengths[tuple(links.T)], 0)
        mesh = bottom.pcolormesh(
            np.arange(len(table) + 1) - 0.5,
            np.arange(len(links) + 1) - 0.5,
            rows,
            cmap="YlOrRd",
            vmin=0,
            vmax=1,
            edgecolors="white",
        )
        fig.colorbar(mesh, ax=bottom, label="Youden's J", aspect=8 * height)
    labels = [plot_text(f"{names[i]} → {names[j]}") for i, j in links]
    bottom.set_yticks(range(len(links)), labels, fontsize=8)
    bottom.invert_yaxis()
    bottom.set_title(note, fontsize=9, color=GREY)
    spans = [
        f"{start:.4g}\nto {stop:.4g}" for start, stop in zip(table.tmin, table.tmax)
    ]
    every = -(-len(table) // 10)
    bottom.set_xticks(places[::every], spans[::every], fontsize=8)
    bottom.set_xlabel("Window (s)")
    return finish_curves([top], show, ncols=2, loc=(0, 1))


def _strongest(values: np.ndarray, n_links: int) -> tuple[np.ndarray, str]:
    """Return the pairs with the largest sums, and what the reader should be told."""
    totals = values.sum(axis=-1)
    links = np.argwhere(totals)
    links = links[np.argsort(-totals[tuple(links.T)], kind="stable")]
    if len(links) > n_links:
        return links[:n_links], f"The strongest {n_links} of {len(links)}"
    return links, "" if len(links) else "No link was detected"
