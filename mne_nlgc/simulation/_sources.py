"""The sources of a simulation: their dynamics, and their currents inside a patch."""

from collections.abc import Sequence

import numpy as np

from .._core._eigenmodes import patch_eigenmodes
from .._core._var import spectral_radius

_RADIUS_LIMIT = 0.95  # of a drawn model, so that no signal drowns the others
_FOCAL_RADIUS = 0.008  # metres


def draw_pairs(rng: np.random.Generator, hosts: np.ndarray, n_links: int) -> np.ndarray:
    """Return ``n_links`` rows (source, target) of signals in different patches.

    A pair is linked both ways only once every pair is linked one way.
    """
    pairs = rng.permutation(np.argwhere(np.triu(hosts[:, None] != hosts)))
    pairs = rng.permuted(pairs, axis=1)
    if n_links > 2 * len(pairs):
        raise ValueError(
            f"{len(hosts)} active patches have room for {2 * len(pairs)} links, but "
            f"links={n_links}. Ask for fewer links or more active patches."
        )
    return np.vstack([pairs, pairs[:, ::-1]])[:n_links]


def draw_coefs(
    rng: np.random.Generator,
    n_signals: int,
    pairs: np.ndarray,
    order: int,
    coupling: float,
) -> np.ndarray:
    """Return ``[lag, target, source]`` of resonant signals linked as in ``pairs``."""
    own = np.zeros((order, n_signals))
    pole = rng.uniform(0.55, 0.8, n_signals) * np.exp(
        2j * np.pi * rng.uniform(0.04, 0.2, n_signals)
    )
    own[:2] = [2 * pole.real, -(abs(pole) ** 2)] if order > 1 else abs(pole)
    coefs = own[:, :, None] * np.eye(n_signals)
    lags = rng.integers(order, size=len(pairs))
    signs = rng.choice([-1, 1], len(pairs))
    coefs[lags, pairs[:, 1], pairs[:, 0]] = coupling * signs
    # Scaling lag k by c**k moves every pole inwards by c, and keeps the same links.
    damping = min(_RADIUS_LIMIT / spectral_radius(coefs), 1.0)
    return coefs * np.cumprod(np.full(order, damping))[:, None, None]


def run_var(
    rng: np.random.Generator, coefs: np.ndarray, n_epochs: int, n_times: int
) -> np.ndarray:
    """Return stationary trials (n_epochs, n_signals, n_times) with unit innovations."""
    order, n_signals, _ = coefs.shape
    # Long enough for the start to have decayed to a thousandth.
    radius = np.clip(spectral_radius(coefs), 0.5, 0.9995)
    n_settle = order + int(np.log(1e-3) / np.log(radius))
    signals = rng.standard_normal((n_epochs, n_settle + n_times, n_signals))
    oldest_first = np.concatenate(coefs[::-1], axis=1).T
    for now in range(order, n_settle + n_times):
        past = signals[:, now - order : now].reshape(n_epochs, -1)
        signals[:, now] += past @ oldest_first
    return signals[:, n_settle:].transpose(0, 2, 1)


def focal_patterns(
    rng: np.random.Generator,
    gain: np.ndarray,
    positions: np.ndarray,
    members: Sequence[np.ndarray],
) -> np.ndarray:
    """Return a small cluster of dipoles in each patch, with a field of unit norm."""
    patterns = np.zeros((len(members), gain.shape[1]))
    for pattern, sources in zip(patterns, members):
        points = positions[sources]
        # Away from the border, where "the" patch of a source would be moot.
        inner = np.argsort(np.linalg.norm(points - points.mean(axis=0), axis=1))
        centre = points[rng.choice(inner[: max(len(inner) // 5, 1)])]
        pattern[sources] = np.linalg.norm(points - centre, axis=1) <= _FOCAL_RADIUS
        pattern /= np.linalg.norm(gain @ pattern)
    return patterns


def mixture_patterns(
    rng: np.random.Generator,
    gain: np.ndarray,
    members: Sequence[np.ndarray],
    n_eigenmodes: int,
) -> np.ndarray:
    """Return a random mixture of each patch's eigenmodes (Soleimani et al., eq. 27)."""
    patterns = np.zeros((len(members), gain.shape[1]))
    all_modes = patch_eigenmodes(gain, members, n_eigenmodes)
    for pattern, sources, modes in zip(patterns, members, all_modes):
        pattern[sources] = rng.uniform(-1, 1, len(modes.weights)) @ modes.weights
    return patterns
