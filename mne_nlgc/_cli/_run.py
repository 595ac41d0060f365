"""``mne-nlgc run``: one analysis of the user's files."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from .._analysis._from_files import InputFiles, means_ad_hoc, share_options
from .._anatomy._fsaverage import find_subjects_dir
from .._anatomy._montage_file import find_montage
from .._results._flow import FlowConnectivity
from .._results._nlgc import NLGCConnectivity
from ._outputs import (
    check_subjects_dir,
    node_names,
    output_files,
    print_files,
    print_table,
    write_flow,
    write_outputs,
)
from ._parser import analysis_options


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
    shares = share_options(args.networks, options)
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
        events=tuple(args.event),
        montage=find_montage(args.montage) if args.montage else None,
    )
    # Each is written before anything is printed: a closed pipe must not cost a result.
    con = flow = None
    if "links" in shares:
        con = inputs.analyse("links", checkpoint=args.checkpoint, **shares["links"])
        subjects_dir = find_subjects_dir(con.patches.subject, args.subjects_dir)
        write_outputs(con, files, subjects_dir)
    if "flow" in shares:
        if con is None:
            flow = inputs.analyse("flow", **shares["flow"])
            subjects_dir = find_subjects_dir(flow.patches.subject, args.subjects_dir)
        else:
            flow = _add_flow(inputs, shares["flow"])
        write_flow(flow, files, subjects_dir)
    if con is not None:
        _print_links(con)
    if flow is not None:
        _print_flow(flow)
    print_files(files.values())
    if subjects_dir is None:
        print("Add --subjects-dir for a picture of the brain and a table of regions.")
    return 0


def _add_flow(inputs: InputFiles, options: dict[str, Any]) -> Any:
    """Return the flow, or None: data that served for links may be too few for it."""
    try:
        # The log has told of the same preparation already.
        return inputs.analyse("flow", **options | {"verbose": "warning"})
    except (MemoryError, ValueError) as error:
        warnings.warn(f"No flow was computed. {error}", stacklevel=1)
        return None


def _print_flow(flow: FlowConnectivity) -> None:
    print(f"\n{flow!r}")
    clusters, names = flow.to_data_frame(), node_names(flow)
    if flow.pvalues is not None and len(clusters):
        shown = {
            "source": [names[index] for index in clusters["source_index"]],
            "target": [names[index] for index in clusters["target_index"]],
            "nats": clusters["strength"].map("{:.2g}".format),
            "p": clusters["pvalue"].map("{:.3f}".format),
            "peak": clusters["peak_freq"].map("{:.0f} Hz".format),
        }
        print_table(pd.DataFrame(shown))


def _print_links(con: NLGCConnectivity) -> None:
    print(f"\n{con!r}")
    links, names = con.to_data_frame(), node_names(con)
    if len(links):
        shown = {
            "source": [names[index] for index in links["source_index"]],
            "target": [names[index] for index in links["target_index"]],
            "J": links["strength"].map("{:.2f}".format),
            "p": links["pvalue"].map("{:.0e}".format),
        }
        if "delay_ms" in links:
            shown["delay"] = links["delay_ms"].map("{:.0f} ms".format)
            shown["peak"] = links["peak_freq"].map("{:.0f} Hz".format)
        print_table(pd.DataFrame(shown))
