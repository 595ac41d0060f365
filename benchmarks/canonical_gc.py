"""Canonical Granger causality in section 4 of Ashrafulla et al. (2013).

"roc" gives each measure's area under the ROC curve, by order and record length.
"null" counts the p-values of at most 0.05 where nothing was planted: between
independent regions, and against the direction of a link.
"speed" compares with scipy.optimize, using numerical gradients on the samples.
"""

import matplotlib.pyplot as plt
import numpy as np
from _common import cpu_time, make_parser, write_figure, write_table
from _experiments import simulate_two_regions
from joblib import Parallel, delayed
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize, stats

from mne_nlgc import compute_canonical_gc

GROUPS = [range(4), range(4, 8)]
MEASURES = ("canonical", "multivariate", "gcca")


def area_under_roc(order, n_times, n_runs):
    rng = np.random.default_rng([0, order, n_times])
    values = np.empty((2, n_runs, len(MEASURES)))
    for linked, run in np.ndindex(2, n_runs):
        data = simulate_two_regions(rng, order=order, n_times=n_times, linked=linked)
        values[linked, run] = [
            compute_canonical_gc(
                data, groups=GROUPS, order=order, measure=measure, verbose="error"
            ).causality[1, 0]
            for measure in MEASURES
        ]
    areas = stats.mannwhitneyu(values[1], values[0]).statistic / n_runs**2
    return {"order": order, "n_times": n_times} | dict(zip(MEASURES, areas))


def roc(args):
    n_runs = args.runs or (10 if args.quick else 300)
    rows = Parallel(args.n_jobs)(
        delayed(area_under_roc)(order, n_times, n_runs)
        for n_times in (100, 200, 400)
        for order in (2, 6, 10)
    )
    table = write_table(rows, "canonical-gc-roc", args)
    figure, axes = plt.subplots(1, 3, figsize=(9, 3), sharey=True, layout="constrained")
    for ax, (n_times, part) in zip(axes, table.groupby("n_times")):
        part.plot(x="order", y=list(MEASURES), marker="o", ax=ax)
        ax.set(title=f"{n_times} samples", ylabel="Area under the ROC curve")
    write_figure(figure, "canonical-gc-roc", args)


def null(args):
    rng, rows = np.random.default_rng(0), []
    n_runs = args.runs or (5 if args.quick else 60)
    for n_times, linked in ((400, False), (400, True), (10_000, True)):
        pvalues = [
            compute_canonical_gc(
                simulate_two_regions(
                    rng, order=2, n_times=n_times, linked=linked, snr=1
                ),
                groups=GROUPS,
                order=2,
                n_permutations=19,
                fdr=0.1,
                random_state=rng,
                n_jobs=args.n_jobs,
            ).pvalues[0, 1]
            for _ in range(n_runs)
        ]
        rows.append(
            {
                "n_times": n_times,
                "reverse_link": linked,
                "runs": n_runs,
                "significant": np.sum(np.array(pvalues) <= 0.05),
            }
        )
    write_table(rows, "canonical-gc-null", args)


def with_scipy(data, order, n_starts, rng):
    """Return the maxima from the first group to the second, and back."""

    def cost(weights, source, target):
        own = sliding_window_view(weights[:4] @ target, order + 1)
        other = sliding_window_view(weights[4:] @ source, order + 1)
        design = np.hstack([np.ones((len(own), 1)), own[:, :-1], other[:, :-1]])
        reduced = np.linalg.lstsq(design[:, : order + 1], own[:, -1])[1][0]
        return np.log(np.linalg.lstsq(design, own[:, -1])[1][0] / reduced)

    first, second = data[0, :4], data[0, 4:]
    starts = rng.standard_normal((n_starts, 8))
    return [
        -min(optimize.minimize(cost, start, args=pair).fun for start in starts)
        for pair in ((first, second), (second, first))
    ]


def speed(args):
    rng, rows = np.random.default_rng(0), []
    for order, n_times in ((4, 400), (10, 400), (4, 4000))[: 1 if args.quick else 3]:
        data = simulate_two_regions(rng, order=order, n_times=n_times)
        con, ours = cpu_time(
            compute_canonical_gc, data, groups=GROUPS, order=order, repeats=3
        )
        for n_starts in (8, 1):
            maxima, theirs = cpu_time(with_scipy, data, order, n_starts, rng)
            rows.append(
                {
                    "order": order,
                    "n_times": n_times,
                    "scipy_starts": n_starts,
                    "ours_s": ours,
                    "scipy_s": theirs,
                    "ratio": theirs / ours,
                    "least_gain": np.min(con.causality[[0, 1], [1, 0]] - maxima),
                }
            )
    write_table(rows, "canonical-gc-speed", args)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (roc, null, speed)}
    parser = make_parser(__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="or all")
    parser.add_argument("--runs", type=int, help="recordings of each kind")
    args = parser.parse_args()
    for name in [args.part] if args.part else parts:
        parts[name](args)
