"""EM's parameters as a result's `LatentModel`, and what is computed from that."""

from collections.abc import Sequence

import numpy as np

from .._model import LatentModel, NetworkFit, Recording
from ._all_states import smooth_all
from ._expectation import infer
from ._iteration import run_em
from ._kalman import times
from ._maximization import link_mask
from ._state_space import (
    Parameters,
    StateSpace,
    block_diagonal,
    diagonal_blocks,
    group_by_length,
    make_batch,
    observe,
)

#: Simulations from the model gave at most 1.0, and mixtures of eigenmodes 1.15 to 1.75.
MAX_MISFIT = 1.2


def to_model(
    space: StateSpace, parameters: Parameters, projection: np.ndarray, sfreq: float
) -> LatentModel:
    """Return the model with a signal for each eigenmode, and without the padding."""
    real = np.flatnonzero(space.gain.any(axis=0))
    coefs = parameters.carrying_all().coefs.swapaxes(0, 1)
    return LatentModel(
        coefs=coefs[:, real][:, :, real],
        innovation_cov=block_diagonal(parameters.innovations)[np.ix_(real, real)],
        topographies=space.gain[:, real],
        patches=real // space.n_modes,
        projection=projection,
        sfreq=sfreq,
        freqs=np.zeros(1),
        scale=np.ones(1),
        noise=np.full((1, len(projection)), parameters.noise),
    )


def refit_without(
    recording: Recording,
    fit: NetworkFit,
    source: int,
    target: int,
    *,
    penalty: float | str = "cv",
    penalty_norm: str = "l1",
) -> LatentModel:
    """Return the reduced model of the link from patch ``source`` to patch ``target``.

    The options are those that `fit_em` was given. Raises a RuntimeError if the reduced
    fit does not converge.
    """
    model = fit.model
    gain, n_modes, full = from_model(model)
    space = StateSpace(
        observations=observe(recording.segments, model.projection, fit.order),
        gain=gain,
        n_modes=n_modes,
        penalty=fit.chosen["penalty"] if penalty == "cv" else float(penalty),
        norm=penalty_norm,
    )
    if not full.coefs[link_mask(space, full, (source, target))].any():
        return model
    reduced = run_em(space, full, without=(source, target))
    if not reduced.converged:
        raise RuntimeError(
            f"The model without the link from patch {source} to patch {target} did "
            "not converge. Fit the network again with a larger penalty."
        )
    return to_model(space, reduced.parameters, model.projection, model.sfreq)


def smooth_signals(
    model: LatentModel, segments: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Return the smoothed means in each segment, of shape (n_signals, n_times)."""
    gain, n_modes, parameters = from_model(model)
    data = observe(segments, model.projection, 0)
    space = StateSpace(observations=data, gain=gain, n_modes=n_modes)
    means = smooth_all(space, parameters).means
    real, signals = gain.any(axis=0), {}
    for members, series in zip(group_by_length(segments), means):
        for column, index in enumerate(members):
            stop = parameters.order + segments[index].shape[1]
            signals[index] = series[parameters.order : stop, column, real].T
    return [signals[index] for index in range(len(segments))]


def from_model(model: LatentModel) -> tuple[np.ndarray, int, Parameters]:
    """Return the padded gain, the states in a patch, and the parameters."""
    patches, cov = model.patches, model.innovation_cov
    n_modes = int(np.bincount(patches).max())
    place = np.arange(len(patches)) - np.searchsorted(patches, patches)
    padding = np.eye((patches[-1] + 1) * n_modes)[patches * n_modes + place]
    block_size = n_modes if np.triu(cov, 1).any() else 1
    cov = padding.T @ cov @ padding + np.diag(1 - padding.sum(axis=0))
    parameters = Parameters(
        sources=np.arange(len(cov)),
        coefs=(padding.T @ model.coefs @ padding).swapaxes(0, 1),
        innovations=diagonal_blocks(cov, np.eye(len(cov)), block_size),
        noise=float(model.noise[0, 0]),
    )
    return model.topographies @ padding, n_modes, parameters.pruned()


def misfit(model: LatentModel, recording: Recording) -> float:
    """Return the largest ratio of the prediction errors' variance and the model's.

    That is over all directions at the sensors, and beyond the factor that chance gives
    (the edges of the Marchenko-Pastur law), so it is about 1 if the model is right. A
    source that is no eigenmode leaves too much variance along its own field, and too
    little across it.
    """
    gain, n_modes, parameters = from_model(model)
    inside, order = model.projection, parameters.order
    segments = [part for part in recording.segments if part.shape[1] > order]
    data = observe(segments, inside, 0)
    posterior = infer(
        StateSpace(observations=data, gain=gain, n_modes=n_modes), parameters
    )
    errors = []
    for members, filtered in zip(group_by_length(segments), posterior.passes):
        batch = make_batch([segments[index] for index in members])
        error = batch.data - times(filtered.states, posterior.response.T @ inside)
        errors.append(error[order:][batch.valid[order:]])
    stacked = np.vstack(errors)
    n_samples, n_dims = stacked.shape
    precision = inside.T @ posterior.steady.inverse @ inside
    precision += (np.eye(n_dims) - inside.T @ inside) / parameters.noise
    white = stacked @ np.linalg.cholesky(precision)
    values = np.linalg.eigvalsh(white.T @ white / n_samples).clip(1e-12)
    spread = np.sqrt(min(n_dims / n_samples, 1))
    return float(max(values[-1] / (1 + spread) ** 2, (1 - spread) ** 2 / values[0]))
