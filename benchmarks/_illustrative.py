"""The illustrative network of Soleimani et al. (2022), section 4.8.1.

The paper does not print its coefficients. These have the links that its text names
(1 -> 3 and 7 -> 1, but neither 1 -> 6 nor 7 -> 4, counting from 1) and eight more.
"""

from dataclasses import dataclass

import numpy as np

import mne_nlgc
from mne_nlgc.simulation._sources import run_var

N_PATCHES, N_ACTIVE, N_SENSORS, ORDER = 84, 8, 155, 5
N_TRIALS, N_TIMES = 3, 1000
ACTIVE_SHARE = 0.9
# Source, target and lag, counting from 1, and the coefficient.
LINKS = [
    (1, 2, 1, 0.3),
    (1, 3, 2, -0.4),
    (2, 4, 3, 0.25),
    (3, 5, 1, 0.2),
    (4, 8, 5, -0.2),
    (6, 5, 4, 0.3),
    (6, 7, 2, -0.3),
    (7, 1, 3, 0.15),
    (7, 8, 1, 0.3),
    (8, 2, 4, 0.15),
]


@dataclass(frozen=True)
class Example:
    data: np.ndarray  # (n_trials, n_sensors, n_times), in noise of unit variance
    gain: np.ndarray
    sources: np.ndarray
    links: np.ndarray  # [source, target]


def simulate(seed, n_patches=N_PATCHES):
    """Return one realisation at 0 dB, seen through a random gain."""
    rng = np.random.default_rng(seed)
    coefs = np.zeros((ORDER, N_ACTIVE, N_ACTIVE))
    radius, angles = 0.6, np.pi * np.linspace(0.15, 0.6, N_ACTIVE)
    np.fill_diagonal(coefs[0], 2 * radius * np.cos(angles))
    np.fill_diagonal(coefs[1], -(radius**2))
    links = np.zeros((n_patches, n_patches), bool)
    for source, target, lag, value in LINKS:
        coefs[lag - 1, target - 1, source - 1] = value
        links[source - 1, target - 1] = True

    active = run_var(rng, coefs, N_TRIALS, N_TIMES)
    silent = rng.standard_normal((N_TRIALS, n_patches - N_ACTIVE, N_TIMES))
    silent *= np.linalg.norm(active) / np.linalg.norm(silent)
    silent *= np.sqrt((1 - ACTIVE_SHARE) / ACTIVE_SHARE)
    sources = np.concatenate([active, silent], axis=1)
    gain = rng.standard_normal((N_SENSORS, n_patches))
    sources /= np.std(gain @ sources)
    data = gain @ sources + rng.standard_normal((N_TRIALS, N_SENSORS, N_TIMES))
    return Example(data, gain, sources, links)


def analyse(example, **options):
    """Return the network that `compute_nlgc_array` finds, with one state a patch."""
    patches = np.arange(len(example.links))
    return mne_nlgc.compute_nlgc_array(
        example.data, example.gain, 1.0, patches, order=ORDER, n_eigenmodes=1, **options
    )
