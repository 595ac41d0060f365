"""From a recording to a tested network, on states whose fields are learnt."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..._model import LatentModel, NetworkFit, Recording
from ...runtime._runner import Runner
from ...runtime._threads import single_thread
from .._iteration import is_stable
from .._observations import observe
from .._selection import ORDERS, PILOT_ORDER, choose_settings, longest_order
from ._ascent import Objective, ascend
from ._census import most_states
from ._common_filter import apply_filter, filter_gain, fit_whitening_filter
from ._head import MAX_DIMS, Head, make_head
from ._lag_test import lag_pvalues
from ._learn import Learnt, learn_states
from ._likelihood import States
from ._links import find_links
from ._reduced import fit_without, freeze
from ._selection import choose_order, choose_penalty

DEFAULT_ORDER = 3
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
    # De-biasing magnifies what the ascent leaves undone, by the square of the penalty.
    tolerance = _TOLERANCE * min(1, 4 / objective.n_samples / weight**2)
    task = objective, learnt.states, tolerance, _MAX_STEPS
    ascent = runner.once("Fitting the full model", ascend, *task)
    states = ascent.states
    full = freeze(objective, states)
    low, high = np.divide(recording.band, recording.sfreq)
    lagged = lag_pvalues(states, scaled, (low, high))
    model = _to_model(head, replace(learnt, states=states), taps, recording.sfreq)
    converged = ascent.converged and is_stable(states.parameters)
    fit = find_links(full, converged, lagged, model, fdr, lag_alpha, runner)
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
