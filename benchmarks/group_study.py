"""A study of the paper's size, from the sensors to its statistics, by one command.

13 younger and 9 older people each give two 40 s trials of 151-channel MEG in two
conditions. Three links run from frontal to temporal patches during tones, and back at
rest; the older have three more, from parietal to frontal. One of each three joins the
same patches in everybody, and all people have the template's cortex. The command is
killed when half of the recordings are done, and started again.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import psutil
from _common import RESULTS, make_parser, write_table

from mne_nlgc import group, make_patches, simulation
from mne_nlgc._anatomy._lobes import LOBES


def patches_inside(lobe, patches, atlas):
    """Return the patches that lie mostly in a lobe, the best seen first."""
    regions = [label for label in atlas if label.name[:-3] in LOBES[lobe]]
    shares = np.array(
        [
            sum(
                np.isin(patch.vertices, region.vertices).mean()
                for region in regions
                if region.hemi == patch.hemi
            )
            for patch in patches.labels
        ]
    )
    best_first = np.argsort(-patches.sensitivity)
    return best_first[shares[best_first] > 0.7]


def write_study(folder, n_younger, n_older, seed):
    """Write the recordings and their table, and return their simulations."""
    head = simulation.make_template_head(folder / "subjects", sensors="ctf151")
    head.forward.save(folder / "head-fwd.fif")
    patches = make_patches(head.forward)
    atlas = mne.read_labels_from_annot(head.subject, subjects_dir=head.subjects_dir)
    lobes = ("frontal", "temporal", "parietal")
    pools = [patches_inside(lobe, patches, atlas) for lobe in lobes]
    rng = np.random.default_rng(seed)
    rows, simulations = [], []
    for person in range(n_younger + n_older):
        older = person >= n_younger
        frontal, temporal, parietal = (
            [pool[0], *rng.choice(pool[1:6], 2, replace=False)] for pool in pools
        )
        downward = list(zip(frontal, temporal))
        for condition, links in {
            "rest": np.fliplr(downward),
            "tones": downward,
        }.items():
            truth = simulation.simulate_network(
                head.forward,
                patches=patches,
                active=[*frontal, *temporal, *parietal],
                links=[*links, *zip(parietal, frontal)] if older else links,
                snr_db=rng.uniform(-2, 4),
                duration=40,
                n_epochs=2,
                random_state=rng,
            )
            name = f"{person:03d}_{condition}-epo.fif"
            truth.inst.save(folder / name)
            simulations.append(truth)
            age = "older" if older else "younger"
            rows.append((f"{person:03d}", age, condition, name))
    truth.noise_cov.save(folder / "noise-cov.fif")
    table = pd.DataFrame(rows, columns=["subject", "group", "condition", "recording"])
    table = table.assign(forward="head-fwd.fif", noise_cov="noise-cov.fif")
    table.to_csv(folder / "study.csv", index=False)
    return simulations


def run_with_a_kill(folder, n_before_kill, n_jobs):
    """Return the time of both runs together, and what the second one redid."""
    command = [sys.executable, "-m", "mne_nlgc", "batch", "study.csv", "-o", "out"]
    command += ["--subjects-dir", "subjects", "--n-jobs", str(n_jobs), "--quiet"]
    results = folder / "out" / "results"
    start = time.perf_counter()
    with psutil.Popen(command, cwd=folder) as first:
        while len(list(results.glob("*.nc"))) < n_before_kill:
            if first.poll() is not None:
                raise SystemExit("The batch ended before it could be killed.")
            time.sleep(0.2)
        for process in [first, *first.children(recursive=True)]:
            process.kill()
    done = {path: path.stat().st_mtime_ns for path in results.glob("*.nc")}
    subprocess.run(command, cwd=folder, check=True)
    return {
        "minutes": (time.perf_counter() - start) / 60,
        "done at the kill": len(done),
        "of those redone": sum(p.stat().st_mtime_ns != t for p, t in done.items()),
    }


def find_differences(networks, design, counts):
    """Return a row for each significant difference."""
    tests = group.regress_counts(counts, ["group", "condition"])
    rows = [
        ("regression", row.term, row.kind, row.pvalue_holm)
        for row in tests.query("pvalue_holm <= 0.05").itertuples()
    ]
    rest, tones = networks[::2], networks[1::2]
    people = [group.average_networks(pair) for pair in zip(rest, tones)]
    n_younger = design["group"].eq("younger").sum() // 2
    contrasts = {
        "condition": group.compare_networks(tones, rest, paired=True),
        "group": group.compare_networks(
            people[n_younger:], people[:n_younger], paired=False
        ),
    }
    names = networks[0].patches.anatomical_names
    for term, contrast in contrasts.items():
        for row in contrast.to_data_frame().itertuples():
            link = f"{names[row.source_index]} -> {names[row.target_index]}"
            rows.append(("permutation", term, link, row.pvalue))
    return pd.DataFrame(rows, columns=["test", "term", "link", "corrected p"])


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the study")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, mne.use_log_level("error"):
        folder = Path(scratch)
        truths = write_study(folder, *(3, 3) if args.quick else (13, 9), args.seed)
        run = run_with_a_kill(folder, len(truths) // 2, args.n_jobs)
        networks, design = group.read_study(folder / "out")
        scores = map(asdict, map(simulation.score_network, networks, truths))
        totals = pd.DataFrame(scores)[["planted", "hits", "false"]].sum()
        write_table([{"recordings": len(truths), **run, **totals}], "group_study", args)
        counts = pd.read_csv(folder / "out" / "counts.csv", dtype={"subject": str})
        write_table(
            find_differences(networks, design, counts), "group_study_tests", args
        )
        figure = RESULTS / f"group_study{'-quick' if args.quick else ''}.png"
        shutil.copy(folder / "out" / "lobes.png", figure)


if __name__ == "__main__":
    main()
