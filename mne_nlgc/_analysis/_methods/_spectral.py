"""The record of the default method."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._core import _background, lagged, spectral
from ..._core._model import LatentModel, NetworkFit, Recording, Withheld
from ..._core._wiener import wiener_signals
from ..._core._windows import window_length
from ..._core.runtime._runner import Runner
from ..._prepare._pipeline import DataRequirements, Prepared
from ..._results._nlgc import NLGCConnectivity
from ..._utils._checks import (
    check_choice,
    check_int,
    check_memory,
    check_probability,
    check_seed,
)
from ..._utils._logging import warn
from ..._utils._wording import count
from ._base import LatentMethod, modes_phrase, order_phrase

_BACKGROUNDS = ("auto", "free", "modelled")


@dataclass(frozen=True, kw_only=True)
class Spectral(LatentMethod):
    """A sparse hidden network, fitted to the spectrum of the pass band."""

    name = "spectral"

    background: str = "auto"
    lag_alpha: float | None = 0.001
    n_resamples: int = 0
    random_state: int | None = None

    def checked(self) -> Self:
        alpha = self.lag_alpha
        return replace(
            super().checked(),
            background=check_choice("background", self.background, _BACKGROUNDS),
            lag_alpha=None if alpha is None else check_probability("lag_alpha", alpha),
            n_resamples=check_int("n_resamples", self.n_resamples, 0),
            random_state=check_seed(self.random_state),
        )

    @property
    def requirements(self) -> DataRequirements:
        n_lags = spectral.longest_order(self.order)
        return DataRequirements(
            n_lags=n_lags,
            n_samples=lambda n_dims: spectral.required_samples(n_dims, n_lags),
            common_rate=self.order == "auto",
        )

    def check_memory(self, prepared: Prepared, n_workers: int) -> None:
        n_dims, n_patches = prepared.settings.rank, len(prepared.patches)
        check_memory(
            spectral.required_memory(n_dims, n_patches),
            f"A model of {n_patches} patches and {n_dims} dimensions",
            "Use fewer patches or channels.",
        )

    def fit(self, prepared: Prepared, runner: Runner) -> NetworkFit:
        recording = prepared.recording
        options = _background.Options(
            background=self.background,
            order=self.order,
            n_eigenmodes=prepared.settings.n_eigenmodes,
            fdr=self.fdr,
            lag_alpha=self.lag_alpha,
        )
        fit = _background.fit_network(recording, options, runner)
        if self.order == "auto":
            fit = _doubt_short_trials(fit, recording)
        if not self.n_resamples:
            return fit
        return _background.with_resamples(
            fit, recording, options, self.n_resamples, self.random_state, runner
        )

    def signals(self, model: LatentModel, recording: Recording) -> list[np.ndarray]:
        return wiener_signals(model, recording)

    def refit_without(
        self, recording: Recording, fit: NetworkFit, source: int, target: int
    ) -> LatentModel:
        return _background.refit_without(recording, fit, source, target)

    def describe(self, con: NLGCConnectivity) -> list[str]:
        patches, free = con.model.patches, con.fit.background == "free"
        fitted = (
            "coupled sources were selected by a group lasso on the imaginary part of "
            "the cross-spectrum in this band, which independent sources do not have"
            if free
            else "the sources and their links were fitted together by Whittle's "
            "likelihood over this band"
        )
        sentences = [
            "We used a frequency-domain variant of Network Localized Granger "
            "Causality (NLGC; Soleimani et al., 2022), which departs from the "
            f"published procedure: {fitted}, and each source's field was "
            f"estimated with a prior centred on the {modes_phrase(con, 'eigenmode')} "
            f"of one of {con.n_nodes} patches.",
            f"The model had {count(len(patches), 'signal')}, with links of "
            f"{order_phrase(con, self.order)}.",
        ]
        if n_unplaced := int(np.sum((patches < 0) & ~con.model.outside)):
            sentences.append(
                f"Links were not reported for {count(n_unplaced, 'signal')} that "
                "fitted no patch."
            )
        sentences.append(
            "Each coupling was tested given all others. It became a link if its two "
            f"patches had a probability of at least {lagged.MIN_SUPPORT:.2f}, and "
            "time-reversed Granger causality gave it a direction (jackknife test, "
            f"Bonferroni-corrected p < {lagged.DIRECTION_ALPHA:g}) "
            "with which the phase slope index agreed."
            if free
            else f"A link needed a probability of at least {spectral.MIN_SUPPORT:g} "
            "that it joined the patches named, and had to fit better than its reverse "
            "or any other link in its place."
        )
        if self.lag_alpha is not None:
            sentences.append(
                "A link was kept only if the data showed lagged coherency between "
                f"its ends (p < {self.lag_alpha:g}), which volume conduction "
                "cannot produce."
            )
        if self.n_resamples:
            sentences.append(
                f"The links were sought again in {count(self.n_resamples, 'resample')}."
            )
        return sentences


def _doubt_short_trials(fit: NetworkFit, recording: Recording) -> NetworkFit:
    """Take the arrows off the links, if a slow link could have turned round."""
    needed, links = 2 * lagged.longest_lag(recording.sfreq), fit.strength > 0
    if not links.any() or window_length(recording, needed) >= needed:
        return fit
    warn(
        f"The trials are shorter than {needed} samples at the model's rate. A delay of "
        "over half a trial looks like a shorter one the other way, so the links are "
        "reported without direction. Use longer trials, or state the longest delay in "
        "samples with order=."
    )
    assert fit.undirected is not None
    source, target = np.argwhere(links)[fit.deviance[links].argmax()].tolist()
    return replace(
        fit,
        strength=0 * fit.strength,
        sign=0 * fit.sign,
        undirected=fit.undirected | links | links.T,
        withheld=Withheld(source=source, target=target, reason="direction"),
    )
