"""The default method: a network against a modelled or a free background."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from . import lagged, spectral
from ._head import reduce_head
from ._misfit import has_broad_peaks, has_diffuse_background, has_short_delays
from ._model import LatentModel, NetworkFit, Recording
from ._resample import resample
from ._timing import with_timing
from .runtime._runner import Runner
from .runtime._threads import single_thread


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of ``compute_nlgc`` that shape the fit."""

    background: str
    order: int | Literal["auto", "aic"]
    n_eigenmodes: int | None
    fdr: float
    lag_alpha: float | None


def fit_network(recording: Recording, options: Options, runner: Runner) -> NetworkFit:
    """Fit against the background that is asked for, or that describes the data."""
    if options.background == "free" and not lagged.can_fit(recording):
        raise ValueError(
            "background='free' needs about 10 s of data, in pieces long enough to "
            "resolve three frequencies of the band. Pass more data or longer trials, "
            "widen the band, or use background='modelled'."
        )
    if options.background != "modelled" and lagged.can_fit(recording):
        free = runner.once(
            "Measuring the lagged coupling", _fit_free, recording, options
        )
        if not free.described:
            return free.fit
    return spectral.fit_spectral(
        recording,
        order=options.order,
        n_eigenmodes=options.n_eigenmodes,
        fdr=options.fdr,
        lag_alpha=options.lag_alpha,
        runner=runner,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _FreeFit:
    """A fit, and whether "auto" found that a modelled background describes its data."""

    fit: NetworkFit
    described: bool


def _fit_free(recording: Recording, options: Options) -> _FreeFit:
    head = reduce_head(recording, options.n_eigenmodes)
    imaginary = lagged.imaginary_part(recording, head.projection)
    sources = lagged.find_sources(recording, head, imaginary)
    report = partial(lagged.report_links, sources, imaginary, head, recording.sfreq)
    fit = report(options.order, options.fdr, options.lag_alpha)
    # At fixed orders and levels, so that the user's choice of those does not decide.
    described = (
        options.background == "auto"
        and has_diffuse_background(imaginary.windows, head)
        and has_broad_peaks(imaginary.windows, spectral.OWN_LAGS)
        and has_short_delays(report("auto"), report(spectral.longest_order("auto")))
    )
    return _FreeFit(fit=with_timing(fit, recording.band), described=described)


def with_resamples(
    fit: NetworkFit,
    recording: Recording,
    options: Options,
    n_resamples: int,
    seed: int | None,
    runner: Runner,
) -> NetworkFit:
    """Return ``fit`` with how often random parts of the data show each link."""
    order = int(fit.chosen["order"]) if "order" in fit.chosen else options.order
    options = replace(options, background=fit.background, order=order)
    seeds = np.random.SeedSequence(seed).generate_state(n_resamples).tolist()
    links = np.array(
        runner.map("Resampled fits", _resampled_links, (recording, options), seeds)
    )
    opposite = links.mT & ~links
    return replace(fit, found=links.mean(axis=0), reversed=opposite.mean(axis=0))


def _resampled_links(shared: tuple[Recording, Options], seed: int) -> np.ndarray:
    recording, options = shared
    part = resample(recording, seed)
    if options.background == "free" and not lagged.can_fit(part):
        return np.zeros((len(part.members),) * 2, bool)
    return fit_network(part, options, Runner(1)).strength > 0


def refit_without(
    recording: Recording, fit: NetworkFit, source: int, target: int
) -> LatentModel:
    """Return the model refitted without any link from one patch to another."""
    model = fit.model
    between = np.outer(model.patches == target, model.patches == source)
    if not model.coefs[:, between].any():
        return model
    with single_thread():
        if fit.background == "free":
            return lagged.refit_without(recording, model, between)
        return spectral.refit_without(recording, fit, between)
