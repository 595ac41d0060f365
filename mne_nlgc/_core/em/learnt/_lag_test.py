"""A test for lagged coupling that does not rest on the model being right."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ._likelihood import States

_BLOCK = 64  # samples
_MIN_BLOCKS = 20


def lag_pvalues(
    states: States, segments: Sequence[np.ndarray], band: tuple[float, float]
) -> np.ndarray:
    """Test each pair for the imaginary cross-spectrum that the model predicts.

    The spatial filters are real, so independent sources give none on average, however
    they are mixed. Its spread is measured over blocks of the data, so that a burst
    counts once. The fields and the data are scaled to unit noise, and ``band`` is in
    cycles a sample. The result is symmetric.
    """
    lengths = [segment.shape[1] for segment in segments]
    size = int(min(_BLOCK, np.median(lengths), sum(lengths) // _MIN_BLOCKS))
    freqs = np.fft.rfftfreq(size)
    inside = (freqs > band[0]) & (freqs < band[1])
    inside[np.abs(freqs - np.mean(band)).argmin()] = True  # a narrow band may hold none
    transfer = states.transfer(freqs[inside])
    spectrum, gram = transfer @ transfer.conj().mT, states.fields.T @ states.fields
    # Wiener filters for uncorrelated states: nulling the weak ones would amplify noise.
    ridge = np.eye(len(gram)) / spectrum.real.diagonal(0, 1, 2)[:, None]
    unmix = np.linalg.inv(gram + ridge)
    predicted = (unmix @ (gram @ spectrum @ gram + gram) @ unmix).imag

    blocks = [
        states.fields.T @ segment[:, start : start + size]
        for segment, length in zip(segments, lengths)
        for start in range(0, length - size + 1, size)
    ]
    fourier = unmix @ np.fft.rfft(blocks)[..., inside].T
    shared = (fourier @ fourier.conj().mT).real
    power = shared.diagonal(0, 1, 2)
    variance = power[:, None] * power[..., None]
    weights = predicted / np.maximum(variance - shared**2, 1e-9 * variance + 1e-100)
    scores = np.einsum("fij,fib,fjb->bij", weights, fourier.imag, fourier.real)
    scores = scores + scores.mT
    error = scores.std(axis=0, ddof=1) / np.sqrt(len(scores))
    return stats.t.sf(scores.mean(axis=0) / np.where(error, error, 1), len(scores) - 1)
