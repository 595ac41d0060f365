"""The flow between all patches of a recording."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from .._model import Recording
from .._windows import band_bins, make_windows
from ..runtime._runner import Runner
from ..runtime._threads import single_thread
from ._clusters import classify_flows, find_neighbours
from ._filters import Filters, filter_length
from ._granger import net_granger, net_granger_slope
from ._reversal import block_terms, count_blocks, reversal_pvalues
from ._signals import fit_patch_filters, model_basis

ALPHA = 0.05
_TILE = 42  # patches whose pairs with as many others make one task


@dataclass(frozen=True, kw_only=True, eq=False)
class Flow:
    """The net flow, indexed ``[source, target]``."""

    #: (n_patches, n_patches): the mean of the spectrum in the band, in nats.
    matrix: np.ndarray
    #: (n_patches, n_patches, n_freqs) of float32: at all of `flow_freqs`.
    spectrum: np.ndarray
    #: (n_patches, n_patches): family-wise, for a flow in the band from the source to
    #: the target.
    pvalues: np.ndarray | None
    #: (n_patches, n_patches) of int: the `classify_flows` of the entries that are
    #: significant at `ALPHA`.
    kinds: np.ndarray | None
    #: (n_patches, n_patches) of bool: the patches that leak most into each other.
    neighbours: np.ndarray
    filters: Filters  # of the patches' signals
    n_lags: int  # of each pair's autoregression
    n_blocks: int  # of the test


@dataclass(frozen=True, kw_only=True, eq=False)
class _Problem:
    filters: Filters
    odd: np.ndarray  # the imaginary part of the cross-spectrum, (n_freqs, d, d)
    fourier: np.ndarray  # (n_freqs, d, n_windows)
    tested: np.ndarray | None  # the frequencies of the test, if there is one


@dataclass(frozen=True, kw_only=True, eq=False)
class _Tile:
    spectrum: np.ndarray  # (n_freqs, n_pairs)
    terms: np.ndarray  # each block's part in the test's statistic, (n_blocks, n_pairs)


def flow_freqs(recording: Recording) -> np.ndarray:
    """Return the frequencies of the flow's spectrum, in Hz."""
    length = filter_length(recording)
    return band_bins(recording, length) * recording.sfreq / length


def measure_flow(
    recording: Recording,
    inside: np.ndarray,
    runner: Runner,
    n_permutations: int = 0,
    seed: int | None = None,
) -> Flow:
    """Return the flow; ``inside`` marks the `flow_freqs` that make up the band."""
    length = filter_length(recording)
    return _measure(recording, length, inside, runner, n_permutations, seed)


def split_half_correlation(
    recording: Recording, inside: np.ndarray, runner: Runner
) -> float:
    """Return the correlation of the flows of the two halves, each fitted by itself."""
    segments, length = recording.segments, filter_length(recording)
    starts = np.cumsum([0] + [segment.shape[1] for segment in segments[:-1]])
    cuts = (recording.n_samples // 2 - starts).clip(0)
    flows = []
    for half in zip(*(np.hsplit(own, [cut]) for own, cut in zip(segments, cuts))):
        part = replace(recording, segments=half)
        flows.append(_measure(part, length, inside, runner, 0, None).matrix.ravel())
    return float(np.corrcoef(flows)[0, 1])


def _measure(
    recording: Recording,
    length: int,
    inside: np.ndarray,
    runner: Runner,
    n_permutations: int,
    seed: int | None,
) -> Flow:
    problem = runner.once("Fitting the cortex", _pose, recording, length)
    problem = replace(problem, tested=inside if n_permutations else None)
    n_patches = recording.n_nodes
    pairs = _tile_pairs(n_patches)
    tiles = runner.map("Measuring the flow", _measure_tile, problem, pairs)
    first, second = np.hstack(pairs)

    spectrum = np.zeros((n_patches, n_patches, len(inside)), np.float32)
    spectrum[first, second] = np.hstack([tile.spectrum for tile in tiles]).T
    spectrum[second, first] = -spectrum[first, second]
    matrix = spectrum[..., inside].mean(axis=2, dtype=float)
    pvalues = kinds = None
    if n_permutations:
        terms = np.hstack([tile.terms for tile in tiles])
        own = reversal_pvalues(terms, n_permutations, np.random.default_rng(seed))
        pvalues = np.ones(matrix.shape)
        for ends, sign in (((first, second), 1), ((second, first), -1)):
            agree = (sign * terms.sum(axis=0) > 0) & (matrix[ends] > 0)
            pvalues[ends] = np.where(agree, own, 1)
        with single_thread():
            kinds = classify_flows(
                problem.filters, problem.fourier, inside, pvalues <= ALPHA
            )
    return Flow(
        matrix=matrix,
        spectrum=spectrum,
        pvalues=pvalues,
        kinds=kinds,
        neighbours=find_neighbours(problem.filters.weights, problem.filters.real),
        filters=problem.filters,
        n_lags=Filters.count_lags(length),
        n_blocks=count_blocks(problem.fourier.shape[2]),
    )


def _pose(recording: Recording, length: int) -> _Problem:
    basis = model_basis(recording)
    windows = make_windows(recording, basis, length)
    return _Problem(
        filters=fit_patch_filters(recording, basis, windows),
        odd=np.array([(own @ own.conj().T).imag for own in windows.fourier]),
        fourier=windows.fourier,
        tested=None,
    )


def _tile_pairs(n_patches: int) -> list[np.ndarray]:
    """Return every pair once, in groups of shape (2, n_pairs) with few patches each."""
    pairs = np.array(np.triu_indices(n_patches, 1))
    tiles = pairs // _TILE
    groups = (
        pairs[:, (tiles[0] == row) & (tiles[1] == column)]
        for row, column in combinations_with_replacement(range(tiles.max() + 1), 2)
    )
    return [group for group in groups if group.size]


def _measure_tile(problem: _Problem, pairs: np.ndarray) -> _Tile:
    filters, bins = problem.filters.only(pairs), problem.filters.bins
    rows, n_lags = filters.rows(), filters.count_lags(filters.length)
    real = filters.extended(filters.of_pairs(filters.real_spectrum(), filters.pairs))
    spectra = real.astype(complex)
    spectra.imag[bins] = filters.of_pairs(rows @ problem.odd @ rows.mT, filters.pairs)
    spectrum = net_granger(spectra, n_lags)[bins]
    if problem.tested is None:
        return _Tile(spectrum=spectrum, terms=np.zeros((0, pairs.shape[1])))

    tested = problem.tested
    slope = net_granger_slope(real, n_lags)[bins[tested]]
    terms = block_terms(
        filters.weights[tested], problem.fourier[tested], filters.pairs, slope
    )
    return _Tile(spectrum=spectrum, terms=terms)
