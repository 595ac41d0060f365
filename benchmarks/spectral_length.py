"""Whether a longer recording reveals a fainter link, and invents none.

Six rhythms lie under 64 EEG channels. One drives another, with a coefficient that is
far below the simulator's usual 0.35, or none does. Each recording is analysed for its
first 2 minutes and for all 20.
"""

from dataclasses import asdict

import pandas as pd
from _common import cpu_time, make_parser, write_table
from joblib import Parallel, delayed

from mne_nlgc import compute_nlgc, simulation

COUPLINGS, MINUTES = (0.06, 0), (2, 20)


def run(forward, coupling, seed):
    links = {"links": 1, "coupling": coupling} if coupling else {"links": 0}
    truth = simulation.simulate_network(
        forward, active=6, duration=60 * max(MINUTES), random_state=seed, **links
    )
    rows = []
    for minutes in MINUTES:
        raw = truth.inst.copy().crop(tmax=60 * minutes - 1 / truth.inst.info["sfreq"])
        con, seconds = cpu_time(
            compute_nlgc, raw, forward, truth.noise_cov, verbose="error"
        )
        rows.append(
            {"coupling": coupling, "minutes": minutes, "runs": 1}
            | asdict(simulation.score_network(con, truth))
            | {"undirected": con.undirected.sum() // 2, "cpu_s": seconds}
        )
    return rows


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, help="default: 0 to 9")
    args = parser.parse_args()
    forward = simulation.make_template_head(sensors="biosemi64").forward
    runs = Parallel(args.n_jobs)(
        delayed(run)(forward, coupling, seed)
        for coupling in COUPLINGS
        for seed in args.seeds or range(1 if args.quick else 10)
    )
    runs = pd.DataFrame(sum(runs, [])).drop(columns="absent")
    table = runs.groupby(["coupling", "minutes"], sort=False).sum()
    table["cpu_s"] /= table["runs"]
    write_table(table, "spectral_length", args)


if __name__ == "__main__":
    main()
