"""The record of the published method."""

from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from ..._core import em
from ..._core._model import LatentModel, NetworkFit, Recording
from ..._core.runtime._runner import Runner
from ..._prepare._pipeline import DataRequirements, Prepared
from ..._results._nlgc import NLGCConnectivity
from ..._utils._checks import (
    check_choice,
    check_memory,
    check_number,
)
from ._base import LatentMethod, warn_if_band_limited
from ._phrases import modes_phrase, order_phrase, penalty_phrase


@dataclass(frozen=True, kw_only=True)
class EM(LatentMethod):
    """A sparse state-space model of every patch, fitted by expectation-maximisation."""

    name = "em"

    penalty: float | str = "cv"
    penalty_norm: str = "l1"
    innovations: str = "diagonal"

    def checked(self) -> Self:
        penalty = self.penalty
        if not isinstance(penalty, str):
            penalty = check_number("penalty", penalty, above=0)
        elif penalty != "cv":
            raise ValueError(
                f"penalty must be 'cv' or a positive number, got {penalty!r}."
            )
        return replace(
            super().checked(),
            penalty=penalty,
            penalty_norm=check_choice("penalty_norm", self.penalty_norm, ("l1", "l2")),
            innovations=check_choice(
                "innovations", self.innovations, ("diagonal", "block")
            ),
        )

    @property
    def requirements(self) -> DataRequirements:
        n_lags = em.longest_order(self.order)
        return DataRequirements(
            n_lags=n_lags,
            n_samples=lambda n_dims: em.required_samples(n_dims, n_lags),
            n_eigenmodes=em.DEFAULT_N_EIGENMODES,
            time_domain=True,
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
        warn_if_band_limited(prepared.recording, "The EM method")
        return em.fit_em(
            prepared.recording,
            n_eigenmodes=prepared.settings.n_eigenmodes,
            runner=runner,
            **asdict(self),
        )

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
