"""How sure the place of each hidden signal is, and so of each link's ends."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._core._model import LatentModel, NetworkFit


def signal_table(
    model: LatentModel, names: Sequence[str], regions: Sequence[str] | None
) -> pd.DataFrame:
    """Return the table of ``NLGCConnectivity.signals_to_data_frame``."""
    patches = model.patches
    signals = np.arange(len(patches))
    placed = patches >= 0
    named = np.array([*names, None], dtype=object)  # so that -1 has no name
    table = {"signal": signals, "fits_patch": placed | model.outside}
    if model.rest_patches is not None:
        table["outside"] = model.outside
    table["patch"] = named[patches]
    if regions is not None:
        table["region"] = np.array([*regions, None], dtype=object)[patches]
    if model.patch_probability is not None:
        others = model.patch_probability.astype(float)
        table["certainty"] = np.where(placed, others[signals, patches], np.nan)
        others[signals[placed], patches[placed]] = 0
        rival = others.max(axis=1)
        table["runner_up"] = named[np.where(rival > 0, others.argmax(axis=1), -1)]
        table["runner_up_certainty"] = rival
    if model.looseness is not None:
        table["looseness"] = model.looseness
    return pd.DataFrame(table | {"patch_index": patches})


def end_probabilities(
    fit: NetworkFit, source: int, target: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the probability of each patch for the two signals that a link joins.

    A pair of patches that no tested link joins is taken as certain.
    """
    probability, signals = fit.model.patch_probability, fit.link_signals
    assert probability is not None
    if signals is not None and signals[source, target, 0] >= 0:
        start, stop = probability[signals[source, target]]
    elif signals is not None and signals[target, source, 0] >= 0:  # an undirected pair
        stop, start = probability[signals[target, source]]
    else:
        start, stop = np.eye(len(fit.strength))[[source, target]]
    return start, stop


def end_certainties(fit: NetworkFit, links: np.ndarray) -> dict[str, np.ndarray]:
    """Return how sure the patch is at each end of ``links``, as two matrices."""
    if fit.model.patch_probability is None:
        return {}
    at_source, at_target = np.full((2, *links.shape), np.nan)
    for source, target in np.argwhere(links):
        starts, stops = end_probabilities(fit, source, target)
        at_source[source, target] = starts[source]
        at_target[source, target] = stops[target]
    return {"source_certainty": at_source, "target_certainty": at_target}


def spread_links(fit: NetworkFit, matrix: np.ndarray) -> np.ndarray:
    """Return ``matrix`` with each link shared among the patches that it may join."""
    if fit.model.patch_probability is None:
        return matrix
    spread = np.zeros(matrix.shape)
    for source, target in np.argwhere(matrix):
        starts, stops = map(_likely, end_probabilities(fit, source, target))
        spread += matrix[source, target] * np.outer(starts, stops)
    return spread


def _likely(probability: np.ndarray) -> np.ndarray:
    """Drop the remote patches, which would put a speck of each link everywhere."""
    kept = np.where(probability >= 1e-3 * probability.max(), probability, 0)
    return kept / kept.sum()
