"""The files and the printout of one analysis."""

import os
import warnings
from collections.abc import Container, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._results._flow import FlowConnectivity
from .._results._nlgc import NLGCConnectivity
from .._utils._files import atomic_output, check_output
from .._utils._spreadsheet import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILES = ("links.csv", "matrix.png", "circle.png", "rois.csv", "brain.png")
_FLOW_FILES = ("flow.nc", "flow.csv", "flow-matrix.png", "flow-brain.png")
_N_PRINTED = 25


def output_files(
    result: Path, overwrite: bool, kinds: Container[str] = ("links",)
) -> dict[str, Path]:
    """Return the files of these kinds of network, if all can be written."""
    stem = result.stem.removesuffix("-nlgc")
    names = _FILES * ("links" in kinds) + _FLOW_FILES * ("flow" in kinds)
    files = {"result": result} if "links" in kinds else {}
    files |= {name: result.with_name(f"{stem}-{name}") for name in names}
    # The folder is made only when there is something to put in it.
    existing = next(folder for folder in result.absolute().parents if folder.exists())
    if not existing.is_dir():
        raise NotADirectoryError(f"{existing} is a file. Choose another --output.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise PermissionError(f"Cannot write in {existing}. Choose another --output.")
    for path in files.values() if result.parent.exists() else ():
        if path.is_file() and not overwrite:
            raise FileExistsError(
                f"{path} exists. Choose another --output, or add --overwrite."
            )
        check_output(path, overwrite)
    return files


def check_subjects_dir(given: Path | None) -> None:
    """Raise if a FreeSurfer subjects folder was named, and is none."""
    if given and not given.is_dir():
        raise NotADirectoryError(f"The --subjects-dir {given} is not a folder.")


def write_outputs(
    con: NLGCConnectivity, files: dict[str, Path], subjects_dir: Path | None
) -> None:
    """Write the result first, then its tables and pictures."""
    from ..viz import save_brain

    files["result"].parent.mkdir(parents=True, exist_ok=True)
    con.save(files["result"], overwrite=True)
    for name in _FILES:  # none may be left to describe the result that was replaced
        files[name].unlink(missing_ok=True)
    write_csv(con.to_data_frame(undirected=True), files["links.csv"])
    save_figure(con.plot_matrix(show=False), files["matrix.png"])
    save_figure(con.plot_circle(show=False), files["circle.png"])
    if subjects_dir is not None:
        try:
            save_brain(con, files["brain.png"], subjects_dir=subjects_dir)
            rois = con.to_rois("aparc", subjects_dir)
            write_csv(rois.to_data_frame(), files["rois.csv"])
        except (OSError, ValueError) as error:
            warnings.warn(f"Not all files were written. {error}", stacklevel=1)


def write_flow(
    flow: FlowConnectivity | None, files: dict[str, Path], subjects_dir: Path | None
) -> None:
    """Do as `write_outputs`. Without a flow, remove the files of an earlier one."""
    from ..viz import save_brain

    if flow is not None:
        files["flow.nc"].parent.mkdir(parents=True, exist_ok=True)
        flow.save(files["flow.nc"], overwrite=True)
    for name in _FLOW_FILES[flow is not None :]:
        files[name].unlink(missing_ok=True)
    if flow is None:
        return
    write_csv(flow.to_data_frame(), files["flow.csv"])
    save_figure(flow.plot_matrix(show=False), files["flow-matrix.png"])
    if subjects_dir is not None:
        try:
            save_brain(flow, files["flow-brain.png"], subjects_dir=subjects_dir)
        except (OSError, ValueError) as error:
            warnings.warn(f"Not all files were written. {error}", stacklevel=1)


def print_files(paths: Iterable[Path]) -> None:
    """List those of ``paths`` that were written."""
    print("Wrote", *(path for path in paths if path.exists()), sep="\n  ")


def save_figure(fig: "Figure", path: Path) -> None:
    """Write a figure as PNG, and close it."""
    import matplotlib.pyplot as plt

    with atomic_output(path, overwrite=True) as temporary:
        fig.savefig(temporary, format="png", dpi=200)
    plt.close(fig)


def node_names(con: Any) -> list[str]:
    """Return each patch's name, with its region if that says more."""
    regions = con.patches.anatomical_names or con.names
    return [
        name if region == name else f"{name} ({region.removesuffix(name[-3:])})"
        for name, region in zip(con.names, regions)
    ]


def print_table(table: pd.DataFrame) -> None:
    """Print the first rows of a table of text, aligned left."""
    lines = [
        list(table.columns),
        *table.head(_N_PRINTED).astype(str).to_numpy().tolist(),
    ]
    widths = [max(map(len, column)) for column in zip(*lines)]
    for line in lines:
        print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())
    if len(table) > _N_PRINTED:
        print(f"  and {len(table) - _N_PRINTED} more")
