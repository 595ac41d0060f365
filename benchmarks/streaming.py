"""Time and peak memory for 306 channels at 1000 Hz that are not preloaded.

Each length is analysed in a fresh process. The baseline is the time that MNE takes just
to read the same samples. The full size, an hour, writes 4.4 GB to the temporary folder.
"""

import multiprocessing
import resource
import sys
import tempfile
from pathlib import Path

import mne
import numpy as np
from _common import cpu_time, make_parser, write_table
from scipy import fft

from mne_nlgc import compute_nlgc, read_nlgc, simulation
from mne_nlgc._prepare._pipeline import prepare

SFREQ, MINUTE = 1000.0, 60_000


def write_recording(folder, n_minutes):
    """Write a planted network with line noise, a file a minute; return the truth."""
    head = simulation.make_template_head(folder)
    truth = simulation.simulate_network(
        head.forward, active=6, links=6, duration=60 * n_minutes, random_state=0
    )
    head.forward.save(folder / "head-fwd.fif")
    truth.noise_cov.save(folder / "noise-cov.fif")
    info = mne.create_info(truth.inst.ch_names, SFREQ, truth.inst.get_channel_types())
    size = truth.inst.get_data(stop=3000).std(axis=1, keepdims=True)
    phases = 2 * np.pi * 50 * np.arange(MINUTE) / SFREQ + np.arange(len(size))[:, None]
    hum = 10 * size * np.sin(phases)
    for minute in range(n_minutes):
        slow = truth.inst.get_data(start=3000 * minute, stop=3000 * (minute + 1))
        data = fft.irfft(20 * fft.rfft(slow), MINUTE) + hum
        mne.io.RawArray(data, info).save(folder / f"{minute}_raw.fif")
    return truth


def read_through(raw):
    for start in range(0, raw.n_times, 20_000):
        raw.get_data(start=start, stop=start + 20_000)


def analyse(folder, n_minutes):
    mne.set_log_level("warning")
    paths = [folder / f"{minute}_raw.fif" for minute in range(n_minutes)]
    raw = mne.concatenate_raws([mne.io.read_raw_fif(path) for path in paths])
    raw.set_annotations(None)  # one unbroken stretch needs the most memory
    forward = mne.read_forward_solution(folder / "head-fwd.fif")
    inputs = raw, forward, mne.read_cov(folder / "noise-cov.fif")
    row = {
        "minutes": n_minutes,
        "read_s": cpu_time(read_through, raw)[1],
        "prepare_s": cpu_time(prepare, *inputs)[1],
    }
    con, row["analysis_s"] = cpu_time(compute_nlgc, *inputs)
    row["prepare_over_read"] = row["prepare_s"] / row["read_s"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row["peak_gb"] = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    con.save(folder / "result-nlgc.nc", overwrite=True)
    return row


def main():
    args = make_parser(__doc__).parse_args()
    lengths = (1, 3) if args.quick else (1, 10, 60)
    # A process inherits its parent's peak memory, so the server starts before the rest.
    context = multiprocessing.get_context("forkserver")
    rows = []
    with (
        tempfile.TemporaryDirectory() as name,
        context.Pool(1, maxtasksperchild=1) as pool,
    ):
        truth = write_recording(Path(name), max(lengths))
        for n_minutes in lengths:
            row = pool.apply(analyse, (Path(name), n_minutes))
            score = simulation.score_network(
                read_nlgc(Path(name, "result-nlgc.nc")), truth
            )
            rows.append(row | {"hits_of_6": score.hits, "false": score.false})
    write_table(rows, "streaming", args)


if __name__ == "__main__":
    main()
