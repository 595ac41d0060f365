"""The usual alternative to NLGC: an inverse solution, and then Granger causality."""

import os
from collections.abc import Sequence
from typing import Any, Literal

import mne
import numpy as np

from .._anatomy._patches import Patches
from .._core import em, two_stage
from .._core.runtime._threads import single_thread
from .._prepare._as_fitted import template_forward
from .._prepare._delays import ChannelDelays
from .._prepare._pipeline import DataRequirements, Prepared, prepare
from .._prepare._segments import Instance
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import (
    check_choice,
    check_memory,
    check_number,
    check_order,
    check_probability,
    check_type,
)
from .._utils._logging import log_level, logger
from .._utils._runner import make_runner
from ._methods import report_fit, warn_if_band_limited

_INVERSES = {"mne": "MNE", "dspm": "dSPM", "champagne": "Champagne"}
# Champagne prunes sources for thousands of iterations after its filters have settled.
_CHAMPAGNE_STOP = {"maxit": 500, "tol": 1e-3}


def compute_two_stage_gc(
    inst: Instance | Sequence[Instance],
    forward: mne.Forward | None = None,
    noise_cov: mne.Covariance | None = None,
    *,
    inverse: Literal["mne", "dspm", "champagne"] = "mne",
    patches: str | Sequence[mne.Label] | Patches = "ico1",
    n_eigenmodes: int | float | None = None,
    order: int | Literal["aic"] = 2,
    fmin: float | None = None,
    fmax: float | None = None,
    sfreq: float | None = None,
    picks: Any = None,
    rank: int | str | dict[str, int] | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    fdr: float = 0.001,
    remove_evoked: bool | Literal["auto"] = "auto",
    channel_delays: ChannelDelays = "auto",
    subjects_dir: str | os.PathLike | None = None,
    snr: float = 3.0,
    penalty: float | Literal["cv"] | None = "cv",
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> NLGCConnectivity:
    """Estimate the sources first, and test Granger causality between the estimates.

    This is the baseline of Soleimani et al. (2022), to compare with
    :func:`compute_nlgc` on the same data. The estimates of different patches leak into
    each other, which gives false links: :doc:`/em` has the figures.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked | list
        The recording, as in :func:`compute_nlgc`.
    forward : mne.Forward | None
        On a surface source space. Currents are taken normal to the cortex. None takes
        the template head, as in :func:`compute_nlgc`.
    noise_cov : mne.Covariance | None
        Of the sensor noise. None takes :func:`mne.make_ad_hoc_cov`.
    inverse : "mne" | "dspm" | "champagne"
        The first stage: :func:`mne.minimum_norm.apply_inverse` for the first two, and
        :func:`mne.inverse_sparse.gamma_map` for Champagne. It covers the sources of
        the patches, without depth weighting.
    patches : str | list of mne.Label | Patches
        The nodes, as in :func:`compute_nlgc`.
    n_eigenmodes : int | float | None
        Signals for each patch: the leading principal components of its estimated
        currents. A fraction takes as many as :func:`compute_nlgc` would; None takes 1.
    order : int | "aic"
        Lags of a link, in samples of the model's rate; ``"aic"`` chooses them.
    fmin, fmax : float | None
        The band in Hz, to which the data are filtered.
    sfreq, picks, rank, tmin, tmax, fdr, remove_evoked, channel_delays, subjects_dir
        As in :func:`compute_nlgc`.
    snr : float
        The amplitude SNR that MNE and dSPM assume: ``lambda2 = 1 / snr**2``.
    penalty : float | "cv" | None
        The weight of an l1 penalty on the autoregression of signals of unit variance.
        ``"cv"`` chooses it by estimation stability. None fits by least squares, which
        needs no more signals than the data's rank.
    n_jobs : int | None
        Workers for the tests, -1 for all cores.
    verbose : bool | str | int | None
        The log level, as in :func:`mne.set_log_level`.

    Returns
    -------
    con : NLGCConnectivity
        The network, indexed ``[source, target]``. Links that the penalty leaves out
        are not tested.

    See Also
    --------
    compute_nlgc : Sources and links in one model.
    """
    with log_level(verbose):
        inverse = check_choice("inverse", inverse, tuple(_INVERSES))
        snr = check_number("snr", snr, above=0)
        options: dict[str, Any] = {
            "order": check_order(order),
            "fdr": check_probability("fdr", fdr),
            "penalty": _check_penalty(penalty),
        }
        runner, n_lags = make_runner(n_jobs), em.longest_order(options["order"])
        prepared = prepare(
            inst,
            forward,
            noise_cov,
            patches=patches,
            n_eigenmodes=n_eigenmodes,
            fmin=fmin,
            fmax=fmax,
            sfreq=sfreq,
            picks=picks,
            rank=rank,
            tmin=tmin,
            tmax=tmax,
            remove_evoked=remove_evoked,
            channel_delays=channel_delays,
            subjects_dir=subjects_dir,
            needs=DataRequirements(
                n_lags=n_lags,
                n_samples=lambda n_dims: em.required_samples(n_dims, n_lags),
                time_domain=True,
                n_eigenmodes=1,
            ),
        )
        if forward is None:
            forward = template_forward(inst, prepared.sensors)
        n_signals = sum(map(len, prepared.patches.eigenmodes))
        check_memory(
            8 * 20 * ((n_lags + 1) * n_signals) ** 2,
            f"An autoregression of {n_signals} signals and {order=}",
            "Use fewer patches, or lower n_eigenmodes or order.",
        )
        warn_if_band_limited(prepared.recording, "A two-stage analysis")
        logger.info(f"Estimating the sources with {_INVERSES[inverse]}")
        with single_thread():
            filters = _patch_filters(prepared, forward, inverse, snr)
            fit = two_stage.fit_two_stage(
                prepared.recording, filters, runner=runner, **options
            )
        report_fit(fit)
    settings = {"method": "two-stage", "inverse": inverse, "snr": snr, **options}
    return NLGCConnectivity(
        fit,
        prepared.patches,
        settings=settings | prepared.settings,
        sensors=prepared.sensors,
    )


def _check_penalty(penalty: Any) -> float | str | None:
    if isinstance(penalty, str) and penalty != "cv":
        raise ValueError(
            f"penalty must be 'cv', a positive number or None, got {penalty!r}."
        )
    if penalty is None or isinstance(penalty, str):
        return penalty
    return check_number("penalty", penalty, above=0)


def _patch_filters(
    prepared: Prepared, forward: mne.Forward, inverse: str, snr: float
) -> list[np.ndarray]:
    """Return what takes whitened data to the principal components of each patch."""
    check_type("forward", forward, mne.Forward, "given for a two-stage analysis")
    power, axes = np.linalg.eigh(two_stage.sensor_covariance(prepared.recording))
    amplitudes = np.sqrt(np.maximum(power, 1e-12 * power[-1]))
    # Every solver sees the data through their covariance alone, so a few samples with
    # that covariance give its filters, however long the recording.
    samples = axes * amplitudes * np.sqrt(len(axes))
    noise = float(np.quantile(amplitudes, 0.25) ** 2)
    currents = _localize(prepared, forward, samples, inverse, snr, noise)

    filters = []
    for members in prepared.patches.members:
        patterns, values, courses = np.linalg.svd(
            currents[members], full_matrices=False
        )
        kept = slice(
            min(prepared.settings["n_eigenmodes"], np.sum(values > 1e-6 * values[0]))
        )
        signs = np.where(patterns[:, kept].sum(axis=0) < 0, -1, 1)
        filters.append(signs[:, None] * courses[kept] / amplitudes @ axes.T)
    return filters


def _localize(
    prepared: Prepared,
    forward: mne.Forward,
    samples: np.ndarray,
    inverse: str,
    snr: float,
    noise: float,
) -> np.ndarray:
    """Return the estimate at each source, shape (n_sources, n_samples), by MNE-Python.

    The whitened dimensions stand in for channels, so that the solver works with the
    same projections, reference and rank as `compute_nlgc`.
    """
    gain, names = (
        prepared.recording.gain,
        list(prepared.sensors.ch_names[: len(samples)]),
    )
    left, right = (hemi["vertno"] for hemi in forward["src"])
    used = np.unique(np.concatenate(prepared.patches.members))
    vertices = [
        left[used[used < len(left)]],
        right[used[used >= len(left)] - len(left)],
    ]
    with mne.use_log_level("error"):
        model = mne.convert_forward_solution(forward, force_fixed=True)
        model = mne.pick_channels_forward(model, names, ordered=True, copy=False)
        inside = mne.SourceEstimate(np.zeros((len(used), 1)), vertices, 0, 1)
        model = mne.forward.restrict_forward_to_stc(model, inside)
        model["sol"]["data"] = gain[:, used]
        evoked = mne.EvokedArray(samples, mne.create_info(names, 1.0, "mag"))
        white = mne.make_ad_hoc_cov(evoked.info, std={"mag": 1.0})
        if inverse == "champagne":
            stc = mne.inverse_sparse.gamma_map(
                evoked,
                model,
                white,
                alpha=noise,
                loose=0,
                depth=None,
                update_mode=2,
                **_CHAMPAGNE_STOP,
            )
        else:
            operator = mne.minimum_norm.make_inverse_operator(
                evoked.info, model, white, loose=0, depth=None, fixed=True
            )
            stc = mne.minimum_norm.apply_inverse(
                evoked, operator, 1 / snr**2, _INVERSES[inverse]
            )
    active = np.concatenate(
        [np.isin(left, stc.vertices[0]), np.isin(right, stc.vertices[1])]
    )
    currents = np.zeros((len(active), samples.shape[1]))
    currents[active] = stc.data
    return currents
