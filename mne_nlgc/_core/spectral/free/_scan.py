"""The two fields between which the imaginary part is largest."""

from dataclasses import dataclass

import numpy as np

from ._odd import OddPart, excess, trust
from ._places import FieldPrior

#: Principal fields of each patch that are scanned, and the pairs that are then fitted.
N_MODES, N_CANDIDATES = 5, 100
N_STEPS = 8
#: Keeps a direction that hardly reaches the sensors from counting as much as the rest.
_FLOOR = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class Pair:
    """A proposal.

    Attributes
    ----------
    score : float
        About twice the log posterior odds of the coupling.
    fields : ndarray, shape (n_dims, 2 or 1)
        Of the signals that are new.
    partner : int | None
        The known signal with which a single new one is coupled.
    """

    score: float
    fields: np.ndarray
    partner: int | None


class Scanner:
    """Seeks new signals outside the span of the ``known`` fields, (n_dims, n_known).

    Their leakage thus cannot be found again. A new signal may be coupled with another
    new one, or with a known one.
    """

    def __init__(self, odd: OddPart, prior: FieldPrior, known: np.ndarray) -> None:
        self.modes = prior.modes[..., :N_MODES]
        n_patches, _, width = self.modes.shape
        old = odd.whitener @ known
        span = np.linalg.qr(old)[0]
        outside = odd.whitener - span @ (span.mT @ odd.whitener)
        # A known signal is scanned as one more patch, which has a single field.
        padded = old.mT[..., None] * np.eye(width)[0]
        seen = np.concatenate([outside[:, None] @ self.modes, padded], axis=1)
        self.unit = np.sqrt(np.mean(seen[:, :n_patches] ** 2) * seen.shape[2])
        self.seen = (seen / self.unit).astype(np.float32)
        self.gram = self.seen.mT @ self.seen
        self.noise = self.seen.mT @ (odd.noise[:, None].astype(np.float32) @ self.seen)
        self.norms = np.vstack(
            [np.sum(self.modes**2, axis=1), np.ones((len(old.T), width))]
        )
        self.log_odds = np.append(
            prior.log_odds, np.full(len(old.T), -np.log(max(len(old.T), 1)))
        )

        size = np.trace(self.gram, axis1=2, axis2=3)[..., None, None] + 1e-12
        floor = (_FLOOR * size * np.eye(width)).astype(np.float32)
        root = np.linalg.inv(np.linalg.cholesky(self.gram + floor))
        self.axes = np.hstack(list((self.seen @ root.mT).transpose(1, 0, 3, 2)))
        spread = np.sum(root @ self.noise * root, axis=(2, 3))
        self.expected = spread.T @ spread + 1e-12

    def best(self, odd: np.ndarray) -> Pair:
        """Return the most probable pair in a whitened imaginary part."""
        odd = odd.astype(np.float32)
        first, second = self._candidates(odd)
        evidence, weights, prices = self._fit(odd, first, second)
        n_patches = len(self.modes)
        scores = evidence - prices[0] - prices[1] * (second < n_patches)
        scores += 2 * (self.log_odds[first] + self.log_odds[second])
        best = scores.argmax()
        ends = first[best], second[best]
        fields = [
            self.modes[end] @ own[best]
            for end, own in zip(ends, weights)
            if end < n_patches
        ]
        return Pair(
            score=float(scores[best]),
            fields=np.column_stack(fields),
            partner=None if ends[1] < n_patches else int(ends[1] - n_patches),
        )

    def _candidates(self, odd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pairs between whose fields there is most beyond the noise."""
        n_patches, _, width = self.modes.shape
        energy = np.zeros((n_patches * width, self.axes.shape[1]), np.float32)
        for axes, own in zip(self.axes, odd):
            energy += (axes[: len(energy)] @ own @ axes.T) ** 2
        energy = energy.reshape(n_patches, width, -1, width).sum(axis=(1, 3))
        expected = self.expected[:n_patches]
        beyond = (energy - expected) / np.sqrt(expected)
        first, second = np.triu_indices(n_patches, m=len(beyond.T))
        ranked = np.argsort(-beyond[first, second], kind="stable")
        is_new = second[ranked] < n_patches
        kept = np.append(
            ranked[is_new][:N_CANDIDATES], ranked[~is_new][: N_CANDIDATES // 2]
        )
        return first[kept], second[kept]

    def _fit(
        self, odd: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
        """Fit both fields of each pair by alternating ridge regressions.

        Return each pair's `excess`, and for each end the weights of its patch's modes
        and their price in a Laplace approximation.
        """
        left, right = self.seen[:, first].mT, self.seen[:, second]
        cross, overlap = left @ (odd[:, None] @ self.seen)[:, second], left @ right
        ends = [
            (self.gram[:, end], self.noise[:, end], self.norms[end])
            for end in (first, second)
        ]
        weights = [
            _unit(np.linalg.eigh(np.sum(c @ c.mT, axis=0))[1][..., -1], end[2])
            for c, end in zip((cross, cross.mT), ends)
        ]
        prices, identity = [np.zeros(len(first))] * 2, np.eye(cross.shape[2])
        for step in range(N_STEPS):
            this, other = step % 2, 1 - step % 2
            a, b = weights[this], weights[other]
            gram, length = ends[this][0], _form(b, ends[other][0])
            slope, shared = np.matvec(cross, b), np.matvec(overlap, b)
            lengths = _form(a, gram) * length + 1e-20
            area = (1 + _FLOOR) * lengths - np.vecdot(a, shared) ** 2
            variance = _form(a, ends[this][1]) * _form(b, ends[other][1]) / lengths
            variance = variance.clip(1e-6)
            phi = np.vecdot(a, slope) / area
            squares = phi**2 * area / variance
            drive = phi * trust(squares) / variance
            normal = np.einsum("fk,fkij->kij", drive * phi * length, gram) + identity
            normal -= np.einsum(
                "fki,fkj->kij", (drive * phi)[..., None] * shared, shared
            )
            prices[this] = np.vecdot(a, a) + np.linalg.slogdet(normal)[1]
            if step < N_STEPS - 1:
                pull = np.sum(drive[..., None] * slope, axis=0)[..., None]
                weights[this] = _unit(
                    np.linalg.solve(normal, pull)[..., 0], ends[this][2]
                )
            cross, overlap = -cross.mT, overlap.mT
        return excess(squares), weights, prices


def _form(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return np.vecdot(vectors, np.matvec(matrices, vectors))


def _unit(weights: np.ndarray, norms: np.ndarray) -> np.ndarray:
    """Scale the weights of orthogonal modes so that their field has unit length."""
    length = np.sqrt(np.vecdot(weights**2, norms)).clip(1e-30)
    return (weights / length[:, None]).astype(np.float32)
