"""The curves behind the choice of eigenmodes, order and penalty."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ._style import GREY, INK, RED, finish, new_figure, plot_text

_AXIS_LABELS = {
    "order": ("Order (lags)", "AIC above its minimum"),
    "penalty": ("Penalty", "Cross-validation criterion"),
}


def draw_selection(
    explained: Sequence[np.ndarray],
    curves: Mapping[str, np.ndarray],
    chosen: Mapping[str, float | None],
    show: bool,
) -> Figure:
    """Draw the patches' cumulative explained variance, and then each curve."""
    fig = new_figure(3.4 * (1 + len(curves)), 3)
    first, *others = fig.subplots(1, 1 + len(curves), squeeze=False)[0]
    _draw_explained(first, explained, chosen.get("n_eigenmodes"))
    for ax, (name, curve) in zip(others, curves.items()):
        _draw_curve(ax, name, curve, chosen.get(name))
    for ax in fig.axes:
        ax.spines[["top", "right"]].set_visible(False)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False, fontsize=8)
    return finish(fig, show)


def _draw_explained(
    ax: Axes, explained: Sequence[np.ndarray], used: float | None
) -> None:
    counts = np.arange(1, max(map(len, explained)) + 1)
    # A patch with fewer eigenmodes keeps what its last one reached.
    shares = np.array([each[np.minimum(counts, len(each)) - 1] for each in explained])
    offsets = np.linspace(-0.25, 0.25, len(shares))[:, None]
    ax.scatter(counts + offsets, shares, s=4, color=GREY, lw=0, label="a patch")
    ax.plot(counts, np.median(shares, axis=0), "o-", color=INK, ms=4, label="median")
    ax.axhline(0.85, color=GREY, linewidth=0.8, linestyle=":", label="85%")
    if used is not None:
        ax.axvline(used, color=RED, linewidth=1, zorder=0, label=f"used: {used:g}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="Eigenmodes", ylabel="Variance of the gain explained")


def _draw_curve(ax: Axes, name: str, curve: np.ndarray, chosen: float | None) -> None:
    candidates, criterion = curve[:, np.argsort(curve[0])]
    finite = np.isfinite(criterion)
    if name == "order" and finite.any():
        criterion = criterion - criterion[finite].min()
    ax.plot(candidates, criterion, "o-", color=INK, markersize=4)
    if chosen is not None:
        label = f"chosen: {chosen:.3g}"
        ax.axvline(chosen, color=RED, linewidth=1, zorder=0, label=label)
    if name == "order":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif 0 < 10 * candidates[0] <= candidates[-1]:
        ax.set_xscale("log")
    xlabel, ylabel = _AXIS_LABELS.get(name, (plot_text(name), "Criterion"))
    ax.set(xlabel=xlabel, ylabel=ylabel)
