"""The files and the printout of one analysis."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import pandas as pd

from .._results._nlgc import NLGCConnectivity
from .._utils._files import atomic_output, check_output
from .._utils._spreadsheet import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# For each kind of result: what is written, and how the name of its file ends
_FILES = {
    "links": {
        "result": "nlgc.nc",
        "table": "links.csv",
        "matrix": "matrix.png",
        "circle": "circle.png",
        "rois": "rois.csv",
        "brain": "brain.png",
        "confirmed": "confirmed.png",
    },
    "flow": {
        "result": "flow.nc",
        "table": "flow.csv",
        "matrix": "flow-matrix.png",
        "brain": "flow-brain.png",
    },
    "contrast": {
        "result": "contrast.nc",
        "table": "contrast.csv",
        "power": "contrast-power.csv",
        "matrix": "contrast-matrix.png",
        "brain": "contrast-brain.png",
        "report": "contrast-report.html",
    },
}
_N_PRINTED = 25
# The columns of a table that are printed, if it has them
_PRINTED: dict[str, tuple[str, Callable[[Any], str]]] = {
    "strength": ("strength", lambda value: f"{value:.2g}" if value else ""),
    "pvalue": ("p", "{:.2g}".format),
    "delay_ms": ("delay", "{:.0f} ms".format),
    "peak_freq": ("peak", "{:.0f} Hz".format),
    "kind": ("kind", str),
    "with_power": ("power differs too", lambda true: "yes" if true else "no"),
    "coupling_pvalue": ("p of coupling", "{:.1g}".format),
    "direction_pvalue": ("of direction", "{:.1g}".format),
    "confirmed": ("confirmed", lambda true: "yes" if true else "no"),
}


def output_files(
    result: Path, overwrite: bool, kinds: Iterable[str] = ("links",)
) -> dict[str, dict[str, Path]]:
    """Return the files of each kind of result, if all can be written."""
    stem = result.stem.removesuffix("-nlgc")
    files = {
        kind: {
            key: result.with_name(f"{stem}-{end}") for key, end in _FILES[kind].items()
        }
        for kind in kinds
    }
    if "links" in files:
        files["links"]["result"] = result
    # The folder is made only when there is something to put in it.
    existing = next(folder for folder in result.absolute().parents if folder.exists())
    if not existing.is_dir():
        raise NotADirectoryError(f"{existing} is a file. Choose another --output.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise PermissionError(f"Cannot write in {existing}. Choose another --output.")
    paths = [path for own in files.values() for path in own.values()]
    for path in paths if result.parent.exists() else ():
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
    con: Any,
    files: dict[str, Path],
    subjects_dir: Path | None,
    confirmed: pd.DataFrame | None = None,
) -> None:
    """Write the result first, then its tables and pictures.

    Without a result, only remove the files of an earlier one.
    """
    from ..viz import save_brain

    if con is not None:
        files["result"].parent.mkdir(parents=True, exist_ok=True)
        con.save(files["result"], overwrite=True)
    for key, path in files.items():  # none may describe the result that was replaced
        if key != "result" or con is None:
            path.unlink(missing_ok=True)
    if con is None:
        return
    write_csv(full_table(con, confirmed), files["table"])
    save_figure(con.plot_matrix(show=False), files["matrix"])
    if "circle" in files:
        save_figure(con.plot_circle(show=False), files["circle"])
    if "power" in files:
        write_csv(con.power.reset_index(names="node"), files["power"])
    with warning_if_unwritten("files"):
        if subjects_dir is not None:
            save_brain(con, files["brain"], subjects_dir=subjects_dir)
            if "rois" in files:
                rois = con.to_rois("aparc", subjects_dir)
                write_csv(rois.to_data_frame(), files["rois"])
        if confirmed is not None and subjects_dir is not None:
            save_brain(
                con, files["confirmed"], subjects_dir=subjects_dir, confirmed=confirmed
            )
        elif confirmed is not None:
            fig = con.plot_circle(confirmed=confirmed, show=False)
            save_figure(fig, files["confirmed"])
        if "report" in files:
            write_report({con.measure: con}, files["report"], subjects_dir)


@contextmanager
def warning_if_unwritten(what: str) -> Iterator[None]:
    """Turn an error into a warning, for what is made of results that are safe."""
    try:
        yield
    except (OSError, ValueError) as error:
        warnings.warn(f"Not all {what} were written. {error}", stacklevel=1)


def write_report(
    results: dict[str, Any], path: Path, subjects_dir: Path | None
) -> None:
    """Write a report with a section for each title in ``results``."""
    from ..diagnostics import add_to_report

    report = mne.Report(title="mne-nlgc", verbose="error")
    for title, con in results.items():
        add_to_report(
            report, con, title=title, subjects_dir=subjects_dir, verbose="warning"
        )
    report.save(path, open_browser=False, overwrite=True, verbose="error")


def full_table(con: Any, confirmed: pd.DataFrame | None) -> pd.DataFrame:
    """Return the table of a result; of links, with the pairs and any confirmation."""
    table = con.to_data_frame(undirected=isinstance(con, NLGCConnectivity))
    if confirmed is None:
        return table
    return table.join(confirmed.drop(columns=table.columns, errors="ignore"))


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
    regions = con._regions() or con.names
    return [
        name if region == name else f"{name} ({region.removesuffix(name[-3:])})"
        for name, region in zip(con.names, regions)
    ]


def print_result(con: Any, confirmed: pd.DataFrame | None = None) -> None:
    """Print a result, and the rows of its table that passed a test."""
    print(f"\n{con!r}")
    table, names = full_table(con, confirmed), node_names(con)
    if "pvalue" not in table or table.empty:
        return
    directed = table.get("directed", not con.settings.get("symmetric"))
    shown = {
        "source": [names[index] for index in table["source_index"]],
        "": pd.Series(directed, table.index).map({True: "->", False: "--"}),
        "target": [names[index] for index in table["target_index"]],
    }
    for key, (heading, in_words) in _PRINTED.items():
        if key in table:
            shown[heading] = ["" if pd.isna(v) else in_words(v) for v in table[key]]
    if con.settings.get("standardized") == "power":
        shown = {
            "node": shown["source"],
            "strength": shown["strength"],
            "p": shown["p"],
        }
    print_table(pd.DataFrame(shown))
    print(f"  strength: {con.measure}")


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
