"""What the record of a method holds, and the steps that all methods share."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from ... import __version__
from ..._core._model import LatentModel, NetworkFit, Recording
from ..._core._records import fingerprint
from ..._core._rest import without_rest
from ..._core._var_selection import longest_order, required_samples
from ..._core.flow import Filters, link_filters
from ..._core.runtime._runner import Runner, count_local_workers
from ..._core.runtime._threads import single_thread
from ..._prepare._as_fitted import head_position
from ..._prepare._pipeline import DataRequirements, Prepared
from ..._results._nlgc import NLGCConnectivity
from ..._utils._checks import check_order, check_probability
from ..._utils._logging import logger, warn
from ..._utils._runner import make_runner
from ..._utils._wording import count

_M = TypeVar("_M", bound="Method")


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A way to find a network. Its fields are its options, under their public names.

    An option that is added later needs a default that describes the earlier results,
    whose settings lack it.
    """

    name: ClassVar[str]
    #: Whether `fit` needs ``prepared.forward``, and not only the whitened gain.
    uses_forward: ClassVar[bool] = False
    #: Whether the cortex outside the given patches is modelled too.
    models_rest: ClassVar[bool] = True

    order: Any  # a number of lags, or a word for how it is chosen
    fdr: float

    @classmethod
    def variant(cls, options: Mapping[str, Any]) -> "type[Method]":
        """Return the record for ``options``, if one of them chooses among several."""
        return cls

    def checked(self) -> Self:
        """Return the method with its options as plain values, or raise."""
        return replace(
            self, order=check_order(self.order), fdr=check_probability("fdr", self.fdr)
        )

    @property
    @abstractmethod
    def requirements(self) -> DataRequirements:
        """What the method asks of the data, with these options."""

    @abstractmethod
    def check_memory(self, prepared: Prepared, n_workers: int) -> None:
        """Raise if the fit would need more memory than there is."""

    @abstractmethod
    def fit(self, prepared: Prepared, runner: Runner) -> NetworkFit:
        """Fit the model and test its links."""

    @abstractmethod
    def describe(self, con: NLGCConnectivity) -> list[str]:
        """Return the sentences of a methods paragraph on the model of ``con``."""

    def run(
        self,
        prepared: Prepared,
        n_jobs: int | None = 1,
        checkpoint: str | os.PathLike | None = None,
    ) -> NLGCConnectivity:
        """Return the network, and warn of whatever went wrong."""
        settings = {"method": self.name, **asdict(self), **prepared.settings.to_dict()}
        self.check_memory(prepared, count_local_workers(n_jobs))
        key = ""
        if checkpoint is not None:
            key = fingerprint(prepared.recording, repr(settings), __version__)
        fit = self.fit(prepared, make_runner(n_jobs, checkpoint, key))
        fit = without_rest(fit, prepared.recording.n_nodes)
        con = NLGCConnectivity(
            fit,
            prepared.patches,
            settings=settings,
            sensors=prepared.sensors,
            filters=self.filters(prepared, fit),
        )
        _report_fit(con)
        return con

    def filters(self, prepared: Prepared, fit: NetworkFit) -> Filters | None:
        """Return the filters by which the links can be measured in other data."""
        return None


@dataclass(frozen=True, kw_only=True)
class LatentMethod(Method):
    """A method of `compute_nlgc`: hidden signals and their links in one model."""

    def filters(self, prepared: Prepared, fit: NetworkFit) -> Filters | None:
        with single_thread():
            filters = link_filters(prepared.recording, fit)
        return filters and replace(filters, head=head_position(prepared))

    @abstractmethod
    def signals(self, model: LatentModel, recording: Recording) -> list[np.ndarray]:
        """Return the hidden signals of each segment, shape (n_signals, n_times)."""

    @abstractmethod
    def refit_without(
        self, recording: Recording, fit: NetworkFit, source: int, target: int
    ) -> LatentModel:
        """Return the model of ``fit``, fitted again without one link."""


def with_published_order(method: _M) -> _M:
    """Return a method with the paper's 2 lags in place of ``order="auto"``."""
    return replace(method, order=2) if method.order == "auto" else method


def var_requirements(order: int | str, **others: Any) -> DataRequirements:
    """Return what a cross-validated autoregression asks of the data."""
    n_samples = partial(required_samples, order=order)
    return DataRequirements(n_lags=longest_order(order), n_samples=n_samples, **others)


def warn_if_band_limited(recording: Recording, who: str) -> bool:
    """Warn, and return True, if a model of all frequencies meets data without many."""
    (low, high), nyquist = recording.band, recording.sfreq / 2
    width = high - low - sum(stop - start for start, stop in recording.stop_bands)
    if limited := width < 0.75 * nyquist:
        warn(
            f"The data are band-limited: they fill {width:.3g} Hz, between {low:.3g} "
            f"and {high:.3g} Hz, of the {nyquist:g} Hz up to their Nyquist frequency. "
            f"{who} takes the noise to be white, and on such data can report hundreds "
            "of false links. Use the default method, compute_nlgc(..., "
            "method='spectral'), which fits the pass band only, or method='em' with "
            "loadings='learnt'."
        )
    return limited


def _report_fit(con: NLGCConnectivity) -> None:
    """Log the links or why there are none, and warn of fits that did not converge."""
    fit = con.fit
    if not fit.converged:
        warn(
            "The full model did not converge, so its links are not reliable. Look for "
            "artefacts and bad channels, or try more data or a lower order."
        )
    if n_failed := np.count_nonzero(~fit.reduced_converged):
        warn(
            f"{n_failed} of the reduced fits did not converge, and their links are not "
            "reported. The result's fit.reduced_converged marks them."
        )
    logger.info(f"Found {con._summary()['Links']}")
    if why := con._summary().get("Why no links"):
        logger.info(why)


def modes_phrase(con: NLGCConnectivity, noun: str) -> str:
    """Return, for example, "first 4 eigenmodes"."""
    most = max(map(len, con.patches.eigenmodes))
    number = int(con.fit.chosen.get("n_eigenmodes", most))
    return f"first {noun}" if number == 1 else f"first {count(number, noun)}"


def order_phrase(con: NLGCConnectivity, order: int | str) -> str:
    """Return the fitted order, and how the option ``order`` led to it."""
    how = " (chosen by AIC)" if order == "aic" else ""
    return f"order {con.fit.order}{how}"


def penalty_phrase(
    con: NLGCConnectivity, penalty: float | str | None, norm: str
) -> str:
    """Return the fitted penalty, and how the option ``penalty`` led to it."""
    if penalty is None:
        return "no penalty"
    if penalty != "cv":
        return f"an {norm} penalty of {penalty:.3g}"
    return (
        f"an {norm} penalty of {con.fit.chosen['penalty']:.3g}, chosen by estimation "
        "stability (Lim and Yu, 2016)"
    )
