"""From the signals' evidence to links between patches."""

from dataclasses import replace

import numpy as np
from scipy import stats

from ..._model import LatentModel, NetworkFit, Recording
from ..._significance import control_fdr, youden_j
from ..._windows import N_BLOCKS, band_bins, make_windows, window_length
from .._anchors import Placement
from .._problem import Problem
from ._evidence import Observed, deviances, lag_pvalues
from ._links import DIRECTION_SCORE, doubt_instant, judge_pairs, strongest_withheld
from ._odd import OddPart, odd_part
from ._places import FieldPrior
from ._regression import lagged_covariance, regress
from ._signals import Signals, find_signals

#: The longest delay in s, and the fewest lags that are allowed for it.
MAX_DELAY, MIN_LAGS = 0.2, 10
#: A window is this many times the longest delay, whose trace it would otherwise blur.
WINDOW_FACTOR = 5
#: Limits of `Place.imitated`. They are below 1, since a dipole just under the skull
#: fits an artefact too, with fewer parameters. The second is for a signal whose
#: spectrum rises to the top of the band, as a muscle's does.
IMITATED, IMITATED_IF_RISING = 0.9, 0.7


def _full_order(sfreq: float) -> int:
    return max(MIN_LAGS, round(MAX_DELAY * sfreq))


def _length(recording: Recording) -> int:
    return window_length(recording, WINDOW_FACTOR * _full_order(recording.sfreq))


def can_fit_free(recording: Recording) -> bool:
    """Return whether there are windows for every block, and a few frequencies."""
    length = _length(recording)
    if len(band_bins(recording, length)) < 3:
        return False
    lengths = np.array([segment.shape[1] for segment in recording.segments])
    return bool(np.sum((2 * lengths // length - 1).clip(0)) >= N_BLOCKS)


def _observe(recording: Recording, projection: np.ndarray) -> Observed:
    windows = make_windows(recording, projection, _length(recording))
    blocks = windows.blocks()
    return Observed(windows=windows, blocks=blocks, odd=odd_part(windows, blocks))


def fit_free(
    recording: Recording,
    problem: Problem,
    order: int | None,
    fdr: float,
    lag_alpha: float | None,
) -> NetworkFit:
    """Find coupled signals, fit them together, and test each link given the rest.

    An ``order`` of None allows every delay up to `MAX_DELAY`.
    """
    observed = _observe(recording, problem.projection)
    windows = observed.windows
    order = min(order or _full_order(recording.sfreq), windows.length // 3)
    prior = FieldPrior(problem, recording, observed.blocks.real.sum(axis=0))
    signals = find_signals(observed.odd, prior)
    model = _model(observed, signals, problem, recording.sfreq, order)
    fields = model.topographies
    blocks = observed.of_signals(fields, signals.groups)
    gains = deviances(observed, blocks.sum(axis=0), order)
    own = lag_pvalues(observed, blocks)
    apart = observed.of_signals(fields, np.zeros_like(signals.groups))
    # Between groups, a coupling must not be the leak of some other signal's.
    lagged = np.where(
        signals.groups[:, None] == signals.groups,
        own,
        np.maximum(own, lag_pvalues(observed, apart)),
    )
    links = judge_pairs(observed, signals, model, gains, lagged, lag_alpha)
    links = doubt_instant(links, model, recording.band)

    shape = (len(problem.modes),) * 2
    deviance, score, support = np.zeros((3, *shape))
    lag, sign, ends = np.ones(shape), np.zeros(shape, int), np.full((*shape, 2), -1)
    tested = [link for link in links if link.flaw in (None, "direction")]
    # In rising order, so that a pair of patches keeps its best link.
    for link in sorted(tested, key=lambda k: (not k.flaw, gains[k.source, k.target])):
        pair = link.source, link.target
        cell = tuple(model.patches[list(pair)])
        deviance[cell], lag[cell], score[cell] = gains[pair], lagged[pair], link.score
        support[cell] = np.prod([signals.places[s].probability.max() for s in pair])
        sign[cell] = 1 if model.coefs[:, link.target, link.source].sum() >= 0 else -1
        ends[cell] = pair
    pvalues = stats.chi2.sf(deviance, order)
    coupled = control_fdr(pvalues, fdr)
    detected = coupled & (score >= DIRECTION_SCORE)
    undirected = coupled & ~detected & ~detected.T
    opposite = gains[ends[..., 1], ends[..., 0]]
    log_volume = np.linalg.slogdet(model.innovation_cov)[1]
    return NetworkFit(
        model=model,
        order=order,
        strength=youden_j(deviance, order, detected, fdr),
        sign=sign * detected,
        deviance=deviance,
        pvalues=pvalues,
        converged=True,  # least squares has no iterations
        reduced_converged=np.ones(shape, bool),
        log_likelihood=float(-windows.count * windows.length / 4 * log_volume),
        lag_pvalues=lag,
        direction_deviance=np.where(deviance > 0, deviance - opposite, 0),
        direction_score=score,
        undirected=undirected | undirected.T,
        support=support,
        link_signals=ends,
        withheld=strongest_withheld(links, model, gains, detected, coupled),
    )


def _model(
    observed: Observed, signals: Signals, problem: Problem, sfreq: float, order: int
) -> LatentModel:
    """Return the full model, in which every signal's past predicts every signal."""
    places, windows = signals.places, observed.windows
    placement = Placement(
        probability=np.array([place.probability for place in places]),
        looseness=np.array([place.looseness for place in places]),
    )
    outward = problem.outward[placement.probability.argmax(axis=1)].T
    fields = signals.fields
    fields = fields * np.where(np.sum(fields * outward, axis=0) < 0, -1, 1)
    coefs, innovation_cov = _regress(observed, fields, signals.groups, order)
    rest = np.eye(len(fields)) - fields @ observed.odd.filters(fields)
    real = observed.blocks.real.sum(axis=0)
    background = rest @ real @ rest.mT + 1e-6 * real.mean(axis=0)
    return LatentModel(
        coefs=coefs,
        innovation_cov=innovation_cov,
        topographies=fields,
        patches=np.where(_is_cortical(observed.odd, signals), placement.patches, -1),
        projection=problem.projection,
        sfreq=sfreq,
        freqs=windows.bins * sfreq / windows.length,
        scale=windows.level,
        noise=np.einsum("fii->fi", background).clip(1e-300),
        background=background,
        groups=signals.groups,
        patch_probability=placement.probability,
        looseness=placement.looseness,
    )


def _is_cortical(odd: OddPart, signals: Signals) -> np.ndarray:
    power = odd.level[:, None] / np.sum((odd.whitener @ signals.fields) ** 2, axis=1)
    _, middle, top = (third.mean(axis=0) for third in np.array_split(power, 3))
    imitated = np.array([place.imitated for place in signals.places])
    return imitated < np.where(top > middle, IMITATED_IF_RISING, IMITATED)


def _regress(
    observed: Observed,
    fields: np.ndarray,
    groups: np.ndarray,
    order: int,
    without: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    spectrum = observed.of_signals(fields, groups).sum(axis=0)
    covariance = lagged_covariance(spectrum, observed.windows, order)
    return regress(covariance, len(groups), without)


def refit_free(
    recording: Recording, model: LatentModel, without: np.ndarray
) -> LatentModel:
    """Return the model refitted without the ``[target, source]`` links of signals."""
    observed = _observe(recording, model.projection)
    assert model.groups is not None
    coefs, cov = _regress(
        observed, model.topographies, model.groups, len(model.coefs), without
    )
    return replace(model, coefs=coefs, innovation_cov=cov)
