"""Hit and false-alarm rates on a head model (Soleimani et al. 2022, Figure 4).

Follows section 4.8.2 on the template head: 84 patches, VAR(3), 3 x 1000 samples, a
fifth of the pairs of active patches linked, 2 eigenmodes fitted to 2 or 10 simulated.

The paper's equation 27 can be read in two ways. With --sources separate, each eigenmode
has a time course of its own, and the active patches are equally loud. With --sources
shared, a patch has one time course, and is as loud as its gain makes it.

The full size has 2 to 20 active patches, four SNRs and 10 seeds, and takes hours.
--quick has 4, 12 and 20 active patches, three SNRs, one seed and a fixed penalty.
"""

import dataclasses
from functools import partial

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from _common import make_parser, write_figure, write_table

import mne_nlgc
from mne_nlgc import simulation
from mne_nlgc.simulation._sources import run_var

MATCHED, MISMATCHED = 2, 10
BACKGROUND = 0.1


def make_methods(args):
    options = {"order": 3, "n_jobs": args.n_jobs, "verbose": "error"}
    nlgc = partial(mne_nlgc.compute_nlgc, **options)
    penalty = 0.15 if args.quick else "cv"
    two_stage = partial(mne_nlgc.compute_two_stage_gc, **options)
    methods = {
        "EM": partial(nlgc, method="em", n_eigenmodes=MATCHED, penalty=penalty),
        "MNE": partial(two_stage, inverse="mne"),
        "dSPM": partial(two_stage, inverse="dspm"),
        "Champagne": partial(two_stage, inverse="champagne"),
        "Learnt": partial(nlgc, method="em", loadings="learnt"),
        "Spectral": nlgc,
    }
    return {name: methods[name] for name in args.methods or methods}


def make_cases(quick):
    """Return the sweep over active patches, and the one over the SNR."""
    counts, snrs, n_active = range(2, 21, 2), (0, -2, -5, -10), 12
    if quick:
        counts, snrs, n_active = (4, 12, 20), (0, -5, -10), 12
    by_count = [
        (modes, count, 0) for modes in (MATCHED, MISMATCHED) for count in counts
    ]
    return by_count, [(MATCHED, n_active, snr) for snr in snrs]


def separate_eigenmodes(truth, forward, snr_db, seed):
    """Return a recording in which each eigenmode runs its own copy of the network."""
    rng, patches = np.random.default_rng(seed), truth.patches
    fixed = mne.convert_forward_solution(forward, force_fixed=True)
    gain = fixed["sol"]["data"].astype(float)
    fields = np.array(
        [
            gain[:, members] @ modes.T * rng.uniform(-1, 1, len(modes))
            for members, modes in zip(patches.members, patches.eigenmodes)
        ]
    )
    fields /= np.linalg.norm(fields, axis=(1, 2), keepdims=True)
    n_epochs, _, n_times = truth.signals.shape
    network, background = 0, 0
    for mode in fields.T:
        signals = run_var(rng, truth.coefs, n_epochs, n_times)
        signals /= signals.std(axis=(0, 2), keepdims=True)
        network += mode[:, truth.active] @ signals
        idle = np.delete(mode, truth.active, axis=1)
        background += idle @ rng.standard_normal((n_epochs, idle.shape[1], n_times))
    brain = np.sqrt(1 - BACKGROUND) * network / network.std()
    brain += np.sqrt(BACKGROUND) * background / background.std()
    data = 10 ** (snr_db / 20) * brain + rng.standard_normal(brain.shape)
    return mne.EpochsArray(data * np.sqrt(truth.noise_cov.data.max()), truth.inst.info)


def measure(forward, methods, case, seed, sources):
    n_eigenmodes, n_active, snr_db = case
    truth = simulation.simulate_network(
        forward,
        active=n_active,
        links=-(-n_active * (n_active - 1) // 5),
        order=3,
        n_eigenmodes=n_eigenmodes,
        background=BACKGROUND,
        snr_db=snr_db,
        duration=20,
        n_epochs=3,
        random_state=seed,
    )
    epochs = truth.inst
    if sources == "separate":
        epochs = separate_eigenmodes(truth, forward, snr_db, seed)
    for name, method in methods.items():
        con = method(epochs, forward, truth.noise_cov)
        score = dataclasses.asdict(simulation.score_network(con, truth))
        yield {
            "modes": n_eigenmodes,
            "active": n_active,
            "snr_db": snr_db,
            "method": name,
            **score,
        }


def draw(table, by_count, by_snr):
    figure, grid = plt.subplots(
        2, 3, figsize=(12, 6), sharey="row", sharex="col", layout="constrained"
    )
    half = len(by_count) // 2
    sweeps = [
        ("Matched, 0 dB", by_count[:half], "active", "Active patches"),
        ("Mismatched, 0 dB", by_count[half:], "active", "Active patches"),
        (f"Matched, {by_snr[0][1]} active patches", by_snr, "snr_db", "SNR (dB)"),
    ]
    for (top, bottom), (title, cases, column, label) in zip(grid.T, sweeps):
        part = table[table.set_index(["modes", "active", "snr_db"]).index.isin(cases)]
        for index, (method, rows) in enumerate(part.groupby("method", sort=False)):
            x, color = rows[column], f"C{index}"
            top.plot(x, rows.hit_rate, "o-", color=color, label=method)
            top.plot(x, rows.near_hits / rows.planted, ":", color=color)
            bottom.plot(x, rows.false_alarm_rate, "o-", color=color)
            bottom.plot(x, rows.far_false / rows.absent, ":", color=color)
        top.set(title=title, ylim=(-0.03, 1.03))
        bottom.set(xlabel=label, xticks=x)
        bottom.set_yscale("symlog", linthresh=1e-4)
    grid[0, 0].set_ylabel("Hit rate (dotted: relaxed)")
    grid[1, 0].set(ylabel="False-alarm rate (dotted: relaxed)", ylim=(-1e-5, None))
    figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--seeds", type=int, help="seeds, in place of 10 or 1")
    parser.add_argument("--sources", choices=("separate", "shared"), default="separate")
    parser.add_argument("--methods", nargs="+", help="such as EM dSPM; default: all")
    args = parser.parse_args()
    forward = simulation.make_template_head(sensors="ctf151").forward
    methods, (by_count, by_snr) = make_methods(args), make_cases(args.quick)
    rows = []
    for case in dict.fromkeys(by_count + by_snr):
        print("Eigenmodes {}, active patches {}, SNR {} dB".format(*case), flush=True)
        for seed in range(args.seeds or (1 if args.quick else 10)):
            rows += measure(forward, methods, case, seed, args.sources)
    table = (
        pd.DataFrame(rows)
        .groupby(["modes", "active", "snr_db", "method"], sort=False)
        .sum()
    )
    table["hit_rate"] = table.hits / table.planted
    table["false_alarm_rate"] = table["false"] / table.absent
    name = f"em_head_model_{args.sources}"
    table = write_table(table, name, args)
    write_figure(draw(table, by_count, by_snr), name, args)


if __name__ == "__main__":
    main()
