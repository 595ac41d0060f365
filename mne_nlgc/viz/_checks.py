"""The pictures of a fit's checks."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._core._residuals import Residuals
from ._style import GREY, INK, RED, finish, new_figure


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
    for ax in fig.axes:
        ax.legend(frameon=False, fontsize=8)
        ax.spines[["top", "right"]].set_visible(False)
    return finish(fig, show)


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
