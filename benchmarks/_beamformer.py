"""The pipeline that Pellegrini et al. (2023) found best, as a peer.

It takes MNE's LCMV filters, three principal components in each patch, and the
time-reversed net Granger causality of each pair of patches. It has no test.
"""

import mne
import numpy as np
from channel_delays import with_delays
from scipy import signal

from mne_nlgc import estimate_channel_delays, make_patches
from mne_nlgc._core.flow._granger import net_granger

MODEL_RATE, N_COMPONENTS, N_LAGS = 50, 3, 10


def beamformer_signals(raw, forward, noise_cov, patches):
    """Return the components of all patches, (n_patches * 3, n_times)."""
    raw = raw.copy().load_data().resample(MODEL_RATE, method="polyphase")
    fixed = mne.convert_forward_solution(forward, force_fixed=True)
    cov = mne.compute_raw_covariance(raw)
    lcmv = mne.beamformer.make_lcmv(raw.info, fixed, cov, noise_cov=noise_cov)
    weights = lcmv["weights"] @ lcmv["whitener"]
    filters = []
    for members in make_patches(forward, patches=patches).members:
        own = weights[members]
        components = np.linalg.eigh(own @ cov.data @ own.T)[1][:, -N_COMPONENTS:]
        filters.append(components.T @ own)
    return np.vstack(filters) @ raw.get_data()


def all_pairs(signals):
    """Return the net flow between the patches, ``[source, target]``."""
    fourier = signal.stft(signals, nperseg=MODEL_RATE, boundary=None)[2].swapaxes(0, 1)
    spectrum = fourier @ fourier.conj().mT
    flow = np.zeros((len(signals) // N_COMPONENTS,) * 2)
    pairs = np.transpose(np.triu_indices(len(flow), 1))
    for part in np.array_split(pairs, len(pairs) // 1000):
        rows = part[..., None] * N_COMPONENTS + range(N_COMPONENTS)
        rows = rows.reshape(len(part), -1).T
        by_frequency = net_granger(spectrum[:, rows[:, None], rows], N_LAGS)
        flow[*part.T] = by_frequency.mean(axis=0)
    return flow - flow.T


def strongest_flows(raw, forward, noise_cov, n_links, align=False):
    """Return where the ``n_links`` largest flows are, ``[source, target]``.

    ``align`` first removes the delays between channels, as our methods do.
    """
    if align:
        raw = with_delays(raw, -estimate_channel_delays(raw))
    flow = all_pairs(beamformer_signals(raw, forward, noise_cov, "ico1"))
    return flow > np.sort(flow, axis=None)[-n_links - 1]
