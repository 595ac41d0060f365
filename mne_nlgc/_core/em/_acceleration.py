"""Quasi-Newton acceleration of EM.

EM moves a state's parameters in proportion to the share of its innovation that the
data reveal, and so all but stops wherever a variance nears zero. But the E-step also
gives the likelihood's gradient and a guess at its curvature, which L-BFGS refines.
Anderson mixing of EM steps crawls in the same places as EM.
"""

from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._quasi_newton import quasi_newton_step
from .._sparse_var import solve_active, solve_lasso, solve_ridge
from ._expectation import Moments, Posterior, expect, infer
from ._maximization import (
    VARIANCE_FLOOR,
    Link,
    link_mask,
    map_eigenvalues,
    maximize,
    noise_floor,
    objective,
)
from ._state_space import (
    Parameters,
    StateSpace,
    block_diagonal,
    block_product,
    diagonal_blocks,
)

_MEMORY = 20  # earlier steps that the curvature is learnt from
_MOST_TURNOVER = 10  # coefficients that may enter or leave before those steps mislead
_MOST_COUPLED = 150  # coefficients that are still cheap to solve for jointly
_LEAST_DAMPING = 1e-3
_STEP_LENGTHS = (1.0, 0.25)
_LASSO_ROUNDS = 20  # a trial step need not be exact


class Accelerator:
    """Takes long steps that raise the objective, or else the plain EM step."""

    def __init__(self, space: StateSpace, without: Link | None) -> None:
        self.space, self.without = space, without
        self.damping = 4 * _LEAST_DAMPING
        self.history: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY + 1)

    def step(self, posterior: Posterior) -> Posterior:
        """Return the posterior after one iteration over the present sources."""
        space = self.space
        moments = expect(space, posterior)
        local = _Quadratic(space, moments, self.without, self.damping)
        if self.history:
            before = self.history[-1][0][: local.active.size] != 0
            if np.count_nonzero(before != local.active.ravel()) > _MOST_TURNOVER:
                self.history.clear()
        self.history.append((local.position, local.gradient))
        self.damping = max(self.damping / 2, _LEAST_DAMPING)
        for length in _STEP_LENGTHS:
            # The curvature may be singular, or the step leave the models with a filter.
            with suppress(np.linalg.LinAlgError):
                trial = infer(space, local.move(self._direction(local), length))
                if objective(space, trial) >= objective(space, posterior):
                    return trial
            self.damping = min(self.damping * 4, 1.0)
        self.history.clear()
        return infer(space, maximize(space, moments, self.without))

    def _direction(self, local: "_Quadratic") -> np.ndarray:
        """Return the L-BFGS step of the free parameters."""
        free = local.free
        changes = np.diff(
            [(x[free], -slope[free]) for x, slope in self.history], axis=0
        )
        bends = np.sum(changes[:, 0] * changes[:, 1], axis=1)
        convex = bends > 1e-3 * np.linalg.norm(changes, axis=2).prod(axis=1)
        direction = np.zeros(len(local.position))
        direction[free] = quasi_newton_step(
            local.penalised_gradient(), list(changes[convex]), local.solve
        )
        return direction


class _Quadratic:
    """A local model of the objective of one sample.

    The parameters are one vector: the coefficients, the square roots of the innovation
    covariances above their floor, and the logarithm of the sensor noise. Coefficients
    that the l1 penalty holds at zero are not *free*.
    """

    def __init__(
        self, space: StateSpace, moments: Moments, without: Link | None, damping: float
    ) -> None:
        self.space, self.moments = space, moments
        old = moments.parameters
        self.allowed = ~link_mask(space, old, without).reshape(old.stacked.shape)
        self.active, self.pull = self.allowed, space.penalty * old.stacked
        if space.norm == "l1":
            self.active = old.stacked != 0
            self.pull = space.penalty * np.sign(old.stacked)

        root = map_eigenvalues(old.innovations, np.sqrt)
        inverse_root = map_eigenvalues(root, np.reciprocal)
        inverse = inverse_root @ inverse_root
        excess = inverse @ (moments.squares - old.innovations) @ inverse
        # Just off the floor, since a root of exactly 0 has no gradient to leave by.
        roots = map_eigenvalues(
            old.innovations,
            lambda value: np.sqrt(np.maximum(value - VARIANCE_FLOOR, 1e-8)),
        )
        self.slope = block_product(inverse, moments.cross)
        self.noise_curvature = (len(space.gain) + space.observations.n_outside) / 2
        self.position = _join(old.coefs, roots, np.log(old.noise))
        self.gradient = _join(
            self.slope,
            (excess @ roots + roots @ excess) / 2,
            self.noise_curvature * (moments.noise / old.noise - 1),
        )
        self.free = np.flatnonzero(_join(self.active, np.ones(roots.shape, bool), True))

        # EM weighs the errors by Q^-1. The likelihood's curvature is closer to the
        # information in the data, which can be far less; `damping` blends the two.
        seen = diagonal_blocks(
            moments.information, np.eye(len(old.coefs)), len(root[0])
        )
        if space.norm == "l1" and np.count_nonzero(self.active) <= _MOST_COUPLED:
            self.weights = damping * block_diagonal(inverse)[None]
            self.weights += (1 - damping) * moments.information
        else:
            self.weights = damping * inverse + (1 - damping) * seen
        self.shape = (*self.weights.shape[:2], len(moments.gram))
        # For the variances, a step like that of Champagne's convex bound, unless EM's
        # is longer.
        share = map_eigenvalues(
            root @ (2 * seen + excess) @ root,
            lambda value: value.clip(_LEAST_DAMPING, 1),
        )
        self.root_curvature = np.linalg.eigh(inverse_root @ share @ inverse_root)

    def penalised_gradient(self) -> np.ndarray:
        """Return the gradient in the free parameters, with the penalty's."""
        gradient = self.gradient.copy()
        gradient[: self.pull.size] -= self.pull.ravel()
        return gradient[self.free]

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """Divide a gradient in the free parameters by the curvature."""
        gram, active = self.moments.gram, self.active.reshape(self.shape)
        n_active = np.count_nonzero(active)
        coefs = np.zeros(self.shape)
        coefs[active] = vector[:n_active]
        if n_active and self.space.norm == "l1":
            coefs = solve_active(gram, self.weights, coefs, active)
        elif n_active:
            coefs = solve_ridge(gram, coefs, self.weights, self.space.penalty, active)
        values, vectors = self.root_curvature
        roots = vectors.mT @ vector[n_active:-1].reshape(vectors.shape) @ vectors
        roots = vectors @ (roots / (values[:, None] + values[..., None])) @ vectors.mT
        return _join(coefs[active], roots, vector[-1] / self.noise_curvature)

    def move(self, direction: np.ndarray, length: float) -> Parameters:
        """Return the estimate after a step, with coefficients let in and out."""
        old, gram = self.moments.parameters, self.moments.gram
        target = self.position + length * direction
        coefs = target[: old.coefs.size].reshape(old.stacked.shape)
        if coefs.size and self.space.norm == "l1":
            # The lasso whose minimum is the target, unless a sign has to change.
            weights = self.weights / length
            right = np.where(
                self.active,
                block_product(weights, coefs @ gram) + self.pull,
                block_product(weights, old.stacked @ gram) + self.slope,
            )
            coefs = solve_lasso(
                gram,
                right.reshape(self.shape),
                weights,
                self.space.penalty,
                self.allowed.reshape(self.shape),
                old.coefs.reshape(self.shape),
                _LASSO_ROUNDS,
            )
        roots = target[old.coefs.size : -1].reshape(old.innovations.shape)
        noise = old.noise * np.exp(np.clip(length * direction[-1], -1, 1))
        return replace(
            old,
            coefs=coefs.reshape(old.coefs.shape),
            innovations=roots @ roots.mT + VARIANCE_FLOOR * np.eye(roots.shape[1]),
            noise=max(noise, noise_floor(self.space)),
        )


def _join(coefs: np.ndarray, roots: np.ndarray, noise: float) -> np.ndarray:
    return np.concatenate([coefs.ravel(), roots.ravel(), [noise]])
