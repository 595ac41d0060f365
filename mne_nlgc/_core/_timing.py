"""The delay of each link of a fitted model, and the frequencies that carry it."""

from dataclasses import replace

import numpy as np

from ._model import LatentModel, NetworkFit

_N_FREQS = 100
_STEPS_PER_LAG = 20


def with_timing(fit: NetworkFit, band: tuple[float, float]) -> NetworkFit:
    """Return ``fit`` with the ``delay`` and ``carrier`` of each tested link."""
    assert fit.link_signals is not None
    tested = fit.link_signals[..., 0] >= 0
    delay, carrier = np.full(tested.shape, np.nan), np.full((*tested.shape, 3), np.nan)
    pairs = fit.link_signals[tested]
    delay[tested], carrier[tested] = time_links(fit.model, pairs, fit.order, band)
    return replace(fit, delay=delay / fit.model.sfreq, carrier=carrier)


def time_links(
    model: LatentModel, pairs: np.ndarray, order: int, band: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the delay in samples and the carrier of each source and target signal."""
    delay, carrier = np.zeros(len(pairs)), np.zeros((len(pairs), 3))
    freqs = np.linspace(*band, 2 * _N_FREQS + 1)[1::2]
    transfer = model.transfer(freqs)
    filters = np.linalg.inv(transfer)
    # What the innovations share is leakage, and has no delay.
    spectrum = transfer * model.innovation_cov.diagonal() @ transfer.conj().mT
    precision = np.linalg.inv(spectrum)
    power = np.einsum("fii->fi", spectrum).real
    seen = _share_seen(model, freqs, power)
    for index, (source, target) in enumerate(pairs):
        # The squared partial coherence, as far as the sensors see both signals.
        shared = precision[:, target, source]
        own = precision[:, target, target].real * precision[:, source, source].real
        weight = np.abs(shared) ** 2 / own * seen[:, source] * seen[:, target]
        carrier[index] = _peak(freqs, weight)
        # The source may be added to the target's input, or to the target itself.
        responses = np.array([filters[:, target, source], shared])
        delay[index] = _best_lag(responses, weight, freqs / model.sfreq, order)
    return delay, carrier


def _share_seen(model: LatentModel, freqs: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return each signal's power over that plus the noise that hides it."""
    ratio = power * np.einsum(
        "fsd,ds->fs", model.noise_filters(freqs), model.topographies
    )
    return ratio / (1 + ratio)


def _peak(freqs: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the lower edge, the top and the upper edge of the peak, at half height."""
    top = int(weight.argmax())
    runs = np.cumsum(weight < weight[top] / 2)
    inside = np.flatnonzero((runs == runs[top]) & (weight >= weight[top] / 2))
    return freqs[[inside[0], top, inside[-1]]]


def _best_lag(
    responses: np.ndarray, weight: np.ndarray, cycles: np.ndarray, order: int
) -> float:
    """Return the pure delay, of either sign, whose phase best matches a response."""
    lags = np.arange(1, _STEPS_PER_LAG * (order + 1)) / _STEPS_PER_LAG
    phases = np.exp(1j * np.angle(responses)) * weight
    match = np.abs((phases @ np.exp(2j * np.pi * np.outer(cycles, lags))).real)
    return float(lags[match.max(axis=0).argmax()])
