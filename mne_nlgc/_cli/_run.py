"""``mne-nlgc run``: one analysis of the user's files."""

import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._analysis._from_files import (
    InputFiles,
    means_ad_hoc,
    share_options,
    trial_choice,
)
from .._anatomy._fsaverage import find_subjects_dir
from .._anatomy._montage_file import find_montage
from ._outputs import (
    check_subjects_dir,
    output_files,
    print_files,
    print_result,
    write_outputs,
)
from ._parser import analysis_options, chosen_networks


def execute(args: Namespace) -> int:
    """Analyse the recording, print its networks and write its files."""
    stem = args.recordings[0].name.partition(".")[0]
    output = args.output or Path(f"{stem}-nlgc")
    result = output if output.suffix.lower() == ".nc" else output / "network-nlgc.nc"
    options = analysis_options(args) | {
        "subjects_dir": args.subjects_dir,
        "n_jobs": args.n_jobs,
        "verbose": "warning" if args.quiet else "info",
    }
    options |= {"pairs": args.pair} if args.pair else {}
    shares = share_options(chosen_networks(args), options)
    if "links" in shares:
        shares["links"]["checkpoint"] = args.checkpoint
    elif args.confirm:
        raise ValueError("--confirm tests links. Add --networks links.")
    files = output_files(result, args.overwrite, shares)
    check_subjects_dir(args.subjects_dir)
    if args.montage and args.forward:
        raise ValueError(
            "--montage places electrodes on the template head, and a forward solution "
            "has its own. Leave out one of --montage and --forward."
        )
    cov = args.noise_cov
    inputs = InputFiles(
        recordings=tuple(args.recordings),
        forward=args.forward,
        noise_cov=None if means_ad_hoc(cov) else Path(cov).expanduser(),
        montage=find_montage(args.montage) if args.montage else None,
        **trial_choice(args.event, args.epoch, options.get("contrast")),
    )
    # Read now, so that a wrong name does not cost a fit.
    others = args.confirm and replace(inputs, recordings=tuple(args.confirm)).read(
        "error"
    )
    # Each is written before anything is printed: a closed pipe must not cost a result.
    results: list[tuple[Any, Any]] = []
    subjects_dir = None
    for kind, own in shares.items():
        if results:
            con = _add_network(inputs, kind, own)
        else:
            con = inputs.analyse(kind, **own)
            subjects_dir = find_subjects_dir(con.labels[0].subject, args.subjects_dir)
        confirmed = None
        try:
            if others and con is not None and kind == "links":
                shared = {k: own[k] for k in ("channel_delays", "verbose") if k in own}
                confirmed = con.confirm(others, **shared)
        finally:
            write_outputs(con, files[kind], subjects_dir, confirmed)
        results += [] if con is None else [(con, confirmed)]
    for con, confirmed in results:
        print_result(con, confirmed)
    print_files(path for own in files.values() for path in own.values())
    if subjects_dir is None:
        print("Add --subjects-dir for a picture of the brain and a table of regions.")
    return 0


def _add_network(inputs: InputFiles, kind: str, options: dict[str, Any]) -> Any:
    """Return a further result, or None: data that served for one may be too few."""
    try:
        # The log has told of the same preparation already.
        return inputs.analyse(kind, **options | {"verbose": "warning"})
    except (MemoryError, ValueError) as error:
        were = "were" if kind == "links" else "was"
        warnings.warn(f"No {kind} {were} computed. {error}", stacklevel=1)
        return None
