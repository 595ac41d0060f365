"""Recordings with known links, by name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import _rhythms
import mne
from _heads import eeg_head, meg_head, moved_forward, sphere_forward
from _motor import motor_head

from mne_nlgc import simulation


@dataclass(frozen=True)
class Scenario:
    """How to make a recording from a seed, and what to analyse it with."""

    simulate: Callable[[int], simulation.SimulatedNetwork]
    forward: Callable[[], mne.Forward] = lambda: meg_head().forward
    patches: str = "ico1"
    n_seeds: int = 3
    #: A real background has links of its own, which are not false.
    real: bool = False


def network(seed, **changes):
    """Return a minute of MEG at 50 Hz and 0 dB: 18 links among 10 focal sources."""
    options = {"active": 10, "links": 18, "random_state": seed} | changes
    return simulation.simulate_network(meg_head().forward, **options)


def low_passed(seed):
    """Return `network` through a causal filter at 8 Hz, which the noise passes too."""
    truth = network(seed)
    design = {"l_freq": None, "h_freq": 8, "phase": "minimum"}
    taps = mne.filter.create_filter(None, truth.inst.info["sfreq"], **design)
    noise_cov = truth.noise_cov.copy()
    noise_cov["data"] *= taps @ taps
    return replace(truth, inst=truth.inst.filter(**design), noise_cov=noise_cov)


def _eeg(simulate):
    return Scenario(simulate, lambda: eeg_head().forward, n_seeds=10)


def _real(simulate):
    return Scenario(simulate, lambda: motor_head().forward, n_seeds=10, real=True)


SCENARIOS = {
    "delayed": _eeg(_rhythms.delayed),
    "alpha-pair": _eeg(_rhythms.alpha_pair),
    "alpha-null": _eeg(partial(_rhythms.alpha_pair, linked=False)),
    "skewed-null": _eeg(partial(_rhythms.alpha_pair, linked=False, skewed=True)),
    "real-planted": _real(_rhythms.planted),
    "real-chain": _real(partial(_rhythms.planted, chain=True)),
    "network": Scenario(network),
    "network-null": Scenario(partial(network, links=0), n_seeds=10),
    "wide": Scenario(partial(network, n_eigenmodes=10, background=0.1)),
    "weak": Scenario(partial(network, snr_db=-10)),
    "dense": Scenario(partial(network, active=20, links=76), n_seeds=1),
    "low-passed": Scenario(low_passed),
    "short-trials": Scenario(partial(network, duration=1, n_epochs=60)),
    "moved": Scenario(network, moved_forward),
    "sphere": Scenario(network, sphere_forward),
    "small-patches": Scenario(network, patches="ico2"),
}
