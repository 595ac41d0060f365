"""The test of a flow, by reversing blocks of the data in time.

Independent sources have a real cross-spectrum, however they are mixed. Reversing a
block only turns the sign of its imaginary part, so without a link every choice of
reversed blocks is as likely as the recording itself.

The statistic is the flow to first order in the imaginary part. That is a sum over the
blocks, so that a reversal needs no new fit.
"""

import numpy as np

#: More blocks give more power, but each must outlast the memory of a rhythm.
_MIN_BLOCKS, _MAX_BLOCKS, _WINDOWS_A_BLOCK = 20, 60, 3
#: The power of its spread that a statistic is divided by. At 0 the noisiest pairs set
#: the threshold for all; at 1 the faint leaks of a flow pass as easily as the flow.
_STUDENTISE = 0.45
_BATCH = 10**6  # statistics at a time, which bounds the memory


def count_blocks(n_windows: int) -> int:
    """Return into how many blocks the windows are divided."""
    wanted = np.clip(n_windows // _WINDOWS_A_BLOCK, _MIN_BLOCKS, _MAX_BLOCKS)
    return int(min(wanted, n_windows))


def block_terms(
    filters: np.ndarray, fourier: np.ndarray, pairs: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    """Return each block's part in the statistic of each pair, (n_blocks, n_pairs).

    ``filters`` (n_freqs, n_patches, n_signals, n_dims) take ``fourier`` (n_freqs,
    n_dims, n_windows) to the signals. ``pairs`` (2, n_pairs) index the patches, and
    ``slope`` is their `net_granger_slope` at the same frequencies.
    """
    n_freqs, _, size, n_dims = filters.shape
    (rows, first), (columns, second) = (
        np.unique(end, return_inverse=True) for end in pairs
    )
    left, right = (
        filters[:, end].swapaxes(1, 2).reshape(n_freqs, -1, n_dims)
        for end in (rows, columns)
    )
    # Laid out as the product of the two sides will be, which spares gathering pairs.
    spread = np.zeros((n_freqs, size, size, len(rows), len(columns)))
    spread[..., first, second] = 2 * slope[:, :size, size:]
    between = spread.swapaxes(2, 3).reshape(-1, len(rows), size, len(columns))
    above = np.triu_indices(size, 1)
    within = [2 * slope[:, above[0] + own, above[1] + own] for own in (0, size)]

    terms = []
    for block in np.array_split(fourier, count_blocks(fourier.shape[2]), axis=2):
        parts = np.ascontiguousarray(block).view(float)
        a, b = (left @ parts).view(complex), (right @ parts).view(complex)
        odd = (-1j * a).view(float) @ b.view(float).mT
        term = np.einsum("fajb,fajb->ab", between, odd.reshape(between.shape))
        term = term[first, second]
        for signals, weights, end in zip((a, b), within, (first, second)):
            signals = signals.reshape(n_freqs, size, -1, signals.shape[2])
            own = np.vecdot(signals[:, above[1]], signals[:, above[0]]).imag
            term += np.einsum("fip,fip->p", weights, np.take(own, end, axis=2))
        terms.append(term)
    return np.array(terms)


def reversal_pvalues(
    terms: np.ndarray, n_permutations: int, rng: np.random.Generator
) -> np.ndarray:
    """Return each pair's family-wise p-value, from the largest statistic of all."""
    terms = terms / np.linalg.norm(terms, axis=0).clip(1e-300) ** _STUDENTISE
    sizes = np.abs(terms.sum(axis=0))
    n_beyond, step = np.ones(len(sizes)), _BATCH // len(sizes) + 1
    for start in range(0, n_permutations, step):
        shape = min(step, n_permutations - start), len(terms)
        peaks = np.abs(rng.choice([-1.0, 1.0], shape) @ terms).max(axis=1)
        # A reversal that ties with the recording counts against it, despite rounding.
        n_beyond += len(peaks) - np.searchsorted(np.sort(peaks), sizes * (1 - 1e-9))
    return n_beyond / (n_permutations + 1)
