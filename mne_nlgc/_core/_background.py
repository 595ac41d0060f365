"""The default method: a network against a modelled or a free background."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from . import lagged, spectral
from ._head import UNSEEN, Head, reduce_head
from ._model import LatentModel, NetworkFit, Recording
from ._resample import resample
from ._timing import with_timing
from ._windows import BIN_OVERLAP, Windows
from .runtime._runner import Runner
from .runtime._threads import single_thread

#: Sources that may stand out of a diffuse background, when its misfit is measured.
N_DISTINCT = 20
#: Above this `misfit`, the search fills its model with signals that explain the
#: background. Simulated MEG has under 0.01, 500 discrete sources in EEG about 0.02,
#: and real EEG over 0.2.
MAX_MISFIT = 0.01
#: The share of the links' net causality that the search's few lags must capture. It is
#: over 0.9 for links of up to 3 lags, and under 0.7 for rhythms with 3 to 10.
MIN_CAPTURED = 0.8
_N_STEPS = 20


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
        if options.background == "free" or not free.described:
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
    """A fit, and whether the modelled background would describe its data."""

    fit: NetworkFit
    described: bool


def _fit_free(recording: Recording, options: Options) -> _FreeFit:
    head = reduce_head(recording, options.n_eigenmodes)
    imaginary = lagged.imaginary_part(recording, head.projection)
    sources = lagged.find_sources(recording, head, imaginary)
    report = partial(lagged.report_links, sources, imaginary, head, recording.sfreq)
    fit = report(options.order, options.fdr, options.lag_alpha)
    error, standard_error = misfit(imaginary.windows, head)
    described = error <= MAX_MISFIT + 2 * standard_error
    if described:
        # At fixed orders and levels, so that no option of the user's decides.
        full, short = (report(n) for n in ("auto", spectral.longest_order("auto")))
        assert full.direction_deviance is not None
        assert short.direction_deviance is not None
        links = full.strength > 0
        captured = (short.direction_deviance - short.direction_deviance.T)[links].sum()
        described = captured >= MIN_CAPTURED * full.direction_deviance[links].sum()
    return _FreeFit(fit=with_timing(fit, recording.band), described=bool(described))


def misfit(windows: Windows, head: Head) -> tuple[float, float]:
    """Return how far the real cross-spectrum is from that of a modelled background.

    The model is sensor noise, diffuse activity of the whole cortex, and up to
    `N_DISTINCT` sources of any field. The result is the squared relative error for each
    dimension, and its standard error. It is the product of the errors in the two halves
    of the recording. Noise cancels from that, so it does not grow with their length.
    """
    n_dims, middle = len(head.background), windows.fourier.shape[2] // 2
    n_left = n_dims - min(N_DISTINCT, n_dims // 2)
    halves = np.array(
        [
            (part @ part.conj().mT).real
            for part in (windows.fourier[..., :middle], windows.fourier[..., -middle:])
        ]
    )
    real, shapes = halves.sum(axis=0), np.array([np.ones(n_dims), head.background])
    power = np.einsum("fii->fi", real)
    diffuse = np.min(power / head.background.clip(UNSEEN), axis=1)
    levels = np.column_stack([power.min(axis=1), diffuse])
    for _ in range(_N_STEPS):
        variance = levels @ shapes
        scale = variance[..., None] ** -0.5
        axes = np.linalg.eigh(np.mean(real * scale * scale.mT, axis=0))[1]
        distinct = np.sqrt(variance.mean(axis=0))[:, None] * axes[:, n_left:]
        span = np.linalg.qr(scale * distinct).Q
        outside = np.eye(n_dims) - span @ span.mT
        left = outside * scale.mT
        seen, expected = np.vecdot(left @ real, left), np.einsum("fii->fi", outside)
        levels *= (seen / variance @ shapes.T) / (expected / variance @ shapes.T)
    rest = left @ halves @ left.mT
    errors = rest * n_left / np.einsum("hfii->hf", rest)[..., None, None] - outside
    products = errors[0] * errors[1] / len(real) / n_left
    # Each entry stands twice in a symmetric matrix.
    return float(products.sum()), float(np.sqrt(2 * BIN_OVERLAP * np.sum(products**2)))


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
