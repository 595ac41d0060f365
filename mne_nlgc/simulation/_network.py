"""Plants a known network in a forward solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import mne
import numpy as np
from scipy.signal import lfilter

from .._anatomy._patches import Patches
from .._anatomy._regions import lay_out_patches
from .._core._var import spectral_radius
from .._prepare._eigenmodes import with_eigenmodes
from .._utils._checks import (
    check_int,
    check_link,
    check_memory,
    check_number,
    check_patch,
    check_seed,
)
from .._utils._wording import count
from ._sensors import SensorModel, make_sensor_model
from ._sources import draw_coefs, draw_pairs, focal_patterns, mixture_patterns, run_var

_DEFAULT_SIZE = 6
_BACKGROUND_POLE = 0.75


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedNetwork:
    """A simulated recording, and the truth about it.

    Attributes
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording.
    noise_cov : mne.Covariance
        The covariance of its sensor noise.
    patches : Patches
        The network's nodes.
    links : ndarray of bool, shape (n_patches, n_patches)
        The planted links, ``[source, target]``.
    active : ndarray of int, shape (n_signals,)
        The patch of each signal.
    coefs : ndarray, shape (order, n_signals, n_signals)
        Indexed ``[lag, target, source]``; index 0 is a delay of one sample.
    signals : ndarray, shape (n_epochs, n_signals, n_times)
        The hidden signals, unitless, with innovations of unit variance. A Raw counts
        as one epoch.
    patterns : ndarray, shape (n_signals, n_sources)
        The current that a unit of each signal puts on each source, in A·m along the
        cortical normal.
    """

    inst: mne.io.BaseRaw | mne.BaseEpochs
    noise_cov: mne.Covariance
    patches: Patches
    links: np.ndarray
    active: np.ndarray
    coefs: np.ndarray
    signals: np.ndarray
    patterns: np.ndarray

    def __repr__(self) -> str:
        return (
            f"<SimulatedNetwork | {count(self.links.sum(), 'link')}, "
            f"{len(set(self.active))} of {count(len(self.patches), 'patch')} active>"
        )


def simulate_network(
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    patches: str | Sequence[mne.Label] | Patches = "ico1",
    active: int | Sequence[int | str] | None = None,
    links: int | Sequence[tuple[int | str, int | str]] | None = None,
    coefs: np.ndarray | None = None,
    order: int = 2,
    coupling: float = 0.35,
    n_eigenmodes: int | None = None,
    background: float = 0.3,
    snr_db: float = 0.0,
    sfreq: float = 50.0,
    duration: float = 60.0,
    n_epochs: int | None = None,
    random_state: int | np.random.Generator | None = None,
) -> SimulatedNetwork:
    """Simulate MEG or EEG from a known cortical network.

    Each active patch holds a hidden signal. Together they follow a vector
    autoregression, and reach the sensors with cortical background and sensor noise.

    Parameters
    ----------
    forward : mne.Forward
        On a surface source space. Its channels are the ones simulated.
    noise_cov : mne.Covariance | None
        The sensor noise, for example of an empty room. Channels that it lacks are
        left out. If None, the independent noise of :func:`mne.make_ad_hoc_cov`.
    patches : str | list of mne.Label | Patches
        As in :func:`mne_nlgc.compute_nlgc`.
    active : int | sequence of int or str | None
        The patches that hold a signal, by index or name; one listed twice holds two.
        A number draws that many, from the two thirds that the sensors see best.
        If None: the ends of the ``links`` given, as many as ``coefs`` needs, or 6.
    links : int | sequence of (source, target) | None
        Pairs of patches, by index or name, whose ends become active; or the number
        of links to draw between the signals. If None, 6 or as many as there are pairs.
    coefs : ndarray, shape (order, n_signals, n_signals) | None
        A stable model to use instead of ``links``, ``order`` and ``coupling``. It is
        indexed ``[lag, target, source]``, with the signals in the order of ``active``.
    order : int
        Each link acts at one lag, drawn from 1 to ``order`` samples.
    coupling : float
        The size of each link's coefficient; the sign is random. A network whose
        loops would ring is damped as a whole, which weakens its links.
    n_eigenmodes : int | None
        If None, a signal comes from a cluster of dipoles 8 mm in radius, all are
        equally loud at the sensors, and the background is red noise at every dipole.
        With a number, each patch radiates a random mixture of that many eigenmodes,
        and the background is white noise in the patches that are not active, as in
        section 4.8.2 of Soleimani et al. (2022).
    background : float
        The share of the brain's power at the sensors that is background, below 1.
    snr_db : float
        The power of all brain activity over that of the sensor noise, after
        whitening, in decibels.
    sfreq : float
        The rate of the model and of the recording, in Hz. The drawn signals resonate
        between 0.04 and 0.2 times this.
    duration : float
        Of the recording or of each epoch, in seconds.
    n_epochs : int | None
        The number of independent trials in an Epochs. If None, the result is a Raw.
    random_state : int | numpy.random.Generator | None
        Makes the simulation repeatable.

    Returns
    -------
    simulation : SimulatedNetwork
        The recording, its noise covariance and the planted links.

    See Also
    --------
    score_network, make_template_head

    Examples
    --------
    >>> truth = simulation.simulate_network(
    ...     forward, patches="ico0", links=[(2, 9)], duration=10, random_state=0
    ... )
    >>> truth.inst.get_data().shape
    (34, 500)
    >>> np.argwhere(truth.links)
    array([[2, 9]])
    """
    check_int("order", order)
    for name, value in {"n_eigenmodes": n_eigenmodes, "n_epochs": n_epochs}.items():
        if value is not None:
            check_int(name, value)
    check_number("coupling", coupling, above=0)
    check_number("background", background, at_least=0, below=1)
    check_number("snr_db", snr_db)
    check_number("sfreq", sfreq, above=0)
    check_number("duration", duration, at_least=2 / sfreq)
    rng = np.random.default_rng(check_seed(random_state))
    sensors = make_sensor_model(forward, noise_cov, sfreq)
    check_memory(
        24 * sum(sensors.gain.shape) * duration * sfreq * (n_epochs or 1),
        f"Simulating {duration * (n_epochs or 1):g} s at {sfreq:g} Hz",
        "Use a shorter duration, fewer epochs or a lower sfreq.",
    )
    layout = lay_out_patches(forward, patches, None, None)
    patches = with_eigenmodes(layout, sensors.whitener @ sensors.gain, n_eigenmodes)

    if coefs is None:
        hosts, pairs = _lay_out(rng, patches, active, links)
        coefs = draw_coefs(rng, len(hosts), pairs, order, coupling)
    else:
        coefs = _check_coefs(coefs, links)
        active = coefs.shape[1] if active is None else active
        hosts, _ = _lay_out(rng, patches, active, 0)
        if len(hosts) != coefs.shape[1]:
            raise ValueError(
                f"coefs has {coefs.shape[1]} signals but active has {len(hosts)}. "
                "Give one patch for each signal."
            )

    signals = run_var(rng, coefs, n_epochs or 1, round(duration * sfreq))
    positions, members = forward["source_rr"], patches.members
    patterns, diffuse = _spread(
        rng, sensors, positions, members, hosts, n_eigenmodes, signals.shape
    )
    patterns /= np.sqrt(np.mean(signals**2, axis=(0, 2)))[:, None]
    power = 10 ** (snr_db / 10)
    network = sensors.gain @ patterns.T @ signals
    scale = sensors.scale_to(network, power * (1 - background))
    data = scale * network + sensors.draw_noise(rng, signals.shape)
    data += sensors.scale_to(diffuse, power * background) * diffuse
    return SimulatedNetwork(
        inst=sensors.wrap(data, as_epochs=n_epochs is not None),
        noise_cov=sensors.noise_cov,
        patches=patches,
        links=patch_links(coefs, hosts, len(patches)),
        active=hosts,
        coefs=coefs,
        signals=signals,
        patterns=scale * patterns,
    )


def patch_links(coefs: np.ndarray, hosts: np.ndarray, n_patches: int) -> np.ndarray:
    """Return ``[source, target]`` between the patches that host the signals."""
    in_patch = hosts[:, None] == np.arange(n_patches)
    links = in_patch.T @ coefs.any(axis=0).T @ in_patch
    return links & ~np.eye(n_patches, dtype=bool)


def _spread(
    rng: np.random.Generator,
    sensors: SensorModel,
    positions: np.ndarray,
    members: Sequence[np.ndarray],
    hosts: np.ndarray,
    n_eigenmodes: int | None,
    shape: tuple[int, ...],
) -> tuple[np.ndarray, np.ndarray]:
    """Return the signals' source patterns, and the background at the sensors."""
    n_epochs, _, n_times = shape
    gain = sensors.whitener @ sensors.gain
    hosting = [members[patch] for patch in hosts]
    if n_eigenmodes is None:
        patterns = focal_patterns(rng, gain, positions, hosting)
        # As many independent series as channels give the field of all the dipoles.
        mixing = np.transpose(np.linalg.qr(sensors.gain.T, mode="r"))
        n_settle = 30
        white = rng.standard_normal((n_epochs, mixing.shape[1], n_settle + n_times))
        red = lfilter([1.0], [1.0, -_BACKGROUND_POLE], white)[..., n_settle:]
        return patterns, mixing @ red
    patterns = mixture_patterns(rng, gain, hosting, n_eigenmodes)
    idle = [sources for patch, sources in enumerate(members) if patch not in hosts]
    mixing = sensors.gain @ mixture_patterns(rng, gain, idle, n_eigenmodes).T
    return patterns, mixing @ rng.standard_normal((n_epochs, len(idle), n_times))


def _lay_out(
    rng: np.random.Generator, patches: Patches, active: Any, links: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the patch of each signal, and rows (source, target) of linked signals."""
    names = list(patches.names)
    drawn = links is None or isinstance(links, Integral)
    ends = [] if drawn else [check_link("Each link", pair, names) for pair in links]
    if active is None:
        active = len(set(np.ravel(ends))) or min(_DEFAULT_SIZE, len(names))
    counted = isinstance(active, Integral)
    hosts = [] if counted else [check_patch(patch, names) for patch in active]
    hosts += [patch for patch in dict.fromkeys(sum(ends, ())) if patch not in hosts]
    if counted:
        if not max(len(hosts), 1) <= active <= len(names):
            raise ValueError(
                f"active must be from {max(len(hosts), 1)} to the {len(names)} "
                f"patches, got {active}."
            )
        best = np.argsort(-patches.sensitivity)[: max(2 * len(names) // 3, active)]
        hosts += list(rng.permutation(np.setdiff1d(best, hosts))[: active - len(hosts)])
    if not hosts:
        raise ValueError("active is empty. Name at least one patch.")
    if not drawn:
        pairs = [[hosts.index(patch) for patch in pair] for pair in ends]
        return np.array(hosts), np.array(pairs, int).reshape(-1, 2)
    if links is None:
        links = min(_DEFAULT_SIZE, len(set(hosts)) * (len(set(hosts)) - 1) // 2)
    n_links = check_int("links", links, 0)
    return np.array(hosts), draw_pairs(rng, np.array(hosts), n_links)


def _check_coefs(coefs: Any, links: Any) -> np.ndarray:
    if links is not None:
        raise ValueError("coefs already fixes the links. Give either coefs or links.")
    coefs = np.array(coefs, float)
    if coefs.ndim != 3 or coefs.shape[1] != coefs.shape[2] or not coefs.size:
        raise ValueError(
            "coefs must have the shape (order, n_signals, n_signals), got "
            f"{coefs.shape}."
        )
    if not np.isfinite(coefs).all() or spectral_radius(coefs) >= 1:
        raise ValueError(
            "coefs is not a stable model, so its signals would grow without bound. "
            "Make the coefficients smaller."
        )
    return coefs
