"""The step of limited-memory BFGS."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def quasi_newton_step(
    gradient: np.ndarray,
    history: Sequence[Any],
    solve: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return the step of L-BFGS, by the two-loop recursion.

    ``history`` holds each earlier move with the fall of the gradient along it, and
    ``solve`` divides by a first guess at the curvature.
    """
    vector, shares = gradient, []
    for move, turn in reversed(history):
        shares.append(move @ vector / (move @ turn))
        vector = vector - shares[-1] * turn
    vector = solve(vector)
    for move, turn in history:
        vector += (shares.pop() - turn @ vector / (move @ turn)) * move
    return vector
