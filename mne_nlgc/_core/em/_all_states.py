"""The past of every state, though the filter carried only that of the sources.

Given the sources and the data, what is left of the other states is white noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._var import lagged_products
from ._expectation import (
    Moments,
    Posterior,
    expect,
    gather,
    infer,
    smooth,
    source_covariance,
)
from ._kalman import times
from ._state_space import Parameters, StateSpace, block_diagonal, block_product


@dataclass(frozen=True, kw_only=True, eq=False)
class SmoothedStates:
    """Every state, given all the data."""

    #: Each (order + n_times, n_segments, n_states): for each batch, starting ``order``
    #: samples before it.
    means: list[np.ndarray]
    #: ((order + 1) * n_states, (order + 1) * n_states): of ``[x_t, ..., x_(t-K)]``.
    cov: np.ndarray
    moments: Moments  # for the model with twice the lags, the added ones zero


def expect_all(space: StateSpace, posterior: Posterior) -> Moments:
    """Return the E-step's moments with every state as a source."""
    data, parameters = space.observations, posterior.parameters
    n_states, order, n_sources = parameters.coefs.shape
    if n_sources == n_states:
        return expect(space, posterior)
    smoothed = smooth_all(space, parameters)
    joint = smoothed.cov
    for batch, series in zip(data.batches, smoothed.means):
        joint += (
            batch.sign / data.n_samples * lagged_products(series, batch.valid, order)
        )
    dense, gram = parameters.carrying_all(), joint[n_states:, n_states:]
    used = np.flatnonzero(dense.stacked.any(axis=0))
    cross = joint[:n_states, n_states:] - dense.stacked[:, used] @ gram[used]
    return replace(smoothed.moments, parameters=dense, gram=gram, cross=cross)


def smooth_all(space: StateSpace, parameters: Parameters) -> SmoothedStates:
    """Return the means and the covariance of every state."""
    n_states, order, n_sources = parameters.coefs.shape
    # A state `order` samples back depends on the sources up to twice as far back.
    posterior = infer(space, parameters.with_order(2 * order))
    means, cov = smooth(space, posterior)
    moments = gather(space, posterior, means, cov)

    # The present of the sources, from `[s, r]` and the sample.
    loadings = posterior.loadings[parameters.sources]
    to_present = loadings @ posterior.inverse_noise
    state_noise = (
        source_covariance(parameters)[parameters.sources] - to_present @ loadings.T
    )
    coefs = (
        posterior.parameters.stacked[parameters.sources]
        - to_present @ posterior.response
    )
    to_sources = np.vstack(
        [np.hstack([coefs, state_noise]), np.eye(2 * order * n_sources, len(cov))]
    )
    cov = to_sources @ cov @ to_sources.T
    cov[:n_sources, :n_sources] += state_noise

    from_data, from_sources, unseen = _readout(space, parameters)
    lifted = np.zeros((order + 1, n_states, len(cov)))
    for lag in range(order + 1):
        lifted[lag, :, lag * n_sources : (lag + order + 1) * n_sources] = from_sources
    lifted = lifted.reshape((order + 1) * n_states, len(cov))
    cov = lifted @ cov @ lifted.T
    for start in range(0, len(cov), n_states):
        cov[start : start + n_states, start : start + n_states] += unseen

    readout = from_sources @ to_sources[: (order + 1) * n_sources]
    from_data += from_sources[:, :n_sources] @ to_present
    states = []
    for batch, series in zip(space.observations.batches, means):
        first = series[0, :, : 2 * order * n_sources]
        before = first @ lifted[n_states:, n_sources:].T
        before = before.reshape(len(first), order, n_states).swapaxes(0, 1)[::-1]
        during = times(series, readout.T) + times(batch.data, from_data.T)
        states.append(np.concatenate([before, during]))
    return SmoothedStates(means=states, cov=cov, moments=moments)


def _readout(
    space: StateSpace, parameters: Parameters
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Regress the states on their sample, and on the sources' present and past.

    Returns the two matrices of coefficients, and the covariance of what is left.
    """
    gain, sources, coefs = space.gain, parameters.sources, parameters.stacked
    known = np.vstack([gain, np.eye(len(coefs))[sources]])
    shared = block_product(parameters.innovations, known.T)
    noise = np.diag(parameters.noise * (np.arange(len(known)) < len(gain)))
    weights = np.linalg.solve(known @ shared + noise, shared.T).T
    from_data, from_present = np.split(weights, [len(gain)], axis=1)
    from_sources = np.hstack([from_present, coefs - weights @ (known @ coefs)])
    unseen = block_diagonal(parameters.innovations) - weights @ shared.T
    return from_data, from_sources, unseen
