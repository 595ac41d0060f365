"""False alarms, intervals and power of a group's test of contrasts, in real EEG.

The trials of 12 people are split into two conditions at random. For the power, an
effect is added to one pair, and the test by the largest mean is set beside that by t.
"""

import mne
import numpy as np
import pandas as pd
from _common import make_parser, write_table
from _motor import PEOPLE, RUNS, motor_head, read_motor

from mne_nlgc import DirectedConnectivity, compute_flow
from mne_nlgc.group import average_networks, compare_networks

N_SPLITS, ALPHA, N_PERMUTATIONS = 20, 0.05, 499
EFFECT = 0.6, 0.3  # the people's mean and spread, like those of movement against rest


def random_contrasts(person, rng):
    raw = mne.concatenate_raws([read_motor(person, run) for run in RUNS])
    epochs = mne.Epochs(raw, tmin=0.5, tmax=4, baseline=None)
    forward = motor_head().forward
    flow = compute_flow(epochs, forward, fmin=14, fmax=24, n_permutations=0)
    trials = flow.apply(epochs, measure="coupling")
    splits = (np.array_split(rng.permutation(len(trials)), 2) for _ in range(N_SPLITS))
    return [trials.compare(*split, n_permutations=19) for split in splits]


def null_study(contrasts):
    result = compare_networks(contrasts, n_permutations=N_PERMUTATIONS)
    power = compare_networks(contrasts, measure="power", n_permutations=N_PERMUTATIONS)
    pair = [("precentral-lh", "postcentral-lh")]
    (row,) = compare_networks(contrasts, pairs=pair).to_data_frame().itertuples()
    return {
        "false alarm, all pairs": result.pvalues.min() <= ALPHA,
        "false alarm, power": power.pvalues.min() <= ALPHA,
        "false alarm, planned pair": row.pvalue <= ALPHA,
        "its interval holds 0": row.ci_low <= 0 <= row.ci_high,
    }


def planted_study(contrasts, rng):
    values = np.array([con.standardized for con in contrasts])
    pair = rng.choice(len(values[0]), 2, replace=False)
    values[:, pair, pair[::-1]] += rng.normal(*EFFECT, (len(values), 1))
    standardized = average_networks(contrasts).settings
    found = {}
    for name, settings in ("mean", standardized), ("t", {"symmetric": True}):
        people = [DirectedConnectivity(v, method="", settings=settings) for v in values]
        pvalues = compare_networks(people, n_permutations=N_PERMUTATIONS).pvalues
        found[f"effect found by {name}"] = pvalues[*pair] <= ALPHA
    return found


def main():
    args = make_parser(__doc__).parse_args()
    mne.set_log_level("error")
    rng = np.random.default_rng(10)
    pools = [random_contrasts(person, rng) for person in PEOPLE]
    rows = []
    for index in range(8 if args.quick else 200):
        contrasts = [pool[rng.integers(N_SPLITS)] for pool in pools]
        planted = {} if index % 4 else planted_study(contrasts, rng)
        rows.append(null_study(contrasts) | planted)
    shares = 100 * pd.DataFrame(rows).astype(float).mean()
    write_table(shares.to_frame("%").rename_axis("test"), "group_contrasts", args)


if __name__ == "__main__":
    main()
