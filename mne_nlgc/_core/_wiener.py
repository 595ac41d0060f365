"""The hidden signals of a model of the spectrum, and the currents behind them."""

import numpy as np
from scipy import fft

from ._eigenmodes import patch_eigenmodes
from ._model import LatentModel, Recording
from ._windows import in_band

_MAX_PADDING = 1024  # samples: longer than the memory of any stable fit
_BINS_AT_ONCE = 256


def wiener_signals(model: LatentModel, recording: Recording) -> list[np.ndarray]:
    """Return the signals' means given each segment, of shape (n_signals, n_times).

    Only the analysed band is kept, since the model says nothing about the rest. A
    filter that all channels share stays in the result.
    """
    lengths = np.array([segment.shape[1] for segment in recording.segments])
    signals: dict[int, np.ndarray] = {}
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        data = np.stack([model.projection @ recording.segments[i] for i in alike])
        n_fft = fft.next_fast_len(length + min(length, _MAX_PADDING), real=True)
        freqs, spectra = fft.rfftfreq(n_fft, 1 / model.sfreq), fft.rfft(data, n_fft).T
        kept = in_band(freqs, recording.band, recording.stop_bands)
        means = np.zeros((len(freqs), len(model.patches), len(alike)), complex)
        bins = np.flatnonzero(kept)
        for start in range(0, len(bins), _BINS_AT_ONCE):
            some = bins[start : start + _BINS_AT_ONCE]
            means[some] = _posterior_mean(model, freqs[some], spectra[some])
        signals |= dict(zip(alike, fft.irfft(means.T, n_fft)[..., :length]))
    return [signals[index] for index in range(len(lengths))]


def _posterior_mean(
    model: LatentModel, freqs: np.ndarray, spectra: np.ndarray
) -> np.ndarray:
    transfer = model.transfer(freqs)
    prior = transfer @ model.innovation_cov @ transfer.conj().mT
    filters = model.noise_filters(freqs)
    system = np.eye(len(model.patches)) + prior @ (filters @ model.topographies)
    return np.linalg.solve(system, prior @ (filters @ spectra))


def signal_currents(
    model: LatentModel, recording: Recording, n_modes: int
) -> np.ndarray:
    """Return the currents of a unit of each signal, shape (n_sources, n_signals).

    They are the eigenmodes of the signal's patch that best give its topography. The
    weak ones are damped as far as the topography strays from the patch, since they
    would magnify that misfit. A signal that fits no patch has no currents.
    """
    currents = np.zeros((recording.gain.shape[1], len(model.patches)))
    for patch in np.unique(model.patches[model.patches >= 0]):
        members, own = recording.members[patch], model.patches == patch
        (modes,) = patch_eigenmodes(recording.gain, [members], n_modes)
        fields = model.projection.T @ model.topographies[:, own]
        inside, values = modes.fields.T @ fields, modes.singular_values[:, None]
        misfit = np.mean((fields - modes.fields @ inside) ** 2, axis=0)
        damping = misfit * np.sum(values**2) / np.sum(inside**2, axis=0)
        amplitudes = inside * values / (values**2 + damping)
        currents[np.ix_(members, own)] = modes.weights.T @ amplitudes
    return currents
