"""One pair over time, above the power of its two ends."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from ._style import GREY, finish, finish_curves, new_figure, plot_text


def draw_courses(
    times: np.ndarray,
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]],
    titles: Sequence[str],
    spans: Sequence[Sequence[float]],
    show: bool,
) -> Figure:
    """Draw each condition's means and margins, (3, n_times), and shade the spans."""
    axes = _panels(titles, [2, 1, 1])
    for name, curve in curves.items():
        for ax, mean, margin in zip(axes, *curve):
            (line,) = ax.plot(
                times, mean, label=plot_text(name) if ax is axes[0] else None
            )
            band = mean - margin, mean + margin
            ax.fill_between(times, *band, color=line.get_color(), alpha=0.2, lw=0)
    half = np.diff(times).mean() / 2 if len(times) > 1 else 0
    for index, (start, stop) in enumerate(spans):
        label = None if index else "differ, p ≤ 0.05"
        axes[0].axvspan(start - half, stop + half, color="#eee", zorder=0, label=label)
    axes[0].axhline(0, color=GREY, linewidth=0.6)
    return finish_curves(axes, show, loc="upper left", bbox_to_anchor=(1, 1))


def draw_spectrograms(
    times: np.ndarray,
    freqs: np.ndarray,
    pictures: np.ndarray,
    titles: Sequence[str],
    heading: str,
    relative: bool,
    show: bool,
) -> Figure:
    """Draw ``pictures`` (3, n_freqs, n_times). A ``relative`` power has two signs."""
    axes = _panels(titles, [1, 1, 1])
    for ax, picture, signed in zip(axes, pictures, (True, relative, relative)):
        colors = {"cmap": "RdBu_r", "norm": CenteredNorm()} if signed else {}
        ax.figure.colorbar(ax.pcolormesh(times, freqs, picture, **colors), aspect=10)
        ax.set_ylabel("Frequency (Hz)")
    axes[0].figure.suptitle(plot_text(heading))
    return finish(axes[0], show)


def _panels(titles: Sequence[str], heights: list[int]) -> np.ndarray:
    axes = new_figure(6.5, 6.5).subplots(3, sharex=True, height_ratios=heights)
    for ax, title in zip(axes, titles):
        ax.set_title(plot_text(title), loc="left", fontsize=10)
    axes[-1].set_xlabel("Time (s)")
    return axes
