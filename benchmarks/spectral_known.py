"""Hits and false links in recordings whose links are known, for any of four methods.

    python benchmarks/spectral_known.py
    python benchmarks/spectral_known.py delayed network --methods default beamformer

``_scenarios.py`` defines the scenarios. The beamformer has no test, so it is told how
many links there are, and gives that many. In a real recording, only links between the
planted patches can count as false. ``strict_false`` counts the false links that remain
at a false discovery rate of one in a million.
"""

from dataclasses import asdict
from functools import partial

import mne
import numpy as np
import pandas as pd
from _beamformer import strongest_flows
from _common import cpu_time, make_parser, write_table
from _scenarios import SCENARIOS
from joblib import Parallel, delayed

from mne_nlgc import compute_nlgc, compute_two_stage_gc, simulation
from mne_nlgc._core._significance import control_fdr

STRICT_FDR = 1e-6
TESTED = {
    "default": compute_nlgc,
    "em-learnt": partial(compute_nlgc, method="em", loadings="learnt"),
    "two-stage": partial(compute_two_stage_gc, inverse="dspm"),
}


def run(name, methods, seed):
    """Return a row for each method that can analyse one recording."""
    mne.set_log_level("error")
    scenario = SCENARIOS[name]
    truth = scenario.simulate(seed)
    scores = {method: score(method, scenario, truth) for method in methods}
    return [
        {"scenario": name, "method": method, "runs": 1} | row
        for method, row in scores.items()
        if row
    ]


def score(method, scenario, truth):
    inputs = truth.inst, scenario.forward(), truth.noise_cov
    own_patches = scenario.patches == "ico1"
    if method in TESTED:
        result, seconds = cpu_time(TESTED[method], *inputs, patches=scenario.patches)
        found = result.get_data("dense") > 0
    elif own_patches and truth.links.any() and isinstance(truth.inst, mne.io.BaseRaw):
        options = {"n_links": truth.links.sum(), "align": scenario.real}
        result, seconds = cpu_time(strongest_flows, *inputs, **options)
        found = result
    else:
        return None
    row = asdict(simulation.score_network(result, truth))
    row |= {"reported": found.sum(), "cpu_s": seconds}
    if scenario.real:
        planted = np.isin(range(len(found)), truth.active)
        found = found & np.outer(planted, planted)
        row |= {"false": np.sum(found & ~truth.links), "far_false": np.nan}
    if method in TESTED and own_patches:
        strict = found & control_fdr(result.pvalues, STRICT_FDR)
        row["strict_false"] = np.sum(strict & ~truth.links)
    return row


def main():
    parser = make_parser(__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"of {', '.join(SCENARIOS)}")
    parser.add_argument(
        "--methods", nargs="+", choices=[*TESTED, "beamformer"], default=["default"]
    )
    parser.add_argument("--seeds", nargs="+", type=int, help="default: 0 onwards")
    args = parser.parse_args()
    if unknown := set(args.scenarios) - set(SCENARIOS):
        parser.error(f"no scenario {', '.join(sorted(unknown))}; --help lists them")
    rows = Parallel(args.n_jobs)(
        delayed(run)(name, args.methods, seed)
        for name in args.scenarios or SCENARIOS
        for seed in args.seeds or range(1 if args.quick else SCENARIOS[name].n_seeds)
    )
    if not any(rows):
        parser.error("the beamformer needs a continuous recording with links, at ico-1")
    runs = pd.DataFrame(sum(rows, [])).drop(columns="absent")
    table = runs.groupby(["scenario", "method"], sort=False).sum(min_count=1)
    table["cpu_s"] /= table["runs"]
    write_table(table, "-".join(["spectral_known", *args.methods]), args)


if __name__ == "__main__":
    main()
