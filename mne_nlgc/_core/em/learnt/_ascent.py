"""The objective of the fields and the coefficients together, and its ascent."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._acceleration import quasi_newton_step
from .._observations import Observations
from ._information import Information
from ._likelihood import States, expect_slopes
from ._poles import pole_excess

#: Samples that a recording may count for. No model is exact, and with more, ever
#: fainter misfit would be explained by states and links.
MAX_SAMPLES = 6000
_SPARSITY = 1.5
_RIDGE = 10.0  # prior precision of every coefficient
_MEMORY = 20
_STEP_LENGTHS = 0.3 ** np.arange(8)
_REFRESH = 12  # steps after which the curvature is taken anew


@dataclass(frozen=True, kw_only=True, eq=False)
class Objective:
    """The log posterior of the states.

    A link's coefficients ``a`` cost ``1.5 * log(1 + |a|**2 / small**2)``. That holds
    absent links near zero. The lasso would also shrink the others, and the fields would
    bend to make up for it.

    Attributes
    ----------
    data : Observations
        Scaled so that the noise is white, of unit variance.
    field_precision : ndarray, shape (n_states, n_dims, n_dims)
        Of each field's Gaussian prior.
    order : int
        Lags of a link. At any later lag, a state has a coefficient only on itself.
    penalty : float
        Sets ``small``: it is the cost's steepest slope, for each sample.
    frozen : ndarray, shape (n_states, n_lags, n_states) | None
        Precisions of a Gaussian prior that takes the place of that cost.
    """

    data: Observations
    field_precision: np.ndarray
    order: int
    penalty: float
    frozen: np.ndarray | None = None

    @property
    def n_samples(self) -> int:
        """The samples that the data count for."""
        return min(self.data.n_samples, MAX_SAMPLES)

    def __call__(self, states: States) -> tuple[float, np.ndarray]:
        """Return its value and its gradient."""
        value, slope, _ = expect_slopes(self.data, states)
        weight = self.n_samples / self.data.n_samples
        costs, precision = self.coef_prior(states.coefs)
        excess, outward = pole_excess(states.coefs)
        pull = self.field_pull(states)
        cost = costs.sum() + (np.vdot(pull, states.fields) + excess @ excess) / 2
        on_coefs = weight * slope.coefs - precision * states.coefs
        on_coefs -= np.tensordot(excess, outward, 1)
        on_coefs[:, self.order :] *= np.eye(len(states.coefs))[:, None]
        gradient = States(fields=weight * slope.fields - pull, coefs=on_coefs)
        return float(weight * value - cost), gradient.ravel()

    def field_pull(self, states: States) -> np.ndarray:
        """Return the gradient of the fields' cost."""
        return (self.field_precision @ states.fields.T[..., None])[..., 0].T

    def coef_prior(self, coefs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the costs ``[target, source]``, and the precision of their bound."""
        if self.frozen is not None:
            return np.sum(self.frozen * coefs**2, axis=1) / 2, self.frozen
        weights = _SPARSITY * (1 - np.eye(len(coefs)))
        small, sizes = _SPARSITY / self.penalty / self.n_samples, np.sum(coefs**2, 1)
        costs = weights * np.log1p(sizes / small**2) + _RIDGE * sizes / 2
        precision = 2 * weights / (small**2 + sizes) + _RIDGE
        return costs, np.broadcast_to(precision[:, None], coefs.shape)

    def information(self, states: States) -> Information:
        """Return its curvature."""
        priors = self.field_precision, self.coef_prior(states.coefs)[1]
        return Information(states, self.order, self.n_samples, *priors)


@dataclass(frozen=True, kw_only=True, eq=False)
class Ascent:
    """Where an ascent ended, the objective at each step, and whether it converged."""

    states: States
    values: np.ndarray
    converged: bool


def ascend(
    objective: Objective,
    start: States,
    tolerance: float,
    max_steps: int,
    solve: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Ascent:
    """Climb until a step gains, and the next promises, less than ``tolerance``.

    Each step is an E-step and a step of Fisher scoring, which L-BFGS refines. It is
    shortened until the objective rises. ``solve`` stands in for `Information.solve`.
    """
    position, (value, slope) = start.ravel(), objective(start)
    values, longest, gain, divide = [value], 1.0, 0.0, solve
    history: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
    for step in range(max_steps + 1):
        if divide is None or (solve is None and step % _REFRESH == 0):
            divide = objective.information(start.unravel(position)).solve
            history.clear()
        direction = quasi_newton_step(slope, history, divide)
        converged = max(gain, longest * slope @ direction / 2) < tolerance
        if converged or step == max_steps:
            break
        for length in longest * _STEP_LENGTHS:
            # A long step may leave the models that have a filter.
            with suppress(np.linalg.LinAlgError):
                move = length * direction
                value, new_slope = objective(start.unravel(position + move))
                if value >= values[-1]:
                    break
        else:
            break
        if move @ (slope - new_slope) > 0.05 * move @ slope:
            history.append((move, slope - new_slope))
        position, slope, gain = position + move, new_slope, value - values[-1]
        values.append(value)
        longest = min(1.0, 3 * length)
    return Ascent(
        states=start.unravel(position),
        values=np.array(values),
        converged=bool(converged),
    )
