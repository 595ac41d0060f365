"""The field at the sensors and the spectrum of each of some signals."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.figure import Figure

from ._style import INK, finish, new_figure, plot_text

_N_COLUMNS = 3
_CENTRE = np.array([0.0, 0.01, 0.04])  # of the brain, in head coordinates and metres
_RADIUS = 0.095  # m; of the head that MNE draws
_COLOR = "#1f5fa8"


def draw_signals(
    titles: Sequence[str],
    fields: np.ndarray,
    freqs: np.ndarray,
    spectra: np.ndarray,
    ch_types: Sequence[str],
    positions: np.ndarray,
    show: bool,
) -> Figure:
    """Draw ``fields`` (n, n_channels) beside ``spectra`` (n, n_freqs)."""
    kind = next(kind for kind in ("eeg", "mag", "grad") if kind in ch_types)
    rows = np.array(ch_types) == kind
    # Two planar gradiometers share a place, where their joint size is shown.
    places, place_of = np.unique(positions[rows].round(4), axis=0, return_inverse=True)
    members = place_of == np.arange(len(places))[:, None]
    if len(places) < rows.sum():
        maps = np.sqrt(fields[:, rows] ** 2 @ members.T)
    else:
        maps = fields[:, rows] @ members.T

    n_columns = min(len(titles), _N_COLUMNS)
    n_rows = -(-len(titles) // n_columns)
    fig = new_figure(3.6 * n_columns, 1.6 * n_rows + 0.3)
    grid = fig.add_gridspec(n_rows, 2 * n_columns, width_ratios=[1, 1.3] * n_columns)
    for index, (title, values, density) in enumerate(zip(titles, maps, spectra)):
        head, ax = (fig.add_subplot(grid[2 * index + side]) for side in (0, 1))
        mne.viz.plot_topomap(
            values, _flatten(places), axes=head, sphere=_RADIUS, contours=0, show=False
        )
        ax.plot(freqs, 10 * np.log10(density / density.max()), color=_COLOR, lw=1.2)
        ax.set_title(plot_text(title), fontsize=9, color=INK)
        ax.set_xlabel("Hz", fontsize=8, labelpad=0)
        ax.set_ylabel("dB", fontsize=8, labelpad=0)
        ax.set_ylim(min(ax.get_ylim()[0], -20), 1)  # so that a flat spectrum looks flat
        ax.tick_params(labelsize=7)
        ax.spines[["top", "right"]].set_visible(False)
    return finish(fig, show)


def _flatten(places: np.ndarray) -> np.ndarray:
    """Return places as seen from above, at their angle from the top of the head."""
    x, y, z = (places - _CENTRE).T
    angles, azimuths = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    radii = _RADIUS * angles / max(angles.max(), np.pi / 2)
    return radii[:, None] * np.column_stack([np.cos(azimuths), np.sin(azimuths)])
