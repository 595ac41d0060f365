"""A whole LaDynS analysis: penalties, fit, permutation bootstrap and clusters."""

from dataclasses import dataclass

import numpy as np

from ..runtime._runner import Runner
from ._clusters import (
    Cluster,
    centre,
    excursion_test,
    lead_pvalue,
    partial_r2,
    standardize,
    to_pvalues,
)
from ._latent import Latent, Trials, band, fit_latent
from ._tuning import choose_cross_penalty, choose_diagonal_penalty

_MIN_CORRELATION = 2.0  # standard errors
_JACKKNIFE_PARTS = 20


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of ``compute_ladyns``, in samples. A penalty of None is chosen."""

    max_lag: int
    max_auto_lag: int
    cross_penalty: float | None
    auto_penalty: float
    diagonal_penalty: float | None
    r2_lags: tuple[int, int]
    r2_window: int
    n_permutations: int
    fdr: float
    alpha: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Coupling:
    """A significant cluster."""

    cells: np.ndarray  # (n_times, n_times) of bool: its entries of the map
    centre: np.ndarray  # (2,): its time in each group, in samples
    strength: float  # its largest partial correlation, in size
    pvalue: float  # of the excursion test
    lead_pvalue: float  # of the test that neither group leads


@dataclass(frozen=True, kw_only=True, eq=False)
class LaDynSFit:
    """What `fit_ladyns` found. ``LaDynSConnectivity`` describes the arrays."""

    times: np.ndarray
    latent: np.ndarray
    weights: list[np.ndarray]
    loadings: list[np.ndarray]
    precision: np.ndarray
    partial_correlation: np.ndarray
    pvalues: np.ndarray
    couplings: list[Coupling]
    partial_r2: np.ndarray
    partial_r2_threshold: np.ndarray
    cross_penalty: float
    diagonal_penalty: float
    converged: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class _Inputs:
    trials: Trials
    penalty: np.ndarray
    options: Options


@dataclass(frozen=True, kw_only=True, eq=False)
class _Summary:
    """What the tests need of a fit, be it to the data or to a surrogate."""

    cross_precision: np.ndarray
    eligible: np.ndarray
    partial_r2: np.ndarray


def fit_ladyns(
    groups: list[np.ndarray],
    times: np.ndarray,
    options: Options,
    *,
    rng: np.random.Generator,
    runner: Runner,
) -> LaDynSFit:
    """Analyse two groups of envelopes, each (n_trials, n_signals, n_times)."""
    n_trials, _, n_times = groups[0].shape
    trials = Trials.of(groups)
    diagonal = options.diagonal_penalty
    if diagonal is None:
        diagonal = choose_diagonal_penalty(groups)

    def penalties(cross: float) -> np.ndarray:
        """Return the matrix of definition 2.4."""
        between = np.where(band(n_times, options.max_lag), cross, np.inf)
        own = band(n_times, options.max_auto_lag)
        within = np.where(own, options.auto_penalty, np.inf)
        np.fill_diagonal(within, diagonal)
        return np.block([[within, between], [between, within]])

    cross = options.cross_penalty
    if cross is None:
        permuted = trials.permute(rng.permutation(n_trials))
        cross = runner.once(
            "Choosing the penalty",
            choose_cross_penalty,
            permuted,
            penalties,
            options.fdr,
        )
    inputs = _Inputs(trials=trials, penalty=penalties(cross), options=options)
    latent = runner.once("Fitting", fit_latent, trials, inputs.penalty)
    observed = _summarize(latent, options)

    tested = band(n_times, options.max_lag)
    # Not the de-sparsified diagonal, which nothing keeps positive.
    scales = np.sqrt(latent.precision.diagonal()).reshape(2, -1)
    correlation = np.where(
        tested, -observed.cross_precision / np.outer(*scales), np.nan
    )
    pvalues = np.full(tested.shape, np.nan)
    r2_threshold = np.full((2, n_times), np.nan)
    couplings = []
    if options.n_permutations:
        orders = [rng.permutation(n_trials) for _ in range(options.n_permutations)]
        null = runner.map("Permutations", _fit_surrogate, inputs, orders)
        fits = [observed, *null]
        scores = standardize(np.array([fit.cross_precision for fit in fits]))
        eligible = np.array([fit.eligible for fit in fits]) & tested
        pvalues[tested] = to_pvalues(scores[0, tested])
        clusters = excursion_test(scores, eligible, tested, options.fdr)
        significant = [(one, p) for one, p in clusters if p <= options.alpha]
        parts = range(_JACKKNIFE_PARTS if significant else 0)
        refits = runner.map("Jackknife", _fit_without, inputs, parts)
        couplings = [
            _describe(*one, latent, correlation, refits) for one in significant
        ]
        r2_threshold = np.quantile(
            [fit.partial_r2 for fit in null],
            1 - options.alpha,
            axis=0,
            method="weibull",
        )

    series = latent.series.reshape(2, n_times, n_trials, 1)
    whitened = [signals @ one for signals, one in zip(trials.signals, series)]
    return LaDynSFit(
        times=times,
        latent=series[..., 0].transpose(2, 0, 1) * np.sqrt(n_trials),
        weights=[
            np.linalg.solve(r.mT, w)[..., 0].T for r, w in zip(trials.roots, whitened)
        ],
        loadings=[(r @ w)[..., 0].T for r, w in zip(trials.roots, whitened)],
        precision=latent.precision,
        partial_correlation=correlation,
        pvalues=pvalues,
        couplings=sorted(couplings, key=lambda one: one.centre.sum()),
        partial_r2=observed.partial_r2,
        partial_r2_threshold=r2_threshold,
        cross_penalty=cross,
        diagonal_penalty=diagonal,
        converged=latent.converged,
    )


def _fit_surrogate(inputs: _Inputs, order: np.ndarray) -> _Summary:
    latent = fit_latent(inputs.trials.permute(order), inputs.penalty)
    return _summarize(latent, inputs.options)


def _summarize(latent: Latent, options: Options) -> _Summary:
    first, second = np.split(latent.series, 2)
    cross_precision = latent.cross_precision
    # Conditioning rings a strong cluster with weak ones of the opposite sign, at lags
    # where nothing leads. The plain correlation does not share their sign.
    support = -np.sign(cross_precision) * (first @ second.T) * np.sqrt(first.shape[1])
    return _Summary(
        cross_precision=cross_precision,
        eligible=support > _MIN_CORRELATION,
        partial_r2=partial_r2(
            latent.covariance,
            max_lag=options.max_lag,
            max_auto_lag=options.max_auto_lag,
            lags=options.r2_lags,
            window=options.r2_window,
        ),
    )


def _fit_without(inputs: _Inputs, part: int) -> np.ndarray:
    kept = np.arange(inputs.trials.signals[0].shape[2]) % _JACKKNIFE_PARTS != part
    latent = fit_latent(inputs.trials.subset(kept), inputs.penalty)
    return latent.cross_precision


def _describe(
    cluster: Cluster,
    pvalue: float,
    latent: Latent,
    correlation: np.ndarray,
    refits: list[np.ndarray],
) -> Coupling:
    middle = centre(latent.cross_precision, cluster.cells)
    jackknife = np.array([centre(refit, cluster.cells) for refit in refits])
    return Coupling(
        cells=cluster.cells,
        centre=middle,
        strength=float(np.abs(correlation[cluster.cells]).max()),
        pvalue=pvalue,
        lead_pvalue=lead_pvalue(middle, jackknife),
    )
