"""From deviances to detected links and their strength."""

import numpy as np
from scipy import stats


def control_fdr(pvalues: np.ndarray, fdr: float) -> np.ndarray:
    """Return the off-diagonal entries that Benjamini-Yekutieli rejects at ``fdr``."""
    detected = ~np.eye(len(pvalues), dtype=bool)
    if detected.any():
        adjusted = stats.false_discovery_control(pvalues[detected], method="by")
        detected[detected.copy()] = adjusted <= fdr
    return detected


def youden_j(
    deviance: np.ndarray, dof: np.ndarray | float, detected: np.ndarray, fdr: float
) -> np.ndarray:
    """Return ``1 - size - miss rate`` of each detected link's test, 0 elsewhere.

    The size is the mean of the Benjamini-Yekutieli thresholds, as in Algorithm 2 of
    Soleimani et al. (2022), with the harmonic number where the paper has its
    approximation, the logarithm. The miss rate is that of a non-central chi-square
    whose mean is the deviance seen.
    """
    strength = np.zeros(deviance.shape)
    if not detected.any():
        return strength
    n_tests = len(deviance) * (len(deviance) - 1)
    harmonic = np.sum(1 / np.arange(1, n_tests + 1))
    size = fdr * (n_tests + 1) / (2 * n_tests * harmonic)
    dof = np.broadcast_to(dof, deviance.shape)[detected]
    critical = stats.chi2.isf(size, dof)
    # Far above the critical value the miss rate is 0, and SciPy's series overflows.
    shift = np.clip(deviance[detected] - dof, 0, 10 * critical + 200)
    power = stats.ncx2.sf(critical, dof, shift)
    # A detected link stays above 0, which is how the matrix marks it.
    strength[detected] = np.maximum(power - size, np.finfo(float).eps)
    return strength


def detect_links(
    deviance: np.ndarray, patches: np.ndarray, order: int, fdr: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the p-values and Youden's J (Algorithm 2), given each signal's patch."""
    counts = np.bincount(patches, minlength=len(deviance)).clip(1)
    dof = order * np.outer(counts, counts)
    pvalues = stats.chi2.sf(deviance, dof)
    return pvalues, youden_j(deviance, dof, control_fdr(pvalues, fdr), fdr)


def link_sign(net: np.ndarray) -> np.ndarray:
    """Return the sign of each link, as 1 or -1.

    The last two axes of ``net`` hold a link's coefficients, summed over lags, between
    the signals of its two patches. The largest of them decides.
    """
    return np.where(net.max(axis=(-2, -1)) >= -net.min(axis=(-2, -1)), 1, -1)


def best_signals(
    patches: np.ndarray, n_patches: int, tested: np.ndarray, deviance: np.ndarray
) -> np.ndarray:
    """Return the two signals of the best tested link between each pair of patches.

    ``tested`` and ``deviance`` are over ``[source, target]`` signals, which lie in
    ``patches``. The result is `NetworkFit.link_signals`.
    """
    signals = np.full((n_patches, n_patches, 2), -1)
    for link in np.argwhere(tested)[np.argsort(deviance[tested], kind="stable")]:
        signals[*patches[link]] = link
    return signals


def by_patches(values: np.ndarray, signals: np.ndarray, untested: float) -> np.ndarray:
    """Return the ``values`` of `best_signals`, or ``untested`` where it has none."""
    sources, targets = np.moveaxis(signals, 2, 0)
    return np.where(sources >= 0, values[sources, targets], untested)


def between_patches(patches: np.ndarray) -> np.ndarray:
    """Return the pairs of signals that lie in two different patches."""
    return (patches[:, None] != patches) & np.outer(patches >= 0, patches >= 0)
