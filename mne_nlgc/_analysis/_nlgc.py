"""Network Localized Granger Causality, from MNE objects or from arrays."""

import os
from collections.abc import Sequence
from typing import Any, Literal

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._anatomy._patches import Patches
from .._prepare._delays import ChannelDelays
from .._prepare._inputs import array_inputs
from .._prepare._pipeline import prepare, prepare_inputs
from .._prepare._rest import fill_cortex, warn_of_rest
from .._prepare._segments import Instance
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import check_choice, options_of
from .._utils._docs import fill_doc
from .._utils._logging import log_level
from .._utils._runner import check_running
from ._methods import choose_method


@fill_doc
def compute_nlgc(
    inst: Instance | Sequence[Instance],
    forward: mne.Forward | None = None,
    noise_cov: mne.Covariance | None = None,
    *,
    method: Literal["spectral", "em"] = "spectral",
    patches: str | Sequence[mne.Label] | Patches = "ico1",
    whole_cortex: bool = True,
    n_eigenmodes: int | float | None = None,
    order: int | Literal["auto", "aic"] = "auto",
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
    background: Literal["auto", "free", "modelled"] = "auto",
    lag_alpha: float | None = 0.001,
    n_resamples: int = 0,
    random_state: int | np.random.Generator | np.random.RandomState | None = None,
    loadings: Literal["eigenmodes", "learnt"] = "eigenmodes",
    penalty: float | Literal["cv"] = "cv",
    penalty_norm: Literal["l1", "l2"] = "l1",
    innovations: Literal["diagonal", "block"] = "diagonal",
    checkpoint: str | os.PathLike | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> NLGCConnectivity:
    """Find which cortical patches drive which, straight from MEG or EEG sensors.

    Network Localized Granger Causality (Soleimani et al., 2022) fits the sources and
    their links in one model, and tests each link against the model without it.
    :doc:`/preparing` says what to do to the data first.

    Parameters
    ----------
    %(analysis_inputs)s
    method : "spectral" | "em"
        ``"spectral"`` fits the pass band only, and allows for sources that fit no patch
        exactly. ``"em"`` is the published procedure.
    %(patches)s
    whole_cortex : bool
        Whether cortex outside the patches is modelled too, though not reported. False
        states that nothing else is active; if something is, it makes false links. The
        published procedure models only the patches, and warns unless this is False.
    n_eigenmodes : int | float | None
        Eigenmodes of each patch, or the fraction of every patch's variance that they
        must explain. None takes the number given to :func:`make_patches`, or else the
        method's default: ``"spectral"`` chooses the number from the data (see
        :doc:`/method`), and ``"em"`` takes 4.
    order : "auto" | int | "aic"
        Lags of a link, in samples of the model's rate. ``"auto"`` allows any delay up
        to 200 ms; in the published procedure it means 2, and with learnt loadings 3.
        ``"aic"`` chooses the number by Akaike's criterion.
    fmin, fmax : float | None
        The band in Hz. None takes the filter settings in ``inst.info``, cut further
        where the spectrum shows a filter, and at half the model's rate. The published
        procedure filters the data to the band.
    sfreq : float | None
        The model's rate in Hz, to which the data are resampled. None takes
        ``max(50, 2 * fmax)``. Data of up to 100 Hz keep their own rate if ``order``
        is given, and with ``method="em"``.
    picks : str | array-like | slice | None
        Channels by name, type or index; None takes all MEG and EEG. Those that the
        data, the forward model or the covariance lacks or marks as bad are left out.
    rank : None | "info" | "full" | int | dict
        An upper limit on the rank: from the header, in all, or by type as in
        ``{"meg": 69}``. None and ``"full"`` set none. Directions that the data or the
        covariance do not span are always left out.
    tmin, tmax : float | None
        The part to analyse, in s as in ``inst.times``, both ends included.
    fdr : float
        The nominal false discovery rate, over all pairs of patches.
    remove_evoked : bool | "auto"
        Whether to subtract from Epochs the mean of each kind of event, whose
        differences in latency look like links. It costs one trial of each kind.
        ``"auto"`` does so if the trials are phase-locked.
    remove_artefacts : bool
        Whether to find eyes and muscles, and project them out. The result's
        ``artefacts`` lists them. See :ref:`artefacts`.
    channel_delays : "auto" | None | array-like | dict | list
        Delays between the channels, as an amplifier that samples them in turn leaves
        them. ``"auto"`` corrects those of the electrodes if they are clearly there, in
        each recording on its own. None corrects nothing. Known delays are given in
        seconds, positive for late: for each data channel as
        :func:`estimate_channel_delays` returns them, or by name, or as a list with one
        such set for each recording.
    subjects_dir : path-like | None
        The FreeSurfer subjects folder, whose ``aparc`` atlas gives the patches
        anatomical names. None tries MNE's ``SUBJECTS_DIR``. The template head needs
        none.
    background : "auto" | "free" | "modelled"
        For ``"spectral"``: how the activity that belongs to no link is treated.
        ``"free"`` assumes nothing of it, and suits real recordings. ``"modelled"``
        takes it for diffuse, and finds more of a dense network with short delays.
        ``"auto"`` models it if that describes the data. ``con.background`` says which.
    lag_alpha : float | None
        For ``"spectral"`` and learnt loadings: the level of the lag test, which a link
        must also pass, and which volume conduction alone cannot. None turns it off.
    n_resamples : int
        For ``"spectral"``: refits on resampled trials or blocks, which tell how often
        each link is found, and how often reversed.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        For ``"spectral"``: seeds the resampling. Nothing else is random.
    loadings : "eigenmodes" | "learnt"
        For ``"em"``: whether each hidden signal has the field of an eigenmode, as
        published, or a field that is learnt from the data. Only ``"learnt"`` suits
        real recordings; see :doc:`/em`.
    penalty : float | "cv"
        For ``"em"``: the weight of the penalty on the VAR coefficients. It has no unit,
        and with ``"l1"`` is roughly the weakest lagged correlation that enters the
        model: 0.05 to 0.3 is usual. ``"cv"`` chooses it by cross-validation.
    penalty_norm : "l1" | "l2"
        For ``"em"``: the norm of the penalty.
    innovations : "diagonal" | "block"
        For ``"em"``: whether the eigenmodes of a patch are driven independently, as
        published, or may be driven together.
    checkpoint : path-like | None
        A folder in which finished steps are kept. The same call then resumes where it
        was stopped; other data or settings start afresh.
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    con : NLGCConnectivity
        The network, indexed ``[source, target]``. Its ``settings`` hold the band, rate
        and rank that were used, the ``channel_delays`` that were corrected, and what
        was ``assumed`` for want of a forward model or covariance.

    See Also
    --------
    compute_nlgc_array : The same for arrays, and so for any source space.
    compute_two_stage_gc : An inverse solution first, and Granger causality after it.

    References
    ----------
    %(soleimani_2022)s
    %(winkler_2016)s

    Examples
    --------
    >>> con = mne_nlgc.compute_nlgc(raw, forward, noise_cov, patches="ico0")
    >>> con.to_data_frame()[["source_index", "target_index"]]
       source_index  target_index
    0             5            17
    """
    arguments = dict(locals())
    with log_level(verbose):
        check_running(n_jobs, checkpoint)
        whole_cortex = check_choice("whole_cortex", whole_cortex, (True, False))
        chosen = choose_method(**arguments)
        needs, options = chosen.requirements, options_of(prepare, arguments)
        prepared = prepare(inst, forward, noise_cov, requirements=needs, **options)
        if whole_cortex and chosen.models_rest:
            prepared = fill_cortex(prepared)
        elif whole_cortex:
            warn_of_rest(prepared)
        return chosen.run(prepared, n_jobs, checkpoint)


@fill_doc
def compute_nlgc_array(
    data: ArrayLike | Sequence[ArrayLike],
    gain: ArrayLike,
    noise_cov: ArrayLike,
    patch_index: ArrayLike,
    *,
    sfreq: float = 1.0,
    names: Sequence[str] | None = None,
    method: Literal["spectral", "em"] = "spectral",
    n_eigenmodes: int | float | None = None,
    order: int | Literal["auto", "aic"] = "auto",
    fmin: float | None = None,
    fmax: float | None = None,
    model_sfreq: float | None = None,
    rank: int | None = None,
    fdr: float = 0.001,
    remove_evoked: bool | Literal["auto"] = "auto",
    background: Literal["auto", "free", "modelled"] = "auto",
    lag_alpha: float | None = 0.001,
    n_resamples: int = 0,
    random_state: int | np.random.Generator | np.random.RandomState | None = None,
    loadings: Literal["eigenmodes", "learnt"] = "eigenmodes",
    penalty: float | Literal["cv"] = "cv",
    penalty_norm: Literal["l1", "l2"] = "l1",
    innovations: Literal["diagonal", "block"] = "diagonal",
    checkpoint: str | os.PathLike | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> NLGCConnectivity:
    """Find a directed network behind any linear mixture, given as arrays.

    This is :func:`compute_nlgc` for volume and mixed source spaces, and for other
    modalities. Data, gain and covariance must have had the same projections and
    reference. The rows need not be sensors, so no delays between them are sought.

    Parameters
    ----------
    data : array, shape ([n_epochs,] n_channels, n_times) | list of array
        The recording. Trials in a list may differ in length.
    gain : array, shape (n_channels, n_sources)
        The field of each source. A free source takes three columns.
    noise_cov : array, shape (n_channels, n_channels) | (n_channels,) | float
        The covariance of the sensor noise, or its variance.
    patch_index : array of int, shape (n_sources,)
        The patch of each source, counted from 0 without a gap, or -1 for none.
    sfreq : float
        The data's rate in Hz. With the default, frequencies are in cycles a sample.
    names : list of str | None
        A name for each patch. None numbers them.
    method : "spectral" | "em"
        The default method, or the published one.
    n_eigenmodes : int | float | None
        Eigenmodes of each patch, or the fraction of variance that they must explain.
    order : "auto" | int | "aic"
        Lags of a link, in samples of the model's rate. ``"auto"`` allows any delay up
        to 200 ms or 10 samples, whichever is longer.
    fmin, fmax : float | None
        The band in Hz. None takes all that the spectrum shows to be unfiltered.
    model_sfreq : float | None
        The model's rate in Hz. None chooses it as :func:`compute_nlgc` does.
    rank : int | None
        An upper limit on the rank of the data.
    fdr : float
        The nominal false discovery rate, over all pairs of patches.
    remove_evoked : bool | "auto"
        Whether to subtract the mean of the trials; ``"auto"`` if they are phase-locked.
    background, lag_alpha, n_resamples, random_state
        The options of ``"spectral"``, as in :func:`compute_nlgc`.
    loadings, penalty, penalty_norm, innovations
        The options of ``"em"``, as in :func:`compute_nlgc`.
    checkpoint : path-like | None
        A folder in which finished steps are kept, so that the same call resumes.
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    con : NLGCConnectivity
        The network, indexed ``[source, target]``. It has no cortex, and so neither
        labels, ROIs nor a brain plot.

    References
    ----------
    %(soleimani_2022)s

    Examples
    --------
    Three hidden signals reach ten channels, and the first drives the second.

    >>> rng = np.random.default_rng(0)
    >>> signals, gain = rng.normal(size=(3, 2000)), rng.normal(size=(10, 3))
    >>> signals[1, 1:] += 0.6 * signals[0, :-1]
    >>> data = gain @ signals + rng.normal(size=(10, 2000))
    >>> con = mne_nlgc.compute_nlgc_array(data, gain, 1.0, [0, 1, 2], order=2)
    >>> np.argwhere(con.get_data("dense"))
    array([[0, 1]])
    """
    arguments = dict(locals())
    with log_level(verbose):
        check_running(n_jobs, checkpoint)
        chosen = choose_method(**arguments)
        inputs = array_inputs(
            data,
            gain,
            noise_cov,
            patch_index,
            rate=sfreq,
            band=(fmin, fmax, model_sfreq, chosen.requirements.common_rate),
            names=names,
            rank=rank,
        )
        prepared = prepare_inputs(
            inputs, n_eigenmodes, remove_evoked, chosen.requirements
        )
        return chosen.run(prepared, n_jobs, checkpoint)
