"""The weighted network of a recording."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import mne
import numpy as np

from .._anatomy._patches import Patches
from .._core.flow import flow_freqs, measure_flow, split_half_correlation
from .._prepare._as_fitted import head_position
from .._prepare._band import select_freqs
from .._prepare._delays import ChannelDelays
from .._prepare._pipeline import DataRequirements, prepare
from .._prepare._rest import fill_cortex
from .._prepare._segments import Instance, as_list
from .._results._flow import FlowConnectivity, FlowDetails
from .._utils._checks import (
    check_choice,
    check_int,
    check_memory,
    check_number,
    check_seed,
    options_of,
)
from .._utils._docs import fill_doc
from .._utils._logging import log_level, logger, warn
from .._utils._runner import check_running, make_runner

_MIN_RATE = 50.0  # Hz
#: In the band. At that rate they make 20 windows, one for each block of the test.
_MIN_SAMPLES = 500
_BYTES_A_VALUE = 40  # of the spectrum, with its share of the test and of the copies


@fill_doc
def compute_flow(
    inst: Instance | Sequence[Instance],
    forward: mne.Forward | None = None,
    noise_cov: mne.Covariance | None = None,
    *,
    patches: str | Sequence[mne.Label] | Patches = "ico1",
    whole_cortex: bool = True,
    fmin: float | None = None,
    fmax: float | None = None,
    sfreq: float | None = None,
    picks: Any = None,
    rank: int | str | dict[str, int] | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    remove_evoked: bool | Literal["auto"] = "auto",
    remove_artefacts: bool = True,
    channel_delays: ChannelDelays = "auto",
    subjects_dir: str | os.PathLike | None = None,
    n_permutations: int = 999,
    random_state: int | np.random.Generator | np.random.RandomState | None = 0,
    split_half: bool = False,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> FlowConnectivity:
    """Measure the net flow between every two cortical patches, from MEG or EEG sensors.

    The flow is Granger causality one way minus the other way, minus the same for the
    data reversed in time. Independent sources give 0 on average, however they are
    mixed. It is a net quantity, so unlike a link of :func:`compute_nlgc` it is also 0
    for a balanced two-way coupling. See :doc:`/flow`.

    Parameters
    ----------
    %(analysis_inputs)s
    %(patches)s
    whole_cortex : bool
        Whether cortex outside the patches is modelled too, though not reported. False
        states that nothing else is active; if something is, it makes false flow.
    fmin, fmax : float | None
        The band in Hz that the flow is averaged and tested in. None is the end of the
        spectrum, which covers all that the data's filters pass below half of ``sfreq``.
    sfreq : float | None
        The model's rate in Hz. None takes 50 Hz, or just over twice ``fmax`` if that is
        more, and at most the data's own rate.
    picks, rank, tmin, tmax, remove_evoked, remove_artefacts, channel_delays
        As in :func:`compute_nlgc`.
    subjects_dir
        As in :func:`compute_nlgc`.
    n_permutations : int
        How many times the test reverses random blocks of the data. 0 skips the test.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seeds the test. The flow itself is not random.
    split_half : bool
        Whether to analyse each half of the data too, which about doubles the time. The
        result's ``reliability`` is then the correlation of the two halves' flows.
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    flow : FlowConnectivity
        The antisymmetric network in nats, indexed ``[source, target]``, with its
        ``spectrum`` and its family-wise ``pvalues``.

    See Also
    --------
    compute_nlgc : The few links that hold given all other signals.

    References
    ----------
    * Geweke (1982). Measurement of linear dependence and feedback between multiple time
      series. Journal of the American Statistical Association 77, 304-313.
    %(winkler_2016)s

    Examples
    --------
    >>> flow = mne_nlgc.compute_flow(raw, forward, noise_cov, patches="ico0")
    >>> flow.to_data_frame()[["source_index", "target_index"]].head(1)
       source_index  target_index
    0             5            17
    """
    options = options_of(prepare, locals())
    with log_level(verbose):
        check_running(n_jobs)
        n_permutations = check_int("n_permutations", n_permutations, 0)
        split_half = check_choice("split_half", split_half, (False, True))
        whole_cortex = check_choice("whole_cortex", whole_cortex, (True, False))
        seed = check_seed(random_state)
        if 0 < n_permutations < 19:
            warn(
                f"No p-value can fall below {1 / (n_permutations + 1):.2g} with "
                f"{n_permutations=}. Use 999, or 0 for no test."
            )
        # The spectrum covers all frequencies, whichever of them make up the band.
        rate = _choose_rate(inst, fmin, fmax, sfreq)
        options |= {"fmin": None, "fmax": None, "sfreq": rate}
        needs = DataRequirements(n_samples=lambda _: _MIN_SAMPLES * (1 + split_half))
        prepared = prepare(inst, forward, noise_cov, requirements=needs, **options)
        if whole_cortex:
            prepared = fill_cortex(prepared)
        recording, runner = prepared.recording, make_runner(n_jobs)
        freqs = flow_freqs(recording)
        inside = _choose_freqs(freqs, fmin, fmax)
        if len(prepared.patches) < 2:
            raise ValueError("A flow needs at least two patches. Give more labels.")
        check_memory(
            _BYTES_A_VALUE * len(prepared.patches) ** 2 * len(freqs),
            f"A flow between {len(prepared.patches)} patches",
            "Use fewer patches, or a lower fmax.",
        )
        flow = measure_flow(recording, inside, runner, n_permutations, seed)
        details = FlowDetails(
            patches=prepared.patches,
            freqs=freqs,
            spectrum=flow.spectrum,
            pvalues=flow.pvalues,
            kinds=flow.kinds,
            neighbours=flow.neighbours,
            filters=replace(flow.filters, head=head_position(prepared)),
            sensors=prepared.sensors,
            reliability=(
                split_half_correlation(recording, inside, runner)
                if split_half
                else None
            ),
        )
        settings = prepared.settings.to_dict() | {
            "method": "flow",
            "fmin": freqs[inside][0],
            "fmax": freqs[inside][-1],
            "n_lags": flow.n_lags,
            "n_blocks": flow.n_blocks,
            "n_permutations": n_permutations,
            "random_state": seed,
        }
        result = FlowConnectivity(
            flow.matrix,
            details,
            names=prepared.patches.names,
            labels=prepared.patches.labels,
            settings=settings,
        )
        logger.info(f"Flow between {', '.join(result._summary().values())}")
        return result


def _choose_rate(
    inst: Any, fmin: float | None, fmax: float | None, sfreq: float | None
) -> float | None:
    """Return the model's rate, having checked the band against it."""
    low = 0 if fmin is None else check_number("fmin", fmin, at_least=0)
    high = None if fmax is None else check_number("fmax", fmax, above=0)
    if high is not None and low > high:
        raise ValueError(f"fmin must not exceed fmax, got {fmin=} and {fmax=}.")
    rates = [own.info["sfreq"] for own in as_list(inst) if isinstance(own, Instance)]
    if not rates:
        return sfreq  # prepare says what is wrong
    remedy = "raise sfreq"
    if sfreq is None:
        # Even, so that the frequencies are whole; and with fmax below the Nyquist
        # frequency, at which no delay shows.
        wanted = 2 * np.floor(high + 1) if high and 2 * high > _MIN_RATE else _MIN_RATE
        sfreq = min(wanted, *rates)
        remedy = "give an fmax" if sfreq < min(rates) else "use data of a higher rate"
    if max(low, high or 0) > check_number("sfreq", sfreq, above=0) / 2 * (1 + 1e-6):
        raise ValueError(
            f"The band of {fmin=} to {fmax=} goes beyond the Nyquist frequency of "
            f"{sfreq / 2:g} Hz. Lower it, or {remedy}."
        )
    return sfreq


def _choose_freqs(
    freqs: np.ndarray, fmin: float | None, fmax: float | None
) -> np.ndarray:
    """Return which frequencies make up the band, and warn if they do not fill it."""
    if len(freqs) < 3:
        raise ValueError(
            f"A flow needs at least 3 frequencies, and the data resolve {len(freqs)}. "
            "Use longer trials, or data that were filtered to a wider band."
        )
    inside, step = select_freqs(freqs, fmin, fmax), np.diff(freqs).min()
    low, high = freqs[inside][[0, -1]]
    if low - (fmin or low) > 2 * step or (fmax or high) - high > 2 * step:
        warn(
            f"The flow covers only {low:.3g} to {high:.3g} Hz of the band that was "
            "asked for. The data were filtered, and hold nothing else of it."
        )
    return inside
