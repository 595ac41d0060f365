"""From a recording to a tested network, on states whose fields are learnt."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import stats

from ..._model import LatentModel, NetworkFit, Recording
from ..._significance import control_fdr, youden_j
from ...runtime._runner import Runner
from ...runtime._threads import single_thread
from .._expectation import infer
from .._iteration import is_stable
from .._observations import observe
from .._selection import ORDERS, PILOT_ORDER, choose_settings, longest_order
from ._ascent import Objective, ascend
from ._census import most_states
from ._common_filter import apply_filter, filter_gain, fit_whitening_filter
from ._head import MAX_DIMS, Head, make_head
from ._lag_test import lag_pvalues
from ._learn import Learnt, learn_states
from ._likelihood import States, collapse
from ._reduced import FullFit, fit_without, freeze, refit_link
from ._selection import choose_order, choose_penalty

DEFAULT_ORDER = 3
#: Least probability that a link's two states lie in the patches named.
MIN_SUPPORT = 0.6
#: Deviance that a link must keep when its reverse is free to stand in for it.
_DIRECTION_MARGIN = 15.0
_TOLERANCE, _MAX_STEPS = 0.2, 500


@single_thread()
def fit_learnt(
    recording: Recording,
    *,
    order: int | str,
    n_eigenmodes: int | None,
    fdr: float,
    penalty: float | str = "cv",
    lag_alpha: float | None = 1e-3,
    runner: Runner,
) -> NetworkFit:
    """Learn the states and their links, and test each link by a reduced fit.

    The options are those of `fit_em`, but that ``n_eigenmodes`` eigenmodes span a patch
    (None for 12), and that ``penalty`` is that of `Objective`. The model is fitted to
    all frequencies, and the lag test to the recording's ``band``.
    """
    head = make_head(recording, n_eigenmodes)
    segments = [head.projection @ segment for segment in recording.segments]
    taps = fit_whitening_filter(segments)
    segments = apply_filter(segments, taps)

    @cache
    def learn(n_lags: int) -> tuple[Learnt, list[np.ndarray]]:
        name = f"Learning the states at order {n_lags}"
        learnt = runner.once(name, learn_states, head, segments, n_lags)
        white = np.linalg.inv(learnt.root)
        return learnt, [white @ segment for segment in segments]

    def pose(n_lags: int, weight: float, n_given: int = 0) -> Objective:
        learnt, scaled = learn(n_lags)
        n_given = max(n_given, learnt.states.coefs.shape[1])
        return Objective(
            data=observe(scaled, np.eye(len(learnt.root)), n_given),
            field_precision=learnt.field_precision,
            order=n_lags,
            penalty=weight,
        )

    def best_penalty(n_lags: int) -> tuple[float, np.ndarray]:
        learnt, scaled = learn(n_lags)
        return choose_penalty(pose(n_lags, 1.0), scaled, learnt.states, runner)

    def best_order(weight: float) -> tuple[int, np.ndarray]:
        objective = pose(PILOT_ORDER, weight, ORDERS[-1])
        return choose_order(objective, learn(PILOT_ORDER)[0].states, ORDERS[-1], runner)

    n_lags, weight, chosen, curves = choose_settings(
        order, penalty, best_penalty, best_order
    )
    (learnt, scaled), objective = learn(n_lags), pose(n_lags, weight)
    task = objective, learnt.states, _TOLERANCE, _MAX_STEPS
    ascent = runner.once("Fitting the full model", ascend, *task)
    states = ascent.states
    full = freeze(objective, states)
    low, high = np.divide(recording.band, recording.sfreq)
    lagged = lag_pvalues(states, scaled, (low, high))
    model = _to_model(head, replace(learnt, states=states), taps, recording.sfreq)
    converged = ascent.converged and is_stable(states.parameters)
    fit = _test_links(full, converged, lagged, model, fdr, lag_alpha, runner)
    chosen["n_eigenmodes"] = float(head.modes.shape[2])
    return replace(fit, chosen=chosen, curves=curves)


def _to_model(
    head: Head, learnt: Learnt, taps: np.ndarray, sfreq: float
) -> LatentModel:
    """Return the model of the unfiltered data, in the noise's principal axes."""
    variances, axes = np.linalg.eigh(learnt.root @ learnt.root.T)
    freqs, gain = filter_gain(taps)
    return LatentModel(
        coefs=learnt.states.coefs.swapaxes(0, 1),
        innovation_cov=np.eye(len(learnt.states.coefs)),
        topographies=axes.T @ learnt.root @ learnt.states.fields,
        patches=learnt.placement.patches,
        projection=axes.T @ head.projection,
        sfreq=sfreq,
        freqs=freqs * sfreq,
        scale=1 / gain,
        noise=np.tile(variances, (len(freqs), 1)),
        patch_probability=learnt.placement.probability,
        looseness=learnt.placement.looseness,
    )


def _test_links(
    full: FullFit,
    converged: bool,
    lagged: np.ndarray,
    model: LatentModel,
    fdr: float,
    lag_alpha: float | None,
    runner: Runner,
) -> NetworkFit:
    """Test the links between states, and give each pair of patches its best one."""
    assert model.patch_probability is not None
    order, patches = full.objective.order, model.patches
    sure = model.patch_probability.max(axis=1) * (patches >= 0)
    placed = np.outer(sure, sure) * (patches != patches[:, None])
    expected, one_way = full.information.link_deviances()
    proposed = (stats.chi2.sf(expected, order) <= fdr) & (placed > 0)
    # A refit seldom raises the deviance, so a link far from the threshold needs none.
    n_pairs = model.patch_probability.shape[1] ** 2
    hopeful = stats.chi2.sf(expected, order) <= fdr * proposed.sum() / n_pairs / 3
    passed = proposed & hopeful & (placed >= MIN_SUPPORT) & (lagged <= (lag_alpha or 1))
    passed &= converged
    links = [(int(source), int(target)) for source, target in np.argwhere(passed)]
    tests = dict(zip(links, runner.map("Testing links", refit_link, full, links)))

    shape = (model.patch_probability.shape[1],) * 2
    deviance, direction, support = np.zeros((3, *shape))
    sign, signals = np.zeros(shape, int), np.full((*shape, 2), -1)
    reduced_converged, lag = np.ones(shape, bool), np.ones(shape)
    ranked = sorted(
        tests, key=lambda link: (tests[link].converged, tests[link].deviance)
    )
    for link in [*zip(*np.nonzero(proposed & ~passed)), *ranked]:
        cell = patches[link[0]], patches[link[1]]
        support[cell], lag[cell] = placed[link], lagged[link]
        if test := tests.get(link):
            deviance[cell], reduced_converged[cell] = test.deviance, test.converged
            direction[cell], signals[cell] = one_way[link], link
            sign[cell] = 1 if model.coefs[:, link[1], link[0]].sum() >= 0 else -1

    # A pair of patches has a chance for each pair of their states.
    counts = np.bincount(patches[patches >= 0], minlength=shape[0]).clip(1)
    pvalues = np.minimum(stats.chi2.sf(deviance, order) * np.outer(counts, counts), 1)
    coupled = control_fdr(pvalues, fdr)
    detected = coupled & (direction >= np.minimum(_DIRECTION_MARGIN, deviance / 2))
    undirected = coupled & ~detected & ~detected.T
    problem = collapse(full.objective.data, full.states.fields)
    return NetworkFit(
        model=model,
        order=order,
        strength=youden_j(deviance, order, detected, fdr),
        sign=sign * detected,
        deviance=deviance,
        pvalues=pvalues,
        converged=converged,
        reduced_converged=reduced_converged,
        log_likelihood=infer(problem, full.states.parameters).log_likelihood,
        lag_pvalues=lag,
        direction_deviance=direction,
        undirected=undirected | undirected.T,
        support=support,
        link_signals=signals,
    )


def refit_without(
    recording: Recording, fit: NetworkFit, source: int, target: int, penalty: float
) -> LatentModel:
    """Return the model refitted without any link from one patch to another.

    The fields keep their directions. Raises a RuntimeError unless it converges.
    """
    model = fit.model
    absent = np.outer(model.patches == target, model.patches == source)
    if not absent.any():
        return model
    segments = [model.projection @ segment for segment in recording.segments]
    segments = apply_filter(segments, fit_whitening_filter(segments))
    scale = np.sqrt(model.noise[0])[:, None]
    states = States(fields=model.topographies / scale, coefs=model.coefs.swapaxes(0, 1))
    fields = states.fields.T[..., None]
    priors = fields @ fields.mT + 1e-8 * (fields.mT @ fields) * np.eye(len(scale))
    objective = Objective(
        data=observe(segments, np.diag(1 / scale[:, 0]), len(model.coefs)),
        field_precision=np.linalg.inv(priors),
        order=fit.order,
        penalty=penalty,
    )
    reduced = fit_without(freeze(objective, states), absent)[0]
    if not reduced.converged:
        raise RuntimeError(
            f"The model without the link from patch {source} to patch {target} did "
            "not converge. Check that this is the recording that was analysed."
        )
    return replace(
        model,
        coefs=reduced.states.coefs.swapaxes(0, 1),
        topographies=reduced.states.fields * scale,
    )


def required_memory(n_dims: int, order: int | str, n_samples: int) -> int:
    """Return the bytes that a worker needs at most, beside the recording."""
    n_dims = min(n_dims, MAX_DIMS)
    size = (longest_order(order) + 1) * most_states(n_dims)
    return 8 * (
        6 * (size * most_states(n_dims)) ** 2 + n_samples * (6 * size + 20 * n_dims)
    )
