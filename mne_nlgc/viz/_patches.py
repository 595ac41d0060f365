"""The patches of a cortex, each in a colour and with its name."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ._cortex import Vertices, read_cortex
from ._style import INK, finish, plot_text
from ._surface import Sheet, depth_behind, paint
from ._views import SIDEWAYS, check_views, flat_panels

_GREY = (0.8, 0.8, 0.8)  # where no patch lies
_MIN_SEEN = 0.3  # the share of a patch that a panel must show to name it


def draw_patches(
    vertices: Vertices,
    names: Sequence[str],
    folder: Path,
    *,
    surf: str | None,
    hemi: str | None,
    views: str | Sequence[str] | None,
    title: str | None,
    ax: Any,
    show: bool,
) -> Figure:
    """Draw the patches with these ``names``, if any; ``Patches.plot`` has the rest."""
    if surf is None and (folder / "surf" / "lh.inflated").is_file():
        surf = "inflated"
    views = check_views(views, hemi) or (list(SIDEWAYS) if ax is None else [])
    cortex = read_cortex(folder, surf, vertices)
    sheet = Sheet(flat_panels(views, hemi, ax), cortex.coords, ax=ax)
    owners, colors = {}, {}
    for side, points in cortex.coords.items():
        owners[side] = np.full(len(points), -1)
        for index, patch in enumerate(vertices):
            owners[side][patch[side]] = index
        corners = np.sort(owners[side][cortex.faces[side]])
        colors[side] = _palette(corners, len(vertices))[corners[:, 1]]  # the majority

    axes = sheet.open(0, title)
    for ax, panel in zip(axes, sheet.panels):
        flat = {side: cortex.coords[side] @ panel.axes.T for side in panel.hemis}
        surface = np.vstack(list(flat.values()))
        for side in sorted(flat, key=lambda side: flat[side][:, 2].mean()):
            points, faces, owner = flat[side], cortex.faces[side], owners[side]
            paint(ax, points, faces, cortex.sulci[side], colors[side])
            seen = depth_behind(points, surface, 4) < 10
            _draw_borders(ax, points, faces[seen[faces].all(axis=1)], owner)
            for index, name in enumerate(names):
                inside = owner == index
                if inside.any() and seen[inside].mean() > _MIN_SEEN:
                    x, y = np.median(points[inside & seen, :2], axis=0)
                    style = {"ha": "center", "va": "center", "color": INK}
                    ax.text(x, y, plot_text(name), style, size=5 if name[3:] else 7)
    return finish(axes[0], show)


def _palette(corners: np.ndarray, n_patches: int) -> np.ndarray:
    """Return a colour for each patch that no neighbour has, and last that of none."""
    colors = np.delete(mpl.colormaps["Set3"](range(12))[:, :3], 8, axis=0)  # its grey
    touch = np.zeros((n_patches + 1,) * 2, bool)
    touch[corners, np.roll(corners, 1, axis=1)] = True
    chosen = np.full(n_patches, -1)
    for patch in range(n_patches):
        taken = chosen[(touch[patch] | touch[:, patch])[:-1]]
        turn = np.roll(np.arange(len(colors)), -patch)
        chosen[patch] = turn[np.isin(turn, taken).argmin()]
    return np.vstack([colors[chosen], _GREY])


def _draw_borders(
    ax: Axes, points: np.ndarray, faces: np.ndarray, owner: np.ndarray
) -> None:
    """Draw from the middle of each edge between two patches to that of its face."""
    ends = np.stack([faces, np.roll(faces, 1, axis=1)])
    crossed = owner[ends[0]] != owner[ends[1]]
    middles = points[ends, :2].mean(axis=0)
    n_crossed = crossed.sum(axis=1).clip(1)[:, None]
    centres = np.sum(middles * crossed[..., None], axis=1) / n_crossed
    lines = np.stack([middles[crossed], centres[np.nonzero(crossed)[0]]], axis=1)
    ax.add_collection(LineCollection(list(lines), colors="white", linewidths=0.9))
