"""How often the tests of flows raise a false alarm, at a nominal 5%.

One recording: a minute of 64-channel EEG with six independent rhythms and a
background, as they are and through an amplifier that samples its channels in turn.
Groups: the real flows of 21 people at rest and during arithmetic, with signs, labels
and scores that are drawn at random.
"""

import mne
import numpy as np
import pandas as pd
from _common import data_dir, make_parser, write_table
from channel_delays import with_delays
from joblib import Parallel, delayed

from mne_nlgc import compute_flow, make_patches, simulation
from mne_nlgc.group import compare_networks, regress_networks

ALPHA = 0.05


def analyse_null(forward, patches, seed, skewed):
    """Return the smallest p-value of a recording without links."""
    mne.set_log_level("warning")
    rng = np.random.default_rng([seed, skewed])
    null = simulation.simulate_network(
        forward,
        patches=patches,
        active=6,
        links=0,
        background=rng.uniform(0.2, 0.8),
        snr_db=rng.uniform(5, 20),
        random_state=rng,
    )
    raw = null.inst
    if skewed:
        raw = with_delays(raw, np.linspace(-0.003, 0.003, len(raw.ch_names)))
    flow = compute_flow(raw, forward, null.noise_cov, patches=patches, random_state=rng)
    return flow.pvalues.min()


def real_flows(condition):
    """Return each person's flow in the first minute."""
    files = sorted((data_dir() / "arithmetic").glob(f"*-{condition}_raw.fif"))
    raws = (mne.io.read_raw_fif(file) for file in files)
    options = {"fmin": 4, "fmax": 24, "n_permutations": 0, "verbose": "error"}
    flows = (compute_flow(raw, tmax=min(60, raw.times[-1]), **options) for raw in raws)
    return list(flows)


def analyse_groups(rest, task, seed):
    """Return the smallest p-value of each test, on shuffled flows."""
    rng, n_people = np.random.default_rng(seed), len(rest)
    options = {"n_permutations": 199, "random_state": rng}
    swapped = rng.random(n_people) < 0.5
    first, second = zip(*(p[::-1] if s else p for *p, s in zip(rest, task, swapped)))
    flipped = [f.get_data() * (-1 if s else 1) for f, s in zip(rest, swapped)]
    shuffled = [rest[index] for index in rng.permutation(n_people)]
    # A covariate that the flows do depend on, and that the tested score follows
    values = np.array([flow.get_data().ravel() for flow in rest])
    trait = np.linalg.svd(values - values.mean(0), full_matrices=False)[0][:, 0]
    design = {"trait": trait, "score": trait + rng.normal(0, trait.std(), n_people)}
    tests = {
        "one sample": compare_networks(flipped, **options),
        "paired": compare_networks(first, second, paired=True, **options),
        "two groups": compare_networks(
            shuffled[:13], shuffled[13:], paired=False, **options
        ),
        "score and covariate": regress_networks(
            rest, design, "score", covariates="trait", **options
        ),
    }
    return {name: contrast.pvalues.min() for name, contrast in tests.items()}


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--only", choices=("recordings", "groups"))
    args = parser.parse_args()
    run, smallest = Parallel(args.n_jobs), {}
    if args.only != "groups":
        forward = simulation.make_template_head(sensors="biosemi64").forward
        patches = make_patches(forward)
        for name, skewed in {"no delays": False, "channel delays": True}.items():
            smallest[f"one recording, {name}"] = run(
                delayed(analyse_null)(forward, patches, 100 + index, skewed)
                for index in range(5 if args.quick else 100)
            )
    if args.only != "recordings":
        flows = real_flows("rest"), real_flows("task")
        seeds = range(10 if args.quick else 300)
        rows = pd.DataFrame([analyse_groups(*flows, seed) for seed in seeds])
        smallest |= {f"group, {name}": rows[name] for name in rows}
    rows = [
        {"test": name, "runs": len(p), "false alarms (%)": np.mean(p <= ALPHA) * 100}
        for name, p in zip(smallest, map(np.array, smallest.values()))
    ]
    write_table(rows, "-".join(filter(None, ["flow_level", args.only])), args)


if __name__ == "__main__":
    main()
