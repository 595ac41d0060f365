"""A result, its checks and its methods as one section of an MNE report."""

from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING, Any

import mne

from .._results._flow import FlowConnectivity
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import check_type
from .._utils._files import PathLike
from .._utils._html import html_table
from .._utils._logging import log_level
from ..measures import compute_spectrum
from ._fit import check_fit
from ._paragraph import describe_methods
from ._surrogates import SurrogateCheck

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MAX_ROWS = 200


def add_to_report(
    report: mne.Report,
    con: NLGCConnectivity | FlowConnectivity,
    inst: Any = None,
    *,
    surrogates: SurrogateCheck | None = None,
    subjects_dir: PathLike | None = None,
    title: str = "NLGC",
    verbose: bool | str | int | None = None,
) -> None:
    """Add a network, its checks, its settings and a methods paragraph to a report.

    Parameters
    ----------
    report : mne.Report
        The report, which is changed in place.
    con : NLGCConnectivity | FlowConnectivity
        The result, of any method.
    inst : mne.io.Raw | mne.Epochs | list | array | None
        The recording that was analysed, for :func:`check_fit`. A flow needs none, and
        gets its pictures, its clusters and its settings.
    surrogates : SurrogateCheck | None
        From :func:`check_surrogates`. If None, the report says that it was not run.
    subjects_dir : path-like | None
        The FreeSurfer subjects folder, for the picture of the brain. None tries the
        report's and then MNE's ``SUBJECTS_DIR``, and leaves the picture out if there
        is neither.
    title : str
        The name of the section. Give each result its own.
    verbose : bool | str | int | None
        The log level, as in :func:`mne.set_log_level`.
    """
    import matplotlib.pyplot as plt

    check_type("report", report, mne.Report, "an mne.Report")
    check_type("title", title, str, "text")
    with log_level(verbose):
        # All is made before anything is added, so that an error leaves no half section.
        parts: dict[str, str | Figure] = {}
        try:
            folder = (
                subjects_dir or report.subjects_dir or mne.get_config("SUBJECTS_DIR")
            )
            for name, part in (
                _flow_parts(con, folder)
                if isinstance(con, FlowConnectivity)
                else _parts(con, inst, surrogates, folder)
            ):
                parts[name] = part
            for name, part in parts.items():
                if isinstance(part, str):
                    report.add_html(part, name, section=title, tags="nlgc")
                else:
                    report.add_figure(part, name, section=title, tags="nlgc")
        finally:
            for part in parts.values():
                if not isinstance(part, str):
                    plt.close(part)


def _parts(
    con: NLGCConnectivity,
    inst: Any,
    surrogates: SurrogateCheck | None,
    subjects_dir: PathLike | None,
) -> Iterator[tuple[str, "str | Figure"]]:
    """Yield the title of each part, and its HTML or figure."""
    paragraph, _, *references = describe_methods(con, surrogates=surrogates).split("\n")
    check = check_fit(con, inst)
    links = con.to_data_frame(undirected=bool(con.undirected.any()))

    yield "Summary", html_table(con._summary())
    if con.labels is not None and subjects_dir is not None:
        yield (
            "Brain",
            con.plot_brain(subjects_dir=subjects_dir, backend="matplotlib", show=False),
        )
    if len(links):
        yield "Circle", con.plot_circle(show=False)
        yield "Links", _links_html(links)
    if con.get_data("dense").any() and check.largest_pole < 1:
        yield "Links by frequency", compute_spectrum(con).plot(show=False)

    control = (
        "not run: see check_surrogates" if surrogates is None else surrogates._summary()
    )
    verdicts = check.to_data_frame()
    verdicts.loc[len(verdicts)] = "Surrogates", "", control
    yield "Checks", _table_html(verdicts)
    yield "Fit", check.plot(show=False)
    if surrogates is not None:
        yield "Surrogates", surrogates.plot(show=False)

    yield "Settings", html_table(con.settings)
    listed = "".join(f"<li>{escape(entry)}</li>" for entry in references)
    yield "Methods", f'<p>{escape(paragraph)}</p><ul class="small">{listed}</ul>'


def _flow_parts(
    flow: FlowConnectivity, subjects_dir: PathLike | None
) -> Iterator[tuple[str, "str | Figure"]]:
    """Yield the same for a flow."""
    yield "Summary", html_table(flow._summary())
    on_template = "head" in flow.settings.get("assumed", {})
    if flow.labels is not None and (subjects_dir is not None or on_template):
        folder = None if on_template else subjects_dir
        brain = flow.plot_brain(subjects_dir=folder, backend="matplotlib", show=False)
        yield "Brain", brain
    yield "Matrix", flow.plot_matrix(show=False)
    if len(links := flow.to_data_frame()):
        yield "Flows", _links_html(links)
    if flow.spectrum is not None:
        yield "Flow by frequency", flow.plot_spectrum(show=False)
    yield "Settings", html_table(flow.settings)


def _links_html(links: "pd.DataFrame") -> str:
    shown = links.drop(columns=["source_index", "target_index"]).head(_MAX_ROWS)
    rest = len(links) - len(shown)
    more = f"<p>and {rest} weaker ones: see to_data_frame()</p>" if rest else ""
    return _table_html(shown) + more


def _table_html(table: "pd.DataFrame") -> str:
    html = table.to_html(
        index=False,
        border=0,
        justify="left",
        classes="table table-sm text-nowrap",
        float_format="{:.3g}".format,
    )
    return f'<div class="table-responsive">{html}</div>'
