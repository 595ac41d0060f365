"""The first signals of a search, and those that are proposed later."""

import numpy as np
from scipy import linalg

from ._anchors import LOOSENESS, anchor_cost, make_anchor
from ._curvature import Curvature
from ._likelihood import Point, adjoint
from ._network import Network, NewSignal, with_signals
from ._problem import Problem

#: Lags that every signal has on itself: enough for one oscillation.
BASE_LAGS = 2
#: A faint signal shows in no more of its patch's eigenmodes than these.
PARTNER_MODES = 6
#: Log-likelihood that a signal of the first model must promise.
MIN_GAIN = 25.0
#: Cosine above which two proposed fields are taken for one source.
MAX_OVERLAP = 0.4
CHAMPAGNE_STEPS = 80


def first_network(problem: Problem, max_signals: int) -> Network:
    """Start from block Champagne, which copes with sources that are correlated."""
    # Bins count by their power over the noise: a narrow rhythm would drown in the rest.
    power = np.einsum("fii->f", problem.scatter).real / problem.count
    weight = (power / len(problem.background) - 1).clip(0.01)
    covariance = np.tensordot(weight, problem.scatter.real, 1)
    covariance /= weight @ problem.count
    filters, (diffuse, noise) = _champagne(problem, covariance)

    # Each patch offers its posterior mean's leading direction, and a strong second.
    values, vectors = np.linalg.eigh(filters.mT @ covariance @ filters)
    leading = vectors[..., -2:]
    fields, filters = problem.tight_modes @ leading, filters @ leading
    floor = diffuse * problem.background + noise
    snr = values[:, -2:] * np.sum(fields**2 / floor[:, None], axis=1)
    snr[:, :-1] *= values[:, -2:-1] > 0.2 * values[:, -1:]
    gain = problem.count.sum() * (snr - np.log1p(snr))
    n_signals = np.clip(np.sum(gain > MIN_GAIN), 1, max_signals)
    ranked = np.argsort(-gain, axis=None)[:n_signals]
    added = []
    for patch, mode in zip(*np.unravel_index(ranked, gain.shape)):
        own = filters[patch, :, mode]
        power = (problem.scatter.real @ own @ own) / problem.count / noise
        added.append(_make_signal(problem, patch, 0, fields[patch, :, mode], power))
    levels = np.log([[noise], [max(diffuse / noise, 1e-2)]])
    return with_signals(None, added, np.tile(levels, len(problem.count)))


def _champagne(problem: Problem, covariance: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each patch's posterior-mean filters, and the diffuse and noise levels."""
    n_patches, n_dims, n_modes = problem.tight_modes.shape
    modes = np.hstack(list(problem.tight_modes))
    floors = np.array([problem.background, np.ones(n_dims)])
    variances, levels = np.full(n_patches, np.trace(covariance) / n_patches), np.ones(2)
    for _ in range(CHAMPAGNE_STEPS):
        model = (modes * variances.repeat(n_modes)) @ modes.T + np.diag(levels @ floors)
        precision = np.linalg.inv(model)
        filters = precision @ modes
        seen, expected = (
            np.einsum("dr,dr->r", filters, other).reshape(n_patches, -1).sum(axis=1)
            for other in (covariance @ filters, modes)
        )
        # Between the convex bound's exponent, 1/2, and MacKay's less steady 1.
        variances = variances * (seen / expected).clip(1e-3) ** 0.75
        unexplained = np.einsum("ij,ji->i", precision @ covariance, precision)
        levels *= np.sqrt((floors @ unexplained) / (floors @ precision.diagonal()))
        levels = levels.clip(1e-6 * levels.max())
    return variances[:, None, None] * (precision @ problem.tight_modes), levels


def _autoregression(problem: Problem, power: np.ndarray) -> tuple[np.ndarray, float]:
    """Return stable own coefficients and the innovations' size for a binned power."""
    power = power.clip(power.max() / 50)
    delay, weight = problem.delay(BASE_LAGS), problem.count * power
    normal = ((delay.conj().T * weight) @ delay).real
    normal += 1e-2 * weight.sum() * np.eye(BASE_LAGS)
    coefs = np.linalg.solve(normal, weight @ delay.real)
    radius = np.abs(np.roots([1, *-coefs])).max()
    coefs *= (0.9 / max(radius, 0.9)) ** np.arange(1, BASE_LAGS + 1)
    whitened = power * np.abs(1 - delay @ coefs) ** 2
    return coefs, float(np.sqrt(np.average(whitened, weights=problem.count)))


def _make_signal(
    problem: Problem, patch: int, looseness: float, field: np.ndarray, power: np.ndarray
) -> NewSignal:
    """Return the signal that has ``power`` in each bin along ``field``."""
    coefs, size = _autoregression(problem, power)
    anchor = make_anchor(problem, patch, looseness)
    loadings = np.linalg.lstsq(anchor.basis, size * field)[0]
    return NewSignal(anchor=anchor, loadings=loadings, coefs=coefs)


def find_signals(
    point: Point, n_wanted: int, min_gain: float, *, loose: bool
) -> list[NewSignal]:
    """Return signals along which the data have more power than the model.

    Each is the leading solution of a generalised eigenvalue problem, over the whole
    band or a part of it, inside one patch or, if ``loose``, anywhere.
    """
    problem, count = point.problem, point.problem.count
    seen = point.apply_precision(adjoint(point.apply_precision(problem.scatter))).real
    seen = seen / point.scale[:, None, None]
    expected = count[:, None, None] * point.precision
    place = np.linspace(0, 1, len(count))
    windows = np.exp(-(((place - np.linspace(0, 1, 4)[:, None]) / 0.2) ** 2))
    windows = np.vstack([np.ones(len(count)), windows])
    pencils = np.tensordot(windows, seen, 1), np.tensordot(windows, expected, 1)
    if loose:
        fields = np.vstack([linalg.eigh(*p)[1].T[-n_wanted:] for p in zip(*pencils)])
        patches = np.zeros(len(fields), int)
    else:
        fields = _patch_fields(problem.tight_modes, *pencils)
        patches = np.tile(np.arange(len(problem.modes)), len(windows))
    reach = np.vecdot(fields @ expected, fields) + 1e-100  # padding gives null fields
    ratio = np.maximum(np.vecdot(fields @ seen, fields) / reach, 1)
    gains = count @ (ratio - 1 - np.log(ratio))
    power = (ratio - 1) * count[:, None] / reach

    metric = fields @ expected.sum(axis=0)
    length = np.sqrt(np.vecdot(metric, fields))
    chosen: list[int] = []
    for index in np.argsort(-gains)[: np.sum(gains > min_gain)]:
        overlap = np.abs(metric[chosen] @ fields[index]) / length[chosen]
        overlap /= length[index]
        if len(chosen) < n_wanted and np.all(overlap < MAX_OVERLAP):
            chosen.append(index)
    looseness = LOOSENESS[-1] if loose else 0
    return [
        _make_signal(problem, patches[i], looseness, fields[i], power[:, i])
        for i in chosen
    ]


def find_partners(
    curvature: Curvature, order: int, n_wanted: int, min_gain: float
) -> list[tuple[NewSignal, int]]:
    """Return faint signals that lead or follow one of the model's, with that partner.

    Their own power may be lost in the noise while their cross-spectrum with a strong
    signal is not: it shows as a field that the partner has at some lags only.
    """
    point, problem = curvature.point, curvature.point.problem
    pull = point.apply_precision(problem.scatter @ curvature.wv)
    pull = pull / point.scale[:, None, None] - curvature.twice / 2 * curvature.wv
    power = problem.count * np.einsum("fii->if", curvature.vv).real
    phases = np.exp(-2j * np.pi * np.outer(problem.freqs, range(-order - 1, order + 3)))
    offers = [_best_partner(point, phases, *own) for own in zip(pull.T, power)]
    chosen: dict[int, tuple[NewSignal, int]] = {}
    for signal in np.argsort([-offer[0] for offer in offers]):
        gain, patch, field, response = offers[signal]
        if gain > min_gain and len(chosen) < n_wanted and patch not in chosen:
            driver = np.sum(np.abs(point.transfer[:, signal]) ** 2, axis=1)
            new = _make_signal(problem, patch, 0, field, response * driver)
            chosen[patch] = new, int(signal)
    return list(chosen.values())


def _best_partner(
    point: Point, phases: np.ndarray, pull: np.ndarray, power: np.ndarray
) -> tuple[float, int, np.ndarray, np.ndarray]:
    """Return the gain, patch, field and power response of one signal's best echo.

    The score of a field in a patch times a filter over the lags is bilinear, so once
    both are whitened the best pair is the leading pair of singular vectors.
    """
    problem, modes = point.problem, point.problem.tight_modes[..., :PARTNER_MODES]
    timing = _inverse_root(((phases.conj().T * power) @ phases).real, 0.002)
    metric = np.tensordot(power / power.sum(), point.precision, 1)
    root = _inverse_root(modes.mT @ metric @ modes)
    scores = root @ modes.mT @ ((pull @ phases.conj()).real @ timing.T)
    values, vectors = np.linalg.eigh(scores @ scores.mT)
    costs = anchor_cost(problem, np.arange(len(modes)), 0)
    patch = int(np.argmax(values[:, -1] - costs))
    direction = vectors[patch, :, -1]
    response = phases @ timing.T @ (direction @ scores[patch])
    field = modes[patch] @ root[patch].T @ direction
    return values[patch, -1], patch, field, np.abs(response) ** 2


def _inverse_root(metric: np.ndarray, share: float = 0.02) -> np.ndarray:
    """Return the inverse Cholesky factor of each metric, with a ridge for a prior."""
    size = np.einsum("...ii", metric)[..., None, None]
    ridge = share * size * np.eye(metric.shape[-1])
    return np.linalg.inv(np.linalg.cholesky(metric + ridge))


def _patch_fields(
    modes: np.ndarray, seen: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """Return each window's best field in each patch, in rows."""
    excess = modes.mT @ (seen - expected)[:, None] @ modes
    root = _inverse_root(modes.mT @ expected[:, None] @ modes)
    leading = np.linalg.eigh(root @ excess @ root.mT)[1][..., -1:]
    return (modes @ (root.mT @ leading)).reshape(-1, modes.shape[1])
