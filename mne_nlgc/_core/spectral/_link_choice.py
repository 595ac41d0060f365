"""Choose links in the quadratic approximation round a fit.

With topographies, levels and own lags refitted, the objective is about a quadratic in
the links' coefficients. Adding, dropping or swapping a link is then a sweep of one
small matrix, and needs no fit.
"""

import numpy as np
from scipy.linalg import blas

from ._curvature import Curvature

#: Absent links that are weighed jointly, for each signal.
CANDIDATES = 3
#: Puts the gain of a swap on the scale of the gain of an addition.
RIVAL_BONUS = 15.0
#: One round makes no move that gains less than its largest over this.
TRUST = 8


def _quadratic_form(blocks: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return ``v' inv(B) v`` for many tiny definite blocks, by elimination."""
    total = np.zeros(vectors.shape[:-1])
    while vectors.shape[-1]:
        pivot = blocks[..., :1, 0]
        ratio = blocks[..., 1:, 0] / pivot
        total += vectors[..., 0] ** 2 / pivot[..., 0]
        vectors = vectors[..., 1:] - ratio * vectors[..., :1]
        blocks = blocks[..., 1:, 1:] - ratio[..., None] * blocks[..., None, 0, 1:]
    return total


def _swap_gains(
    old_blocks: np.ndarray,
    old_moments: np.ndarray,
    new_blocks: np.ndarray,
    new_moments: np.ndarray,
    cross: np.ndarray,
) -> np.ndarray:
    """Return the gain of each new link in place of each old one, ``[old, new]``."""
    n_old, n_new, order, _ = cross.shape
    carried = cross.reshape(n_old, -1, order) @ np.linalg.inv(old_blocks)
    moments = new_moments - (carried @ old_moments[..., None]).reshape(n_old, n_new, -1)
    carried = carried.reshape(cross.shape)
    lost = sum(carried[..., :, None, k] * cross[..., None, :, k] for k in range(order))
    dropped = _quadratic_form(old_blocks, old_moments)
    return _quadratic_form(new_blocks - lost, moments) + dropped[:, None]


def _adjusted(
    curvature: Curvature, pairs: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return whitened cross information, slope and information of absent lags.

    Every pair has the ``free`` lags; the last two allow for the refit of the model.
    """
    point, depth = curvature.point, len(free)
    shared = curvature.whiten(
        curvature.pair_rows(pairs, np.tile(free, (len(pairs), 1)))
    )
    shared = shared.reshape(len(pairs), free.sum(), -1)
    slope = point.coef_slope(depth)[free][:, *pairs.T].T
    slope = slope - shared @ curvature.whiten(point.gradient)
    own = curvature.between_pairs(pairs, pairs, depth, depth)[:, free][..., free]
    ridge = point.ridge[*pairs.T][:, None, None] * np.eye(free.sum())
    return shared, slope, own - shared @ shared.mT + ridge


def own_lag_scores(
    curvature: Curvature, signals: np.ndarray, n_old: int, n_new: int
) -> np.ndarray:
    """Return the score statistic for lengthening each signal's own past."""
    pairs = np.column_stack([signals, signals])
    _, slope, information = _adjusted(curvature, pairs, np.arange(n_new) >= n_old)
    return _quadratic_form(information, slope)


def _link_posterior(
    curvature: Curvature, n_terms: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a root of the covariance of the links' coefficients, and their values.

    Each is taken in units of its two signals' sizes at the sensors. In units of the
    innovations, whose size is uncertain, even a strong link would look doubtful.
    """
    network, n_parameters = curvature.point.network, len(curvature.factor)
    _, targets, sources = (t[len(t) - n_terms :] for t in network.structure.terms)
    coefs, owner = network.parameters[n_parameters - n_terms :], network.structure.owner
    rows = np.eye(n_terms, n_parameters, k=n_parameters - n_terms)
    ends = (owner == targets[:, None]) * 1.0 - (owner == sources[:, None])
    rows[:, : len(owner)] = coefs[:, None] * ends * network.stretch
    return curvature.whiten(rows) if n_terms else rows, coefs


class LinkChoice:
    """The present links and the best absent ones, in a quadratic model.

    ``pairs`` (n_pairs, 2) has their targets and sources, and ``present`` marks those
    that are in the model.
    """

    def __init__(self, curvature: Curvature, order: int, *, offer: bool) -> None:
        structure, self.order = curvature.structure, order
        self.pairs = np.argwhere(structure.links)
        n_old = len(self.pairs)
        # Present links are swept: minus their covariance, and their estimates.
        root, coefs = _link_posterior(curvature, n_old * order)
        self.matrix = -root @ root.T
        self.moment = coefs - root @ curvature.whiten(curvature.point.gradient)
        absent = np.argwhere(structure.n_lags == 0)
        if offer and len(absent):
            self._offer(curvature, absent, root)
        self.present = np.arange(len(self.pairs)) < n_old

    def _offer(
        self, curvature: Curvature, absent: np.ndarray, root: np.ndarray
    ) -> None:
        """Append the most promising of the ``absent`` links."""
        order, n_signals = self.order, len(curvature.structure.anchors)
        shared, slope, information = _adjusted(curvature, absent, np.ones(order, bool))
        cross = shared.reshape(-1, shared.shape[2]) @ root.T
        cross = cross.reshape(len(absent), order, -1)
        merit = _quadratic_form(information, slope)
        if len(root):
            # A link may be worth nothing beside a present one, but much in its place.
            swaps = _swap_gains(
                np.einsum("iaib->iab", self._blocks()),
                self.moment.reshape(-1, order),
                information,
                -slope,
                cross.reshape(len(absent), order, -1, order).transpose(2, 0, 1, 3),
            )
            merit = np.maximum(merit, swaps.max(axis=0) + RIVAL_BONUS)
        kept = np.argsort(-merit)[: CANDIDATES * n_signals]
        absent, shared = absent[kept], shared[kept].reshape(-1, shared.shape[2])
        cross = cross[kept].reshape(len(shared), -1)
        joint = curvature.between_pairs(absent[:, None], absent, order, order)
        joint = joint.transpose(0, 2, 1, 3).reshape(len(shared), -1)
        ridge = np.diag(curvature.point.ridge[*absent.T].repeat(order))
        joint += ridge - shared @ shared.T
        self.matrix = np.block([[self.matrix, cross.T], [cross, joint]]).copy("C")
        self.moment = np.concatenate([self.moment, -slope[kept].ravel()])
        self.pairs = np.vstack([self.pairs, absent])

    def _blocks(self) -> np.ndarray:
        n_pairs = len(self.pairs)
        return self.matrix.reshape(n_pairs, self.order, n_pairs, self.order)

    def gains(self) -> np.ndarray:
        """Return the deviance gained by toggling each pair; negative if present."""
        own = np.einsum("iaib->iab", self._blocks())
        return _quadratic_form(own, self.moment.reshape(-1, self.order))

    def swap_gains(self) -> np.ndarray:
        """Return the deviance gained by trading each present for each absent link."""
        blocks, moment = self._blocks(), self.moment.reshape(-1, self.order)
        own, old, new = np.einsum("iaib->iab", blocks), self.present, ~self.present
        cross = blocks[old][:, :, new].transpose(0, 2, 3, 1)
        return _swap_gains(own[old], moment[old], own[new], moment[new], cross)

    def toggle(self, index: int) -> None:
        """Sweep one pair into or out of the model."""
        own = slice(index * self.order, (index + 1) * self.order)
        inverse = np.linalg.inv(self.matrix[own, own])
        carried, moment = self.matrix[:, own] @ inverse, self.moment[own].copy()
        # In place: a dense model's matrix is swept hundreds of times.
        rows = self.matrix[own].copy()
        blas.dgemm(-1.0, rows.T, carried.T, 1.0, self.matrix.T, overwrite_c=True)
        self.moment -= carried @ moment
        sign = -1 if self.present[index] else 1
        self.matrix[:, own], self.matrix[own] = sign * carried, sign * carried.T
        self.matrix[own, own], self.moment[own] = -inverse, sign * inverse @ moment
        self.present[index] ^= True

    def descend(self, price: np.ndarray, max_moves: int) -> list[np.ndarray]:
        """Make greedy moves, and return the links after each.

        ``price`` is the deviance that each ``[target, source]`` link has to earn.
        """
        path: list[np.ndarray] = []
        prices, floor = price[*self.pairs.T], 1.0
        while len(self.pairs) and len(path) < max_moves:
            profit = self.gains() + np.where(self.present, prices, -prices)
            move = [int(profit.argmax())]
            if profit.max() < floor:
                old, new = np.flatnonzero(self.present), np.flatnonzero(~self.present)
                drops = np.where(self.present, profit, -np.inf)
                if drops.max() > 1:
                    move = [int(drops.argmax())]
                elif not (len(old) and len(new)):
                    break
                else:
                    swaps = self.swap_gains() + prices[old, None] - prices[new]
                    if swaps.max() < floor:
                        break
                    row, column = np.unravel_index(swaps.argmax(), swaps.shape)
                    move = [int(old[row]), int(new[column])]
            # The approximation's error grows with the largest move made.
            floor = max(floor, profit.max() / TRUST)
            for index in move:
                self.toggle(index)
            path.append(self._links(price.shape))
        return path

    def thin(self, price: np.ndarray) -> np.ndarray:
        """Drop the weakest link until all earn their ``price``; return the rest."""
        prices = price[*self.pairs.T]
        while self.present.any():
            profit = np.where(self.present, self.gains() + prices, -np.inf)
            if profit.max() < 0:
                break
            self.toggle(int(profit.argmax()))
        return self._links(price.shape)

    def _links(self, shape: tuple[int, ...]) -> np.ndarray:
        links = np.zeros(shape, bool)
        links[*self.pairs[self.present].T] = True
        return links
