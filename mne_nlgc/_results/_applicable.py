"""The methods of a result that keeps its spatial filters."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import mne

from .._prepare._delays import ChannelDelays
from .._prepare._segments import Instance
from .._utils._docs import fill_doc
from .._utils._logging import log_level
from ._pairs import Pair

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Applicable:
    """Measures the pairs of a result in any data of the same person.

    The subclass has ``_frozen()``, which returns its filters, its sensors and the
    `FlowDetails` of its nodes.
    """

    @fill_doc
    def apply(
        self,
        inst: Instance | Sequence[Instance],
        *,
        measure: Literal["flow", "coupling"] = "flow",
        fmin: float | None = None,
        fmax: float | None = None,
        window: float | None = None,
        step: float | None = None,
        baseline: tuple[float | None, float | None] | None = None,
        channel_delays: ChannelDelays = "auto",
        verbose: bool | str | int | None = None,
    ) -> Any:
        """Measure every pair of a flow, or every link, in each trial.

        The spatial filters of the fit are used as they are, so fit all conditions
        together. The evoked response of each kind of event is removed first. See
        :doc:`/trials`.

        Parameters
        ----------
        inst : mne.Epochs | mne.io.Raw | list
            With the channels and the head position of the fit. Epochs are cropped to
            its ``tmin`` and ``tmax``, unless there is a ``window``. A Raw is cut into
            stretches of 2 s.
        measure : "flow" | "coupling"
            The net flow in nats, or the size of the lagged coupling, whatever its
            direction.
        fmin, fmax : float | None
            The band in Hz. With neither, it is that of the result.
        window : float | None
            The length in s of the windows of a time course. None takes whole trials.
        step : float | None
            From one window to the next, in s. None is a quarter of a window.
        baseline : tuple | None
            A start and an end in s, either of which may be None. The mean of the
            windows that lie wholly in it is subtracted from each trial's time course.
        channel_delays : "auto" | None | array-like | dict | list
            Those of ``inst``, as in :func:`compute_nlgc`.
        %(verbose)s

        Returns
        -------
        trials : TrialConnectivity | TrialCourses
            The latter with a ``window``. Pairs that are no links of a network have 0.
        """
        from ._apply import apply_filters  # whose results average to flows

        with log_level(verbose):
            return apply_filters(
                self,
                inst,
                measure,
                (fmin, fmax),
                window=window,
                step=step,
                baseline=baseline,
                channel_delays=channel_delays,
            )

    @fill_doc
    def plot_time_frequency(
        self,
        epochs: mne.BaseEpochs | Sequence[mne.BaseEpochs],
        pair: Pair,
        conditions: str | Sequence[str] = (),
        *,
        measure: Literal["flow", "coupling"] = "flow",
        window: float = 1.0,
        step: float | None = None,
        baseline: tuple[float | None, float | None] | None = None,
        channel_delays: ChannelDelays = "auto",
        show: bool = True,
    ) -> "Figure":
        """Draw one pair over time and frequency, above the power of its ends.

        Parameters
        ----------
        epochs : mne.Epochs | list
            As in :meth:`apply`.
        pair : tuple
            The source and the target, named as in :meth:`TrialConnectivity.compare`.
        conditions : str | list of str
            One condition, or two whose difference is drawn. The default is all trials.
        measure, window, step, baseline, channel_delays
            As in :meth:`apply`.
        %(show_and_figure)s
        """
        from ..viz._trials import draw_spectrograms
        from ._apply import pair_spectrogram

        conditions = [conditions] if isinstance(conditions, str) else list(conditions)
        pictures = pair_spectrogram(
            self,
            epochs,
            pair,
            conditions,
            measure,
            window=window or 0,
            step=step,
            baseline=baseline,
            channel_delays=channel_delays,
        )
        relative = len(conditions) == 2 or baseline is not None
        return draw_spectrograms(*pictures, " minus ".join(conditions), relative, show)
