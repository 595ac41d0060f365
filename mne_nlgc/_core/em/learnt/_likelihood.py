"""The E-step of a model whose fields are free: its likelihood, and the gradients."""

from dataclasses import dataclass, replace

import numpy as np

from .._expectation import infer, smooth
from .._kalman import times
from .._observations import Observations
from .._state_space import Parameters, Problem


@dataclass(frozen=True, kw_only=True, eq=False)
class States:
    """States with innovations of unit variance, or a gradient in their parameters.

    Attributes
    ----------
    fields : ndarray, shape (n_dims, n_states)
        The loadings.
    coefs : ndarray, shape (n_states, n_lags, n_states)
        Indexed ``[target, lag, source]``.
    """

    fields: np.ndarray
    coefs: np.ndarray

    def ravel(self) -> np.ndarray:
        """Return the parameters as one vector."""
        return np.concatenate([self.fields.ravel(), self.coefs.ravel()])

    def unravel(self, vector: np.ndarray) -> "States":
        """Return states of this shape with the parameters in ``vector``."""
        fields, coefs = np.split(vector, [self.fields.size])
        return States(
            fields=fields.reshape(self.fields.shape),
            coefs=coefs.reshape(self.coefs.shape),
        )

    def select(self, kept: np.ndarray) -> "States":
        """Return some of the states."""
        return States(fields=self.fields[:, kept], coefs=self.coefs[kept][:, :, kept])

    def with_lags(self, order: int, own_lags: int) -> "States":
        """Return the states with ``order`` lags in a link, and ``own_lags`` in all."""
        coefs = self.parameters.with_order(own_lags).coefs
        coefs[:, order:] *= np.eye(len(coefs))[:, None]
        return States(fields=self.fields, coefs=coefs)

    def transfer(self, freqs: np.ndarray) -> np.ndarray:
        """Return ``H`` at ``freqs`` in cycles a sample, ``[freq, target, source]``."""
        lags = np.arange(1, self.coefs.shape[1] + 1)
        delay = np.exp(-2j * np.pi * np.outer(freqs, lags))
        lagged = np.tensordot(delay, self.coefs, (1, 1))
        return np.linalg.inv(np.eye(len(self.coefs)) - lagged)

    @property
    def parameters(self) -> Parameters:
        """The same dynamics as EM's parameters, beside sensor noise of unit size."""
        n_states = len(self.coefs)
        return Parameters(
            sources=np.arange(n_states),
            coefs=self.coefs,
            innovations=np.ones((n_states, 1, 1)),
            noise=1.0,
        )


def collapse(data: Observations, fields: np.ndarray) -> Problem:
    """Keep only the span of the fields: white noise outside it tells nothing of them.

    The likelihood is unchanged, and the filter has as few inputs as there are states.
    """
    basis, gain = np.linalg.qr(fields)
    covariance = basis.T @ data.covariance @ basis
    lost = float(np.trace(data.covariance) - np.trace(covariance))
    inside = replace(
        data,
        batches=tuple(replace(b, data=times(b.data, basis)) for b in data.batches),
        covariance=covariance,
        n_outside=data.n_outside + len(basis) - len(gain),
        outside_power=data.outside_power + lost,
    )
    return Problem(observations=inside, gain=gain, n_modes=1)


def noise_moment(data: Observations, states: States) -> np.ndarray:
    """Return the expected covariance of what the states leave of the data."""
    _, slope, power = expect_slopes(data, states)
    half = (slope.fields + states.fields @ power / 2) @ states.fields.T / data.n_samples
    return data.covariance - half - half.T


def expect_slopes(
    data: Observations, states: States
) -> tuple[float, States, np.ndarray]:
    """Return the log-likelihood and its gradient, and the states' summed second moment.

    The sensor noise has unit variance. By Fisher's identity the gradient is that of
    EM's surrogate, which the Kalman smoother's moments give.
    """
    problem, parameters = collapse(data, states.fields), states.parameters
    posterior = infer(problem, parameters)
    means, cov = smooth(problem, posterior)
    coefs, size = parameters.stacked, len(posterior.steady.cov)

    # The present state, from the sample and from the smoother's `[s, r]`.
    from_data = posterior.loadings @ posterior.inverse_noise
    unseen = np.eye(len(coefs)) - from_data @ problem.gain
    from_hidden = np.hstack([unseen @ coefs, unseen])
    doubt = data.n_samples * from_hidden @ cov
    power = doubt @ from_hidden.T + data.n_samples * unseen
    coef_slope = doubt[:, :size] - data.n_samples * coefs @ cov[:size, :size]
    field_slope = np.zeros(states.fields.shape)
    for batch, inside, series in zip(data.batches, problem.observations.batches, means):
        hidden = series.reshape(batch.valid.size, -1)
        past = hidden[:, :size]
        present = hidden @ from_hidden.T
        present += inside.data.reshape(len(hidden), -1) @ from_data.T
        field_slope += batch.sign * (batch.data.reshape(len(hidden), -1).T @ present)
        power += batch.sign * (present.T @ present)
        coef_slope += batch.sign * ((present - past @ coefs.T).T @ past)
    return (
        posterior.log_likelihood,
        States(
            fields=field_slope - states.fields @ power,
            coefs=coef_slope.reshape(states.coefs.shape),
        ),
        power,
    )
