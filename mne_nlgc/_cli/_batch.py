"""``mne-nlgc batch``: every recording of a study, and what they say together."""

import sys
import warnings
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import joblib
import pandas as pd

from .._utils._extras import import_extra
from .._utils._spreadsheet import write_csv
from .._utils._wording import count, one_line
from ..group import count_links, plot_lobes, run_study
from ..group._counts import Lobes, lobe_regions
from ..group._study import BATCH_FILES
from ..group._table import RESULT_COLUMNS
from ..group._tasks import file_stem
from ._means import have_cortices, read_results, write_group_contrast, write_group_flow
from ._outputs import check_subjects_dir, print_files, save_figure, warning_if_unwritten
from ._parser import analysis_options, chosen_networks

_N_NAMED = 10  # summary.csv has the others


def execute(args: Namespace) -> int:
    """Run the study, and return 1 if any row failed."""
    output = args.output or Path(f"{(args.table.stem or Path.cwd().name)}-nlgc")
    check_subjects_dir(args.subjects_dir)
    lobes = lobe_regions(args.lobes[0] if len(args.lobes) == 1 else args.lobes)
    if args.pair and "contrast" not in args:
        raise ValueError("--pair plans the test of a contrast. Add --contrast.")
    with _cluster(args.scheduler):
        summary = run_study(
            args.table,
            output,
            networks=chosen_networks(args),
            epoch=args.epoch,
            events=args.event,
            pool_runs=args.pool_runs,
            select=_selection(args.select),
            montage=args.montage,
            subjects_dir=args.subjects_dir,
            n_jobs=args.n_jobs,
            verbose="warning" if args.quiet else "info",
            **analysis_options(args),
        )
    for path in _made(output):
        path.unlink(missing_ok=True)  # they describe an earlier run
    failed = summary["outcome"] == "failed"
    errors = dict(zip(summary["row"][failed], summary["message"][failed]))
    done = [
        kind
        for kind, own in RESULT_COLUMNS.items()
        if own[0] in summary.dropna(axis=1, how="all")
    ]
    between = args.subjects_dir, lobes, args.split_hemispheres
    if "links" in done:
        rows = list(summary["row"][summary["result"].notna()])
        errors |= _write_counts(output, rows, *between)
    if "flow" in done:
        with warning_if_unwritten("summaries of the flow"):
            write_group_flow(output, *between)
    if "contrast" in done:
        with warning_if_unwritten("tests of the group"):
            write_group_contrast(output, args.subjects_dir, args.pair)

    _print_messages(summary, errors)
    outcomes = list(summary["outcome"])
    print_files(sorted({*output.glob("*.csv"), *_made(output)}))
    print(
        f"{count(len(summary), 'recording')}: {outcomes.count('computed')} computed, "
        f"{outcomes.count('reused')} already done, {outcomes.count('failed')} failed."
    )
    return int(bool(errors))


def _print_messages(summary: pd.DataFrame, errors: dict[int, str]) -> None:
    """Print each error and warning once, with the rows that have it."""
    rows = defaultdict(list)
    for row, subject, message in summary[["row", "subject", "message"]].to_numpy():
        if message := errors.get(row, message):
            kind = "error" if row in errors else "warning"
            rows[kind, message].append(f"{row} ({subject})")
    for (kind, message), names in rows.items():
        where = f"row{'s' * (len(names) > 1)} {', '.join(names[:_N_NAMED])}"
        if len(names) > _N_NAMED:
            where += f" and {len(names) - _N_NAMED} more"
        print(f"mne-nlgc: {kind}: {where}: {message}", file=sys.stderr)


def _selection(pairs: list[tuple[str, list[str]]]) -> dict[str, list[str]]:
    return {
        column: [value for each, values in pairs if each == column for value in values]
        for column, _ in pairs
    }


def _made(output: Path) -> list[Path]:
    """Return the tables and figures that this command makes of a study's results."""
    return [path for each in BATCH_FILES for path in output.glob(each)]


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    """Send joblib's work to the Dask scheduler at ``address``, if there is one."""
    if address is None:
        yield
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    is_file = address.endswith(".json")
    if is_file and not Path(address).is_file():  # Dask would wait for it for ever
        raise FileNotFoundError(f"The scheduler file {address} does not exist.")
    try:
        client = distributed.Client(
            **{"scheduler_file" if is_file else "address": address}
        )
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address}. Start one, and give its address "
            f"as tcp://HOST:PORT. ({error})"
        ) from error
    with client:
        if not client.nthreads():
            print("Waiting for the cluster's first worker ...")
            client.wait_for_workers(1)
        if sum(client.nthreads().values()) == 1:
            warnings.warn(
                "The cluster has only one worker, so joblib runs the study on this "
                "machine. Start again once it has two.",
                stacklevel=1,
            )
        with joblib.parallel_config(backend="dask", n_jobs=-1):
            yield


def _write_counts(
    output: Path, rows: list[int], subjects_dir: Path | None, lobes: Lobes, split: bool
) -> dict[int, str]:
    """Write the table, and a figure for each band. Return the rows left out."""
    networks, design = read_results(output, "links")
    if not have_cortices(networks, subjects_dir):
        print("Add --subjects-dir for the counts between lobes and their figure.")
        return {}
    tables, errors = [], {}
    for index, (row, con) in enumerate(zip(rows, networks)):
        try:
            table = count_links(
                [con],
                design.iloc[[index]],
                lobes=lobes,
                split_hemispheres=split,
                subjects_dir=subjects_dir,
            )
        except (OSError, ValueError) as error:
            errors[row] = (
                f"It was analysed, but its links not counted. {one_line(error)}"
            )
        else:
            tables.append(table)
    if not tables:
        return errors
    counts = pd.concat(tables, ignore_index=True)
    write_csv(counts, output / "counts.csv")
    bands = (
        list(counts.groupby("band", sort=False))
        if "band" in counts
        else [(None, counts)]
    )
    for band, part in bands:
        fig = plot_lobes(
            part,
            rows="group" if "group" in part else None,
            columns=next((c for c in ("condition", "task") if c in part), None),
            title=band,
            show=False,
        )
        name = file_stem("lobes", str(band)) if len(bands) > 1 else "lobes"
        save_figure(fig, output / f"{name}.png")
    return errors
