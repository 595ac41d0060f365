"""The records of the published method, and of its variant with learnt loadings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._core import em, spectral
from ..._core._model import LatentModel, NetworkFit, Recording
from ..._core._wiener import wiener_signals
from ..._core.runtime._runner import Runner
from ..._core.spectral._moves import MAX_SIGNALS, OWN_LAGS
from ..._prepare._pipeline import DataRequirements, Prepared
from ..._results._nlgc import NLGCConnectivity
from ..._utils._checks import (
    check_choice,
    check_memory,
    check_number,
    check_probability,
)
from ..._utils._logging import warn
from ..._utils._wording import count
from ._base import (
    LatentMethod,
    modes_phrase,
    order_phrase,
    penalty_phrase,
    var_requirements,
    warn_if_band_limited,
    with_published_order,
)

_LEARNT_ORDER = 3  # for order="auto"


@dataclass(frozen=True, kw_only=True)
class EM(LatentMethod):
    """A sparse state-space model of every patch, fitted by expectation-maximisation."""

    name = "em"
    models_rest = False

    loadings: str = "eigenmodes"
    penalty: float | str = "cv"
    penalty_norm: str = "l1"
    innovations: str = "diagonal"

    @classmethod
    def variant(cls, options: Mapping[str, Any]) -> "type[EM]":
        loadings = options.get("loadings", cls.loadings)
        check_choice("loadings", loadings, ("eigenmodes", "learnt"))
        return LearntEM if loadings == "learnt" else EM

    def checked(self) -> Self:
        penalty = self.penalty
        if not isinstance(penalty, str):
            penalty = check_number("penalty", penalty, above=0)
        elif penalty != "cv":
            raise ValueError(
                f"penalty must be 'cv' or a positive number, got {penalty!r}."
            )
        return replace(
            with_published_order(super().checked()),
            penalty=penalty,
            penalty_norm=check_choice("penalty_norm", self.penalty_norm, ("l1", "l2")),
            innovations=check_choice(
                "innovations", self.innovations, ("diagonal", "block")
            ),
        )

    @property
    def requirements(self) -> DataRequirements:
        return var_requirements(
            self.order, n_eigenmodes=em.DEFAULT_N_EIGENMODES, time_domain=True
        )

    def check_memory(self, prepared: Prepared, n_workers: int) -> None:
        settings, n_patches = prepared.settings, len(prepared.patches)
        size = em.required_memory(
            settings.rank,
            n_patches,
            n_eigenmodes=settings.n_eigenmodes,
            order=self.order,
            n_samples=settings.n_samples,
        )
        check_memory(
            size * n_workers,
            f"An EM model of {n_patches} patches with {settings.n_eigenmodes} "
            f"eigenmodes each and order={self.order!r}",
            "Use fewer patches, lower n_eigenmodes, order or n_jobs, or use "
            "method='spectral'.",
        )

    def fit(self, prepared: Prepared, runner: Runner) -> NetworkFit:
        warned = warn_if_band_limited(prepared.recording, "The EM method")
        fit = em.fit_em(
            prepared.recording,
            n_eigenmodes=prepared.settings.n_eigenmodes,
            order=self.order,
            fdr=self.fdr,
            penalty=self.penalty,
            penalty_norm=self.penalty_norm,
            innovations=self.innovations,
            runner=runner,
        )
        if not warned:
            _warn_if_contradicted(fit, prepared.recording)
        return fit

    def signals(self, model: LatentModel, recording: Recording) -> list[np.ndarray]:
        return em.smooth_signals(model, recording.segments)

    def refit_without(
        self, recording: Recording, fit: NetworkFit, source: int, target: int
    ) -> LatentModel:
        return em.refit_without(
            recording,
            fit,
            source,
            target,
            penalty=self.penalty,
            penalty_norm=self.penalty_norm,
        )

    def describe(self, con: NLGCConnectivity) -> list[str]:
        driven = {
            "diagonal": "independent",
            "block": "allowed to be correlated within a patch",
        }[self.innovations]
        return [
            "We used Network Localized Granger Causality (NLGC; Soleimani et al., "
            f"2022): the {modes_phrase(con, 'eigenmode')} of each of {con.n_nodes} "
            "patches followed a vector autoregression of "
            f"{order_phrase(con, self.order)}, which was fitted to the sensors by "
            "expectation-maximisation with "
            f"{penalty_phrase(con, self.penalty, self.penalty_norm)}.",
            f"Innovations were {driven}, and deviances were de-biased.",
        ]


def _warn_if_contradicted(fit: NetworkFit, recording: Recording) -> None:
    if not np.isfinite(fit.log_likelihood):  # it diverged, which has its own warning
        return
    if (misfit := em.misfit(fit.model, recording)) > em.MAX_MISFIT:
        warn(
            "The data contradict the published model: along some field, the variance "
            f"of its prediction errors is off by a factor of {misfit:.2g} beyond "
            "chance. Its sources are independent eigenmodes in white noise, and on "
            "other data it misses most links and reports false ones. Unless you are "
            "repeating a published analysis, pass loadings='learnt'."
        )


@dataclass(frozen=True, kw_only=True)
class LearntEM(EM):
    """The same fits and tests, on the few signals that the spectral search finds."""

    models_rest = True

    loadings: str = "learnt"
    lag_alpha: float | None = 0.001

    def checked(self) -> Self:
        method, alpha = super().checked(), self.lag_alpha
        for name in ("penalty_norm", "innovations"):
            if getattr(method, name) != getattr(EM, name):
                raise ValueError(
                    f"{name} is an option of loadings='eigenmodes', and "
                    "loadings='learnt' has no use for it. Leave it out."
                )
        if method.penalty != "cv":  # it is on the scale of a correlation
            check_number("penalty", method.penalty, above=0, below=1)
        return replace(
            method,
            order=_LEARNT_ORDER if self.order == "auto" else method.order,
            lag_alpha=None if alpha is None else check_probability("lag_alpha", alpha),
        )

    @property
    def requirements(self) -> DataRequirements:
        return var_requirements(max(spectral.longest_order(self.order), OWN_LAGS))

    def check_memory(self, prepared: Prepared, n_workers: int) -> None:
        settings = prepared.settings
        size = spectral.required_memory(settings.rank, len(prepared.patches))
        size += em.required_memory(
            settings.rank,
            min(MAX_SIGNALS, settings.rank),
            n_eigenmodes=1,
            order=self.requirements.n_lags,
            n_samples=settings.n_samples,
        )
        check_memory(
            size * n_workers,
            f"An EM model of {settings.n_samples} samples with order={self.order!r}",
            "Lower order or n_jobs, or analyse a part of the recording.",
        )

    def fit(self, prepared: Prepared, runner: Runner) -> NetworkFit:
        search = spectral.fit_spectral(
            prepared.recording,
            order=self.order,
            n_eigenmodes=prepared.settings.n_eigenmodes,
            fdr=self.fdr,
            lag_alpha=self.lag_alpha,
            runner=runner,
        )
        return em.fit_learnt(
            prepared.recording,
            search,
            fdr=self.fdr,
            penalty=self.penalty,
            runner=runner,
        )

    def signals(self, model: LatentModel, recording: Recording) -> list[np.ndarray]:
        return wiener_signals(model, recording)

    def refit_without(
        self, recording: Recording, fit: NetworkFit, source: int, target: int
    ) -> LatentModel:
        penalty = float(fit.chosen.get("penalty", self.penalty))
        return em.refit_learnt_without(recording, fit.model, source, target, penalty)

    def describe(self, con: NLGCConnectivity) -> list[str]:
        sentences = [
            "We used a variant of Network Localized Granger Causality (NLGC; "
            "Soleimani et al., 2022), which departs from the published procedure: "
            "a search by Whittle's likelihood gave the sources and their possible "
            "links, and each source's field was estimated with a prior centred on the "
            f"{modes_phrase(con, 'eigenmode')} of one of {con.n_nodes} patches.",
            f"The model had {count(len(con.model.patches), 'signal')}, which followed "
            f"a vector autoregression of {order_phrase(con, self.order)} with "
            f"{penalty_phrase(con, self.penalty, 'l1')}.",
            "It was fitted to all frequencies of the prewhitened data by "
            "expectation-maximisation, and deviances were de-biased.",
            f"A link needed a probability of at least {em.MIN_SUPPORT:g} that it "
            "joined the patches named, and had to fit better than its reverse.",
        ]
        if self.lag_alpha is not None:
            sentences.append(
                "A link was kept only if the band showed the lagged coherency that "
                f"it predicts (p < {self.lag_alpha:g}), which volume conduction "
                "cannot produce."
            )
        return sentences
