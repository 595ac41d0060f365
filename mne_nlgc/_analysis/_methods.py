"""The two network methods: their options, their needs, and running them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Self

import numpy as np

from .._core import em, spectral
from .._core._model import NetworkFit, Recording
from .._core._records import fingerprint
from .._core.runtime._runner import count_local_workers
from .._prepare._pipeline import DataRequirements, Prepared
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import (
    check_choice,
    check_int,
    check_memory,
    check_n_jobs,
    check_number,
    check_order,
    check_probability,
    check_seed,
    check_type,
)
from .._utils._logging import logger, warn
from .._utils._runner import make_runner

_DEFAULTS: dict[str, dict[str, Any]] = {
    "spectral": {"lag_alpha": 0.001, "n_resamples": 0, "random_state": None},
    "em": {"penalty": "cv", "penalty_norm": "l1", "innovations": "diagonal"},
}
_AIC_LAGS = 5  # the highest order that order="aic" tries


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method with checked options.

    Attributes
    ----------
    name : str
        ``"spectral"`` or ``"em"``.
    options : dict
        ``order``, ``fdr`` and the method's own options, under their public names.
    n_jobs : int | None
        As in joblib.
    checkpoint : path-like | None
        The checkpoint folder.
    """

    name: str
    options: dict[str, Any]
    n_jobs: int | None
    checkpoint: str | os.PathLike | None

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Return the method behind a result, to run in this process."""
        name = settings["method"]
        options = {key: settings[key] for key in ("order", "fdr", *_DEFAULTS[name])}
        return cls(name=name, options=options, n_jobs=1, checkpoint=None)

    @property
    def needs(self) -> DataRequirements:
        """What the method asks of the data."""
        order = self.options["order"]
        n_lags = _AIC_LAGS if order == "aic" else order
        core = em if self.name == "em" else spectral
        return DataRequirements(
            n_lags=n_lags,
            n_samples=lambda n_dims: core.required_samples(n_dims, n_lags),
            n_eigenmodes=em.DEFAULT_N_EIGENMODES if self.name == "em" else None,
            time_domain=self.name == "em",
        )

    def run(self, prepared: Prepared) -> NLGCConnectivity:
        """Fit the model, test its links, and warn of whatever went wrong."""
        recording = prepared.recording
        settings = {"method": self.name, **self.options, **prepared.settings}
        self._check_memory(recording, settings)
        if self.name == "em":
            warn_if_band_limited(recording, "The EM method")
        key = ""
        if self.checkpoint is not None:
            key = fingerprint(recording, repr(settings), version("mne-nlgc"))
        options = {**self.options, "n_eigenmodes": settings["n_eigenmodes"]}
        options["runner"] = make_runner(self.n_jobs, self.checkpoint, key)
        if self.name == "em":
            fit = em.fit_em(recording, **options)
        else:
            options["seed"] = options.pop("random_state")
            fit = spectral.fit_spectral(recording, **options)
        report_fit(fit)
        return NLGCConnectivity(
            fit, prepared.patches, settings=settings, sensors=prepared.sensors
        )

    def _check_memory(self, recording: Recording, settings: dict[str, Any]) -> None:
        n_dims, n_patches = len(recording.gain), len(recording.members)
        if self.name == "spectral":
            check_memory(
                spectral.required_memory(n_dims, n_patches),
                f"A model of {n_patches} patches and {n_dims} dimensions",
                "Use fewer patches or channels.",
            )
            return
        n_modes, order = settings["n_eigenmodes"], settings["order"]
        size = em.required_memory(
            n_dims,
            n_patches,
            n_eigenmodes=n_modes,
            order=order,
            n_samples=settings["n_samples"],
        )
        check_memory(
            size * count_local_workers(self.n_jobs),
            f"An EM model of {n_patches} patches with {n_modes} eigenmodes each and "
            f"{order=}",
            "Use fewer patches, lower n_eigenmodes, order or n_jobs, or use "
            "method='spectral'.",
        )


def choose_method(
    method: Any, *, order: Any, fdr: Any, n_jobs: Any, checkpoint: Any, **given: Any
) -> Method:
    """Check the options; ``given`` holds those of both methods."""
    method = check_choice("method", method, tuple(_DEFAULTS))
    for other, defaults in _DEFAULTS.items():
        for name, default in defaults.items():
            if other != method and not np.array_equal(given[name], default):
                raise ValueError(
                    f"{name} is an option of method={other!r}, and {method=} has no "
                    f"use for it. Leave it out, or pass method={other!r}."
                )
    if checkpoint is not None:
        check_type("checkpoint", checkpoint, str | os.PathLike, "the path of a folder")
    options = {"order": check_order(order), "fdr": check_probability("fdr", fdr)}
    own = {name: given[name] for name in _DEFAULTS[method]}
    options |= _em_options(**own) if method == "em" else _spectral_options(**own)
    return Method(
        name=method, options=options, n_jobs=check_n_jobs(n_jobs), checkpoint=checkpoint
    )


def warn_if_band_limited(recording: Recording, who: str) -> None:
    """Warn if a method that models every frequency meets data that lack many."""
    (low, high), nyquist = recording.band, recording.sfreq / 2
    width = high - low - sum(stop - start for start, stop in recording.stop_bands)
    if width < 0.75 * nyquist:
        warn(
            f"The data are band-limited: they fill {width:.3g} Hz, between {low:.3g} "
            f"and {high:.3g} Hz, of the {nyquist:g} Hz up to their Nyquist frequency. "
            f"{who} takes the noise to be white, and on such data can report hundreds "
            "of false links. Use the default method, compute_nlgc(..., "
            "method='spectral'), which fits the pass band only."
        )


def report_fit(fit: NetworkFit) -> None:
    """Log the number of links, and warn of fits that did not converge."""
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
    logger.info(f"Found {np.count_nonzero(fit.strength)} links")
    if fit.support is not None:
        doubtful = (fit.support >= 0.25) & (fit.strength == 0)
        np.fill_diagonal(doubtful, False)
        if n_doubtful := np.count_nonzero(doubtful):
            logger.info(
                f"The search also proposed {n_doubtful} links that are not reported, "
                "because their patches, direction or existence are in doubt"
            )


def _spectral_options(
    lag_alpha: Any, n_resamples: Any, random_state: Any
) -> dict[str, Any]:
    if lag_alpha is not None:
        lag_alpha = check_probability("lag_alpha", lag_alpha)
    return {
        "lag_alpha": lag_alpha,
        "n_resamples": check_int("n_resamples", n_resamples, 0),
        "random_state": check_seed(random_state),
    }


def _em_options(penalty: Any, penalty_norm: Any, innovations: Any) -> dict[str, Any]:
    if not isinstance(penalty, str):
        penalty = check_number("penalty", penalty, above=0)
    elif penalty != "cv":
        raise ValueError(f"penalty must be 'cv' or a positive number, got {penalty!r}.")
    return {
        "penalty": penalty,
        "penalty_norm": check_choice("penalty_norm", penalty_norm, ("l1", "l2")),
        "innovations": check_choice("innovations", innovations, ("diagonal", "block")),
    }
