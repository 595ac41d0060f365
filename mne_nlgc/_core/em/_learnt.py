"""The paper's fits and tests, on a few signals whose fields were learnt from the data.

A search has found the signals, their patches and the links that they may have. Their
fields then stand where the paper has eigenmodes, and stay fixed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from .._model import LatentModel, NetworkFit, Recording
from .._significance import (
    by_patches,
    control_fdr,
    youden_j,
)
from .._timing import with_timing
from .._var_selection import most_stable_penalty
from ..runtime._runner import Runner
from ._common_filter import apply_filter, filter_gain, fit_whitening_filter
from ._deviance import link_deviances
from ._iteration import is_stable, run_em
from ._maximization import VARIANCE_FLOOR
from ._selection import penalty_path
from ._state_space import Parameters, StateSpace, observe

#: Least probability that a link runs between the patches named, and that way round.
MIN_SUPPORT = 0.6
#: In standard errors of a correlation. They are lower than for eigenmodes, since the
#: search has left out the absent links, and more would hide those of faint signals.
_PENALTIES = np.array([2.0, 1.0, 0.5])
#: Ten times that for eigenmodes: the fits start near their end, and are small.
_TOLERANCE = 1e-4


def fit_learnt(
    recording: Recording,
    search: NetworkFit,
    *,
    fdr: float,
    penalty: float | str,
    runner: Runner,
) -> NetworkFit:
    """Fit the model of ``search`` again by EM, and test its links by reduced fits.

    Only the links that passed the tests of place and lag in ``search`` are tested. The
    model is fitted to all frequencies.
    """
    segments, taps = _whitened(recording, search.model)
    model = _with_white_noise(search.model, taps)
    space, start, segments, projection = _state_space(model, segments)
    chosen, curves = search.chosen, search.curves
    if penalty == "cv":
        penalties = _PENALTIES / np.sqrt(space.observations.n_samples)
        path = penalty_path(space, segments, projection, start, penalties, runner)
        penalty, curve = most_stable_penalty(path)
        chosen, curves = chosen | {"penalty": penalty}, curves | {"penalty": curve}
    space = replace(space, penalty=float(penalty))
    full = runner.once("Fitting the full model", run_em, space, start)
    converged = full.settled and is_stable(full.parameters)
    model = _with_parameters(model, full.parameters)

    signals = search.link_signals
    assert signals is not None
    wanted = np.zeros(model.innovation_cov.shape, bool)
    wanted[*signals[signals[..., 0] >= 0].T] = converged
    values, signs, ended = link_deviances(space, full, wanted, runner)
    deviance = by_patches(values, signals, 0)
    dof = len(model.coefs)  # de-biasing gives a link as many lags as any signal has
    pvalues = stats.chi2.sf(deviance, dof)
    coupled = control_fdr(pvalues, fdr)
    detected = coupled & _has_direction(search)
    undirected = coupled & ~detected & ~detected.T
    fit = NetworkFit(
        model=model,
        order=search.order,
        strength=youden_j(deviance, dof, detected, fdr),
        sign=by_patches(signs, signals, 0) * detected,
        deviance=deviance,
        pvalues=pvalues,
        converged=converged,
        reduced_converged=by_patches(ended, signals, True),
        log_likelihood=full.log_likelihood,
        lag_pvalues=search.lag_pvalues,
        direction_deviance=search.direction_deviance,
        undirected=undirected | undirected.T,
        support=search.support,
        link_signals=signals,
        chosen=chosen,
        curves=curves,
    )
    return with_timing(fit, recording.band)


def refit_learnt_without(
    recording: Recording, model: LatentModel, source: int, target: int, penalty: float
) -> LatentModel:
    """Return the model refitted without any link from one patch to another."""
    between = np.outer(model.patches == target, model.patches == source)
    if not model.coefs[:, between].any():
        return model
    model = replace(model, coefs=model.coefs * ~between)
    space, start, *_ = _state_space(model, _whitened(recording, model)[0])
    reduced = run_em(replace(space, penalty=penalty), start)
    if not reduced.converged:
        raise RuntimeError(
            f"The model without the link from patch {source} to patch {target} did "
            "not converge. Check that this is the recording that was analysed."
        )
    return _with_parameters(model, reduced.parameters)


def _has_direction(search: NetworkFit) -> np.ndarray:
    """Return the links whose direction holds, which fixed fields could not tell.

    One that is too weak for the search must keep half its deviance against its reverse.
    """
    assert search.support is not None and search.direction_deviance is not None
    assert search.undirected is not None
    holds = (search.direction_deviance >= search.deviance / 2) & ~search.undirected
    return (search.strength > 0) | (holds & (search.support >= MIN_SUPPORT))


def _whitened(
    recording: Recording, model: LatentModel
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the data in the model's dimensions, whitened in time, and the filter."""
    segments = [model.projection @ segment for segment in recording.segments]
    taps = fit_whitening_filter(segments)
    return apply_filter(segments, taps), taps


def _with_white_noise(model: LatentModel, taps: np.ndarray) -> LatentModel:
    """Return the nearest model whose noise is white once ``taps`` have filtered it."""
    freqs, gain = filter_gain(taps)
    level = model.scale * np.interp(model.freqs / model.sfreq, freqs, gain)
    noise, size = level @ model.noise / len(level), np.sqrt(level.mean())
    # Each signal gets unit size, as in `make_start`: that of its unbiased estimate.
    fields = size * model.topographies
    cov = fields @ fields.T + np.diag(noise)
    sizes = np.sum(fields * np.linalg.solve(cov, fields), axis=0) ** -0.5
    return replace(
        model,
        coefs=model.coefs * sizes / sizes[:, None],
        innovation_cov=np.diag(np.maximum(sizes**-2, VARIANCE_FLOOR)),
        topographies=fields * sizes,
        freqs=freqs * model.sfreq,
        scale=1 / gain,
        noise=np.tile(noise, (len(freqs), 1)),
    )


def _state_space(
    model: LatentModel, segments: Sequence[np.ndarray]
) -> tuple[StateSpace, Parameters, list[np.ndarray], np.ndarray]:
    """Return such a model for EM, the data at unit noise, and the span of the fields.

    Only the coefficients that the model has are free.
    """
    deviation = np.sqrt(model.noise[0])[:, None]
    basis, gain = np.linalg.qr(model.topographies / deviation)
    scaled, coefs = [part / deviation for part in segments], model.coefs.swapaxes(0, 1)
    space = StateSpace(
        observations=observe(scaled, basis.T, len(model.coefs)),
        gain=gain,
        n_modes=1,
        tolerance=_TOLERANCE,
        excluded=coefs == 0,
    )
    parameters = Parameters(
        sources=np.arange(len(coefs)),
        coefs=coefs,
        innovations=model.innovation_cov.diagonal()[:, None, None],
        noise=1.0,
    )
    return space, parameters, scaled, basis.T


def _with_parameters(model: LatentModel, parameters: Parameters) -> LatentModel:
    return replace(
        model,
        coefs=parameters.carrying_all().coefs.swapaxes(0, 1),
        innovation_cov=np.diag(parameters.innovations.ravel()),
        noise=model.noise * parameters.noise,
    )
