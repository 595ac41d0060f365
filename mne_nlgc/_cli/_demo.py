"""``mne-nlgc demo``: plants a network in a template head, and finds it again."""

import os
import shlex
import subprocess
from argparse import Namespace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._analysis._nlgc import compute_nlgc
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import check_int
from .._utils._wording import count
from ..simulation import (
    SimulatedNetwork,
    make_template_head,
    score_network,
    simulate_network,
)
from ._outputs import node_names, output_files, print_files, print_table, write_outputs

# For each method: what is simulated, and how it is analysed
_SETTINGS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "spectral": ({}, {}),
    # The published model has no background outside its patches' eigenmodes.
    "em": (
        {"n_eigenmodes": 1, "background": 0.02, "snr_db": 10},
        {"method": "em", "n_eigenmodes": 1, "penalty": 0.1},
    ),
}


def execute(args: Namespace) -> int:
    """Simulate, analyse, compare and write."""
    check_int("--seed", args.seed, 0)
    result = args.output / f"{args.method}-nlgc.nc"
    files = output_files(result, overwrite=True)["links"]
    simulation_options, options = _SETTINGS[args.method]
    say = (lambda text: None) if args.quiet else print
    say("Building a template head with 102 magnetometers ...")
    head = make_template_head(args.output / "subjects", picks="mag")
    simulation = simulate_network(
        head.forward, duration=120, random_state=args.seed, **simulation_options
    )
    say(f"Analysing {simulation.inst.duration:g} s of simulated MEG ...")
    con = compute_nlgc(
        simulation.inst,
        head.forward,
        simulation.noise_cov,
        subjects_dir=head.subjects_dir,
        n_jobs=args.n_jobs,
        verbose="warning",
        **options,
    )
    write_outputs(con, files, head.subjects_dir)
    command = ["mne-nlgc", "run", *_write_inputs(simulation, head.forward, args)]
    command += ["--subjects-dir", args.output / "subjects"]
    for name, value in options.items():
        command += ["--" + name.replace("_", "-"), value]
    _compare(con, simulation)
    print_files(files.values())
    print("\nThe same analysis from files, as for a recording of your own:")
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    print(" ", join([str(word) for word in command]))
    return 0


def _compare(con: NLGCConnectivity, simulation: SimulatedNetwork) -> None:
    strength, names = con.get_data("dense"), node_names(con)
    extra = (strength != 0) & ~simulation.links
    rows = []
    for link in map(tuple, [*np.argwhere(simulation.links), *np.argwhere(extra)]):
        missed = "without direction" if con.undirected[link] else "no"
        rows.append(
            {
                "source": names[link[0]],
                "target": names[link[1]],
                "planted": "yes" if simulation.links[link] else "no",
                "found": f"yes, J = {strength[link]:.2f}" if strength[link] else missed,
            }
        )
    print()
    print_table(pd.DataFrame(rows))
    score = score_network(con, simulation)
    print(
        f"\nFound {score.hits} of {count(score.planted, 'planted link')}, and "
        f"{count(score.false, 'false link')} among the {score.absent} other pairs.\n"
    )


def _write_inputs(
    simulation: SimulatedNetwork, forward: mne.Forward, args: Namespace
) -> list[str | Path]:
    """Save what `compute_nlgc` was given, and return it as arguments of ``run``."""
    raw = args.output / f"{args.method}_raw.fif"
    fwd, cov = (args.output / f"template-{kind}.fif" for kind in ("fwd", "cov"))
    inputs = {raw: simulation.inst, fwd: forward, cov: simulation.noise_cov}
    for path, item in inputs.items():
        item.save(path, overwrite=True, verbose="error")
    return [raw, "--forward", fwd, "--noise-cov", cov]
