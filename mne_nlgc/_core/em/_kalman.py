"""Steady-state Kalman filter and fixed-interval smoother.

This is appendix A.1 of Soleimani et al. (2022), in the form of de Jong and Koopman,
which inverts no state covariance. The filter's state at sample ``t`` is the past,
``s = [x_(t-1), ..., x_(t-K)]``, and the model is::

    y_t = response @ s + v_t
    x_t = coefs @ s + from_data @ y_t + e_t

with ``v`` and ``e`` white and independent of each other. Series have the shape
(n_times, n_segments, size).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._var import companion

_MAX_DOUBLINGS = 30


@dataclass(frozen=True, kw_only=True, eq=False)
class SteadyState:
    """What the filter converges to."""

    cov: np.ndarray  # (size, size): of the state, given the data before it is observed
    #: (n_dims, n_dims): inverse covariance of the innovations, ``S^-1``.
    inverse: np.ndarray
    log_det: float  # of their covariance
    weights: np.ndarray  # (n_dims, size): ``S^-1 @ response``
    precision: np.ndarray  # (size, size): ``response.T @ S^-1 @ response``
    gain: np.ndarray  # (size, n_dims): takes a sample to the next state
    #: The filter's transition matrix to the powers 1, 2, 4, ..., until it vanishes.
    powers: list[np.ndarray]


@dataclass(frozen=True, kw_only=True, eq=False)
class Filtered:
    """The filter's pass over a batch of segments."""

    #: (n_times, n_segments, size): the mean of each state given the earlier samples.
    states: np.ndarray
    #: (n_times, n_segments, size): the gradient of each sample's log-likelihood in that
    #: mean.
    scores: np.ndarray
    explained: float  # by how much the predictions lower the sum of ``y' S^-1 y``


def steady_state(
    *,
    coefs: np.ndarray,
    from_data: np.ndarray,
    state_noise: np.ndarray,
    response: np.ndarray,
    sensor_noise: np.ndarray,
    inverse_sensor_noise: np.ndarray,
) -> SteadyState:
    """Solve the Riccati equation (A.7), and derive the filter from it."""
    step = companion(coefs)
    cov = _solve_riccati(
        step, state_noise, response.T @ inverse_sensor_noise @ response
    )
    inverse, log_det = invert(sensor_noise + response @ cov @ response.T)
    weights = inverse @ response
    gain = step @ cov @ weights.T
    powers = [step - gain @ response]
    while not _vanishes(square := powers[-1] @ powers[-1], len(powers), 1e-11):
        powers.append(square)
    gain[: len(coefs)] += from_data
    return SteadyState(
        cov=cov,
        inverse=inverse,
        log_det=log_det,
        weights=weights,
        precision=response.T @ weights,
        gain=gain,
        powers=powers,
    )


def _solve_riccati(
    step: np.ndarray, state_noise: np.ndarray, information: np.ndarray
) -> np.ndarray:
    """Return the state's predicted covariance, by structure-preserving doubling.

    After ``k`` rounds, ``cov`` is what ``2**k`` steps of the filter would give.
    """
    size, reach, n_rounds = len(step), len(state_noise), 0
    cov = np.zeros((size, size))
    cov[:reach, :reach] = state_noise
    while True:
        # Until the filter has run for as many steps as there are lags, `cov` is zero
        # beyond `reach`.
        head = cov[:reach, :reach]
        inverse = np.linalg.inv(np.eye(reach) + head @ information[:reach, :reach])
        spread = inverse @ head
        solved = step.copy()
        solved[:reach] = inverse @ step[:reach]
        if reach < size:
            solved[:reach] -= spread @ (information[:reach, reach:] @ step[reach:])
        cov = cov + step[:, :reach] @ spread @ step[:, :reach].T
        doubled, n_rounds = step @ solved, n_rounds + 1
        # What is left out is quadratic in the step.
        if _vanishes(doubled, n_rounds, 1e-7):
            return (cov + cov.T) / 2
        information = information + step.T @ (information @ solved)
        step, reach = doubled, min(2 * reach, size)


def _vanishes(power: np.ndarray, n_rounds: int, tolerance: float) -> bool:
    largest = np.abs(power).max(initial=0.0)
    if n_rounds > _MAX_DOUBLINGS or not largest < 1e30:
        raise np.linalg.LinAlgError("The Kalman filter has no steady state.")
    return largest < tolerance


def run_filter(steady: SteadyState, data: np.ndarray, valid: np.ndarray) -> Filtered:
    """Filter ``data``, which are 0 where ``valid`` is False, after a segment's end."""
    states = np.zeros((*valid.shape, len(steady.cov)))
    states[1:] = times(data[:-1], steady.gain.T)
    _recurse(states, [power.T for power in steady.powers])
    states[~valid] = 0
    evidence = times(data, steady.weights)
    scores = evidence - times(states, steady.precision)
    explained = np.vdot(states, evidence) + np.vdot(states, scores)
    return Filtered(states=states, scores=scores, explained=float(explained))


def run_smoother(
    steady: SteadyState, filtered: Filtered
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of each state given all the data, and the backward recursion.

    That is the gradient of the log-likelihood in each state's predicted mean. Its
    leading entries at ``t + 1`` are the mean of ``e_t``, divided by its covariance.
    """
    backward = _recurse(filtered.scores[::-1].copy(), steady.powers)
    return filtered.states + times(backward, steady.cov)[::-1], backward[::-1]


def smoothed_covariance(
    steady: SteadyState, lead_in: np.ndarray, n_states: int
) -> np.ndarray:
    """Return what the second moment of ``[s, r]`` adds to the product of its means.

    ``r`` is ``e_t`` divided by its covariance; its moment is given less its prior one.

    A filter that starts in its steady state has, in effect, seen a past of zeros.
    ``lead_in``, the outer product of the backward recursion at the first sample, per
    sample of data, adds the moments of the smoothed means over that past. With them the
    E-step gives the exact gradient of the innovations likelihood.
    """
    cov, size = steady.cov, len(steady.cov)
    information = steady.precision - lead_in
    for power in steady.powers:
        if not _vanishes(power, 0, 1e-7):
            information += power.T @ information @ power
    reach = np.hstack([steady.powers[0] @ cov, np.eye(size, n_states)])
    joint = -reach.T @ information @ reach
    joint[:size, :size] += cov - cov @ steady.precision @ cov
    return (joint + joint.T) / 2


def _recurse(series: np.ndarray, powers: list[np.ndarray]) -> np.ndarray:
    """Do ``series[t] += series[t - 1] @ powers[0]`` for each ``t`` in turn, in place.

    The odd samples follow the same recursion with the square of the matrix, so a few
    large products replace the loop.
    """
    if len(series) > 1 and powers:
        even, odd = series[::2], series[1::2]
        odd += times(even[: len(odd)], powers[0])
        _recurse(odd, powers[1:])
        even[1:] += times(odd[: len(even) - 1], powers[0])
    return series


def times(series: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ``series @ matrix`` by one matrix product, not one for each sample."""
    n_times, n_segments, size = series.shape
    product = series.reshape(n_times * n_segments, size) @ matrix
    return product.reshape(n_times, n_segments, matrix.shape[1])


def invert(cov: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the inverse of a covariance, and the logarithm of its determinant."""
    root = np.linalg.cholesky(cov)
    inverse_root = lapack.dtrtri(root, lower=True)[0]
    return inverse_root.T @ inverse_root, 2 * float(np.log(root.diagonal()).sum())
