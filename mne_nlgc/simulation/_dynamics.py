"""Vector autoregressions with known links: drawing them and running them."""

import numpy as np

from .._core._var import spectral_radius

_RADIUS_LIMIT = 0.95  # of a drawn model, so that no signal drowns the others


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
