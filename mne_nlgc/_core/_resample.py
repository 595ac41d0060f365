"""Random subsets of a recording's trials or blocks."""

from dataclasses import replace

import numpy as np

from ._model import Recording

#: Long segments are cut so that there are about this many blocks to draw from.
N_BLOCKS = 20
MIN_BLOCK = 50
#: The share of distinct blocks in a bootstrap sample.
SHARE = 1 - 1 / np.e


def resample(recording: Recording, seed: int) -> Recording:
    """Return a random subset of the recording's blocks.

    Drawn without replacement: the likelihood would take a repeated block for new
    evidence, and fit links to its noise.
    """
    total = recording.n_samples
    length = max(total // N_BLOCKS, MIN_BLOCK)
    blocks = [
        block
        for segment in recording.segments
        for block in np.array_split(segment, max(segment.shape[1] // length, 1), axis=1)
    ]
    # Sorted by content, so that the order of the trials does not matter.
    blocks.sort(key=lambda block: float(np.sum(block**2)))
    drawn = np.random.default_rng(seed).permutation(len(blocks))
    kept = drawn[: int(np.ceil(SHARE * len(blocks)))]
    return replace(recording, segments=tuple(blocks[index] for index in kept))
