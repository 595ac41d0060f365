"""The usual alternative to NLGC: an inverse solution, and then Granger causality."""

import os
from collections.abc import Sequence
from typing import Any, Literal

import mne

from .._anatomy._patches import Patches
from .._prepare._delays import ChannelDelays
from .._prepare._pipeline import prepare
from .._prepare._segments import Instance
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import options_of
from .._utils._docs import fill_doc
from .._utils._logging import log_level
from .._utils._runner import check_running
from ._methods import TwoStage


@fill_doc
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
    remove_artefacts: bool = True,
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
    %(analysis_inputs)s
    inverse : "mne" | "dspm" | "champagne"
        The first stage: :func:`mne.minimum_norm.apply_inverse` for the first two, and
        :func:`mne.inverse_sparse.gamma_map` for Champagne. It covers the sources of
        the patches, without depth weighting.
    %(patches)s
    n_eigenmodes : int | float | None
        Signals for each patch: the leading principal components of its estimated
        currents. A fraction takes as many as :func:`compute_nlgc` would; None takes 1.
    order : int | "aic"
        Lags of a link, in samples of the model's rate; ``"aic"`` chooses them.
    fmin, fmax : float | None
        The band in Hz, to which the data are filtered.
    sfreq, picks, rank, tmin, tmax, fdr, remove_evoked, remove_artefacts
        As in :func:`compute_nlgc`.
    channel_delays, subjects_dir
        As in :func:`compute_nlgc`.
    snr : float
        The amplitude SNR that MNE and dSPM assume: ``lambda2 = 1 / snr**2``.
    penalty : float | "cv" | None
        The weight of an l1 penalty on the autoregression of signals of unit variance.
        ``"cv"`` chooses it by estimation stability. None fits by least squares, which
        needs no more signals than the data's rank.
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    con : NLGCConnectivity
        The network, indexed ``[source, target]``. Links that the penalty leaves out
        are not tested.

    See Also
    --------
    compute_nlgc : Sources and links in one model.

    References
    ----------
    %(soleimani_2022)s

    Examples
    --------
    >>> two_stage = mne_nlgc.compute_two_stage_gc(
    ...     raw, forward, noise_cov, patches="ico0", n_eigenmodes=1, inverse="dspm"
    ... )
    >>> print(two_stage.get_data("dense")[5, 17] > 0)
    True
    """
    arguments = dict(locals())
    with log_level(verbose):
        check_running(n_jobs)
        method = TwoStage(**options_of(TwoStage, arguments)).checked()
        needs, options = method.requirements, options_of(prepare, arguments)
        prepared = prepare(inst, forward, noise_cov, requirements=needs, **options)
        return method.run(prepared, n_jobs)
