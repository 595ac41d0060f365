"""Time and peak memory of compute_flow with its test, beside a beamformer pipeline.

The pipeline is that of Pellegrini et al. (2023): MNE's LCMV filters, three principal
components a patch, and time-reversed net Granger causality, with no test. Its last step
is timed in two ways: by this package's code for all pairs at once, and by
mne-connectivity, whose time for a few pairs is scaled to all of them.

Each analysis runs in a fresh process, and starts from a file at 200 Hz.
"""

import multiprocessing
import resource
import sys
import tempfile
from itertools import product
from pathlib import Path

import mne
import numpy as np
from _beamformer import (
    MODEL_RATE,
    N_COMPONENTS,
    N_LAGS,
    all_pairs,
    beamformer_signals,
)
from _common import cpu_time, make_parser, write_table
from mne_connectivity import spectral_connectivity_epochs
from scipy import fft

from mne_nlgc import compute_flow, simulation

SFREQ = 200


def write_recordings(folder, sensors, lengths):
    head = simulation.make_template_head(folder, sensors=sensors)
    truth = simulation.simulate_network(
        head.forward, active=6, links=3, duration=60 * max(lengths), random_state=0
    )
    head.forward.save(folder / "head-fwd.fif", overwrite=True)
    info = mne.create_info(truth.inst.ch_names, SFREQ, truth.inst.get_channel_types())
    for minutes in lengths:
        slow = truth.inst.get_data(stop=60 * minutes * MODEL_RATE)
        data = fft.irfft(SFREQ / MODEL_RATE * fft.rfft(slow), 60 * minutes * SFREQ)
        raw = mne.io.RawArray(data, info)
        if "eeg" in raw:
            raw.set_eeg_reference(projection=True)
        raw.save(folder / f"{minutes}_raw.fif", overwrite=True)


def few_pairs(signals, n_pairs):
    epochs = signals[: N_COMPONENTS * (n_pairs + 1)]
    epochs = epochs.reshape(len(epochs), -1, MODEL_RATE).swapaxes(0, 1)
    nodes = np.arange(epochs.shape[1]).reshape(-1, N_COMPONENTS)
    ends = np.vstack([nodes[:-1], nodes[1:]]), np.vstack([nodes[1:], nodes[:-1]])
    spectral_connectivity_epochs(
        epochs,
        method=["gc", "gc_tr"],
        indices=ends,
        sfreq=MODEL_RATE,
        mode="fourier",
        fmin=2,
        gc_n_lags=N_LAGS,
        verbose="error",
    )


def analyse(folder, minutes, patches, peer):
    mne.set_log_level("error")
    raw = mne.io.read_raw_fif(folder / f"{minutes}_raw.fif")
    forward = mne.read_forward_solution(folder / "head-fwd.fif")
    inputs = raw, forward, mne.make_ad_hoc_cov(raw.info)
    if peer:
        signals, first = cpu_time(beamformer_signals, *inputs, patches)
        n_pairs = np.triu_indices(len(signals) // N_COMPONENTS, 1)[0].size
        row = {
            "beamformer_s": first + cpu_time(all_pairs, signals)[1],
            "with_mne_connectivity_s": first
            + cpu_time(few_pairs, signals, 20)[1] * n_pairs / 20,
        }
    else:
        row = {"flow_s": cpu_time(compute_flow, *inputs, patches=patches)[1]}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    return row | {"beamformer_gb" if peer else "flow_gb": gigabytes}


def main():
    args = make_parser(__doc__).parse_args()
    lengths, grids = ((2,), ("ico1",)) if args.quick else ((2, 20), ("ico1", "ico2"))
    # A process inherits its parent's peak memory, so the server starts before the rest.
    context = multiprocessing.get_context("forkserver")
    rows = []
    with (
        tempfile.TemporaryDirectory() as name,
        context.Pool(1, maxtasksperchild=1) as pool,
    ):
        for sensors in ("biosemi64", "neuromag"):
            write_recordings(Path(name), sensors, lengths)
            for patches, minutes in product(grids, lengths):
                row = {"sensors": sensors, "patches": patches, "minutes": minutes}
                for peer in (False, True):
                    row |= pool.apply(analyse, (Path(name), minutes, patches, peer))
                print(row, flush=True)
                rows.append(row)
    write_table(rows, "flow_speed", args)


if __name__ == "__main__":
    main()
