"""``mne-nlgc run``: one analysis of the user's files."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from .._analysis._from_files import InputFiles, means_ad_hoc
from .._anatomy._fsaverage import find_subjects_dir
from .._anatomy._montage_file import find_montage
from ._outputs import (
    check_subjects_dir,
    node_names,
    output_files,
    print_files,
    print_table,
    write_outputs,
)
from ._parser import analysis_options


def execute(args: Namespace) -> int:
    """Analyse the recording, print its links and write its files."""
    stem = args.recordings[0].name.partition(".")[0]
    output = args.output or Path(f"{stem}-nlgc")
    result = output if output.suffix.lower() == ".nc" else output / "network-nlgc.nc"
    files = output_files(result, args.overwrite)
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
        events=tuple(args.event),
        montage=find_montage(args.montage) if args.montage else None,
    )
    con = inputs.analyse(
        subjects_dir=args.subjects_dir,
        checkpoint=args.checkpoint,
        n_jobs=args.n_jobs,
        verbose="warning" if args.quiet else "info",
        **analysis_options(args),
    )
    subjects_dir = find_subjects_dir(con.patches.subject, args.subjects_dir)
    # Before anything is printed: a closed pipe must not cost the result.
    write_outputs(con, files, subjects_dir)
    print(f"\n{con!r}")
    links, names = con.to_data_frame(), node_names(con)
    if len(links):
        shown = {
            "source": [names[index] for index in links["source_index"]],
            "target": [names[index] for index in links["target_index"]],
            "J": links["strength"].map("{:.2f}".format),
            "p": links["pvalue"].map("{:.0e}".format),
        }
        print_table(pd.DataFrame(shown))
    print_files(files.values())
    if subjects_dir is None:
        print("Add --subjects-dir for a picture of the brain and a table of regions.")
    return 0
