"""The evidence for a link between every two signals."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..._windows import Windows
from ._odd import OddPart
from ._regression import causality, lagged_covariance


@dataclass(frozen=True, kw_only=True, eq=False)
class Observed:
    """The windows of a recording, their blocks' cross-spectra and their odd part."""

    windows: Windows
    blocks: np.ndarray
    odd: OddPart

    def of_signals(self, fields: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Return their cross-spectra, (n_blocks, n_freqs, n_fields, n_fields).

        A signal's filter blocks the other fields of its group. To block all others too
        would let in much more of the background.
        """
        filters = np.empty((len(self.odd.level), *fields.T.shape))
        for own in groups == np.unique(groups)[:, None]:
            filters[:, own] = self.odd.filters(fields[:, own])
        return filters @ self.blocks @ filters.mT


def deviances(observed: Observed, spectrum: np.ndarray, order: int) -> np.ndarray:
    """Return each link's deviance given all other signals, ``[source, target]``."""
    windows = observed.windows
    covariance = lagged_covariance(spectrum, windows, order)
    return windows.count * windows.length / 2 * causality(covariance, len(spectrum[0]))


def lag_pvalues(observed: Observed, blocks: np.ndarray) -> np.ndarray:
    """Test each pair of signals for an imaginary cross-spectrum; symmetric.

    The variance is taken from the blocks' powers, so that two signals that burst
    together do not seem coupled.
    """
    power = np.einsum("bfii->bfi", blocks).real
    variance = np.einsum("bfi,bfj->fij", power, power) - np.sum(blocks.real**2, axis=0)
    # The squared real part of a block takes one of its degrees of freedom.
    variance /= 2 * observed.windows.count / len(blocks) - 1
    squares = np.sum(blocks.imag.sum(axis=0) ** 2 / variance.clip(1e-300), axis=0)
    # Neighbouring frequencies of a Hann window share 4/9 of their variance.
    alike = 1 + 2 * (4 / 9) ** 2
    return stats.chi2.sf(squares / alike, len(variance) / alike)


def direction_score(observed: Observed, fields: np.ndarray, order: int) -> float:
    """Return the z-score for the first field driving the second, and not the reverse.

    Noise that is mixed into two signals gives Granger causality both ways, but the same
    when time is reversed. So the statistic is the net causality less that of the
    reversed data (Winkler et al., 2016), and its error is a jackknife over blocks.
    It is 0 if the slope of the phase says that the other signal leads.
    """

    def net(spectrum: np.ndarray, n_lags: int) -> float:
        ahead, back = (
            deviances(observed, own, n_lags) for own in (spectrum, spectrum.conj())
        )
        return float((ahead - back)[0, 1] - (ahead - back)[1, 0])

    blocks = observed.of_signals(fields, np.zeros(fields.shape[1], int))
    whole, half = blocks.sum(axis=0), (order + 1) // 2
    # Needless lags add to the error.
    order = order if abs(net(whole, order)) > 2 * abs(net(whole, half)) else half
    if (size := net(whole, order)) * _phase_slope(whole) <= 0:
        return 0.0
    spread = np.std([net(whole - block, order) for block in blocks])
    return size / float(max(np.sqrt(len(blocks) - 1) * spread, 1e-9))


def _phase_slope(spectrum: np.ndarray) -> float:
    """Return the phase slope index, which is positive if signal 0 leads."""
    power = spectrum[:, 0, 0].real * spectrum[:, 1, 1].real
    coherency = spectrum[:, 0, 1] / np.sqrt(power)
    return float(np.vdot(coherency[:-1], coherency[1:]).imag)
