"""Anatomical names of patches, and their lobes."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
from nibabel.freesurfer import read_annot

from .._utils._logging import logger
from ._fsaverage import find_subjects_dir

# From front to back. The cingulate and the insula are kept apart from the lobes that
# they border.
LOBES = {
    "frontal": (
        "frontalpole",
        "medialorbitofrontal",
        "lateralorbitofrontal",
        "parsorbitalis",
        "parstriangularis",
        "parsopercularis",
        "rostralmiddlefrontal",
        "caudalmiddlefrontal",
        "superiorfrontal",
        "precentral",
        "paracentral",
    ),
    "cingulate": (
        "rostralanteriorcingulate",
        "caudalanteriorcingulate",
        "posteriorcingulate",
        "isthmuscingulate",
    ),
    "insula": ("insula",),
    "temporal": (
        "temporalpole",
        "entorhinal",
        "parahippocampal",
        "transversetemporal",
        "superiortemporal",
        "bankssts",
        "middletemporal",
        "inferiortemporal",
        "fusiform",
    ),
    "parietal": (
        "postcentral",
        "supramarginal",
        "superiorparietal",
        "inferiorparietal",
        "precuneus",
    ),
    "occipital": ("cuneus", "pericalcarine", "lingual", "lateraloccipital"),
}
_ORDER = list(dict.fromkeys(n for lobe, names in LOBES.items() for n in (lobe, *names)))
HEMIS = ("lh", "rh")


def lobe_rank(name: str) -> int:
    """Return the place, from front to back, of the lobe or region in ``name``."""
    words = [word for word in re.findall("[a-z]+", name) if word in _ORDER]
    return _ORDER.index(words[0]) if words else len(_ORDER)


def anatomical_names(
    vertices: Sequence[Sequence[np.ndarray]],
    src: mne.SourceSpaces,
    atlas: str | None,
    subjects_dir: str | os.PathLike | None,
) -> tuple[str, ...] | None:
    """Name each patch after the atlas region that it overlaps most.

    ``vertices`` is indexed ``[hemisphere][patch]``. Without ``subjects_dir``, MNE's
    ``SUBJECTS_DIR`` and the template are tried, and None is returned if the atlas is
    not there.
    """
    if atlas is None:
        return None
    folder = find_subjects_dir(src[0].get("subject_his_id"), subjects_dir)
    if folder is None:
        return None
    try:
        annotations = [_read(folder, src, h, atlas) for h in (0, 1)]
    except (FileNotFoundError, ValueError) as error:
        if subjects_dir is not None:
            raise
        logger.info(f"The patches get no anatomical names. {error}")
        return None
    names = [name for _, held in annotations for name in held]
    overlap = np.hstack(
        [
            [np.bincount(regions[v], minlength=len(held)) for v in patches]
            for (regions, held), patches in zip(annotations, vertices)
        ]
    )
    return tuple(names[region] for region in overlap.argmax(axis=1))


def _read(
    folder: Path, src: mne.SourceSpaces, hemi: int, atlas: str
) -> tuple[np.ndarray, list[str]]:
    """Return the region of each vertex of a hemisphere, and the regions' names."""
    subject = src[hemi].get("subject_his_id")
    path = folder / str(subject) / "label" / f"{HEMIS[hemi]}.{atlas}.annot"
    if not path.is_file():
        raise FileNotFoundError(
            f"The forward model's subject {subject!r} has no atlas {atlas!r} in "
            f"subjects_dir: {path} is missing. Pass the folder that holds this "
            "subject, or leave subjects_dir out."
        )
    regions, _, names = read_annot(path)
    if len(regions) != src[hemi]["np"]:
        raise ValueError(
            f"The atlas {path} has {len(regions)} vertices, and the forward model's "
            f"subject {subject!r} has {src[hemi]['np']}. Pass the subjects_dir that "
            "the source space was made from."
        )
    held = [f"{name.decode()}-{HEMIS[hemi]}" for name in [*names, b"unknown"]]
    return np.where(regions < 0, len(names), regions), held
