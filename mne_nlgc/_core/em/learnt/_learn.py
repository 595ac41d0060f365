"""Learn the states: their number, their fields, their patches and their dynamics."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._observations import observe
from ._ascent import MAX_SAMPLES, Objective, ascend
from ._blocks import emphasis, transform_blocks
from ._census import first_fields, missing_fields, with_fields, worthy_states
from ._head import Head
from ._likelihood import States, noise_moment
from ._noise import add_outliers, fit_noise
from ._placement import Placement, patch_priors, place_states

#: The least looseness of the priors after each round: fields that are tied closely to
#: patches too soon stay in the wrong ones.
_ROUNDS = (0.015, 0.015, 4e-3, 4e-3, 1e-3, 1e-3, 1e-3)
_GROWTH = (1, 2, 3, 4)  # the rounds in which states may join
#: The first states' worth counts this many times: their dynamics are not yet known.
_GRACE = 10
#: Looseness of the first states, which if free would mix with their partners in a
#: link; and of those that join, which would drift into the background.
_FIRST_LOOSENESS, _JOINING_LOOSENESS = 0.02, 2e-3
_TOLERANCE, _MAX_STEPS = 1.0, 9  # of a round's ascent
#: The filter that whitens the background colours the states. They get this many lags on
#: themselves in this round, if that gains so many nats for each. Otherwise links and
#: further states would make up for it.
_OWN_LAGS, _LENGTHENING, _LAG_PRICE = 4, 2, 15.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Learnt:
    """The states, and what is known of them.

    Attributes
    ----------
    states : States
        Scaled to unit noise. Each is positive when its net current leaves the cortex.
    root : ndarray, shape (n_dims, n_dims)
        The noise's covariance is ``root @ root.T``.
    field_precision : ndarray, shape (n_states, n_dims, n_dims)
        Of the fields' priors.
    placement : Placement
        Their patches.
    """

    states: States
    root: np.ndarray
    field_precision: np.ndarray
    placement: Placement


def learn_states(head: Head, segments: Sequence[np.ndarray], order: int) -> Learnt:
    """Fit the noise, the states and their patches, in rounds."""
    n_dims = len(head.background)
    plain = observe(segments, np.eye(n_dims), order)
    n_samples, fourier = min(plain.n_samples, MAX_SAMPLES), transform_blocks(segments)
    weights = emphasis(fourier)
    fields, homes = first_fields(head, fourier, weights, n_samples)
    states = States(fields=np.zeros((n_dims, 0)), coefs=np.zeros((0, order, 0)))
    states = with_fields(states, fields)
    priors, residual = patch_priors(head, homes, _FIRST_LOOSENESS), None
    looseness = np.full(len(homes), _FIRST_LOOSENESS)

    for index, least_looseness in enumerate(_ROUNDS):
        variances = fit_noise(plain.covariance, states.fields, head.background)
        noise = np.diag(variances)
        if residual is not None:
            noise = add_outliers(variances, residual, plain.n_samples)
        root = np.linalg.cholesky(noise)
        white = np.linalg.inv(root)
        states = replace(states, fields=white @ states.fields)

        kept = worthy_states(states, homes, n_samples * (1 if index else _GRACE))
        states, priors, looseness = states.select(kept), priors[kept], looseness[kept]
        if index in _GROWTH:
            fields, homes = missing_fields(
                fourier @ white.T, weights, states.fields, white @ head.modes, n_samples
            )
            states = with_fields(states, fields)
            priors = np.vstack([priors, patch_priors(head, homes, _JOINING_LOOSENESS)])
            looseness = np.append(looseness, np.full(len(homes), _FIRST_LOOSENESS))

        sizes = np.sum((root @ states.fields) ** 2, axis=0)[:, None, None]
        precision = np.linalg.inv(sizes * (white @ priors @ white.T))
        data = observe(segments, white, states.coefs.shape[1])
        objective = Objective(
            data=data, field_precision=precision, order=order, penalty=n_samples**-0.5
        )
        states = ascend(objective, states, _TOLERANCE, _MAX_STEPS).states
        residual = root @ noise_moment(data, states) @ root.T

        # At a maximum, the likelihood's gradient is the opposite of the prior's.
        slopes = white.T @ objective.field_pull(states)
        curvature = white.T @ objective.information(states).on_fields() @ white
        if index + 1 == _LENGTHENING:
            states = _lengthen(objective, states)
        states = replace(states, fields=root @ states.fields)
        placement = place_states(
            head, states.fields, slopes, curvature, looseness, least_looseness
        )
        priors, looseness = placement.priors, placement.looseness
        homes = placement.probability.argmax(axis=1)

    signs = np.where(np.sum(states.fields * head.outward[homes].T, axis=0) < 0, -1, 1)
    states = States(
        fields=white @ states.fields * signs,
        coefs=states.coefs * np.outer(signs, signs)[:, None],
    )
    return Learnt(
        states=states, root=root, field_precision=precision, placement=placement
    )


def _lengthen(objective: Objective, states: States) -> States:
    """Return the states with longer pasts of their own, if a score test asks for it."""
    if objective.order >= _OWN_LAGS:
        return states
    longer, gains = states.with_lags(objective.order, _OWN_LAGS), []
    for model in (states, longer):
        slope = objective(model)[1]
        gains.append(slope @ objective.information(model).solve(slope) / 2)
    return longer if gains[1] - gains[0] > _LAG_PRICE * len(states.coefs) else states
