"""Labels of one hemisphere or both, and the record that a file keeps of them."""

from dataclasses import dataclass
from typing import TypeAlias

import mne
import numpy as np

from ._atlas import HEMIS

AnyLabel: TypeAlias = mne.Label | mne.BiHemiLabel


@dataclass(frozen=True, kw_only=True, eq=False)
class LabelRecord:
    """A label's name and subject, and its vertices in each hemisphere."""

    name: str | None
    subject: str | None
    hemi: str
    lh: np.ndarray
    rh: np.ndarray

    @classmethod
    def from_label(cls, label: AnyLabel) -> "LabelRecord":
        """Return the record of a label in one hemisphere or both."""
        lh, rh = (label_vertices(label, hemi) for hemi in HEMIS)
        return cls(
            name=label.name, subject=label.subject, hemi=label.hemi, lh=lh, rh=rh
        )

    def to_label(self) -> AnyLabel:
        """Return the label, without positions or values."""
        halves = {
            hemi: mne.Label(vertices, hemi=hemi, name=self.name, subject=self.subject)
            for hemi, vertices in zip(HEMIS, (self.lh, self.rh))
        }
        if self.hemi in halves:
            return halves[self.hemi]
        return mne.BiHemiLabel(halves["lh"], halves["rh"], name=self.name)


def label_vertices(label: AnyLabel, hemi: str) -> np.ndarray:
    """Return the vertices that a label has in one hemisphere."""
    if label.hemi == "both":
        label = getattr(label, hemi)
    return np.asarray(label.vertices if label.hemi == hemi else [], dtype=int)


def vertices_by_hemi(label: AnyLabel) -> dict[str, np.ndarray]:
    """Return the vertices that a label has in ``"lh"`` and in ``"rh"``."""
    return {hemi: label_vertices(label, hemi) for hemi in HEMIS}
