"""Time and peak memory from epochs to a tested contrast, beside MNE's own tools.

Both measure the lagged coupling of all pairs of 84 patches in every trial of 4 s, from
64 channels of real EEG, and test two conditions with 999 permutations. The peer takes
two components a patch from MNE's LCMV filters, the multivariate interaction measure
from mne-connectivity's spectral_connectivity_time, and SciPy's permutation test. Its
connectivity is timed for 1 and 20 pairs, and extrapolated to all. The trials are 30
real ones, each used many times with new random phases.
"""

import resource
import sys

import mne
import numpy as np
from _beamformer import MODEL_RATE, N_COMPONENTS, beamformer_signals
from _common import cpu_time, make_parser, write_table
from _motor import PEOPLE, RUNS, motor_head, read_motor
from mne_connectivity import spectral_connectivity_time
from scipy import stats

from mne_nlgc import compute_flow

N_PAIRS, N_TIMED = 84 * 83 // 2, 20


def make_epochs(n_trials):
    """Return trials with the spectra of real ones, and phases of their own."""
    raw, rng = read_motor(PEOPLE[0], RUNS[0]), np.random.default_rng(10)
    fourier = np.fft.rfft(np.split(raw.get_data(stop=30 * 640), 30, axis=1))
    data = np.empty((n_trials, len(raw.ch_names), 640))
    for index, trial in enumerate(data):
        phases = np.exp(2j * np.pi * rng.random(fourier.shape[2]))
        trial[:] = np.fft.irfft(fourier[index % 30] * phases)
    events = np.outer(np.arange(n_trials), [640, 0, 0])
    events[:, 2] = 1 + np.arange(n_trials) % 2
    epochs = mne.EpochsArray(data, raw.info, events, event_id={"a": 1, "b": 2})
    return epochs.set_eeg_reference(projection=True)


def ours(epochs, forward):
    flow = compute_flow(epochs, forward, n_permutations=0, verbose="error")
    return flow.apply(epochs, measure="coupling", fmin=14, fmax=24).compare("a", "b")


def peer_seconds(epochs, forward):
    raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
    noise_cov = mne.make_ad_hoc_cov(raw.info)
    signals, filtering = cpu_time(beamformer_signals, raw, forward, noise_cov, "ico1")
    trials = np.array(np.split(signals, len(epochs), axis=1))
    nodes = N_COMPONENTS * np.arange(N_TIMED + 1)[:, None] + [1, 2]
    (_, first), (con, more) = (
        cpu_time(
            spectral_connectivity_time,
            trials[:, : nodes.max() + 1],
            np.arange(14, 25),
            "mim",
            indices=(nodes[[0] * n_pairs], nodes[1 : n_pairs + 1]),
            sfreq=MODEL_RATE,
            faverage=True,
            verbose="error",
        )
        for n_pairs in (1, N_TIMED)
    )
    measuring = first + (more - first) * (N_PAIRS - 1) / (N_TIMED - 1)
    values = np.resize(con.get_data()[..., 0].T, (N_PAIRS, len(epochs))).T

    def largest_t(first, second):
        return np.abs(stats.ttest_ind(values[first], values[second]).statistic).max()

    groups = np.arange(len(epochs)).reshape(-1, 2).T
    testing = cpu_time(stats.permutation_test, groups, largest_t, n_resamples=999)[1]
    return filtering + measuring + testing


def main():
    args = make_parser(__doc__).parse_args()
    forward, rows = motor_head().forward, []
    for n_trials in (90,) if args.quick else (90, 1000):
        seconds = cpu_time(ours, make_epochs(n_trials), forward)[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
        rows.append({"trials": n_trials, "seconds": seconds, "peak_gb": gigabytes})
    rows[0]["peer_seconds"] = peer_seconds(make_epochs(90), forward)
    write_table(rows, "trials_speed", args)


if __name__ == "__main__":
    main()
