"""From coupled sources to tested links between patches."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

from .._coupling import (
    direction_score,
    lag_pvalue,
    lagged_covariance,
    net_causality,
    slope_score,
)
from .._head import MAX_LOOSENESS, Head
from .._model import LatentModel, NetworkFit, Recording, Withheld
from .._significance import best_signals, by_patches, control_fdr, youden_j
from .._windows import BIN_OVERLAP
from ._imaginary import ImaginaryPart, imaginary_part, longest_lag, signal_to_noise
from ._sources import Sources

#: The chance that any of a recording's couplings gets a direction that it lacks.
DIRECTION_ALPHA = 0.05
#: An arrow's two patches must be at least this probable together.
MIN_SUPPORT = 1 / 3
#: Standard errors by which the pair's phase slope must agree with its direction. In
#: real EEG, other directions seldom hold in another run. And with fewer lags than its
#: delay, a rhythm can seem to run the other way.
MIN_SLOPE = 0.5
#: A relay is seen through noise, so its past does not take up all that passes through
#: it. What is left has less than this share of the net causality of both its links.
SHORTCUT = 0.5
#: Other sources that a pair's filters block. Each lets in more of the background.
MAX_BLOCKED = 6
#: The mean that a frequency adds to the deviance of a pair without coupling.
DOF_PER_FREQ = 0.15
_N_STEPS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class _PairTests:
    """Matrices over ``[source, target]`` signals; the last two are antisymmetric."""

    lag_pvalue: np.ndarray
    score: np.ndarray
    net: np.ndarray


def report_links(
    sources: Sources,
    imaginary: ImaginaryPart,
    head: Head,
    sfreq: float,
    order: int | str,
    fdr: float = 0.001,
    lag_alpha: float | None = 0.001,
) -> NetworkFit:
    """Test each coupling given the others, and then its direction.

    An ``order`` that is no number allows every delay up to `longest_lag`.
    """
    windows, n_patches = imaginary.windows, len(head.modes)
    order = longest_lag(sfreq) if isinstance(order, str) else order
    order = min(order, windows.length // 3)
    patches = sources.probability.argmax(axis=1)
    candidates = sources.pairs(imaginary.whitener)
    gains = _deviances(imaginary, sources.fields, candidates)
    # The same data chose the fields. A source's couplings share the price of that.
    price = gains * (sources.optimism / gains.sum(axis=0))
    gains = (gains - price - price.T).clip(1e-9) * candidates / BIN_OVERLAP
    dof = DOF_PER_FREQ * len(windows.bins) / BIN_OVERLAP

    # Both directions share one test of coupling, and a patch may couple with itself.
    best = best_signals(patches, n_patches, candidates, gains)
    pvalues = stats.chi2.sf(by_patches(gains, best, 0), dof)
    passed = pvalues[control_fdr(pvalues, fdr)].max(initial=fdr / n_patches**3)
    significant = candidates & (stats.chi2.sf(gains, dof) <= passed)
    tests = _test_pairs(imaginary, sources.fields, gains * significant, order)
    lagged = significant & (tests.lag_pvalue <= (lag_alpha or 1))
    cortical = np.maximum.outer(sources.looseness, sources.looseness) <= MAX_LOOSENESS
    size = np.abs(tests.net) * lagged
    relayed = np.minimum(size[:, None], size).max(axis=2)
    coupled = lagged & cortical & (size >= SHORTCUT * relayed)

    certainty = sources.probability.max(axis=1)
    support = np.outer(certainty, certainty)
    placed = (support >= MIN_SUPPORT) & (patches[:, None] != patches)
    needed = stats.norm.isf(DIRECTION_ALPHA / max(coupled.sum(), 1))
    directed = coupled & placed & (tests.score >= needed)

    # A pair of patches keeps its best arrow, or else its best coupling.
    shown = (coupled & (tests.net >= 0)) | (candidates & ~significant)
    ranks = gains + gains.max() * (1.0 * directed + coupled)
    signals = best_signals(patches, n_patches, shown, ranks)
    detected, pairs = (by_patches(each, signals, False) for each in (directed, coupled))
    undirected = (pairs | pairs.T) & ~detected & ~detected.T
    deviance = by_patches(gains, signals, 0)
    groups = connected_components(lagged)[1]
    model = _model(imaginary, sources, head, groups, sfreq, order)
    sign = np.where(model.coefs.sum(axis=0).T >= 0, 1, -1)
    reasons = np.select(
        [~lagged, ~cortical, ~coupled, ~placed],
        ["chance", "artefact", "rival", "place"],
        "direction",
    )
    withheld = candidates & ~(detected | detected.T)[np.ix_(patches, patches)]
    n_samples = windows.count * windows.length / 2
    log_volume = np.linalg.slogdet(model.innovation_cov)[1]
    return NetworkFit(
        model=model,
        order=order,
        strength=youden_j(deviance, dof, detected, fdr),
        sign=by_patches(sign, signals, 0) * detected,
        deviance=deviance,
        pvalues=stats.chi2.sf(deviance, dof),
        converged=True,  # every step is run a fixed number of times
        reduced_converged=np.ones(deviance.shape, bool),
        log_likelihood=float(-n_samples / 2 * log_volume),
        lag_pvalues=by_patches(tests.lag_pvalue, signals, 1),
        direction_deviance=by_patches(n_samples * tests.net / 2, signals, 0),
        direction_score=by_patches(tests.score, signals, 0),
        undirected=undirected,
        support=by_patches(support, signals, 0),
        link_signals=signals,
        withheld=_strongest(gains * withheld, patches, reasons),
    )


def _deviances(
    imaginary: ImaginaryPart, fields: np.ndarray, pairs: np.ndarray
) -> np.ndarray:
    """Return twice the log-likelihood ratio for each pair's term, given all others.

    A term is Gaussian, with a variance that is fitted around each frequency. A plain
    sum over the frequencies would drown a narrow rhythm.
    """
    i, j = np.nonzero(np.triu(pairs))
    seen = imaginary.whitener @ fields
    gram, observed = seen.mT @ seen, (seen.mT @ imaginary.values @ seen)[:, i, j]
    first, second = gram[:, i], gram[:, j]
    normal = first[..., i] * second[..., j] - first[..., j] * second[..., i]
    noise = np.sum(seen * (imaginary.noise @ seen), axis=1) / np.sum(seen**2, axis=1)
    noise = noise[:, i] * noise[:, j]
    precision = np.einsum("fee->fe", normal).clip(1e-30)
    squares = observed**2 / precision / noise
    for _ in range(_N_STEPS):
        prior = precision / signal_to_noise(squares)
        posterior = np.linalg.inv(normal + prior[..., None] * np.eye(len(i)))
        variance = np.einsum("fee->fe", posterior)
        determined = (1 - variance * prior).clip(1e-6)
        squares = np.matvec(posterior, observed) ** 2 / (determined * variance * noise)
        precision = determined / variance
    ratio, deviances = signal_to_noise(squares), np.zeros(pairs.shape)
    deviances[i, j] = deviances[j, i] = np.sum(ratio - np.log1p(ratio), axis=0)
    return deviances


def _test_pairs(
    imaginary: ImaginaryPart, fields: np.ndarray, coupling: np.ndarray, order: int
) -> _PairTests:
    """Test each coupled pair, given the sources that are coupled with either end."""
    windows, (score, net) = imaginary.windows, np.zeros((2, *coupling.shape))
    lag = np.ones(coupling.shape)
    for i, j in np.argwhere(np.triu(coupling)):
        kin = coupling[i] + coupling[j]
        kin[[i, j]] = 0
        others = np.argsort(-kin)[: min(np.count_nonzero(kin), MAX_BLOCKED)]
        blocks = windows.blocks(imaginary.filters(fields[:, [i, j, *others]]))
        lag[i, j] = lag[j, i] = lag_pvalue(blocks, windows)
        net[i, j] = net_causality(blocks.sum(axis=0), windows, order)
        slope = slope_score(windows.blocks(imaginary.filters(fields[:, [i, j]])))
        if slope * np.sign(net[i, j]) >= MIN_SLOPE:
            score[i, j] = direction_score(blocks, windows, order)
    return _PairTests(lag_pvalue=lag, score=score - score.T, net=net - net.T)


def _strongest(
    gains: np.ndarray, patches: np.ndarray, reasons: np.ndarray
) -> Withheld | None:
    if not gains.any():
        return None
    pair = np.unravel_index(gains.argmax(), gains.shape)
    source, target = patches[list(pair)].tolist()
    return Withheld(source=source, target=target, reason=str(reasons[pair]))


def _model(
    imaginary: ImaginaryPart,
    sources: Sources,
    head: Head,
    groups: np.ndarray,
    sfreq: float,
    order: int,
) -> LatentModel:
    """Return the model in which every signal's past predicts every signal."""
    windows, patches = imaginary.windows, sources.probability.argmax(axis=1)
    outward = np.sum(sources.fields * head.outward[patches].T, axis=0)
    fields = sources.fields * np.where(outward < 0, -1, 1)
    coefs, innovation_cov = _regress(imaginary, fields, groups, order)
    rest = np.eye(len(fields)) - fields @ imaginary.filters(fields)
    background = rest @ imaginary.real @ rest.mT + 1e-6 * imaginary.real.mean(axis=0)
    return LatentModel(
        coefs=coefs,
        innovation_cov=innovation_cov,
        topographies=fields,
        patches=np.where(sources.looseness <= MAX_LOOSENESS, patches, -1),
        projection=head.projection,
        sfreq=sfreq,
        freqs=windows.bins * sfreq / windows.length,
        scale=windows.level,
        noise=np.einsum("fii->fi", background).clip(1e-300),
        background=background,
        groups=groups,
        patch_probability=sources.probability,
        looseness=sources.looseness,
    )


def _regress(
    imaginary: ImaginaryPart,
    fields: np.ndarray,
    groups: np.ndarray,
    order: int,
    without: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return coefficients ``[lag, target, source]`` and the innovations' covariance.

    A signal's filter blocks the other fields of its group. ``without`` marks the
    ``[target, source]`` pairs whose coefficients are held at 0.
    """
    windows, n = imaginary.windows, len(groups)
    filters = np.empty((len(windows.bins), *fields.T.shape))
    for own in groups == np.unique(groups)[:, None]:
        filters[:, own] = imaginary.filters(fields[:, own])
    covariance = lagged_covariance(windows.blocks(filters).sum(axis=0), windows, order)
    past, cross = covariance[n:, n:], covariance[:n, n:]
    coefs = np.linalg.solve(past, cross.T).T
    for target, omitted in enumerate(() if without is None else without):
        kept = ~np.tile(omitted, order)
        coefs[target] = 0
        coefs[target, kept] = np.linalg.solve(past[kept][:, kept], cross[target, kept])
    error = np.hstack([np.eye(n), -coefs])
    return coefs.reshape(n, order, n).transpose(1, 0, 2), error @ covariance @ error.T


def refit_without(
    recording: Recording, model: LatentModel, without: np.ndarray
) -> LatentModel:
    """Return the model refitted without the ``[target, source]`` links of signals."""
    assert model.groups is not None
    imaginary = imaginary_part(recording, model.projection)
    coefs, cov = _regress(
        imaginary, model.topographies, model.groups, len(model.coefs), without
    )
    return replace(model, coefs=coefs, innovation_cov=cov)
