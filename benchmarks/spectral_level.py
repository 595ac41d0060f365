"""The false alarms of the default method's p-values, in recordings without any link.

``leaking`` has two alpha sources among 500 others. ``real`` is a motor run whose
components are shifted apart in time, which keeps their fields, spectra and bursts.
``meg`` is ``network-null``. Each ``p<`` column counts the pairs of patches below that
level, and ``expected`` is what an exact test of every pair would give below 0.001.
"""

import mne
import numpy as np
import pandas as pd
from _common import make_parser, write_table
from _motor import PEOPLE, RUNS, motor_head, read_motor
from _scenarios import SCENARIOS
from joblib import Parallel, delayed
from scipy import linalg

from mne_nlgc import compute_nlgc


def simulated(name, seed):
    truth = SCENARIOS[name].simulate(seed)
    return truth.inst, SCENARIOS[name].forward(), truth.noise_cov


def real(seed):
    """Unmix a run by the ratio of its alpha power to all of it."""
    raw = read_motor(PEOPLE[seed % len(PEOPLE)], RUNS[seed // len(PEOPLE) % 2])
    data = raw.crop(tmax=120).filter(1, None).get_data()
    alpha = raw.copy().filter(8, 13).get_data()
    filters = linalg.eigh(alpha @ alpha.T, data @ data.T)[1].T
    step = data.shape[1] // len(data)
    shifts = step * np.random.default_rng(seed).permutation(len(data))
    shifted = [np.roll(*pair) for pair in zip(filters @ data, shifts)]
    return mne.io.RawArray(
        linalg.solve(filters, shifted), raw.info
    ), motor_head().forward


CASES = {
    "leaking": (lambda seed: simulated("alpha-null", seed), "free"),
    "real": (real, "free"),
    "meg": (lambda seed: simulated("network-null", seed), "modelled"),
}


def run(name, seed):
    mne.set_log_level("error")
    make, background = CASES[name]
    con = compute_nlgc(*make(seed), background=background)
    pvalues = np.minimum(con.pvalues, con.pvalues.T)[np.triu_indices(con.n_nodes)]
    return {
        "case": name,
        "runs": 1,
        "expected": 1e-3 * len(pvalues),
        **{f"p<{level:g}": np.sum(pvalues < level) for level in (1e-3, 1e-5, 1e-7)},
        "undirected": np.triu(con.undirected).sum(),
        "links": np.count_nonzero(con.get_data()),
    }


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--runs", type=int, default=20, help="of each case")
    args = parser.parse_args()
    seeds = range(1 if args.quick else args.runs)
    rows = Parallel(args.n_jobs)(
        delayed(run)(name, seed) for name in CASES for seed in seeds
    )
    table = pd.DataFrame(rows).groupby("case", sort=False).sum()
    write_table(table, "spectral_level", args)


if __name__ == "__main__":
    main()
