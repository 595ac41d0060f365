"""Penalised regression of states on their past, from second moments alone.

Both solvers minimise, for every block of targets,
``tr(W A G A') / 2 - tr(B A') + penalty * size(A)``. ``G`` is the ``gram`` matrix of the
past, and ``W`` the block's ``weights``: in the M-step, its inverse innovation
covariance. ``B``, the ``right`` side, is then ``W`` times the product of present and
past. ``right``, ``allowed`` and the coefficients have the shape
(n_blocks, block_size, n_regressors); coefficients that are not allowed are 0.
"""

import numpy as np
from scipy import linalg

_BATCHED_SIZE = 64  # larger systems are solved one at a time, to bound the memory


def solve_ridge(
    gram: np.ndarray,
    right: np.ndarray,
    weights: np.ndarray,
    penalty: float,
    allowed: np.ndarray,
) -> np.ndarray:
    """Return the minimum with half the sum of squares as the size (equation 16)."""
    power, basis = np.linalg.eigh(gram)
    weight, rotation = np.linalg.eigh(weights)
    rotated = rotation.mT @ _product(right, basis)
    coefs = rotation @ _product(
        rotated / (weight[..., None] * power + penalty), basis.T
    )
    bound = ~allowed.all(axis=(1, 2))
    coefs[bound] = solve_active(
        gram, weights[bound], right[bound], allowed[bound], penalty
    )
    return coefs


def solve_lasso(
    gram: np.ndarray,
    right: np.ndarray,
    weights: np.ndarray,
    penalty: float,
    allowed: np.ndarray,
    start: np.ndarray,
    max_rounds: int = 200,
) -> np.ndarray:
    """Return the minimum with the sum of absolute values as the size (equation 15).

    An active-set method: with the signs known, the minimum solves a linear system. No
    round raises the objective, and from a good ``start`` one or two are enough.
    """
    coefs = start * allowed
    todo = np.arange(len(coefs))
    for _ in range(max_rounds):
        now = coefs[todo]
        slope = _weigh(weights[todo], _product(now, gram)) - right[todo]
        excess = np.where(
            now, np.abs(slope + penalty * np.sign(now)), np.abs(slope) - penalty
        )
        excess = excess * allowed[todo] - 1e-7 * penalty
        unsolved = (excess > 0).any(axis=(1, 2))
        if not unsolved.any():
            break
        todo, now, slope = todo[unsolved], now[unsolved], slope[unsolved]
        entering = _choose_entering(now, excess[unsolved])
        coefs[todo] = _descend(gram, weights[todo], penalty, now, slope, entering)
    return coefs


def _choose_entering(coefs: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Return the zeros that most want to move; few, as they explain the same thing."""
    excess = np.where(coefs, 0, excess)
    entering = excess > 0
    limit = 2 + np.count_nonzero(coefs, axis=(1, 2)) // 2
    for block in np.flatnonzero(entering.sum(axis=(1, 2)) > limit):
        least = np.partition(excess[block], -limit[block], axis=None)[-limit[block]]
        entering[block] = excess[block] >= least
    return entering


def _descend(
    gram: np.ndarray,
    weights: np.ndarray,
    penalty: float,
    coefs: np.ndarray,
    slope: np.ndarray,
    entering: np.ndarray,
) -> np.ndarray:
    """Move each block towards the minimum for its signs, without changing a sign."""
    signs = np.sign(coefs) - entering * np.sign(slope)
    step = np.zeros_like(coefs)
    redo = np.ones(len(coefs), bool)
    while redo.any():
        right = -slope[redo] - penalty * signs[redo]
        step[redo] = solve_active(gram, weights[redo], right, signs[redo] != 0)
        wrong_way = entering & (step * signs < 0)
        signs[wrong_way] = 0
        redo = wrong_way.any(axis=(1, 2))

    crossing = (coefs + step) * signs < 0
    if not crossing.any():
        return coefs + step
    # Stopping at the first zero always helps. Going on, and holding at zero all that
    # reach it, usually helps more.
    reach = np.divide(-coefs, step, out=np.ones_like(step), where=crossing)
    first = reach.min(axis=(1, 2), keepdims=True)
    short = np.where(crossing & (reach == first), -coefs, first * step)
    long = np.where(crossing, -coefs, step)
    moves = short, long
    bends = [_weigh(weights, _product(move, gram)) / 2 for move in moves]
    short_cost, long_cost = (
        np.sum(move * (slope + penalty * signs + bend), axis=(1, 2), keepdims=True)
        for move, bend in zip(moves, bends)
    )
    return coefs + np.where(long_cost < short_cost, long, short)


def solve_active(
    gram: np.ndarray,
    weights: np.ndarray,
    right: np.ndarray,
    active: np.ndarray,
    ridge: float = 0.0,
) -> np.ndarray:
    """Solve ``W A G + ridge * A = right`` for the active entries of each block."""
    n_blocks, block_size, n_regressors = right.shape
    flat = (n_blocks, block_size * n_regressors)
    right, active = right.reshape(flat), active.reshape(flat)
    solution = np.zeros(flat)
    counts = active.sum(axis=1)
    for one in np.flatnonzero(counts > _BATCHED_SIZE):
        row, column = np.divmod(np.flatnonzero(active[one]), n_regressors)
        system = gram[column].take(column, axis=1)
        system *= weights[one, row].take(row, axis=1)
        system[np.diag_indices_from(system)] += ridge
        root = linalg.cho_factor(system.T, overwrite_a=True, check_finite=False)
        solution[one, active[one]] = linalg.cho_solve(
            root, right[one, active[one]], check_finite=False
        )
    # Two sizes, so that one large system does not set the cost of all.
    small = _BATCHED_SIZE // 4
    for least, most in (1, small), (small + 1, _BATCHED_SIZE):
        group = np.flatnonzero((counts >= least) & (counts <= most))
        if not len(group):
            continue
        size, block = counts[group].max(), group[:, None]
        entries = np.argsort(~active[group], axis=1, kind="stable")[:, :size]
        used = active[block, entries]
        row, column = np.divmod(entries, n_regressors)
        system = gram[column[:, :, None], column[:, None]]
        system *= weights[block[:, None], row[:, :, None], row[:, None]]
        # Systems smaller than the group's largest are padded with an identity.
        system *= used[:, :, None] & used[:, None]
        system[:, range(size), range(size)] += np.where(used, ridge, 1.0)
        values = np.linalg.solve(system, (right[block, entries] * used)[..., None])
        solution[block, entries] = values[..., 0]
    return solution.reshape(n_blocks, block_size, n_regressors)


def _weigh(weights: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    return weights * blocks if weights.shape[1] == 1 else weights @ blocks


def _product(blocks: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (blocks.reshape(-1, len(matrix)) @ matrix).reshape(blocks.shape)
