"""The E-step: the likelihood, and the moments of the states given the data."""

from dataclasses import dataclass

import numpy as np

from ._kalman import (
    Filtered,
    SteadyState,
    invert,
    run_filter,
    run_smoother,
    smoothed_covariance,
    steady_state,
)
from ._state_space import Parameters, StateSpace, block_product, diagonal_blocks


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior:
    """A model, and the Kalman filter's pass over the data."""

    parameters: Parameters  # the model
    log_likelihood: float  # of the data, in the innovations form
    steady: SteadyState  # the filter
    passes: list[Filtered]  # one for each batch
    #: (n_dims, order * n_sources): what the sensors see of the sources' past, ``C A``.
    response: np.ndarray
    #: (n_states, n_dims): the covariance of the innovations with the sensors, ``Q C'``.
    loadings: np.ndarray
    #: (n_dims, n_dims): inverse covariance of the sensors given the past, ``(C Q C' +
    #: R)^-1``.
    inverse_noise: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Moments:
    """Expected statistics of one sample: equation 14, about the current estimate."""

    parameters: Parameters  # that estimate
    #: (order * n_sources, order * n_sources): second moment of the sources' past.
    gram: np.ndarray
    #: (n_states, order * n_sources): product of the innovations with that past.
    cross: np.ndarray
    #: (n_blocks, block_size, block_size): second moment of each block of innovations.
    squares: np.ndarray
    #: (n_states, n_states): what the data tell of the innovations: at most the inverse
    #: of their covariance, which is reached if they are observed without noise.
    information: np.ndarray
    noise: float  # mean square of the sensor noise


def infer(space: StateSpace, parameters: Parameters) -> Posterior:
    """Run the filter, which gives the likelihood."""
    data, gain, sources = space.observations, space.gain, parameters.sources
    response = gain @ parameters.stacked
    loadings = block_product(parameters.innovations, gain.T)
    noise = gain @ loadings + parameters.noise * np.eye(len(gain))
    inverse_noise, _ = invert(noise)

    # The sources' innovations are part of that noise. What a sample tells of them is
    # split off as a known input, which leaves two independent noises.
    from_data = loadings[sources] @ inverse_noise
    steady = steady_state(
        coefs=parameters.stacked[sources] - from_data @ response,
        from_data=from_data,
        state_noise=source_covariance(parameters)[sources]
        - from_data @ loadings[sources].T,
        response=response,
        sensor_noise=noise,
        inverse_sensor_noise=inverse_noise,
    )
    passes = [run_filter(steady, batch.data, batch.valid) for batch in data.batches]
    explained = sum(b.sign * one.explained for b, one in zip(data.batches, passes))
    cost = (
        (len(gain) + data.n_outside) * np.log(2 * np.pi)
        + steady.log_det
        + np.vdot(steady.inverse, data.covariance)
        + data.n_outside * np.log(parameters.noise)
        + data.outside_power / parameters.noise
    )
    return Posterior(
        parameters=parameters,
        log_likelihood=float(explained - data.n_samples * cost) / 2,
        steady=steady,
        passes=passes,
        response=response,
        loadings=loadings,
        inverse_noise=inverse_noise,
    )


def source_covariance(parameters: Parameters) -> np.ndarray:
    """Return the columns of ``Q`` that belong to the sources."""
    is_source = np.arange(len(parameters.coefs))[:, None] == parameters.sources
    return block_product(parameters.innovations, is_source)


def smooth(
    space: StateSpace, posterior: Posterior
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the means of ``[s, r]`` in each batch, and `smoothed_covariance`."""
    data, steady = space.observations, posterior.steady
    size, n_sources = len(steady.cov), len(posterior.parameters.sources)
    means, lead_in = [], np.zeros((size, size))
    for batch, filtered in zip(data.batches, posterior.passes):
        series = np.zeros((*batch.valid.shape, size + n_sources))
        series[..., :size], backward = run_smoother(steady, filtered)
        series[:-1, :, size:] = backward[1:, :, :n_sources]
        means.append(series)
        lead_in += batch.sign / data.n_samples * backward[0].T @ backward[0]
    return means, smoothed_covariance(steady, lead_in, n_sources)


def expect(space: StateSpace, posterior: Posterior) -> Moments:
    """Run the smoother, and return the moments."""
    return gather(space, posterior, *smooth(space, posterior))


def gather(
    space: StateSpace, posterior: Posterior, means: list[np.ndarray], cov: np.ndarray
) -> Moments:
    """Return the moments, from what `smooth` gives."""
    data, gain, parameters = space.observations, space.gain, posterior.parameters
    sources, innovations = parameters.sources, parameters.innovations
    size, block_size = len(posterior.steady.cov), innovations.shape[1]
    hidden, shared = cov.copy(), np.zeros((len(gain), len(cov)))
    for batch, series in zip(data.batches, means):
        flat = series.reshape(batch.valid.size, len(cov))
        hidden += batch.sign / data.n_samples * (flat.T @ flat)
        shared += (
            batch.sign / data.n_samples * (batch.data.reshape(len(flat), -1).T @ flat)
        )

    # The sensor noise over its variance is `inverse @ y + to_noise @ [s, r]`, and the
    # innovations over theirs are `filters @ y + to_innovations @ [s, r]`, but for parts
    # that the data say nothing about.
    inverse = posterior.inverse_noise
    to_noise = -inverse @ np.hstack([posterior.response, posterior.loadings[sources].T])
    filters, to_innovations = gain.T @ inverse, gain.T @ to_noise
    to_innovations[sources, size + np.arange(len(sources))] += 1

    with_data = filters @ shared
    products = with_data + to_innovations @ hidden
    slope = (
        diagonal_blocks(filters @ data.covariance - gain.T, filters, block_size)
        + diagonal_blocks(products, to_innovations, block_size)
        + diagonal_blocks(to_innovations, with_data, block_size)
    )
    noise_slope = (
        np.vdot(inverse @ data.covariance, inverse)
        + np.vdot(2 * inverse @ shared + to_noise @ hidden, to_noise)
        - np.trace(inverse)
    )
    inside = parameters.noise * (len(gain) + parameters.noise * noise_slope)
    return Moments(
        parameters=parameters,
        gram=hidden[:size, :size],
        cross=block_product(innovations, products[:, :size]),
        squares=innovations + innovations @ slope @ innovations,
        information=filters @ gain - to_innovations @ cov @ to_innovations.T,
        noise=float(inside + data.outside_power) / (len(gain) + data.n_outside),
    )
