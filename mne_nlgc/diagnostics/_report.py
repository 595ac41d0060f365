"""A result, its checks and its methods as one section of an MNE report."""

from collections.abc import Callable, Iterator
from html import escape
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from .._anatomy._fsaverage import find_subjects_dir
from .._results._contrast import NetworkContrast
from .._results._directed import DirectedConnectivity
from .._results._flow import FlowConnectivity
from .._results._nlgc import NLGCConnectivity
from .._results._trials import TrialConnectivity, TrialCourses
from .._utils._checks import check_type
from .._utils._docs import fill_doc
from .._utils._files import PathLike
from .._utils._logging import log_level
from .._utils._wording import html_table
from ..measures import compute_spectrum
from ._check_fit import check_fit
from ._paragraph import describe_methods, is_of_one_recording
from ._settings import settings_in_words
from ._surrogates import SurrogateCheck

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Parts = Iterator[tuple[str, "str | Figure"]]

_MAX_ROWS = 200
# The columns of the table that fit a page; the measure heads the strength.
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "effect": ("Granger causality (nats)", "{:.3f}".format),
    "strength": ("", lambda value: f"{value:.3g}" if value else ""),
    "ci_low": ("Interval from", "{:.3g}".format),
    "ci_high": ("to", "{:.3g}".format),
    "with_power": ("Power differs too", lambda true: "yes" if true else "no"),
    "delay_ms": ("Delay (ms)", "{:.0f}".format),
    "peak_freq": ("Strongest at (Hz)", "{:.1f}".format),
    "pvalue": ("p", lambda p: (f"{p:.2g}" if p else "<1e-300").replace("-", "−")),
    "support": ("Support", "{:.2f}".format),
    "found": ("Found in resamples", "{:.0%}".format),
    "n_entries": ("Pairs in the cluster", str),
}


@fill_doc
def add_to_report(
    report: mne.Report,
    con: DirectedConnectivity | TrialConnectivity | TrialCourses,
    inst: Any = None,
    *,
    surrogates: SurrogateCheck | None = None,
    subjects_dir: PathLike | None = None,
    title: str | None = None,
    verbose: bool | str | int | None = None,
) -> None:
    """Add a network, its checks, its settings and a methods paragraph to a report.

    Parameters
    ----------
    report : mne.Report
        The report, which is changed in place.
    con : DirectedConnectivity | TrialConnectivity | TrialCourses
        The result, of any method: links, a flow, a contrast or a map onto regions.
        Trials show their mean, and time courses their strongest pair too.
    inst : mne.io.Raw | mne.Epochs | list | array | None
        The recording that was analysed, for :func:`check_fit`. Only a result of
        :func:`~mne_nlgc.compute_nlgc` needs one.
    surrogates : SurrogateCheck | None
        From :func:`check_surrogates`. If None, the report says that it was not run.
    subjects_dir : path-like | None
        The FreeSurfer subjects folder, for the picture of the brain. None tries the
        report's and then MNE's ``SUBJECTS_DIR``, and leaves the picture out if the
        subject is in neither. The template head needs no folder.
    title : str | None
        The name of the section. None is "NLGC", "Flow" or "Network". Give each result
        its own.
    %(verbose)s

    Examples
    --------
    >>> report = mne.Report()
    >>> diagnostics.add_to_report(report, con, raw)
    >>> fname = report.save("report.html", open_browser=False)
    """
    from ..viz._style import without_windows

    check_type("report", report, mne.Report, "an mne.Report")
    kinds = DirectedConnectivity | TrialConnectivity | TrialCourses
    check_type("con", con, kinds, "a result of mne-nlgc")
    check_type("title", title, str | None, "text")
    folder = subjects_dir or report.subjects_dir
    with log_level(verbose), without_windows():
        # All is made before anything is added, so that an error leaves no half section.
        if isinstance(con, NLGCConnectivity):
            parts, usual = dict(_parts(con, inst, surrogates, folder)), "NLGC"
        else:
            parts = dict(_network_parts(con, folder))
            usual = "Flow" if isinstance(con, FlowConnectivity) else "Network"
        for name, part in parts.items():
            if isinstance(part, str):
                report.add_html(part, name, section=title or usual, tags="nlgc")
            else:
                report.add_figure(part, name, section=title or usual, tags="nlgc")


def _parts(
    con: NLGCConnectivity,
    inst: Any,
    surrogates: SurrogateCheck | None,
    subjects_dir: PathLike | None,
) -> Parts:
    """Yield the title of each part, and its HTML or figure."""
    methods = describe_methods(con, surrogates=surrogates)
    check = check_fit(con, inst)
    links = con.to_data_frame(undirected=True)
    if (effect := con._effect()) is not None:
        sizes = effect[0][links["source_index"], links["target_index"]]
        links["effect"] = np.where(links["directed"], sizes, np.nan)

    yield "Summary", html_table(con._summary())
    yield from _brain(con, subjects_dir)
    if len(links):
        yield "Circle", con.plot_circle(show=False)
        yield "Links", _links_html(con, links)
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

    yield "Settings", html_table(settings_in_words(con.settings))
    yield "Methods", _methods_html(methods)


def _network_parts(con: Any, subjects_dir: PathLike | None) -> Parts:
    """Yield the same for a result that has no model."""
    if isinstance(con, TrialCourses):
        sizes = np.abs(con.average().get_data("dense")).max(axis=2)
        yield (
            "Strongest pair",
            con.plot(divmod(int(sizes.argmax()), len(sizes)), show=False),
        )
        con = con.between(con.times[0], con.times[-1])
    if isinstance(con, TrialConnectivity):
        con = con.average()
    is_flow, settings = isinstance(con, FlowConnectivity), dict(con.settings)
    yield "Summary", html_table(con._summary())
    yield from _brain(con, subjects_dir)
    if settings.get("standardized") != "power":
        yield "Matrix", con.plot_matrix(show=False)
    if len(links := con.to_data_frame()):
        yield "Flows" if is_flow else "Links", _links_html(con, links)
    if is_flow and con.spectrum is not None:
        yield "Flow by frequency", con.plot_spectrum(show=False)
    yield "Settings", html_table(settings_in_words(settings.pop("fit", {}) | settings))
    if isinstance(con, NetworkContrast) or (is_flow and is_of_one_recording(con)):
        yield "Methods", _methods_html(describe_methods(con))


def _brain(con: DirectedConnectivity, subjects_dir: PathLike | None) -> Parts:
    """Yield the picture of the brain, unless no cortex is known of."""
    if con.labels is None or not (subject := con.labels[0].subject):
        return
    folder = find_subjects_dir(subject, subjects_dir)
    # A folder that was named must hold the subject; MNE's setting may be for others.
    if folder and (subjects_dir or (folder / subject).is_dir()):
        yield (
            "Brain",
            con.plot_brain(subjects_dir=folder, backend="matplotlib", show=False),
        )


def _links_html(con: DirectedConnectivity, links: pd.DataFrame) -> str:
    shown = links.head(_MAX_ROWS)
    names = np.array([name.replace(" ", "\xa0") for name in con._plot_names()], object)
    directed = shown.get("directed", not con.settings.get("symmetric"))
    arrows = np.where(directed, " → ", " – ").astype(object)
    table = {"Link": names[shown.source_index] + arrows + names[shown.target_index]}
    for key, (heading, in_words) in _COLUMNS.items():
        if key in shown:
            cells = shown[key].map(in_words, na_action="ignore").fillna("")
            table[heading or con.measure] = cells.to_numpy()
    rest = len(links) - len(shown)
    more = f"{rest} weaker ones are left out. " * bool(rest)
    more += "to_data_frame() has further columns."
    return f'{_table_html(pd.DataFrame(table))}<p class="small">{more}</p>'


def _table_html(table: pd.DataFrame) -> str:
    html = table.to_html(
        index=False, border=0, justify="left", classes="table table-sm small"
    )
    return f'<div class="table-responsive">{html}</div>'


def _methods_html(methods: str) -> str:
    paragraph, _, *references = methods.split("\n")
    listed = "".join(f"<li>{escape(entry)}</li>" for entry in references)
    return f'<p>{escape(paragraph)}</p><ul class="small">{listed}</ul>'
