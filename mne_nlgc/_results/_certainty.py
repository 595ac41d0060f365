"""The tables of a fit's signals and links, with how sure their places are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._anatomy._patches import Patches
from .._core._model import LatentModel, NetworkFit
from .._core._rest import with_rest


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


def _end_signals(fit: NetworkFit, source: int, target: int) -> np.ndarray:
    """Return the two signals that a link or undirected pair joins, or -1 for both."""
    if (signals := fit.link_signals) is None:
        return np.full(2, -1)
    own, reverse = signals[source, target], signals[target, source, ::-1]
    return own if own[0] >= 0 else reverse


def end_probabilities(fit: NetworkFit, source: int, target: int) -> np.ndarray:
    """Return the probability of each patch for a link's ends, shape (2, n_patches).

    A pair of patches whose signals are not placed by the fit is taken as certain.
    """
    probability, signals = (
        fit.model.patch_probability,
        _end_signals(fit, source, target),
    )
    if probability is None or signals[0] < 0:
        return np.eye(len(fit.strength))[[source, target]]
    return probability[signals]


def link_columns(fit: NetworkFit, patches: Patches) -> dict[str, np.ndarray]:
    """Return the matrices of the table of links; NaN where a method has no value."""
    unknown = np.full(fit.strength.shape, np.nan)
    low, peak, high = 3 * [None] if fit.carrier is None else fit.carrier.T.mT
    columns = {
        "sign": fit.sign,
        "delay_ms": None if fit.delay is None else 1e3 * fit.delay,
        "low_freq": low,
        "peak_freq": peak,
        "high_freq": high,
        "deviance": fit.deviance,
        "pvalue": fit.pvalues,
        "lag_pvalue": fit.lag_pvalues,
        "direction_deviance": fit.direction_deviance,
        "direction_score": fit.direction_score,
        "support": fit.support,
    }
    if fit.found is not None:
        columns |= {"found": fit.found, "reversed": fit.reversed}
    filled = {key: unknown if each is None else each for key, each in columns.items()}
    return filled | _end_columns(fit, patches)


def _end_columns(fit: NetworkFit, patches: Patches) -> dict[str, np.ndarray]:
    """Return the signal, the certainty and the position of both ends of every link."""
    names = ("certainty", "x_mm", "y_mm", "z_mm", "error_mm")
    values = np.full((2, len(names), *fit.strength.shape), np.nan)
    signals = np.full((2, *fit.strength.shape), -1)
    shown = (fit.strength != 0) | (False if fit.undirected is None else fit.undirected)
    fit = replace(fit, model=with_rest(fit.model))  # a source may lie outside the nodes
    for link in np.argwhere(shown):
        signals[:, *link] = _end_signals(fit, *link)
        for end, probability in enumerate(end_probabilities(fit, *link)):
            if fit.model.patch_probability is not None:
                values[end, 0, *link] = probability[link[end]]
            values[end, 1:][:, *link] = 1e3 * _position(probability, patches)
    columns = {}
    for end, word in enumerate(("source", "target")):
        columns[f"{word}_signal"] = signals[end]
        columns |= {f"{word}_{name}": each for name, each in zip(names, values[end])}
    return columns


def _position(probability: np.ndarray, patches: Patches) -> np.ndarray:
    """Return a source's mean position, and its root mean square distance from that."""
    if patches.positions is None:
        return np.full(4, np.nan)
    radii = np.full(len(patches), np.nan) if patches.radii is None else patches.radii
    places = np.column_stack([patches.positions, radii])
    if patches.rest_places is not None:
        places = np.vstack([places, patches.rest_places])[: len(probability)]
    mean = np.average(places[:, :3], axis=0, weights=probability)
    squares = np.sum((places[:, :3] - mean) ** 2, axis=1) + places[:, 3] ** 2
    return np.append(mean, np.sqrt(np.average(squares, weights=probability)))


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
