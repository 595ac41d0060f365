"""Shaded surfaces in panels of one scale, drawn by Matplotlib without OpenGL."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure, SubFigure
from scipy.spatial import KDTree

from ._style import GREY, INK, new_figure, plot_text
from ._views import Panel

_LIGHT = np.array([-0.3, 0.4, 0.866])  # right, up and towards the viewer
_MARGIN = 12  # mm, for arrows that bow outwards
_INCHES = 3.9 / 185  # per mm
_TITLE = 0.3  # inches

Rows = Sequence[Sequence[Panel]]


class Sheet:
    """Where the panels of a picture go, and the room under them.

    ``coords`` has the points that a panel must hold for each hemisphere, in mm. With
    neither the user's ``fig`` nor an ``ax`` for each panel, a new figure is made.
    """

    def __init__(
        self,
        rows: Rows,
        coords: Mapping[str, np.ndarray],
        fig: Figure | SubFigure | None = None,
        ax: Any = None,
    ) -> None:
        self.panels = [panel for row in rows for panel in row]
        self._fig, self._axes = fig, None
        self._shape = len(rows), len(rows[0])
        flat = [
            np.vstack([coords[hemi] for hemi in panel.hemis]) @ panel.axes[:2].T
            for panel in self.panels
        ]
        self._centres = [(each.min(axis=0) + each.max(axis=0)) / 2 for each in flat]
        sizes = np.zeros((np.prod(self._shape), 2))
        sizes[: len(flat)] = [np.ptp(each, axis=0) + _MARGIN for each in flat]
        self._widths = sizes[:, 0].reshape(self._shape).max(axis=0)
        self._heights = sizes[:, 1].reshape(self._shape).max(axis=1)
        self.width = max(_INCHES * self._widths.sum(), 4.6)  # inches
        if ax is not None:
            self._axes = _check_axes(ax, self.panels)
            self._sizes = sizes
            self.width = sum(each.bbox.width / each.figure.dpi for each in self._row())
        elif fig is not None:
            self.width = fig.bbox.width / fig.dpi

    def open(self, foot: float, title: str | None) -> list[Axes]:
        """Return empty axes for the panels, with ``foot`` inches of room below."""
        if self._axes is None:
            axes = self._make_axes(foot, title)
            sizes = [(w, h) for h in self._heights for w in self._widths]
        else:
            axes, sizes = self._axes, list(self._sizes)
            row = self._row()
            for ax in row:
                if ax.figure.figure.get_layout_engine() is None:  # none to make room
                    x, y, width, height = ax.get_position(original=True).bounds
                    rise = min(foot * ax.figure.dpi / ax.figure.bbox.height, height / 2)
                    ax.set_position((x, y + rise, width, height - rise))
            self.anchor = row[len(row) // 2], (0.5 * (len(row) % 2), 0)
        for ax, panel, centre, size in zip(axes, self.panels, self._centres, sizes):
            xlim, ylim = centre[:, None] + np.outer(size, (-0.5, 0.5))
            ax.set(xlim=xlim, ylim=ylim, aspect="equal")
            ax.set_axis_off()
            ax.set_title(panel.title, fontsize=9, color=INK)
            if len(panel.hemis) == 2 and abs(rightward := panel.axes[0, 0]) > 0.5:
                for x, side in zip((0.05, 0.95), "LR" if rightward > 0 else "RL"):
                    ax.text(
                        x, 0.9, side, ha="center", color=GREY, transform=ax.transAxes
                    )
        if title is not None and self._axes is not None:
            below = f"\n{self.panels[0].title}" * (self.panels[0] != Panel("dorsal"))
            axes[0].set_title(plot_text(title) + below, fontsize=10)
        return axes

    def _row(self) -> list[Axes]:
        """Return the lowest of the user's axes."""
        assert self._axes is not None
        lowest = min(self._axes, key=lambda ax: ax.bbox.y0)
        return [ax for ax in self._axes if ax.bbox.y0 < lowest.bbox.y1]

    def _make_axes(self, foot: float, title: str | None) -> list[Axes]:
        heights = _INCHES * self._heights
        around = _TITLE * (len(heights) + 1.3 * (title is not None)) + foot
        fig = self._fig or new_figure(self.width, heights.sum() + around)
        heights *= max(fig.bbox.height / fig.dpi - around, 0.5) / heights.sum()
        grid = fig.add_gridspec(
            len(heights) + 1,
            len(self._widths),
            width_ratios=self._widths,
            height_ratios=[*heights, foot + 0.01],
        )
        places = (divmod(index, self._shape[1]) for index in range(len(self.panels)))
        axes = [fig.add_subplot(grid[place]) for place in places]
        self.anchor = fig.add_subplot(grid[-1, :]), (0.5, 1)
        self.anchor[0].set_axis_off()
        if title is not None:
            fig.suptitle(plot_text(title))
        return axes


def _check_axes(ax: Any, panels: list[Panel]) -> list[Axes]:
    axes = list(np.ravel(ax))
    if not all(isinstance(each, Axes) and each.name == "rectilinear" for each in axes):
        raise TypeError(f"ax must be plain Matplotlib axes in 2D, got {ax!r}.")
    if len(axes) != len(panels):
        raise ValueError(
            f"ax must have axes for each of the panels {[p.title for p in panels]}, "
            f"got {len(axes)}. Choose other views or one hemi, or pass fig."
        )
    return axes


def paint(
    ax: Axes,
    points: np.ndarray,
    faces: np.ndarray,
    sulci: np.ndarray | float = 0,
    colors: np.ndarray | None = None,
    alpha: float = 1,
) -> None:
    """Paint the triangles that face the viewer, from the back to the front.

    ``points`` are in a panel's axes, and ``colors`` has a row for each face. ``alpha``
    fades the surface, as triangles that let each other through would look mottled.
    """
    corners = points[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    smooth = np.column_stack(
        [np.bincount(faces.ravel(), np.repeat(n, 3), len(points)) for n in normals.T]
    )
    light = smooth @ _LIGHT / np.maximum(np.linalg.norm(smooth, axis=1), 1e-12)
    shade = 0.66 + 0.31 * np.clip(light, 0, 1) - 0.08 * sulci
    front = np.flatnonzero(normals[:, 2] > 0)
    front = front[np.argsort(corners[front, :, 2].sum(axis=1))]
    # Rasterized, or a PDF would hold every triangle.
    if colors is None:
        ax.tripcolor(
            points[:, 0],
            points[:, 1],
            1 - alpha * (1 - shade),
            triangles=faces[front],
            shading="gouraud",
            cmap="gray",
            vmin=0,
            vmax=1,
            rasterized=True,
        )
        return
    tints = colors[front] * (shade[faces[front]].mean(axis=1)[:, None] + 0.03)
    ax.add_collection(
        PolyCollection(
            corners[front, :, :2],
            color=1 - alpha * (1 - tints.clip(0, 1)),
            linewidth=0.2,
            rasterized=True,
        )
    )


def depth_behind(places: np.ndarray, surface: np.ndarray, reach: float) -> np.ndarray:
    """Return how far each place lies behind the points within ``reach`` of its line."""
    # Enough neighbours to hold one of each fold that the line of sight passes through
    near = KDTree(surface[:, :2]).query(places[:, :2], 32, distance_upper_bound=reach)
    return np.append(surface[:, 2], -np.inf)[near[1]].max(axis=1) - places[:, 2]
