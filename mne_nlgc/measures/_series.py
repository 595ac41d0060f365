"""Networks of several time windows of one recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd
from mne_connectivity import TemporalConnectivity
from numpy.typing import ArrayLike

from .._analysis._nlgc import compute_nlgc
from .._prepare._segments import Instance, list_instances
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import check_int, check_number, check_real_array
from .._utils._docs import fill_doc
from .._utils._logging import log_level, logger, warn
from .._utils._wording import count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_WINDOWS = 10_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NetworkSeries:
    """A network for each of several time windows, all in one band.

    Made by :func:`compute_windows` and :func:`compute_trial_lengths`.

    Attributes
    ----------
    networks : tuple of NLGCConnectivity
        The complete result of each window.
    windows : ndarray, shape (n_windows, 2)
        Where each starts and ends, in s as in ``inst.times``. The end is not included.
    """

    networks: tuple[NLGCConnectivity, ...]
    windows: np.ndarray

    def __repr__(self) -> str:
        return (
            f"<NetworkSeries | {count(len(self.networks), 'window')} from "
            f"{self.windows.min():g} to {self.windows.max():g} s>"
        )

    def to_connectivity(self) -> TemporalConnectivity:
        """Return Youden's J of all windows in one container.

        Returns
        -------
        con : mne_connectivity.TemporalConnectivity
            Indexed ``[source, target, window]``. Its times are the windows' centres.
        """
        first = self.networks[0]
        return TemporalConnectivity(
            self._strengths().reshape(first.n_nodes**2, -1),
            times=self.windows.mean(axis=1),
            n_nodes=first.n_nodes,
            names=list(first.names),
            method=first.method,
        )

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with a row for each window.

        Returns
        -------
        table : pandas.DataFrame
            Its ``tmin`` and ``tmax``, and ``n_links``. Of these links, the window
            before had ``n_kept`` too, and ``n_reversed`` only the other way round.
            ``converged`` says whether all fits did.
        """
        links = self._strengths() != 0
        before = np.dstack([np.zeros_like(links[..., 0]), links[..., :-1]])
        turned = links & ~before & before.swapaxes(0, 1)
        return pd.DataFrame(
            {
                "tmin": self.windows[:, 0],
                "tmax": self.windows[:, 1],
                "n_links": links.sum(axis=(0, 1)),
                "n_kept": (links & before).sum(axis=(0, 1)),
                "n_reversed": turned.sum(axis=(0, 1)),
                "converged": [network.converged for network in self.networks],
            }
        )

    @fill_doc
    def plot(self, *, n_links: int = 30, show: bool = True) -> "Figure":
        """Draw the number of links in each window, and which links they are.

        Parameters
        ----------
        n_links : int
            List at most this many links, those with the largest summed J.
        %(show_and_figure)s
        """
        from ..viz._measures import draw_series

        return draw_series(
            self._strengths(),
            self.to_data_frame(),
            self.networks[0]._plot_names(),
            n_links=check_int("n_links", n_links),
            show=show,
        )

    def _strengths(self) -> np.ndarray:
        return np.dstack([network.get_data("dense") for network in self.networks])


@fill_doc
def compute_windows(
    inst: Instance | Sequence[Instance],
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    *,
    duration: float,
    step: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    verbose: bool | str | int | None = None,
    **options: Any,
) -> NetworkSeries:
    """Find a network in each of a row of time windows.

    Each window is analysed by itself. A link that is found in one window and not in
    the next has not been shown to change: it may have been missed.

    Parameters
    ----------
    %(windows_inputs)s
    duration : float
        The length of a window in s.
    step : float | None
        From the start of one window to that of the next, in s. None takes
        ``duration``, so that they do not overlap.
    tmin, tmax : float | None
        The part of the data that the windows lie in, in s as in ``inst.times``.
    %(verbose)s
    **options : dict
        For :func:`mne_nlgc.compute_nlgc`.

    Returns
    -------
    series : NetworkSeries
        The networks in order of time. A window that cannot be analysed, such as one
        under a bad annotation, is left out with a warning.

    See Also
    --------
    compute_trial_lengths : Windows that grow from one start.

    Examples
    --------
    >>> series = measures.compute_windows(
    ...     raw, forward, noise_cov, duration=15, patches="ico0"
    ... )
    >>> len(series.networks)
    2
    """
    with log_level(verbose):
        instances = list_instances(inst)
        first, last, sample = _extent(instances, tmin, tmax)
        duration = check_number("duration", duration, at_least=2 * sample)
        step = duration if step is None else check_number("step", step, at_least=sample)
        _check_fits("duration", duration, last - first, sample)
        if (n_windows := (last - first - duration) / step + 1) > _MAX_WINDOWS:
            raise ValueError(
                f"step={step:g} s gives {n_windows:,.0f} windows, and at most "
                f"{_MAX_WINDOWS:,} are analysed. Use a longer step."
            )
        starts = np.arange(first, last - duration + sample / 2, step)
        windows = np.column_stack([starts, starts + duration])
        return _analyse(instances, forward, noise_cov, windows, sample, options)


@fill_doc
def compute_trial_lengths(
    inst: Instance | Sequence[Instance],
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    *,
    durations: ArrayLike | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    verbose: bool | str | int | None = None,
    **options: Any,
) -> NetworkSeries:
    """Find the network in ever longer parts of the data, to see whether it settles.

    This is the check in Figure 12 of Soleimani et al. (2022). If links still come and
    go between the last two lengths, the recording is too short to show them all.

    Parameters
    ----------
    %(windows_inputs)s
    durations : array-like | None
        The lengths in s. None takes five from half of the data to all, as the paper
        did.
    tmin, tmax : float | None
        The part of the data to use, in s as in ``inst.times``.
    %(verbose)s
    **options : dict
        For :func:`mne_nlgc.compute_nlgc`.

    Returns
    -------
    series : NetworkSeries
        The networks, shortest first. A length that is too short for the model is left
        out with a warning.

    See Also
    --------
    compute_windows : Windows that follow each other.

    References
    ----------
    %(soleimani_2022)s

    Examples
    --------
    >>> series = measures.compute_trial_lengths(
    ...     raw, forward, noise_cov, durations=[15, 30], patches="ico0"
    ... )
    >>> [len(network.to_data_frame()) for network in series.networks]
    [1, 1]
    """
    with log_level(verbose):
        instances = list_instances(inst)
        first, last, sample = _extent(instances, tmin, tmax)
        if durations is None:
            durations = np.linspace(0.5, 1, 5) * (last - first)
        durations = np.unique(check_real_array("durations", durations))
        if not len(durations):
            raise ValueError("durations is empty. Pass at least one length in seconds.")
        for duration in durations:
            check_number("Each of durations", duration, at_least=2 * sample)
        _check_fits("durations", durations[-1], last - first, sample)
        # The longest comes first, since the first window settles the band.
        windows = first + np.outer(durations[::-1], [0, 1])
        return _analyse(instances, forward, noise_cov, windows, sample, options)


def _extent(
    instances: list[Instance], tmin: float | None, tmax: float | None
) -> tuple[float, float, float]:
    """Return the start and end of what all recordings cover, and one sample, in s."""
    sample = 1 / max(inst.info["sfreq"] for inst in instances)
    first = max(float(inst.times[0]) for inst in instances)
    last = min(float(inst.times[-1]) for inst in instances) + sample
    if tmin is not None:
        first = check_number("tmin", tmin, at_least=first - sample / 2, below=last)
    if tmax is not None:
        tmax = check_number("tmax", tmax, above=first, below=last + sample / 2)
        last = min(tmax + sample, last)
    return first, last, sample


def _check_fits(name: str, duration: float, available: float, sample: float) -> None:
    if duration >= available + sample / 2:
        raise ValueError(
            f"{name} asks for {duration:g} s, but the data or trials span only "
            f"{available:g} s."
        )


def _analyse(
    instances: list[Instance],
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    windows: np.ndarray,
    sample: float,
    options: dict[str, Any],
) -> NetworkSeries:
    networks, errors = {}, {}
    for number, (start, stop) in enumerate(windows, 1):
        logger.info(f"Window {number} of {len(windows)}: {start:g} to {stop:g} s")
        try:
            network = compute_nlgc(
                instances, forward, noise_cov, tmin=start, tmax=stop - sample, **options
            )
        except ValueError as error:
            errors[start, stop] = error
            continue
        networks[start, stop] = network
        # Left to itself, each window would read a slightly different band off its data.
        options |= {key: network.settings[key] for key in ("fmin", "fmax", "sfreq")}
    if not networks:
        raise next(iter(errors.values()))
    for (start, stop), reason in errors.items():
        warn(f"Leaving out the window from {start:g} to {stop:g} s. {reason}")
    kept = sorted(networks)
    return NetworkSeries(
        networks=tuple(networks[window] for window in kept), windows=np.array(kept)
    )
