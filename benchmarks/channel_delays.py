"""How well delays between channels are found, and how often they are invented.

Real EEG: the delays of each person's two runs are compared, also after projectors
or ICA have mixed the channels. Simulations with links, on a 64-channel head: delays are
sought where there are none, and where a known set has been added.
"""

import mne
import numpy as np
import pandas as pd
from _common import cpu_time, data_dir, make_parser, write_table

from mne_nlgc import estimate_channel_delays
from mne_nlgc._prepare._pipeline import prepare
from mne_nlgc.simulation import simulate_network


def with_delays(raw, seconds):
    """Return a copy whose channels are late by ``seconds``."""
    freqs = np.fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"])
    turn = np.exp(-2j * np.pi * freqs * seconds[:, None])
    data = np.fft.irfft(np.fft.rfft(raw.get_data()) * turn, raw.n_times)
    return mne.io.RawArray(data, raw.info)


def real_rows(files):
    """Yield the differences from the delays of each person's first run."""
    for file in files:
        raw = mne.io.read_raw(file, preload=True)
        delays, seconds = cpu_time(estimate_channel_delays, raw)
        referenced = raw.copy().set_eeg_reference()
        projectors = mne.compute_proj_raw(referenced.copy().filter(1, 8), n_eeg=2)
        filtered = referenced.copy().filter(1, None)
        ica = mne.preprocessing.ICA(20, random_state=0).fit(filtered, decim=3)
        others = {
            "second run": mne.io.read_raw(str(file).replace("R03", "R07")),
            "ICA, two components": ica.apply(filtered, exclude=[0, 1]),
            "two projectors": referenced.copy().add_proj(projectors).apply_proj(),
        }
        for name, other in others.items():
            error = np.std(estimate_channel_delays(other) - delays)
            yield {"case": f"motor, {name}", "ms": 1e3 * error, "cpu_s": seconds}


def simulated_rows(forward, seeds):
    """Yield the errors, and whether the default corrects the data."""
    for seed in seeds:
        simulation = simulate_network(
            forward, active=6, links=6, background=0.5, snr_db=10, random_state=seed
        )
        skew = np.linspace(-0.003, 0.003, len(forward.ch_names))
        shuffled = np.random.default_rng(seed).permutation(skew)
        for name, true in {
            "none": 0 * skew,
            "ramp": skew,
            "shuffled": shuffled,
        }.items():
            raw = with_delays(simulation.inst, true)
            delays, seconds = cpu_time(estimate_channel_delays, raw)
            settings = prepare(raw, forward, simulation.noise_cov).settings
            yield {
                "case": f"simulated, {name}",
                "ms": 1e3 * np.std(delays - true),
                "cpu_s": seconds,
                "corrected": settings.channel_delays is not None,
            }


def main():
    """Write the root-mean-square errors over channels, by case."""
    args = make_parser(__doc__).parse_args()
    files = sorted((data_dir() / "motor").glob("*R03.edf"))[: 2 if args.quick else None]
    forward = mne.read_forward_solution(data_dir() / "eeg" / "rest-ico4-fwd.fif")
    seeds = range(10, 12 if args.quick else 30)
    rows = pd.DataFrame([*real_rows(files), *simulated_rows(forward, seeds)])
    table = rows.groupby("case", sort=False).agg(
        n=("ms", "size"),
        median_ms=("ms", "median"),
        worst_ms=("ms", "max"),
        corrected=("corrected", lambda values: values.sum(min_count=1)),
        cpu_s=("cpu_s", "median"),
    )
    write_table(table, "channel_delays", args)


if __name__ == "__main__":
    main()
