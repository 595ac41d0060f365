"""The fields of a person's eyes. Blinks are loud, and their flow would repeat."""

import numpy as np
from scipy import linalg

#: How much more power a blink's field has in the loudest fifth of the windows than in
#: the quieter half. Clean EEG stays near 2 or 3, and blinks give 30 to 100.
_BURST = 4.0
#: The share of its field that dipoles in the eyes must explain. They explain over 0.9
#: of most blinks, and less than this of nine in ten cortical sources.
_OCULAR = 0.8


def eye_fields(dipoles: np.ndarray, slow: np.ndarray) -> np.ndarray:
    """Return the fields of ``dipoles`` in the eyes, and those of the data's blinks.

    ``dipoles`` has the shape (n_dims, 6). ``slow`` holds the Fourier coefficients at
    which blinks show, (n_freqs, n_dims, n_windows). Dipoles alone miss a few percent
    of a blink, which is still louder than the cortex beside the eyes.
    """
    parts = dipoles, _find_blinks(linalg.orth(dipoles), slow)
    return np.hstack([part / (np.linalg.norm(part) or 1) for part in parts])


def _find_blinks(span: np.ndarray, slow: np.ndarray) -> np.ndarray:
    n_freqs, _, n_windows = slow.shape
    if n_freqs * (n_windows // 5) < span.shape[1]:
        return span[:, :0]
    at_eyes = span.T @ slow

    def covariance(windows: np.ndarray) -> np.ndarray:
        """Return that of all dimensions with the eyes' span."""
        products = slow[..., windows] @ at_eyes[..., windows].conj().mT
        return products.real.sum(axis=0) / len(windows)

    quiet = np.arange(n_windows)
    for _ in range(2):  # at first the blinks are part of what counts as usual
        weighted = np.linalg.pinv(span.T @ covariance(quiet)) @ at_eyes
        rising = np.argsort(np.sum(at_eyes.conj() * weighted, axis=(0, 1)).real)
        quiet = rising[: n_windows // 2]
    loud, usual = covariance(rising[-(n_windows // 5) :]), covariance(quiet)
    ridge = 1e-9 * np.trace(span.T @ loud) * np.eye(span.shape[1])
    ratios, filters = linalg.eigh(span.T @ loud, span.T @ usual + ridge)
    bursts = ratios > _BURST
    fields = (loud - usual) @ filters[:, bursts] / np.sqrt(ratios[bursts] - 1)
    shares = np.sum((span.T @ fields) ** 2, axis=0) / np.sum(fields**2, axis=0)
    return fields[:, shares > _OCULAR]
