"""EEG in which one rhythm drives another, against a simulated or a real background.

Each scenario takes a seed and returns a `SimulatedNetwork`, whose ``coefs`` say which
signal drives which.
"""

from dataclasses import dataclass
from functools import cache, partial

import mne
import numpy as np
from _heads import eeg_head, misplace_cap, normal_gain
from _motor import PEOPLE, RUNS, motor_head, read_motor
from channel_delays import with_delays
from scipy import fft, signal

from mne_nlgc import Patches, make_patches
from mne_nlgc._core._var import spectral_radius
from mne_nlgc.simulation import SimulatedNetwork
from mne_nlgc.simulation._network import patch_links
from mne_nlgc.simulation._sources import focal_patterns, run_var

SFREQ, N_TIMES = 100.0, 18_000
#: The motor recordings' amplifier reads 64 channels in turn, in one sample at 160 Hz.
SKEW = -np.arange(64) / 64 / 160


@dataclass(frozen=True)
class _Cortex:
    info: mne.Info
    gain: np.ndarray  # against the average reference
    positions: np.ndarray
    patches: Patches

    def draw_visible(self, rng, size):
        """Return patches from the two thirds that the sensors see best."""
        best = np.argsort(-self.patches.sensitivity)[: 2 * len(self.patches) // 3]
        return rng.choice(best, size, replace=False)

    def focal(self, rng, hosts):
        members = [self.patches.members[host] for host in hosts]
        return focal_patterns(rng, self.gain, self.positions, members)

    def as_raw(self, data, sfreq=SFREQ):
        info = mne.create_info(self.info.ch_names, sfreq, "eeg")
        return mne.io.RawArray(2e-5 * data / data.std(), info)

    def truth(self, raw, hosts, patterns, signals, coefs):
        raw.filter(1, None).set_eeg_reference(projection=True)
        return SimulatedNetwork(
            inst=raw,
            noise_cov=mne.make_ad_hoc_cov(raw.info),
            patches=self.patches,
            links=patch_links(coefs, hosts, len(self.patches)),
            active=hosts,
            coefs=coefs,
            signals=signals[None],
            patterns=patterns,
        )


@cache
def _cortex(head):
    gain, forward = normal_gain(head.forward), head.forward
    patches = make_patches(forward)
    return _Cortex(head.info, gain - gain.mean(axis=0), forward["source_rr"], patches)


def delayed(seed):
    """After Pellegrini et al. (2023): two alpha rhythms, each copied 60-200 ms later.

    Every patch holds one dipole. Those that are not linked have pink noise alone.
    """
    rng, cortex = np.random.default_rng(seed), _cortex(eeg_head())
    in_alpha = partial(_unit, band=(8, 12))
    dipoles = np.array([rng.choice(members) for members in cortex.patches.members])
    hosts = rng.choice(len(dipoles), 4, replace=False)
    rhythms = _band_pass(rng.standard_normal((4, N_TIMES)), (8, 12))
    coefs = np.zeros((20, 4, 4))
    for source, target in (0, 1), (2, 3):
        lag = rng.integers(6, 21)
        rhythms[target] = np.roll(rhythms[source], lag)
        coefs[lag - 1, target, source] = 1
    signals = 0.6 * _unit(rhythms) + 0.4 * in_alpha(_pink(rng, 4))
    patterns = 1.0 * (dipoles[hosts, None] == np.arange(cortex.gain.shape[1]))
    idle = np.delete(dipoles, hosts)
    noise = in_alpha(cortex.gain[:, idle] @ _pink(rng, len(idle)))
    noise += in_alpha(rng.standard_normal(noise.shape))
    data = 0.6 * in_alpha(cortex.gain @ patterns.T @ signals) + 0.4 * in_alpha(noise)
    return cortex.truth(cortex.as_raw(data), hosts, patterns, signals, coefs)


def alpha_pair(seed, linked=True, skewed=False):
    """After Haufe and Ewald (2019): two alpha sources among 500 of pink noise.

    The two are at least 5 cm apart, and their share of the data is drawn at random.
    """
    rng, cortex = np.random.default_rng(seed), _cortex(eeg_head())
    hosts = cortex.draw_visible(rng, 2)
    while np.linalg.norm(np.subtract(*cortex.patches.positions[hosts])) < 0.05:
        hosts = cortex.draw_visible(rng, 2)
    coefs = _draw_alpha_model(rng, linked)
    signals = _band_pass(run_var(rng, coefs, 1, N_TIMES)[0], (8, 13), order=3)
    signals /= signals.std(axis=1, keepdims=True)
    patterns = cortex.focal(rng, hosts)
    idle = rng.choice(cortex.gain.shape[1], 500, replace=False)
    share = rng.uniform(0.1, 0.9)
    brain = share * _unit(cortex.gain @ patterns.T @ signals)
    brain += (1 - share) * _unit(cortex.gain[:, idle] @ _pink(rng, 500), (8, 13))
    data = 0.9 * _unit(brain) + 0.1 * _unit(rng.standard_normal(brain.shape))
    raw = cortex.as_raw(data)
    raw = with_delays(raw, SKEW) if skewed else raw
    return cortex.truth(raw, hosts, patterns, signals, coefs)


def planted(seed, chain=False):
    """Two links of 20-80 ms in a real recording, with a tenth of its power at 4-25 Hz.

    They are seen through a misplaced cap. In a ``chain``, the target of the first link
    is the source of the second.
    """
    rng, cortex = np.random.default_rng(seed), _cortex(motor_head())
    raw = read_motor(PEOPLE[seed % len(PEOPLE)], RUNS[chain]).crop(tmax=119)
    sfreq, pairs = raw.info["sfreq"], [(0, 1), (1, 2) if chain else (2, 3)]
    hosts = cortex.draw_visible(rng, np.max(pairs) + 1)
    signals = np.array([_draw_oscillation(rng, raw.n_times, sfreq) for _ in hosts])
    coefs = np.zeros((13, len(hosts), len(hosts)))
    for source, target in pairs:
        lag, weight = rng.integers(3, 14), rng.choice([-0.6, 0.6])
        signals[target] = 0.8 * signals[target] + weight * np.roll(signals[source], lag)
        coefs[lag - 1, target, source] = weight
    patterns = cortex.focal(rng, hosts)
    fields = misplace_cap(rng, cortex.info, cortex.gain @ patterns.T)
    added = with_delays(cortex.as_raw(fields @ signals, sfreq), SKEW).get_data()
    real = raw.get_data()
    loud, faint = (
        _band_pass(x - x.mean(axis=0), (4, 25), sfreq=sfreq).std()
        for x in (real, added)
    )
    raw = mne.io.RawArray(real + added * loud / faint / np.sqrt(10), raw.info)
    return cortex.truth(raw, hosts, patterns, signals, coefs)


def _band_pass(x, band, order=2, sfreq=SFREQ):
    sos = signal.butter(order, band, "band", fs=sfreq, output="sos")
    return signal.sosfiltfilt(sos, x)


def _unit(x, band=None):
    """Return ``x`` scaled to a norm of 1, or so that its part in ``band`` has it."""
    return x / np.linalg.norm(x if band is None else _band_pass(x, band))


def _pink(rng, n_signals):
    white = fft.rfft(rng.standard_normal((n_signals, N_TIMES)))
    return fft.irfft(white / np.sqrt(np.arange(white.shape[1]).clip(1)), N_TIMES)


def _draw_oscillation(rng, n_times, sfreq):
    """Return a damped oscillation of 5-20 Hz and unit variance."""
    angle, radius = 2 * np.pi * rng.uniform(5, 20) / sfreq, rng.uniform(0.87, 0.97)
    poles = [1, -2 * radius * np.cos(angle), radius**2]
    x = signal.lfilter([1], poles, rng.standard_normal(n_times))
    return x / x.std()


def _draw_alpha_model(rng, linked):
    """Return a stable model of order 5 whose two signals are rich in alpha."""
    freqs = np.linspace(0, SFREQ / 2, 101)
    turns = np.exp(-2j * np.pi * np.outer(freqs, np.arange(1, 6)) / SFREQ)
    while True:
        coefs = rng.normal(0, 0.2, (5, 2, 2)) * [[1, 0], [linked, 1]]
        transfer = np.linalg.inv(np.eye(2) - np.tensordot(turns, coefs, 1))
        power = np.sum(np.abs(transfer) ** 2, axis=2)
        alpha = power[(freqs >= 8) & (freqs <= 13)].mean(axis=0) / power.mean(axis=0)
        if 0.7 < spectral_radius(coefs) < 0.99 and alpha.min() > 1.2:
            return coefs
