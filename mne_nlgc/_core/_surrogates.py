"""Copies of a recording that keep its spectra and fields, and lose its links."""

from dataclasses import replace

import numpy as np

from ._model import Recording
from ._residuals import binned_fourier

_N_BINS = 12
_MAX_STEPS = 60
# Weight of a flat spectrum in each bin, which may hold fewer samples than dimensions.
_SHRINKAGE = 0.02


def separate(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Return the mixing and unmixing matrices of components with distinct spectra.

    They diagonalise the real cross-spectra of all bins together, as far as possible.
    That real part is all that remains once the components are independent.
    """
    band, gaps = recording.band, recording.stop_bands
    bins = binned_fourier(recording.segments, recording.sfreq, band, gaps, _N_BINS)
    spectra = np.array([(coefs @ coefs.conj().T).real for _, coefs in bins])
    spectra /= np.trace(spectra, axis1=1, axis2=2)[:, None, None]
    values, vectors = np.linalg.eigh(spectra.mean(axis=0))
    rank = values > 1e-12 * values[-1]
    whitener = (vectors[:, rank] / np.sqrt(values[rank])).T
    spectra = whitener @ spectra @ whitener.T + _SHRINKAGE * np.eye(len(whitener))
    unmixing = _diagonalise(spectra) @ whitener
    return np.linalg.pinv(unmixing), unmixing


def shift_apart(
    recording: Recording,
    mixing: np.ndarray,
    unmixing: np.ndarray,
    rng: np.random.Generator,
) -> Recording:
    """Return ``recording`` with each component rotated in time by its own amount."""
    segments = tuple(
        mixing @ _rotate(unmixing @ segment, rng) for segment in recording.segments
    )
    return replace(recording, segments=segments)


def _rotate(components: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    n_components, n_times = components.shape
    # A drift would leave a step where the ends meet, and a step has all frequencies.
    step = components[:, -1] - components[:, 0]
    usual = 3 * np.diff(components).std(axis=1)
    drift = np.outer(step - step.clip(-usual, usual), np.linspace(-0.5, 0.5, n_times))
    # Even spacing keeps every two components as far apart as the segment allows.
    shifts = rng.permutation(n_components) * n_times // n_components
    indices = (np.arange(n_times) + shifts[:, None]) % n_times
    return np.take_along_axis(components - drift, indices, axis=1)


def _diagonalise(matrices: np.ndarray) -> np.ndarray:
    """Minimise Pham's criterion for joint diagonality by quasi-Newton steps."""

    def cost(basis: np.ndarray, rotated: np.ndarray) -> float:
        diagonals = np.einsum("bii->bi", rotated)
        return np.log(diagonals).mean(axis=0).sum() - 2 * np.linalg.slogdet(basis)[1]

    identity = np.eye(matrices.shape[1])
    tilt = np.tensordot(np.linspace(-1, 1, len(matrices)), matrices, 1)
    basis = np.linalg.eigh(tilt).eigenvectors.T
    rotated = basis @ matrices @ basis.T
    for _ in range(_MAX_STEPS):
        diagonals = np.einsum("bii->bi", rotated)
        gradient = np.mean(rotated / diagonals[:, :, None], axis=0) - identity
        # The Hessian couples only (i, j) with (j, i), and is singular for two
        # components of equal spectra, which the damping allows for.
        curvature = (1 / diagonals).T @ diagonals / len(matrices) + 0.01
        step = (gradient.T - curvature.T * gradient) / (curvature * curvature.T - 1)
        before = cost(basis, rotated)
        for size in 0.5 ** np.arange(12):
            trial = (identity + size * step) @ basis
            moved = trial @ matrices @ trial.T
            gain = before - cost(trial, moved)
            if gain > 0:
                basis, rotated = trial, moved
                break
        if gain < 1e-6 * len(basis):
            break
    return basis
