"""The M-step, and the objective that it raises."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._sparse_var import solve_lasso, solve_ridge
from ._expectation import Moments, Posterior
from ._state_space import Parameters, StateSpace, block_product, diagonal_blocks

# The least innovation variance, of a state of unit size. The likelihood of a silent
# state peaks at a variance of 0, where the M-step would be singular.
VARIANCE_FLOOR = 1e-2

Link = tuple[int, int]  # source patch, target patch


def objective(space: StateSpace, posterior: Posterior) -> float:
    """Return the penalised log-likelihood (equation 9)."""
    coefs = posterior.parameters.coefs
    size = np.abs(coefs).sum() if space.norm == "l1" else np.sum(coefs**2) / 2
    weight = space.penalty * space.observations.n_samples
    return posterior.log_likelihood - weight * size


def link_mask(
    space: StateSpace, parameters: Parameters, link: Link | None
) -> np.ndarray:
    """Return which of the coefficients belong to ``link``, or are excluded anyway."""
    mask = np.zeros(parameters.coefs.shape, bool)
    if link is not None:
        targets = slice(link[1] * space.n_modes, (link[1] + 1) * space.n_modes)
        mask[targets] = parameters.sources // space.n_modes == link[0]
    if space.excluded is not None:
        mask |= space.excluded[..., parameters.sources]
    return mask


def maximize(space: StateSpace, moments: Moments, without: Link | None) -> Parameters:
    """Maximise the surrogate over the coefficients, and then over the variances."""
    old = moments.parameters
    coefs, weights = old.coefs, np.linalg.inv(old.innovations)
    if coefs.size:
        shape = (*weights.shape[:2], len(moments.gram))
        right = block_product(weights, moments.cross + old.stacked @ moments.gram)
        allowed = ~link_mask(space, old, without).reshape(shape)
        task = (moments.gram, right.reshape(shape), weights, space.penalty, allowed)
        if space.norm == "l1":
            coefs = solve_lasso(*task, coefs.reshape(shape)).reshape(coefs.shape)
        else:
            coefs = solve_ridge(*task).reshape(coefs.shape)
    change = (coefs - old.coefs).reshape(moments.cross.shape)
    half = diagonal_blocks(
        change @ moments.gram / 2 - moments.cross, change, old.innovations.shape[1]
    )
    return replace(
        old,
        coefs=coefs,
        innovations=clip_variances(moments.squares + half + half.mT),
        noise=max(moments.noise, noise_floor(space)),
    )


def noise_floor(space: StateSpace) -> float:
    """Return the least sensor noise: with more states than sensors it can vanish."""
    return 1e-8 * float(space.observations.covariance.diagonal().mean())


def clip_variances(blocks: np.ndarray) -> np.ndarray:
    """Raise the eigenvalues of each block to the floor."""
    return map_eigenvalues(blocks, lambda values: np.maximum(values, VARIANCE_FLOOR))


def map_eigenvalues(
    blocks: np.ndarray, function: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Apply ``function`` to each symmetric matrix of a stack."""
    if blocks.shape[1] == 1:
        return function(blocks)
    values, vectors = np.linalg.eigh(blocks)
    return vectors * function(values)[:, None] @ vectors.mT
