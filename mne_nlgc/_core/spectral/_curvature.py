"""Fisher information of the spectral model.

A topography entry changes the spectrum by ``u v* + v u*`` with ``u`` a unit vector and
``v`` a column of ``V = C H H*``. So does a coefficient, with ``u`` a delayed column of
``R = C H``. The information between two such changes is
``2 count Re[(v1* W u2)(v2* W u1) + (v1* W v2)(u2* W u1)]``, summed over the bins, and
every block below is that sum written as a real matrix product.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from ._likelihood import LEVEL_PRECISION, OWN_RIDGE, Point, adjoint, real_times

#: Entries assembled at a time, so that the factors stay in the processor's cache.
_CHUNK = 480


def _parts(values: np.ndarray) -> np.ndarray:
    """Stack real on imaginary parts, so that a dot product gives ``Re(a conj b)``."""
    return np.concatenate([values.real, values.imag])


def solve_factored(factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Solve with a lower Cholesky factor, without the copy that SciPy would make."""
    return blas.dtrsv(factor.T, blas.dtrsv(factor.T, vector, trans=1))


class Curvature:
    """Fisher information at a point, plus the precision of the priors."""

    def __init__(self, point: Point) -> None:
        self.point, self.structure = point, point.network.structure
        self.twice = 2 * point.problem.count[:, None, None]
        ka = point.k @ adjoint(point.a)
        self.wv, self.wr = real_times(point.x, point.k), real_times(point.x, ka)
        self.wv_parts, self.x_rows = _parts(self.wv), point.x.mT.copy()
        self.vv = point.transfer @ adjoint(point.transfer) - point.k
        self.vr = point.transfer - ka
        self.rr = np.eye(len(ka[0])) - point.a @ ka
        # W B W V, where B is the diffuse spectrum: what log b shares with the rest.
        self.wbwv = point.apply_precision(self.wv * point.diffuse[..., None])
        self.loading_precision = 1 / point.network.sizes[self.structure.owner]
        self.n_loadings = point.network.loadings.size
        self.n_shared = self.n_loadings + point.network.levels.size

    def topography_rows(self, signal: int, basis: np.ndarray, stop: int) -> np.ndarray:
        """Return the information of ``basis`` for one signal with other topographies.

        The shape is (stop, n_loadings, n_dims), for the signals before ``stop``.
        """
        weighted = self.twice[:, 0] * self.vv[:, signal, :stop]
        uwv = basis.T @ self.wv_parts
        # The low-rank part of u' W, which is the conjugate of (W u)'.
        uw = uwv.reshape(2, len(weighted), *uwv.shape[1:]) @ self.x_rows
        own = (self.twice[:, 0] * self.wv[..., signal]).conj()
        rows = uwv[..., :stop].T.reshape(-1, len(uwv)) @ _parts(own)
        rows = rows.reshape(stop, -1)
        rows -= _parts(weighted).T @ uw.reshape(len(uwv), -1)
        rows = rows.reshape(stop, *basis.T.shape)
        rows += basis.T * (weighted.real.T @ self.point.weight)[:, None]
        return rows

    @cached_property
    def loading_rows(self) -> np.ndarray:
        """Loadings with all topographies, shape (n_signals, n_loadings, n_dims)."""
        anchors = self.structure.anchors
        return np.hstack(
            [
                self.topography_rows(signal, anchor.basis, len(anchors))
                for signal, anchor in enumerate(anchors)
            ]
        )

    def own_information(self, signal: int) -> np.ndarray:
        """Return the information of one topography, with all else held fixed."""
        twice, wv = self.twice[:, 0, 0], self.wv[..., signal]
        power = twice * self.vv[:, signal, signal].real
        flat = power @ self.point.precision.reshape(len(power), -1)
        return flat.reshape(wv.shape[1], -1) + ((twice * wv.T) @ wv).real

    @cached_property
    def level_rows(self) -> np.ndarray:
        """Levels with all topographies, shape (n_signals, 2 * n_bins, n_dims)."""
        both = [self.twice * self.wv.real, self.twice * self.wbwv.real]
        return np.ascontiguousarray(np.concatenate(both).transpose(2, 0, 1))

    @cached_property
    def _fields(self) -> list[np.ndarray]:
        return [_parts(w).transpose(2, 0, 1).copy() for w in (self.wv, self.wr)]

    def coef_rows(self, terms: tuple[np.ndarray, ...]) -> np.ndarray:
        """Coefficients with all topographies, shape (n_signals, n_terms, n_dims)."""
        lags, targets, sources = terms
        phase = self.twice * self.point.problem.delay(lags.max() + 1)[:, lags, None]
        left = [self.vr.mT[:, targets] * phase, (self.vv[:, sources] * phase).conj()]
        fields = self._fields
        rows = _parts(left[0]).transpose(1, 2, 0).copy() @ fields[0][sources]
        rows += _parts(left[1]).transpose(1, 2, 0).copy() @ fields[1][targets]
        return rows.transpose(1, 0, 2)

    @cached_property
    def free_coef_rows(self) -> np.ndarray:
        """`coef_rows` of the model's own coefficients."""
        return self.coef_rows(self.structure.terms)

    def onto_loadings(self, rows: np.ndarray) -> np.ndarray:
        """Turn information with topographies into information with loadings."""
        anchors = self.structure.anchors
        return np.hstack([own @ anchor.basis for own, anchor in zip(rows, anchors)])

    def coef_levels(self, terms: tuple[np.ndarray, ...]) -> np.ndarray:
        """Coefficients with levels, shape (n_terms, 2 * n_bins)."""
        lags, targets, sources = terms
        phase = self.twice[:, 0] * self.point.problem.delay(lags.max() + 1)[:, lags]
        diffuse = adjoint(self.wv * self.point.diffuse[..., None]) @ self.wr
        grams = self.vr, diffuse
        return np.vstack([(g[:, sources, targets] * phase).real for g in grams]).T

    def between_pairs(
        self, first: np.ndarray, second: np.ndarray, n_first: int, n_second: int
    ) -> np.ndarray:
        """Return the information between the lags of (target, source) pairs.

        ``first`` and ``second`` broadcast against each other but for their last axis,
        which the result replaces by (n_first, n_second) lags.
        """
        first, second = np.broadcast_arrays(first, second)
        pairs = np.hstack([first.reshape(-1, 2), second.reshape(-1, 2)])
        n_bins, n_signals = self.vv.shape[:2]
        vr, vv, rr = (
            g.reshape(n_bins, -1).T.copy() for g in (self.vr, self.vv, self.rr)
        )
        za = self.twice * self.point.problem.delay(n_first)[..., None]
        zb = self.point.problem.delay(n_second)[:, None]
        direct, crossed = (
            np.stack([phase.real, -phase.imag], axis=1).reshape(2 * n_bins, -1)
            for phase in (za * zb, za * zb.conj())
        )
        total = np.empty((len(pairs), n_first * n_second))
        for start in range(0, len(pairs), _CHUNK):
            ta, sa, tb, sb = pairs[start : start + _CHUNK].T
            one = vr.take(sa * n_signals + tb, 0) * vr.take(sb * n_signals + ta, 0)
            other = vv.take(sa * n_signals + sb, 0) * rr.take(tb * n_signals + ta, 0)
            total[start : start + _CHUNK] = (
                one.view(float) @ direct + other.view(float) @ crossed
            )
        return total.reshape(*first.shape[:-1], n_first, n_second)

    def all_link_rows(self, order: int) -> np.ndarray:
        """Return every link against the loadings, ``[target, source, lag, loading]``.

        The same as `coef_rows`, but cheaper a link when most of them are wanted.
        """
        n_bins, n_signals = self.vv.shape[:2]
        phase = self.twice * self.point.problem.delay(order)[:, None]
        rows = np.empty((n_signals, n_signals, order, self.n_loadings))
        for signal, anchor in enumerate(self.structure.anchors):
            weights = (
                self.vr[:, signal, :, None] * phase,
                (self.vv[:, :, signal, None] * phase).conj(),
            )
            first, second = (
                _parts(weight).reshape(2 * n_bins, -1).T
                @ (fields.reshape(-1, len(anchor.basis)) @ anchor.basis).reshape(
                    n_signals, 2 * n_bins, -1
                )
                for weight, fields in zip(weights, self._fields)
            )
            shape = n_signals, n_signals, order, -1
            total = first.reshape(shape).swapaxes(0, 1) + second.reshape(shape)
            rows[..., self.structure.spans[signal]] = total
        return rows

    def pair_rows(self, pairs: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Return the ``free`` lags of ``pairs`` against the model's parameters.

        The shape is (n_terms, n_parameters).
        """
        rows, lags = np.nonzero(free)
        terms, own = (lags, *pairs[rows].T), self.structure
        blocks = self.between_pairs(
            pairs[:, None], own.pairs, free.shape[1], own.free.shape[1]
        )
        coefs = blocks.transpose(0, 2, 1, 3)[free][:, own.free]
        if len(lags) > free.shape[1] * len(self.vv[0]) ** 2 / 2:
            loadings = self.all_link_rows(free.shape[1])[*terms[1:], lags]
        else:
            loadings = self.onto_loadings(self.coef_rows(terms))
        return np.hstack([loadings, self.coef_levels(terms), coefs])

    @cached_property
    def fisher(self) -> np.ndarray:
        """The lower triangle of the information, without the priors."""
        point, structure = self.point, self.structure
        coefs = self.pair_rows(structure.pairs, structure.free)
        matrix = np.zeros((coefs.shape[1],) * 2)
        matrix[self.n_shared :] = coefs
        anchors, spans = structure.anchors, structure.spans
        wide = np.empty((len(spans), self.n_loadings, len(structure.bases)))
        for stop, (anchor, span) in enumerate(zip(anchors, spans), start=1):
            wide[:stop, span] = self.topography_rows(stop - 1, anchor.basis, stop)
        for own, anchor, span in zip(wide, anchors, spans):
            below = slice(span.start, self.n_loadings)
            matrix[below, span] = own[below] @ anchor.basis
        levels = slice(self.n_loadings, self.n_shared)
        matrix[levels, : self.n_loadings] = self.onto_loadings(self.level_rows)
        # Traces of W B and of its square, from the diagonal and low-rank parts of W.
        count, diffuse = point.problem.count, point.diffuse
        share = diffuse * point.weight
        taken = np.vecdot(self.wv.real, point.x) * diffuse
        small = real_times(self.x_rows * diffuse[:, None], self.wv)
        mixed = np.diag(count * np.sum(share - taken, axis=1))
        squared = np.einsum("fij,fji->f", small, small)
        own = count * (np.vecdot(share, share - 2 * taken) + squared).real
        matrix[levels, levels] = np.block(
            [[np.diag(count * diffuse.shape[1]), mixed], [mixed, np.diag(own)]]
        )
        return matrix

    def damped_factor(self, damping: float) -> np.ndarray:
        """Return the lower Cholesky factor of the information, priors and damping.

        The damping is absolute, not relative to the information. It restrains weak
        signals, whose information is a poor guide, and leaves strong ones full steps.
        """
        point, barrier = self.point, self.point.barrier.root
        reach = np.minimum(8 * np.sum(self.structure.bases**2, axis=0), 1)
        prior = np.concatenate(
            [
                self.loading_precision * (1 + damping * reach),
                np.repeat([0.1, LEVEL_PRECISION], len(self.twice)) * (1 + damping),
                point.ridge[self.structure.terms[1:]] + OWN_RIDGE * damping,
            ]
        )
        for jitter in 10.0 ** np.arange(-12, 3, 2):
            matrix = self.fisher.copy()
            matrix[self.n_shared :, self.n_shared :] += barrier.T @ barrier
            diagonal = np.einsum("ii->i", matrix)
            diagonal[:] = np.abs(diagonal) * (1 + jitter) + prior
            # The transpose is in LAPACK's order, which saves a copy.
            upper, failed = lapack.dpotrf(matrix.T, lower=False, overwrite_a=True)
            if not failed:
                return upper.T
        raise FloatingPointError("The spectral model's information is not finite.")

    @cached_property
    def factor(self) -> np.ndarray:
        """Lower Cholesky factor of the information plus the priors."""
        return self.damped_factor(0.0)

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """Return ``rows @ inv(factor).T``, whose products are ``rows inv(F) rows'``."""
        columns = np.atleast_2d(rows).T
        return blas.dtrsm(1.0, self.factor.T, columns, trans_a=1).T.reshape(rows.shape)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """Return the inverse of the curvature times ``vector``."""
        return solve_factored(self.factor, vector)

    @cached_property
    def root(self) -> np.ndarray:
        """Upper triangular ``U`` such that ``U U'`` is the posterior covariance."""
        return lapack.dtrtri(self.factor.T, lower=False)[0]

    def volume_of(self, factor: np.ndarray) -> float:
        """Return the log of how much ``factor`` shrinks the loadings' prior volume."""
        shrinkage = factor.diagonal()[: self.n_loadings] ** 2 / self.loading_precision
        return float(np.log(shrinkage).sum() / 2)

    @property
    def log_volume(self) -> float:
        """The Laplace approximation's charge for the topographies."""
        return self.volume_of(self.factor)

    @property
    def link_volume(self) -> float:
        """Its further charge for the links' coefficients."""
        first = len(self.factor) - self.structure.n_lags[self.structure.links].sum()
        shrinkage = self.factor.diagonal()[first:] ** 2 / self.point.problem.link_ridge
        return float(np.log(shrinkage).sum() / 2)
