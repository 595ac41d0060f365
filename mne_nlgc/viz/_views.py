"""From MNE's ``hemi`` and ``views`` to the panels of a picture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._utils._checks import check_choice
from ._graph import HEMIS

# The direction to the viewer of the left hemisphere, in MRI coordinates
_TOWARDS = {
    "lateral": (-1, 0, 0),
    "medial": (1, 0, 0),
    "dorsal": (0, 0, 1),
    "ventral": (0, 0, -1),
    "rostral": (0, 1, 0),
    "caudal": (0, -1, 0),
    "frontal": (-0.49, 0.85, 0.17),
    "parietal": (-0.43, -0.75, 0.5),
    "left": (-1, 0, 0),
    "right": (1, 0, 0),
}
_SYNONYMS = {"sagittal": "lateral", "coronal": "rostral", "axial": "dorsal"}
_NAMES = {name: name for name in _TOWARDS} | _SYNONYMS
_SHORT = {name[:3]: view for name, view in _NAMES.items()}
_SIDES = {"left": "lh", "right": "rh"}
#: The views in which one hemisphere would hide the other.
SIDEWAYS = ("lateral", "medial")


@dataclass(frozen=True)
class Panel:
    """One view of one hemisphere or both."""

    view: str
    hemis: tuple[str, ...] = HEMIS

    @property
    def axes(self) -> np.ndarray:
        """The rows right, up and towards the viewer."""
        towards = np.array(_TOWARDS[self.view], float)
        if self.hemis == ("rh",) and self.view not in _SIDES:
            towards[0] *= -1
        towards /= np.linalg.norm(towards)
        right = np.cross((0, 1, 0) if abs(towards[2]) == 1 else (0, 0, 1), towards)
        right /= np.linalg.norm(right)
        return np.array([right, np.cross(towards, right), towards])

    @property
    def title(self) -> str:
        """Such as "Left hemisphere, lateral"."""
        if self.hemis == HEMIS:
            return f"Both hemispheres, {self.view}"
        return f"{'Left' if 'lh' in self.hemis else 'Right'} hemisphere, {self.view}"


def check_views(views: str | Sequence[str] | None, hemi: str | None) -> list[str]:
    """Return the full names of ``views``, of which there may be none."""
    check_choice("hemi", hemi, (None, "both", "lh", "rh", "split"))
    given = [views] if isinstance(views, str) else [] if views is None else views
    return [
        _SHORT.get(str(view)) or _NAMES[check_choice("views", view, tuple(_NAMES))]
        for view in given
    ]


def flat_panels(
    views: list[str], hemi: str | None, ax: object = None
) -> list[list[Panel]]:
    """Return the rows of a picture of an opaque cortex, by default to suit ``ax``."""
    if not views and ax is not None and np.size(np.array(ax)) == 1:
        return window_panels(views, hemi)
    if hemi == "split":
        return window_panels(views or list(SIDEWAYS), hemi)
    if hemi in HEMIS:
        return [[Panel(view, (hemi,)) for view in views or SIDEWAYS]]
    if views and set(views) <= set(SIDEWAYS):
        return window_panels(views, "split")
    panels = []
    for view in views or ("left", "dorsal", "right"):
        if view in _SIDES:
            panels.append(Panel("lateral", (_SIDES[view],)))
        elif view in SIDEWAYS:
            panels += [Panel(view, (each,)) for each in HEMIS]
        else:
            panels.append(Panel(view))
    n_columns = len(panels) if len(panels) <= 4 else 3
    return [panels[i : i + n_columns] for i in range(0, len(panels), n_columns)]


def window_panels(views: list[str], hemi: str | None) -> list[list[Panel]]:
    """Return the rows of a window, as ``mne.viz.Brain`` can lay them out."""
    if hemi == "split" or (hemi is None and views and set(views) <= set(SIDEWAYS)):
        return [[Panel(v, (each,)) for each in HEMIS] for v in views or ["lateral"]]
    if hemi in HEMIS:
        return [[Panel(view, (hemi,)) for view in views or ["lateral"]]]
    return [[Panel(view) for view in views or ["dorsal"]]]
