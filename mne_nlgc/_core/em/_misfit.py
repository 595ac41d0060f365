"""Whether the data contradict the published model."""

import numpy as np

from .._model import LatentModel, Recording
from ._expectation import infer
from ._kalman import times
from ._latent import from_model
from ._observations import group_by_length, make_batch, observe
from ._state_space import StateSpace

#: Simulations from the model gave at most 1.0, and mixtures of eigenmodes 1.15 to 1.75.
MAX_MISFIT = 1.2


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
