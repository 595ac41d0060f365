"""The time course of each patch under a fitted model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._anatomy._patches import Patches
from .._core._model import Recording
from .._core._rest import with_rest
from .._core._wiener import signal_currents
from .._core.flow import Filters, patch_signals
from .._core.runtime._threads import single_thread
from .._prepare._as_fitted import prepare_as_fitted, trial_selection
from .._prepare._segments import Instance
from .._prepare._settings import Settings
from .._results._confirm import need_filters
from .._results._flow import FlowConnectivity
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import check_link, check_type
from .._utils._docs import fill_doc
from .._utils._logging import log_level, warn
from .._utils._wording import count
from ._methods import NLGC_METHODS, LatentMethod, recall_method


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SourceActivity:
    """Smoothed activity, from :func:`compute_source_activity`.

    Each list has an entry for every trial, or every unbroken stretch of a Raw.

    Attributes
    ----------
    data : list of ndarray, each of shape (n_patches, n_times)
        The activity of each patch in A·m: the amplitude of the pattern of currents,
        of unit norm and positive sum, that holds most of the patch's power under the
        full model. It is 0 for a patch in which the model has no signal.
    times : list of ndarray, each of shape (n_times,)
        In s as in ``inst.times``, at the model's rate.
    selection : ndarray of int
        For Epochs, the trial of each entry, as in their ``selection``. A trial with a
        jump, or that repeats another, is left out. Other stretches count from 0.
    signals : list of ndarray, each of shape (n_signals, n_times)
        The model's own signals.
    currents : ndarray, shape (n_sources, n_signals)
        The current that a unit of each signal puts on each source, in A·m.
    patches : Patches
        The nodes.
    """

    data: list[np.ndarray]
    times: list[np.ndarray]
    selection: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    signals: list[np.ndarray]
    currents: np.ndarray
    patches: Patches

    def to_stc(self, segment: int = 0) -> mne.SourceEstimate:
        """Return the currents at every source of the forward model.

        Parameters
        ----------
        segment : int
            The trial or unbroken stretch.

        Returns
        -------
        stc : mne.SourceEstimate
            In A·m along the cortical normal. It has all the signals of each patch.
        """
        if self.patches.source_vertices is None:
            raise ValueError(
                "A result of compute_nlgc_array has no cortex. The currents of its "
                "sources are activity.currents @ activity.signals[segment]."
            )
        check_type("segment", segment, Integral, "an integer")
        if not -len(self.data) <= segment < len(self.data):
            raise IndexError(f"segment must be below {len(self.data)}, got {segment}.")
        times = self.times[segment]
        return mne.SourceEstimate(
            self.currents @ self.signals[segment],
            [vertices.copy() for vertices in self.patches.source_vertices],
            tmin=times[0],
            tstep=(times[-1] - times[0]) / (len(times) - 1),
            subject=self.patches.subject,
        )

    def __repr__(self) -> str:
        return (
            f"<SourceActivity | {count(len(self.patches), 'patch')}, "
            f"{count(sum(map(len, self.times)), 'sample')} in "
            f"{count(len(self.data), 'segment')}>"
        )


@fill_doc
def compute_source_activity(
    con: NLGCConnectivity | FlowConnectivity,
    inst: Instance | Sequence[Instance] | ArrayLike,
    forward: mne.Forward | ArrayLike | None = None,
    *,
    without: tuple[int | str, int | str] | None = None,
    verbose: bool | str | int | None = None,
) -> SourceActivity:
    """Estimate the activity of each patch from the fitted model and a recording.

    The estimate is the mean given the whole of each trial or stretch: by the Kalman
    smoother for the published method, and by a Wiener filter over the analysed band
    for the others. The first and last few samples are the least certain. After a fit
    against a free :term:`background`, the estimate is a beamformer's output, and
    includes some of that background.

    That fit models only sources that are coupled, so other patches are 0, however
    active they are. A flow has filters for every patch, and gives their output inside
    the band, noise included.

    Parameters
    ----------
    con : NLGCConnectivity | FlowConnectivity
        From :func:`compute_nlgc`, :func:`compute_nlgc_array` or :func:`compute_flow`.
    inst : mne.io.Raw | mne.Epochs | mne.Evoked | list | array
        The recording that was analysed, or another with the same channels and head
        position. It is prepared as it was for the fit: cropped, resampled, whitened,
        and rid of the evoked response if that was removed.
    forward : mne.Forward | array, shape (n_channels, n_sources) | None
        The forward model, or the gain, that was used for the fit, if one was.
    without : tuple of (int | str) | None
        A link ``(source, target)``, by index or name. The model is fitted to ``inst``
        again without it, and gives the activity in place of the full model. This
        changes nothing in a fit against a free background, and a warning says so.
    %(verbose)s

    Returns
    -------
    activity : SourceActivity
        Its ``data`` are arrays, and ``to_stc()`` gives an :class:`mne.SourceEstimate`.

    Examples
    --------
    >>> activity = mne_nlgc.compute_source_activity(con, raw, forward)
    >>> activity.data[0].shape  # patches and times of the first unbroken stretch
    (24, 1500)
    >>> stc = activity.to_stc()
    """
    expected = "the result of compute_nlgc or compute_flow"
    check_type("con", con, NLGCConnectivity | FlowConnectivity, expected)
    if isinstance(con, FlowConnectivity):
        filters, sensors, _ = con._frozen()
        filters = need_filters(filters, "Source activity")
        if without is not None:
            raise ValueError("A flow has no model to refit. Leave out without=.")
    elif con.method not in NLGC_METHODS or (sensors := con.sensors) is None:
        raise ValueError(
            "Source activity needs a result of compute_nlgc or compute_nlgc_array, and "
            f"this one has the method {con.method!r}. For an inverse solution, use "
            "mne.minimum_norm or mne.inverse_sparse."
        )
    patches, settings = con.patches, Settings.from_dict(con.settings)
    assert patches is not None and sensors is not None
    link = None if without is None else check_link("without", without, patches.names)
    with log_level(verbose), single_thread():
        prepared, stretches = prepare_as_fitted(
            inst, forward, sensors, patches, settings
        )
        recording = prepared.recording
        if isinstance(con, FlowConnectivity):
            assert filters is not None
            signals, currents, owners = _of_flow(filters, recording)
        else:
            signals, currents, owners = _of_model(con, recording)
        patterns = _main_patterns(owners, patches, signals, currents)
        if link is not None:
            assert isinstance(con, NLGCConnectivity)
            signals, currents, owners = _of_model(con, recording, link)
    readout = patterns @ currents * (owners == np.arange(len(patches))[:, None])
    return SourceActivity(
        data=[readout @ series for series in signals],
        times=[
            stretch.tmin + np.arange(series.shape[1]) / recording.sfreq
            for stretch, series in zip(stretches, signals)
        ],
        selection=trial_selection(inst, stretches),
        signals=signals,
        currents=currents,
        patches=patches,
    )


def _of_model(
    con: NLGCConnectivity, recording: Recording, without: tuple[int, int] | None = None
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Return the signals, their currents and their patches."""
    method, model = recall_method(con.settings), with_rest(con.model)
    assert isinstance(method, LatentMethod)
    if without is not None:
        if con.fit.background == "free":
            warn(
                "This result was fitted against a free background. Its activity "
                "comes from spatial filters, which do not use the links, so "
                'without= changes nothing. Use method="em" to compare the two.'
            )
        model = method.refit_without(recording, replace(con.fit, model=model), *without)
    n_modes = max(map(len, con.patches.eigenmodes))
    currents = signal_currents(model, recording, n_modes)
    return method.signals(model, recording), currents, model.patches


def _of_flow(
    filters: Filters, recording: Recording
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Return the same from the filters of a flow."""
    nodes = recording.members[: recording.n_nodes]
    gains = [recording.gain[:, members] for members in nodes]
    signals, patterns = patch_signals(filters, recording.segments, gains)
    owners = np.repeat(filters.nodes, filters.weights.shape[2])
    currents = np.zeros((recording.gain.shape[1], len(owners)))
    for patch, (members, own) in enumerate(zip(nodes, patterns)):
        currents[np.ix_(members, owners == patch)] = own
    return signals, currents, owners


def _main_patterns(
    owners: np.ndarray,
    patches: Patches,
    signals: list[np.ndarray],
    currents: np.ndarray,
) -> np.ndarray:
    """Return each patch's first principal pattern, shape (n_patches, n_sources)."""
    power = sum((series @ series.T for series in signals), np.zeros(()))
    patterns = np.zeros((len(patches), len(currents)))
    for patch in np.intersect1d(owners, np.arange(len(patches))):
        own, members = owners == patch, patches.members[patch]
        basis, mixing = np.linalg.qr(currents[np.ix_(members, own)])
        axes = np.linalg.eigh(mixing @ power[np.ix_(own, own)] @ mixing.T).eigenvectors
        pattern = basis @ axes[:, -1]
        patterns[patch, members] = pattern if pattern.sum() >= 0 else -pattern
    return patterns
