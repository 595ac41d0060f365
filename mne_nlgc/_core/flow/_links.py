"""Beamformers for the two signals of each link, and their tests in other data."""

from dataclasses import dataclass, replace

import numpy as np

from .._coupling import direction_score, matched_score
from .._model import LatentModel, NetworkFit, Recording
from .._windows import band_bins, make_windows, smooth, window_length
from ._filters import Filters, filter_length, make_filters
from ._signals import model_basis

_MIN_WINDOW = 50  # samples, for data whose rate is not in Hz
#: Added to a beamformer's cross-spectrum, as a share of its median eigenvalue and of
#: its mean. A field that is slightly wrong would otherwise cancel its own signal.
_LOADING, _FLOOR = 0.1, 1e-6
_MIN_BLOCKS = 8  # from which an error can be estimated


@dataclass(frozen=True, kw_only=True, eq=False)
class Retest:
    """How each pair of some `Filters` fares in other data; arrays are (n_pairs,)."""

    coupling: np.ndarray  # the z-score for the fitted coupling
    direction: np.ndarray  # the z-score for the source being the driver
    fitted: np.ndarray  # the lagged coherence at the frequencies of the coupling
    other: np.ndarray  # the same in the other data


def link_filters(recording: Recording, fit: NetworkFit) -> Filters | None:
    """Return the filters of each link and undirected pair, or None if there are none.

    Each passes one signal's field and blocks the other's. It does not use the links.
    """
    model, coupled = fit.model, fit.strength != 0
    if fit.undirected is not None:
        coupled = coupled | np.triu(fit.undirected)
    links, length = np.argwhere(coupled), filter_length(recording, _MIN_WINDOW)
    if not len(links) or not len(band_bins(recording, length)):
        return None
    reduce = model_basis(replace(recording, gain=model.projection @ recording.gain))
    basis = reduce @ model.projection
    windows = make_windows(recording, basis, length)
    real = windows.real_spectrum()
    values = np.linalg.eigvalsh(smooth(real))
    loading = _LOADING * np.median(values, axis=1) + _FLOOR * values.mean(axis=1)
    precision = np.linalg.inv(
        smooth(real) + loading[:, None, None] * np.eye(len(basis))
    )

    freqs = windows.bins * recording.sfreq / length
    weights, coherence = [], []
    for link in links:
        fields = reduce @ _link_fields(model, _link_signals(fit, *link), freqs)
        seen = fields.T @ precision
        weights.append(np.linalg.pinv(seen @ fields) @ seen)
        coherence.append(_lagged_coherence(windows.blocks(weights[-1])).sum(axis=0))
    filters = make_filters(
        recording,
        basis,
        windows,
        weights=np.hstack(weights)[:, :, None],
        real=real,
        own=np.zeros((len(freqs), links.size, 1)),
        nodes=links.ravel(),
        pairs=np.arange(links.size).reshape(-1, 2).T,
    )
    return replace(filters, coherence=np.array(coherence))


def retest(filters: Filters, recording: Recording) -> Retest:
    """Test the pairs of `link_filters` in a recording that they were not fitted to."""
    assert filters.coherence is not None
    length = window_length(recording, filters.length)
    if len(band_bins(recording, length)):
        windows = make_windows(recording, filters.basis, length)
    if not len(band_bins(recording, length)) or windows.block[-1] + 1 < _MIN_BLOCKS:
        raise ValueError(
            f"Too few samples: the test needs {_MIN_BLOCKS} windows of about "
            f"{filters.length / recording.sfreq:.3g} s. Pass more or longer data."
        )
    cycles = windows.bins * filters.length / length
    nearest = np.abs(cycles[:, None] - filters.bins).argmin(axis=1)
    rows, order, scores = filters.rows()[nearest], Filters.count_lags(length), []
    for ends, fitted in zip(filters.pairs.T, filters.coherence[:, nearest]):
        blocks = windows.blocks(rows[:, ends])
        # Squaring keeps the frequencies that hold only noise from drowning a rhythm.
        template = fitted * np.abs(fitted) / max(fitted @ fitted, 1e-300)
        scores.append(
            [
                matched_score(blocks, template / _real_size(blocks)),
                direction_score(blocks, windows, order),
                template @ fitted,
                template @ _lagged_coherence(blocks).sum(axis=0),
            ]
        )
    coupling, direction, fitted, other = np.transpose(scores)
    return Retest(coupling=coupling, direction=direction, fitted=fitted, other=other)


def _lagged_coherence(blocks: np.ndarray) -> np.ndarray:
    """Return each block's part in the signed lagged coherence, (n_blocks, n_freqs).

    It does not change when the two signals are mixed.
    """
    return blocks[..., 0, 1].imag / _real_size(blocks)


def _real_size(blocks: np.ndarray) -> np.ndarray:
    return np.sqrt(np.linalg.det(blocks.real.sum(axis=0)).clip(1e-300))


def _link_signals(fit: NetworkFit, source: int, target: int) -> list[np.ndarray]:
    """Return the signals at each end: those that the fit names, or all of the patch."""
    if (named := fit.link_signals) is not None:
        for pair in (named[source, target], named[target, source, ::-1]):
            if pair.min() >= 0:
                return list(pair[:, None])
    return [np.flatnonzero(fit.model.patches == end) for end in (source, target)]


def _link_fields(
    model: LatentModel, signals: list[np.ndarray], freqs: np.ndarray
) -> np.ndarray:
    """Return the field of each end that carries most of their coupling, (n_dims, 2)."""
    (first, left), (second, right) = (
        np.linalg.qr(model.topographies[:, own]) for own in signals
    )
    if len(left) == len(right) == 1:
        return np.hstack([first, second])
    transfer = model.transfer(freqs)
    source, target = left @ transfer[:, signals[0]], right @ transfer[:, signals[1]]
    cross = source @ model.innovation_cov @ target.conj().mT
    axes = [
        np.linalg.eigh(np.sum(each @ each.conj().mT, axis=0).real)[1][:, -1]
        for each in (cross, cross.mT)
    ]
    return np.column_stack([first @ axes[0], second @ axes[1]])
