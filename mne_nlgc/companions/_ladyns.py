"""Lead and lag between the amplitudes of two groups, over time."""

from dataclasses import asdict
from typing import Any

import numpy as np
from mne.time_frequency import morlet
from scipy.signal import fftconvolve

from .._core.ladyns import Options, fit_ladyns
from .._utils._checks import check_int, check_number, check_probability, check_seed
from .._utils._docs import fill_doc
from .._utils._logging import log_level, logger, warn
from .._utils._runner import make_runner
from ._ladyns_result import LaDynSConnectivity, wrap_ladyns
from ._samples import check_independent, check_permutations, correlate, distinct_trials
from ._signals import Signals, read_all, read_groups

_ENVELOPE_RATE = 100.0  # Hz, as in the paper's simulation
_MIN_TRIALS = 20
_MAX_TIMES = 2000
_MANY_TIMES = 200


@fill_doc
def compute_ladyns(
    data: Any,
    *,
    groups: Any,
    freq: float | None = None,
    n_cycles: float = 5.65,
    sfreq: float | None = None,
    decim: int | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    max_lag: int = 10,
    max_auto_lag: int | None = None,
    cross_penalty: float | None = None,
    auto_penalty: float = 0.0,
    diagonal_penalty: float | None = None,
    r2_lags: tuple[int, int] | None = None,
    r2_window: int | None = None,
    n_permutations: int = 200,
    fdr: float = 0.05,
    alpha: float = 0.05,
    n_components: int = 4,
    random_state: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> LaDynSConnectivity:
    """Find when the amplitudes of two groups are coupled, and which group leads.

    LaDynS (Bong et al.) reduces each group, at each time, to one latent variable, and
    estimates from the variation over trials a sparse map of the partial correlations
    between the two groups' times. See :ref:`companions`, and its warning about leakage.

    Parameters
    ----------
    data : Epochs | list of SourceEstimate | SourceActivity | ndarray
        Repeated trials of signals that are already separated. An array has the shape
        ``(n_epochs, n_signals, n_times)``.
    groups : list | dict
        Two groups, each a sequence of the signals' indices or names or, for source
        estimates, an :class:`mne.Label`. The keys of a dict name the groups.
    freq : float | None
        The frequency in Hz whose amplitude is analysed, by a Morlet wavelet. None
        takes the data to be **amplitude envelopes already**.
    n_cycles : float
        The wavelet's width, as in MNE. The default is the paper's 50 ms at 18 Hz.
    sfreq : float | None
        The rate of an array, in Hz; its first sample is at time 0. Without it, all
        times are in samples.
    decim : int | None
        Keep every ``decim``-th sample of the envelopes. None aims at 100 Hz if the rate
        is known. The lags and the window below count the samples that are kept.
    tmin, tmax : float | None
        The times to analyse. They are cut after the wavelet, and so can leave out the
        ends of the trial, where it is distorted.
    max_lag : int
        The longest lead of one group over the other.
    max_auto_lag : int | None
        The longest dependence within a group. None is ``max_lag``.
    cross_penalty : float | None
        The lasso penalty between the groups. None takes the least that gives no
        discovery when the trials of one group are permuted.
    auto_penalty : float
        The lasso penalty within a group.
    diagonal_penalty : float | None
        What is added to the diagonal of the latent correlations, which smooth envelopes
        make singular. More of it gains power and blurs time. None chooses it from the
        envelopes' autocorrelation.
    r2_lags : tuple of int | None
        The first and last lag that the partial R² tests. None is ``(1, max_lag)``.
    r2_window : int | None
        The span over which the partial R² assumes stationarity. None is ``max_lag``.
    n_permutations : int
        The number of refits with one group's trials permuted. 0 gives the estimate
        alone, and so no cluster and no link.
    fdr : float
        The false discovery rate over the map's entries, which forms the clusters.
    alpha : float
        The chance of any cluster between independent groups. Also the level of the
        test of each cluster's lead, and of the threshold of the partial R².
    n_components : int
        For source estimates, the number of principal components of each label.
    %(random_state)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    con : LaDynSConnectivity
        The map with its clusters, the latent series, loadings and partial R², and a
        2 x 2 summary, ``[source, target]``.

    See Also
    --------
    compute_canonical_gc, compute_transfer_entropy

    References
    ----------
    * Bong, Ventura, Yttri, Smith and Kass. Cross-Population Amplitude Coupling in
      High-Dimensional Oscillatory Neural Time Series. Submitted.

    Examples
    --------
    The data are amplitudes, and A's at time 4 returns in B at time 6.

    >>> data = np.random.default_rng(0).normal(size=(200, 4, 10))
    >>> data[:, 2, 6] += data[:, 0, 4]
    >>> result = mne_nlgc.compute_ladyns(
    ...     data, groups={"A": [0, 1], "B": [2, 3]}, max_lag=3, n_permutations=0
    ... )
    >>> print(*divmod(np.nanargmax(abs(result.partial_correlation)), 10))
    4 6
    """
    with log_level(verbose):
        max_lag = check_int("max_lag", max_lag)
        options = Options(
            max_lag=max_lag,
            max_auto_lag=_check_span("max_auto_lag", max_auto_lag, max_lag),
            cross_penalty=_check_penalty("cross_penalty", cross_penalty),
            auto_penalty=check_number("auto_penalty", auto_penalty, at_least=0),
            diagonal_penalty=_check_penalty("diagonal_penalty", diagonal_penalty),
            r2_lags=_check_lags(r2_lags, max_lag),
            r2_window=_check_span("r2_window", r2_window, max_lag),
            n_permutations=check_int("n_permutations", n_permutations, 0),
            fdr=check_probability("fdr", fdr),
            alpha=check_probability("alpha", alpha),
        )
        if n_permutations:
            check_permutations(n_permutations, "alpha", alpha)
        seed = check_seed(random_state)
        runner = make_runner(n_jobs)
        signals = read_groups(data, groups, n_components=n_components, sfreq=sfreq)
        _check_trials(signals)
        if decim is None:
            decim = max(1, round((signals.sfreq or 0) / _ENVELOPE_RATE))
        decim = check_int("decim", decim)
        kept, times = _choose_times(signals, decim, tmin, tmax)
        signals = distinct_trials(signals, kept)
        _check_trials(signals)
        logger.info("The mean amplitude at each time, evoked or not, is left out")
        envelopes = _envelopes(signals, freq, n_cycles, kept)
        _check_envelopes(envelopes, times, signals)

        fit = fit_ladyns(
            [envelopes[:, rows] for rows in signals.nodes.values()],
            times,
            options,
            rng=np.random.default_rng(seed),
            runner=runner,
        )
        if not fit.converged:
            warn("LaDynS did not converge. Raise diagonal_penalty or cross_penalty.")
    settings = asdict(options) | {
        "groups": signals.members(),
        "freq": freq,
        "n_cycles": n_cycles,
        "sfreq": signals.sfreq,
        "decim": decim,
        "cross_penalty": fit.cross_penalty,
        "diagonal_penalty": fit.diagonal_penalty,
        "random_state": seed,
    }
    return wrap_ladyns(fit, signals, settings)


def _check_span(name: str, value: Any, default: int) -> int:
    return default if value is None else check_int(name, value)


def _check_penalty(name: str, value: Any) -> float | None:
    return None if value is None else check_number(name, value, at_least=0)


def _check_lags(lags: Any, max_lag: int) -> tuple[int, int]:
    if lags is None:
        return 1, max_lag
    if np.shape(lags) == (2,):
        first, last = (check_int("Each of r2_lags", lag) for lag in lags)
        if first <= last <= max_lag:
            return first, last
    raise ValueError(
        f"r2_lags must be a first and a last lag of at most {max_lag=}, got {lags!r}."
    )


def _check_trials(signals: Signals) -> None:
    if len(signals.nodes) != 2:
        raise ValueError(
            f"LaDynS takes exactly two groups, got {len(signals.nodes)}. Analyse each "
            "pair on its own."
        )
    lengths = {trial.condition and trial.n_times for trial in signals.stretches}
    if None in lengths or len(lengths) > 1:
        raise ValueError(
            "LaDynS needs repeated trials of one length, aligned to an event. Cut the "
            "recording into Epochs."
        )
    # With as many signals as trials, some weights correlate perfectly in any data, and
    # the jackknife leaves a few trials out.
    n_needed = max(_MIN_TRIALS, round(1.1 * len(signals.names)) + 2)
    if len(signals.stretches) < n_needed:
        raise ValueError(
            f"Too few trials: LaDynS estimates everything across trials, and needs at "
            f"least {n_needed} for {len(signals.names)} signals, got "
            f"{len(signals.stretches)}. Use more trials or fewer signals."
        )


def _choose_times(
    signals: Signals, decim: int, tmin: float | None, tmax: float | None
) -> tuple[slice, np.ndarray]:
    """Return the samples to analyse, and their times."""
    trial, rate = signals.stretches[0], signals.sfreq or 1.0
    times = trial.tmin + np.arange(trial.n_times) / rate
    start = times[0] if tmin is None else check_number("tmin", tmin)
    stop = times[-1] if tmax is None else check_number("tmax", tmax)
    first, last = np.searchsorted(times, [start - 0.5 / rate, stop + 0.5 / rate])
    kept = slice(first, last, decim)
    if (n_times := len(times[kept])) < 3:
        raise ValueError(
            f"Too few samples: {n_times} of each trial are left with {tmin=}, {tmax=} "
            f"and {decim=}, and at least 3 are needed. The trials run from "
            f"{times[0]:g} to {times[-1]:g}."
        )
    if n_times > _MAX_TIMES:
        raise ValueError(
            f"LaDynS takes at most {_MAX_TIMES:,} times a trial, got {n_times:,}. "
            "Raise decim, or narrow tmin and tmax."
        )
    if n_times > _MANY_TIMES:
        warn(
            f"LaDynS will be slow with {n_times} times a trial: its cost grows with "
            "their cube. Raise decim, or narrow tmin and tmax."
        )
    return kept, times[kept]


def _envelopes(
    signals: Signals, freq: float | None, n_cycles: float, kept: slice
) -> np.ndarray:
    """Return the amplitudes, of shape (n_trials, n_signals, n_times)."""
    n_cycles = check_number("n_cycles", n_cycles, above=0, below=1000)
    segments = read_all(signals.stretches, signals.names)
    if freq is None:
        logger.info("Taking the data as amplitude envelopes, since freq is None")
        return np.array([part[:, kept] for part in segments])
    if signals.sfreq is None:
        raise ValueError("freq needs the rate of the array: pass sfreq, in Hz.")
    freq = check_number("freq", freq, above=0, below=signals.sfreq / 2)
    wavelet = morlet(signals.sfreq, freq, n_cycles, zero_mean=True)[np.newaxis]
    if wavelet.size > (n_times := segments[0].shape[1]):
        raise ValueError(
            f"Too few samples: the wavelet spans {wavelet.size}, and a trial "
            f"{n_times}. Use longer trials, or lower n_cycles."
        )
    # An offset would ring at both ends of the trial, in every signal at once.
    trials = (part - part.mean(axis=1, keepdims=True) for part in segments)
    # As tfr_array_morlet, whose loop over single signals takes longer than the fit.
    filtered = (fftconvolve(trial, wavelet, "same", axes=1) for trial in trials)
    return np.array([np.abs(trial[:, kept]) for trial in filtered])


def _check_envelopes(
    envelopes: np.ndarray, times: np.ndarray, signals: Signals
) -> None:
    for time, samples in zip(times, envelopes.T):
        where = f" over the trials at time {time:g}"
        correlation = correlate(samples, signals.names, where)
        check_independent(correlation, np.arange(len(samples)), signals.names, where)
