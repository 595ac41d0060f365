"""Granger causality between estimated sources (appendix A.2 of the paper)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ._model import LatentModel, NetworkFit, Recording
from ._significance import detect_links, link_sign
from ._sparse_var import solve_lasso
from ._var import lagged_products
from ._var_selection import (
    N_FOLDS,
    ORDERS,
    PathStep,
    candidate_penalties,
    choose_settings,
    least_aic,
    most_stable_penalty,
    split_fold,
)
from .runtime._runner import Runner

# Estimates of more sources than there are sensors are collinear.
_RIDGE = 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class _Regression:
    """Mean products of signals at unit variance, and of ``order`` lags of them."""

    present: np.ndarray
    cross: np.ndarray
    gram: np.ndarray
    n_samples: int

    def fit(self, penalty: float | None, start: np.ndarray | None = None) -> np.ndarray:
        """Return ``[A_1 ... A_K]`` by the lasso, or for None by least squares."""
        if penalty is None:
            return np.linalg.solve(self.gram, self.cross.T).T
        start = np.zeros_like(self.cross) if start is None else start
        return self.lasso(np.arange(len(start)), penalty, np.True_, start)

    def lasso(
        self,
        rows: np.ndarray,
        penalty: float,
        allowed: np.ndarray | np.bool_,
        start: np.ndarray,
    ) -> np.ndarray:
        """Return the lasso of the signals ``rows`` on the regressors ``allowed``.

        As in EM, each error is weighed by its inverse variance: here, the variance
        that the signal's own past leaves.
        """
        own = rows[:, None] + np.arange(0, len(self.gram), len(self.present))
        cross = self.cross[rows[:, None], own][..., None]
        alone = np.linalg.solve(self.gram[own[..., None], own[:, None]], cross)
        variances = self.present[rows, rows, None, None] - cross.mT @ alone
        weights = 1 / np.maximum(variances, _RIDGE)
        return solve_lasso(
            self.gram,
            weights * self.cross[rows, None],
            weights,
            penalty,
            np.broadcast_to(allowed, start[:, None].shape),
            start[:, None],
        )[:, 0]

    def error(self, coefs: np.ndarray) -> np.ndarray:
        """Return the covariance of the prediction errors."""
        half = coefs @ (self.gram @ coefs.T / 2 - self.cross.T)
        return self.present + half + half.T

    def log_likelihood(self, coefs: np.ndarray) -> float:
        """Return equation A.9, at the best variances."""
        variances = np.maximum(self.error(coefs).diagonal(), _RIDGE)
        return -self.n_samples / 2 * float(np.sum(np.log(2 * np.pi * variances) + 1))


def fit_two_stage(
    recording: Recording,
    filters: Sequence[np.ndarray],
    *,
    order: int | str,
    fdr: float,
    penalty: float | str | None,
    runner: Runner,
) -> NetworkFit:
    """Fit an autoregression to estimated sources, and test its links.

    ``filters`` take the data to the signals of each patch, which may have none; each
    has the shape (n_patch_signals, n_dims). ``order`` may be ``"aic"``. ``penalty`` is
    that of the lasso on signals of unit variance, ``"cv"``, or None for least squares.
    """
    patches = np.repeat(np.arange(len(filters)), [len(rows) for rows in filters])
    unmixing, covariance = np.vstack(filters), sensor_covariance(recording)
    unmixing /= np.sqrt(np.sum(unmixing @ covariance * unmixing, axis=1))[:, None]
    rank = np.linalg.matrix_rank(unmixing, rtol=1e-6)
    if penalty is None and rank < len(patches):
        raise ValueError(
            f"Least squares cannot separate {len(patches)} source estimates of rank "
            f"{rank}. Use penalty='cv', fewer patches or a lower n_eigenmodes."
        )
    signals = [unmixing @ segment for segment in recording.segments]

    n_lags, weight, chosen, curves = choose_settings(
        order,
        penalty,
        lambda n_lags: most_stable_penalty(_penalty_path(signals, n_lags)),
        lambda weight: _choose_order(signals, weight),
    )
    regression = _regress(signals, n_lags)
    if weight is None and regression.n_samples <= 2 * len(regression.gram):
        raise ValueError(
            f"Least squares needs well over the {len(regression.gram)} samples that "
            f"each signal has coefficients, and the data have {regression.n_samples}. "
            "Use penalty='cv', fewer patches or a lower order."
        )
    coefs = regression.fit(weight)
    tests = runner.map(
        "Testing the links into each patch",
        _test_target,
        (regression, coefs, weight, patches, len(filters)),
        range(len(filters)),
    )
    signed = np.array(tests).T
    deviance = np.abs(signed)
    pvalues, strength = detect_links(deviance, patches, n_lags, fdr)

    # The fields that best rebuild the data from the signals, and what they leave.
    shared = covariance @ unmixing.T
    fields = shared @ np.linalg.pinv(unmixing @ shared, hermitian=True, rtol=_RIDGE)
    left = covariance.diagonal() - np.sum(fields * shared, axis=1)
    model = LatentModel(
        coefs=coefs.reshape(len(coefs), n_lags, -1).swapaxes(0, 1),
        innovation_cov=regression.error(coefs),
        topographies=fields,
        patches=patches,
        projection=np.eye(len(fields)),
        sfreq=recording.sfreq,
        freqs=np.zeros(1),
        scale=np.ones(1),
        noise=np.maximum(left, _RIDGE * covariance.diagonal())[None],
    )
    return NetworkFit(
        model=model,
        order=n_lags,
        strength=strength,
        sign=np.sign(signed * strength).astype(int),
        deviance=deviance,
        pvalues=pvalues,
        converged=True,
        reduced_converged=np.ones(deviance.shape, bool),
        log_likelihood=regression.log_likelihood(coefs),
        chosen=chosen,
        curves=curves,
    )


def sensor_covariance(recording: Recording) -> np.ndarray:
    """Return the mean outer product of the samples."""
    n_samples = recording.n_samples
    products = (segment @ segment.T for segment in recording.segments)
    return sum(products, np.zeros(())) / n_samples


def _test_target(
    shared: tuple[_Regression, np.ndarray, float | None, np.ndarray, int], target: int
) -> np.ndarray:
    """Return the deviance of each patch's link into ``target``, with the link's sign.

    The lasso's bias is removed by least squares on the regressors that the full or the
    reduced fit chose. Over all regressors, as in equation 20, that step would undo the
    lasso altogether, and has no solution if the estimates are collinear.
    """
    regression, coefs, penalty, patches, n_patches = shared
    rows = np.flatnonzero(patches == target)
    gram, cross, coefs = regression.gram, regression.cross[rows], coefs[rows]
    present = regression.present[np.ix_(rows, rows)]
    owners = np.resize(patches, len(gram))
    used = coefs.any(axis=0)
    signed, inverted = np.zeros(n_patches), np.zeros_like(used)
    for source in np.setdiff1d(owners[used], target):
        link, kept = owners == source, used | (owners == target)
        if penalty is not None:
            kept |= regression.lasso(rows, penalty, ~link, coefs).any(axis=0)
        kept |= link
        if not np.array_equal(kept, inverted):  # in least squares it never changes
            inverse, inverted = np.linalg.inv(gram[np.ix_(kept, kept)]), kept
        unbiased = cross[:, kept] @ inverse
        error = present - unbiased @ cross[:, kept].T + _RIDGE * np.eye(len(rows))
        own = link[kept]
        block = unbiased[:, own]
        loss = block @ np.linalg.solve(inverse[np.ix_(own, own)], block.T)
        ratio = np.linalg.slogdet(error + loss)[1] - np.linalg.slogdet(error)[1]
        by_lag = block.reshape(len(rows), len(gram) // len(patches), -1)
        # Less the regressors, or the chi-square is too liberal when they are many.
        n_free = max(regression.n_samples - kept.sum(), 0)
        signed[source] = link_sign(by_lag.sum(axis=1)) * n_free * ratio
    return signed


def _penalty_path(signals: list[np.ndarray], order: int) -> Iterator[PathStep]:
    folds = [
        [_regress(part, order) for part in split_fold(signals, fold)]
        for fold in range(N_FOLDS)
    ]
    whole = _regress(signals, order)
    root = np.linalg.cholesky(whole.gram)
    fits = [np.zeros_like(training.cross) for training, _ in folds]
    for penalty in candidate_penalties(whole.n_samples, "l1"):
        fits = [training.fit(penalty, fit) for (training, _), fit in zip(folds, fits)]
        held_out = sum(test.log_likelihood(fit) for (_, test), fit in zip(folds, fits))
        yield penalty, [fit @ root for fit in fits], held_out


def _choose_order(
    signals: list[np.ndarray], penalty: float | None
) -> tuple[int, np.ndarray]:
    longest = _regress(signals, ORDERS[-1])
    fits = []
    for order in ORDERS:
        size = order * len(longest.present)
        regression = replace(
            longest, cross=longest.cross[:, :size], gram=longest.gram[:size, :size]
        )
        coefs = regression.fit(penalty)
        fits.append(
            (coefs.reshape(len(coefs), order, -1), regression.log_likelihood(coefs))
        )
    return least_aic(fits)


def _regress(signals: Sequence[np.ndarray], order: int) -> _Regression:
    n_signals = len(signals[0])
    joint, n_samples = np.zeros(((order + 1) * n_signals,) * 2), 0
    for series in signals:
        if (n_times := series.shape[1] - order) > 0:
            valid = np.ones((n_times, 1), bool)
            joint += lagged_products(series.T[:, None], valid, order)
            n_samples += n_times
    joint /= n_samples
    return _Regression(
        present=joint[:n_signals, :n_signals],
        cross=joint[:n_signals, n_signals:],
        gram=joint[n_signals:, n_signals:] + _RIDGE * np.eye(order * n_signals),
        n_samples=n_samples,
    )
