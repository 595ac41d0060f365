"""The rest of the cortex, which the sensors see whatever labels were asked for."""

from dataclasses import replace

import numpy as np

from .._anatomy._regions import in_mri_frame
from .._anatomy._voronoi import fill_regions
from .._utils._logging import logger, warn
from ._pipeline import Prepared

#: Of the sources, that an atlas may leave out: about a tenth lie on the medial wall.
_ATLAS_GAP = 0.15


def fill_cortex(prepared: Prepared) -> Prepared:
    """Return the recording with further patches for the sources that are in none."""
    assert prepared.forward is not None
    left, right = prepared.forward["src"]
    taken, n_left = _in_patches(prepared), len(left["vertno"])
    groups = fill_regions(left, taken[:n_left])
    groups += [n_left + group for group in fill_regions(right, taken[n_left:])]
    recording = prepared.recording
    rest = tuple(group for group in groups if recording.gain[:, group].any())
    if not rest:
        return prepared
    logger.info(f"Modelling the rest of the cortex too, as {len(rest)} patches")
    sources = np.vstack([hemi["rr"][hemi["vertno"]] for hemi in (left, right)])
    sources = in_mri_frame(prepared.forward, sources)
    places = [
        [*sources[own].mean(axis=0), sources[own].var(axis=0).sum() ** 0.5]
        for own in rest
    ]
    return replace(
        prepared,
        patches=replace(prepared.patches, rest=rest, rest_places=np.array(places)),
        recording=replace(
            recording, members=recording.members + rest, n_rest=len(rest)
        ),
    )


def warn_of_rest(prepared: Prepared) -> None:
    """Warn if much cortex is in no patch, for a method that models only those."""
    if (share := 1 - _in_patches(prepared).mean()) > _ATLAS_GAP:
        warn(
            f"The patches leave out {share:.0%} of the cortex, and the published "
            "method models only them. Activity elsewhere then shows as false links "
            "between them. Pass loadings='learnt', which models the rest too, or "
            "patches that cover the cortex. If nothing else is active, pass "
            "whole_cortex=False."
        )


def _in_patches(prepared: Prepared) -> np.ndarray:
    sources = np.arange(prepared.recording.gain.shape[1])
    return np.isin(sources, np.concatenate(prepared.patches.members))
