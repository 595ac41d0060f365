"""LaDynS in the simulation of section 3.1 of Bong et al.

"recovery" looks for the three epochs at the paper's size, at each --snr.
"null" counts the clusters between independent groups, and the leads reported for
simultaneous bursts. It needs many runs, and so has 2 x 4 channels and 200 trials at
50 Hz, unless --full-size is given.
"speed" times one fit, and one with 200 permutations on --n-jobs workers.
"""

import time

import matplotlib.pyplot as plt
import numpy as np
from _common import cpu_time, make_parser, write_figure, write_table
from _experiments import BURSTS, simulate_shared_bursts

from mne_nlgc import compute_ladyns

MARGIN = 0.25  # seconds of each simulated trial before the paper's time 0


def analyse(data, **options):
    groups = dict(zip(("first", "second"), np.split(np.arange(data.shape[1]), 2)))
    window = {"tmin": MARGIN, "tmax": MARGIN + 0.49}
    return compute_ladyns(data, groups=groups, freq=18, sfreq=200, **window, **options)


def recovery(args):
    strengths, n_seeds = ((4,), 1) if args.quick else (args.snr, 5)
    figure, axes = plt.subplots(
        len(strengths),
        n_seeds,
        figsize=(4.5 * n_seeds, 3.6 * len(strengths)),
        squeeze=False,
        layout="constrained",
    )
    rows = []
    for (row, seed), ax in np.ndenumerate(axes):
        rng = np.random.default_rng(seed)
        data, _ = simulate_shared_bursts(rng, snr=strengths[row])
        con = analyse(
            data, n_permutations=args.permutations, random_state=rng, n_jobs=args.n_jobs
        )
        con.plot_map(ax=ax, show=False)
        table = con.clusters_to_data_frame()
        centres = table.source_time + table.lag / 2 - MARGIN
        offsets = np.abs(np.subtract.outer(centres.to_numpy(), np.array(BURSTS)[:, 0]))
        burst, near = offsets.argmin(axis=1), offsets.min(axis=1) < 0.05
        leads = table.source == [con.names[BURSTS[index][1]] for index in burst]
        rows.append(
            {
                "snr": strengths[row],
                "seed": seed,
                "found": len(set(burst[near])),
                "right_lead": len(set(burst[near & leads])),
                "and_significant": len(set(burst[near & leads & table.directed])),
                "wrong_lead": np.sum(near & ~leads & table.directed),
                "elsewhere": np.sum(~near),
                "mean_lag_ms": 1000 * table.lag[near].mean(),
            }
        )
    write_figure(figure, "ladyns-recovery", args)
    return rows


def null(args):
    size = {} if args.full_size else {"side": 2, "n_trials": 200}
    options = {} if args.full_size else {"decim": 4, "max_lag": 5}
    options |= {"n_permutations": args.permutations, "n_jobs": args.n_jobs}
    cases = {
        "independent": ({"shared": False}, 100),
        "simultaneous": ({"lag": 0, "snr": 5}, 20),
    }
    rng, rows = np.random.default_rng(0), []
    for name, (case, n_runs) in cases.items():
        tables = [
            analyse(
                simulate_shared_bursts(rng, **size, **case)[0],
                random_state=rng,
                **options,
            ).clusters_to_data_frame()
            for _ in range(3 if args.quick else n_runs)
        ]
        rows.append(
            {
                "groups": name,
                "runs": len(tables),
                "with_cluster": sum(len(table) > 0 for table in tables),
                "with_lead": sum(table.directed.any() for table in tables),
            }
        )
    return rows


def speed(args):
    data, _ = simulate_shared_bursts(np.random.default_rng(0))
    _, one_fit = cpu_time(analyse, data, n_permutations=0, random_state=0)
    n_permutations = 20 if args.quick else 200
    start = time.perf_counter()
    analyse(data, n_permutations=n_permutations, random_state=0, n_jobs=args.n_jobs)
    row = {
        "one_fit_cpu_s": one_fit,
        "n_permutations": n_permutations,
        "n_jobs": args.n_jobs,
        "wall_s": time.perf_counter() - start,
    }
    return [row]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (recovery, null, speed)}
    parser = make_parser(__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="or all")
    parser.add_argument("--permutations", type=int, default=19, help="in each run")
    parser.add_argument("--snr", type=float, nargs="+", default=[4, 2, 1])
    parser.add_argument("--full-size", action="store_true", help="for the null runs")
    args = parser.parse_args()
    for name in [args.part] if args.part else parts:
        write_table(parts[name](args), f"ladyns-{name}", args)
