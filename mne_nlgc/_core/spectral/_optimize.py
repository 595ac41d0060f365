"""Minimise the objective for one structure."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._quasi_newton import quasi_newton_step
from ._curvature import Curvature, solve_factored
from ._likelihood import Point, stabilised
from ._network import Network
from ._problem import Problem

FIRST_DAMPING = 10.0
#: Steps that the inverse Hessian remembers, and those kept over a new factorisation.
MEMORY, KEPT = 15, 3
#: A fit is given up if this many times the gain that it expects would not be enough.
GAIN_MARGIN = 20
RELATIVE_TOL = 1e-3


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a fit ended."""

    curvature: Curvature  # at the last and best point; it computes what is asked of it
    converged: bool  # whether the gain still expected was within the tolerance
    abandoned: bool = False  # whether it ended above its ceiling

    @property
    def point(self) -> Point:
        """The objective there."""
        return self.curvature.point

    @property
    def network(self) -> Network:
        """The fitted model."""
        return self.point.network


def optimize(
    problem: Problem,
    start: Network,
    *,
    max_iter: int,
    tol: float,
    floor: float = np.inf,
    ceiling: float = np.inf,
) -> Optimum:
    """Run limited-memory BFGS whose first guess of the Hessian is Fisher's matrix.

    Plain Fisher scoring factorises at every step, and crawls where the model is wrong,
    since the information then differs from the Hessian.

    ``tol`` is the gain in log-likelihood that the next step may still promise. More is
    allowed far above ``floor``, since a loss of thousands need not be known to a unit.
    The fit is given up once its value plus log volume must end above ``ceiling``.
    """
    point = Point(problem, start)
    if np.isinf(point.value):
        point = Point(problem, stabilised(start))
    curvature, age, damping = Curvature(point), 0, FIRST_DAMPING
    factor = curvature.damped_factor(damping)
    # Damping inflates the volume by a few units for each weak signal.
    ceiling -= curvature.volume_of(factor) - 3 * start.n_signals
    # The larger the model, the dearer a factorisation is beside a step.
    lifetime = int(np.clip(point.gradient.size / 60, 7, 25))
    history: list[tuple[np.ndarray, np.ndarray]] = []
    converged = False
    for iteration in range(max_iter):
        step = -quasi_newton_step(
            point.gradient, history, partial(solve_factored, factor)
        )
        expected = float(-step @ point.gradient / 2)
        enough = max(tol, RELATIVE_TOL * (point.value - floor))
        converged = expected * (1 + damping / (4 * FIRST_DAMPING)) < enough
        abandoned = iteration >= 3 and point.value - GAIN_MARGIN * expected > ceiling
        if converged or abandoned:
            break
        length, trial = _backtrack(point, step, -2 * expected)
        if trial is not None:
            moved = trial.network.parameters - point.network.parameters
            change = trial.gradient - point.gradient
            if moved @ change > 0.2 * expected * length**2:
                history = [*history[1 - MEMORY :], (moved, change)]
            point = trial
        elif age == 0 and not history:
            break
        age += 1
        if (overshot := length < 0.3) or age >= lifetime:
            damping = min(4 * damping + 1, 1e4) if overshot else damping / 4
            if age >= lifetime / 3 or length < 0.1:
                curvature, age = Curvature(point), 0
            factor = curvature.damped_factor(damping)
            history = [] if overshot else history[-KEPT:]
    if curvature.point is not point:
        curvature = Curvature(point)
    return Optimum(curvature, converged, abandoned=point.value > ceiling)


def _backtrack(
    point: Point, step: np.ndarray, slope: float
) -> tuple[float, Point | None]:
    """Shorten ``step`` until it lowers the objective enough."""
    length = 1.0
    while length > 1e-5:
        trial = Point(point.problem, point.network.moved(length * step))
        rise = trial.value - point.value
        if rise < 1e-2 * length * slope:
            return length, trial
        # The minimum of the parabola through both values and the first slope.
        best = -slope * length / (2 * (rise - slope * length))
        length *= float(np.clip(best, 0.25, 0.6))
    return 0.0, None
