"""The data's Fourier transform in short blocks, for the scans that propose states."""

from collections.abc import Sequence

import numpy as np

N_FREQS = 32
FREQS = (np.arange(N_FREQS) + 0.5) / (2 * N_FREQS)  # in cycles a sample


def transform_blocks(segments: Sequence[np.ndarray]) -> np.ndarray:
    """Return the transform at `FREQS`, indexed ``[freq, block, dimension]``.

    Its outer products, summed over the blocks, are the cross-spectrum.
    """
    size, count = 2 * N_FREQS, sum(segment.shape[1] for segment in segments)
    padded = [np.pad(part, ((0, 0), (0, -part.shape[1] % size))) for part in segments]
    blocks = np.hstack(padded).reshape(len(padded[0]), -1, size)
    waves = np.exp(-2j * np.pi * np.outer(FREQS, range(size))) / np.sqrt(count)
    return np.tensordot(waves, blocks.T, 1)


def emphasis(fourier: np.ndarray) -> np.ndarray:
    """Return weights of mean 1 for the frequencies at which the data stand out."""
    power = np.sum(np.abs(fourier) ** 2, axis=1)
    weights = (power.mean(axis=1) / np.quantile(power, 0.25, axis=1) - 1).clip(0.01)
    return weights / weights.mean()


def weighted_covariance(fourier: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted mean of the real cross-spectrum."""
    flat = np.vstack(list(fourier * np.sqrt(weights / N_FREQS)[:, None, None]))
    return (flat.conj().T @ flat).real
