"""Pictures of a fit's checks, and of its choice of eigenmodes, order and penalty."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .._core._residuals import Residuals
from ._style import GREY, INK, RED, finish, finish_curves, new_figure, plot_text

_AXIS_LABELS = {
    "order": ("Order (lags)", "AIC above its minimum"),
    "penalty": ("Penalty", "Cross-validation criterion"),
}


def draw_fit(
    check: Residuals,
    sensitivity: np.ndarray,
    linked: np.ndarray,
    *,
    faint: float,
    show: bool,
) -> Figure:
    """Draw the arrays of a ``FitCheck``; ``faint`` is a poor sensitivity, in dB."""
    fig = new_figure(10, 3.1)
    spectra, residuals, patches = fig.subplots(1, 3)
    for power, label, style in (
        (check.data_power, "data", {"color": INK, "marker": ".", "linestyle": ""}),
        (check.model_power, "model", {"color": RED}),
        (check.noise_power, "its noise", {"color": GREY, "linestyle": "--"}),
    ):
        spectra.plot(check.freqs, 10 * np.log10(power), label=label, **style)
    spectra.set(title="Spectrum", xlabel="Frequency (Hz)", ylabel="Whitened power (dB)")

    residuals.plot(check.freqs, check.misfit, ".-", color=INK)
    residuals.axhline(1, color=GREY, linestyle="--", label="white")
    residuals.set(title="Residuals", xlabel="Frequency (Hz)", ylabel="Misfit")
    residuals.set_ylim(0, max(2, 1.1 * check.misfit.max()))

    order = np.argsort(-sensitivity)
    ranks, linked = np.arange(1, len(order) + 1), linked[order]
    levels = sensitivity[order]
    patches.plot(ranks[~linked], levels[~linked], ".", color="silver")
    patches.plot(
        ranks[linked], levels[linked], "o", color=RED, ms=4, label="has a link"
    )
    patches.axhline(faint, color=GREY, linestyle="--", label="seen poorly below")
    patches.set(
        title="Sensitivity",
        xlabel="Patch, best seen first",
        ylabel="Against the median (dB)",
    )
    patches.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return finish_curves(fig.axes, show)


def draw_surrogates(columns: list[np.ndarray], *, show: bool) -> Figure:
    """Draw the deviances of the data's links, and then those of each surrogate."""
    fig = new_figure(min(3.5 + 0.45 * len(columns), 12), 3.2)
    ax = fig.subplots()
    for place, deviances in enumerate(columns):
        spread = np.linspace(-0.2, 0.2, len(deviances) + 2)[1:-1]
        ax.plot(place + spread, deviances, "o", ms=4, color=GREY if place else RED)
    if any(len(deviances) for deviances in columns):
        ax.set(yscale="log", ylim=(5, 2 * np.concatenate(columns).max(initial=50)))
    else:
        ax.set_yticks([])
    ax.axvline(0.5, color="silver", linewidth=0.8)
    labels = ["Data", *map(str, range(1, len(columns)))]
    ax.set_xticks(range(len(columns)), labels)
    ax.set(
        xlim=(-0.6, len(columns) - 0.4), xlabel="Surrogate", ylabel="Deviance of a link"
    )
    counts = ax.secondary_xaxis("top")
    counts.set_xticks(range(len(columns)), [str(len(each)) for each in columns])
    counts.set_xlabel("Links found")
    counts.tick_params(length=0)
    return finish(fig, show)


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
    return finish_curves(fig.axes, show)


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
