"""Two group studies of the flow on public EEG, from their files to a test.

``motor``: 12 people who open and close a fist, in two runs, as published by PhysioNet
(Schalk et al., 2004). They are written as BIDS, and ``mne-nlgc batch`` does the rest.
Each person's mean flow is tested against 0.

``arithmetic``: a minute of rest and a minute of mental arithmetic in 21 people (Zyma et
al., 2019), from a table. The difference is tested within people.

Every test that was planned is reported: in the whole band and at 8-13 Hz, between
patches, regions and lobes. ``halves_r`` is the correlation between the mean flows of
two separate halves of the people, averaged over random splits. ``halves_p`` is the
share of random changes of each person's sign that give as much.
"""

import tempfile
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
from _common import cpu_time, data_dir, make_parser, write_figure, write_table

from mne_nlgc import group
from mne_nlgc._cli import main as command

BANDS = {"whole": (None, None), "8-13 Hz": (8, 13)}
NODES = {
    "patches": lambda flow: flow,
    "regions": lambda flow: flow.to_rois(),
    "lobes": lambda flow: flow.to_rois(groups="lobes", split_hemispheres=False),
}
N_SPLITS, N_SIGNS = 200, 999


def batch(source, output, args):
    """Return the flows and the design that the command gives, and its CPU time."""
    words = ["batch", source, "-o", output, "--networks", "flow", "-j", args.n_jobs]
    status, seconds = cpu_time(command, [*map(str, words), "--quiet"])
    if status:
        raise SystemExit(status)
    print(f"{seconds:.0f} s of CPU time in this process")
    return group.read_study(output)


def motor(folder, args):
    """Return each person's flows in the first run and in the second."""
    for file in sorted(data_dir().glob("motor/*.edf"))[: 12 if args.quick else None]:
        path = mne_bids.BIDSPath(
            file.stem[1:4], task="fists", run=int(file.stem[5:]), root=folder / "bids"
        )
        mne_bids.write_raw_bids(mne.io.read_raw(file), path, verbose="error")
    flows, design = batch(folder / "bids", folder / "motor", args)
    return [[flows[i] for i in rows.index] for _, rows in design.groupby("run")]


def arithmetic(folder, args):
    """Return each person's flows in the task and at rest."""
    files = sorted(data_dir().resolve().glob("arithmetic/*_raw.fif"))
    rows = [(*file.name[:-8].split("-"), file, 59) for file in files]
    table = pd.DataFrame(rows, columns=["subject", "condition", "recording", "tmax"])
    table[: 12 if args.quick else None].to_csv(folder / "table.csv", index=False)
    flows, design = batch(folder / "table.csv", folder / "arithmetic", args)
    return [
        [flows[i] for i in design.index[design["condition"] == name]]
        for name in ("task", "rest")
    ]


def entries(flows):
    """Return a row for each flow, with each pair once."""
    upper = np.triu_indices(flows[0].n_nodes, 1)
    return np.array([flow.get_data("dense")[upper] for flow in flows])


def agreement_of_halves(values, rng):
    """Return the mean cosine between the two halves' sums, and its p-value."""
    n_people, products = len(values), values @ values.T
    first = rng.permuted(np.tile(np.arange(n_people) % 2, (N_SPLITS, 1)), axis=1)

    def mean_cosine(signs):
        a, b = first * signs, (1 - first) * signs
        ab, aa, bb = (((x @ products) * y).sum(1) for x, y in ((a, b), (a, a), (b, b)))
        return np.mean(ab / np.sqrt(aa * bb))

    found = mean_cosine(1)
    null = [mean_cosine(signs) for signs in rng.choice([-1, 1], (N_SIGNS, n_people))]
    return found, (1 + np.sum(np.array(null) >= found)) / (1 + N_SIGNS)


def examine(name, first, second=None):
    """Yield a row for each test of ``first``, or of its difference from ``second``."""
    rng = np.random.default_rng(0)
    for band, limits in BANDS.items():
        for nodes, convert in NODES.items():
            sets = [
                [convert(flow.in_band(*limits)) for flow in flows]
                for flows in filter(None, (first, second))
            ]
            contrast = group.compare_networks(*sets, paired=True if second else None)
            values = entries(sets[0]) - (entries(sets[1]) if second else 0)
            r, p = agreement_of_halves(values, rng)
            found = contrast.to_data_frame()
            yield {
                "test": name,
                "people": len(first),
                "band": band,
                "nodes": nodes,
                "smallest_p": contrast.pvalues.min(),
                "halves_r": r,
                "halves_p": p,
                "significant": "; ".join(found["source"] + " > " + found["target"]),
            }


def main():
    args = make_parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as name:
        runs = motor(Path(name), args)
        task, rest = arithmetic(Path(name), args)
    people = [group.average_networks(own) for own in zip(*runs)]
    tests = {
        "motor": (people,),
        "motor, run 3 - run 7": runs,  # the same task: there should be no difference
        "rest": (rest,),
        "arithmetic - rest": (task, rest),
    }
    rows = [row for name, sets in tests.items() for row in examine(name, *sets)]
    write_table(rows, "real_study", args)
    for name, contrast in {
        "motor": group.compare_networks(people),
        "arithmetic": group.compare_networks(task, rest, paired=True),
    }.items():
        figure = contrast.flow.plot_brain(backend="matplotlib", show=False)
        write_figure(figure, f"real_study-{name}", args)


if __name__ == "__main__":
    main()
