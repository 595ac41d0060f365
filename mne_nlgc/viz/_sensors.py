"""Sensors on a head, seen from several sides."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ._graph import HEMIS
from ._style import INK, finish, plot_text
from ._surface import Sheet, depth_behind, paint
from ._views import Panel, check_views

_EEG, _MEG, _ASTRAY = "#1f5fa8", "#2a9d8f", "#d7301f"
_MAX_NAMES = 140  # more would cover each other
_TITLES = {"dorsal": "above", "ventral": "below", "rostral": "the front"}
_TITLES |= {"caudal": "behind", "left": "the left", "right": "the right"}


def draw_sensors(
    scalp: tuple[np.ndarray, np.ndarray],
    electrodes: dict[str, np.ndarray],
    expected: dict[str, np.ndarray],
    coils: np.ndarray,
    *,
    views: str | Sequence[str] | None,
    show_names: bool,
    title: str | None,
    ax: Any,
    show: bool,
) -> Figure:
    """Draw the scalp's points and triangles and the sensors, all in mm.

    ``expected`` has the usual place of each electrode that lies far from it.
    ``TemplateHead.plot`` has the options.
    """
    views = check_views(views, None) or ["left", "dorsal", "right"]
    points, faces = scalp
    names = list(electrodes)
    places = np.reshape(list(electrodes.values()), (-1, 3))
    everything = np.vstack([points, places, coils])
    sheet = Sheet(
        [[Panel(view) for view in views]], dict.fromkeys(HEMIS, everything), ax=ax
    )
    axes = sheet.open(0.3, title)
    for each, panel in zip(axes, sheet.panels):
        if panel.view in _TITLES and (ax is None or title is None):
            each.set_title(f"From {_TITLES[panel.view]}", fontsize=9, color=INK)
        skin = points @ panel.axes.T
        paint(each, skin, faces, alpha=0.8)
        flat = coils @ panel.axes.T
        seen = depth_behind(flat, skin, 12) < 0
        each.plot(*flat[seen, :2].T, "s", color=_MEG, ms=4, alpha=0.7, mew=0)
        flat = places @ panel.axes.T
        seen = depth_behind(flat, skin, 8) < 30
        for name, (x, y, _), visible in zip(names, flat, seen):
            color = _ASTRAY if name in expected else _EEG
            if name in expected:
                usual = (panel.axes @ expected[name])[:2]
                each.plot(*zip((x, y), usual), ":", color=color, lw=0.9)
            if not visible:
                continue
            each.plot(x, y, "o", color=color, ms=4)
            if show_names and (len(names) <= _MAX_NAMES or name in expected):
                style: dict[str, Any] = {"ha": "center", "size": 6, "color": color}
                text = plot_text(name)
                each.annotate(text, (x, y), (0, 3), textcoords="offset points", **style)

    key = {
        f"{len(names)} EEG electrodes": (names, _EEG, "o"),
        f"{len(expected)} far from where their names belong": (expected, _ASTRAY, "o"),
        "MEG sensors": (coils, _MEG, "s"),
    }
    marks = [
        Line2D([], [], ls="", color=color, marker=marker, ms=4, label=label)
        for label, (members, color, marker) in key.items()
        if len(members)
    ]
    foot, point = sheet.anchor
    options: dict[str, Any] = {"ncols": 3, "frameon": False, "fontsize": 8}
    foot.legend(handles=marks, loc="upper center", bbox_to_anchor=point, **options)
    return finish(axes[0], show)
