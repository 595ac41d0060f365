"""Which patch each state lies in, by the marginal likelihood of its field.

A field's prior is a mixture, over the patches, over how far it strays from its patch,
and over its *extent*: a wide source excites a patch's first few eigenmodes, a patchy
one all of them, and a focal one gives the field of one dipole.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ._head import Head

#: Power of a field outside its patch, over that inside it.
LOOSENESS = np.array([1e-3, 4e-3, 0.015, 0.06, 0.25, 1.0, 4.0])
#: The factor by which a state's looseness may change in a round. Each state is weighed
#: with the others as they were, so free steps swing between all loose and all tight.
_MAX_CHANGE = 5.0
_FEW_MODES = (2, 4)
_BLUR = 0.03  # power of a focal field that comes from the rest of its patch
#: Errors in single sensors' gains and positions give a field parts that no cortex does.
_ROUGHNESS = 0.02
_N_RIVALS = 8  # patches that are weighed in full, after a first look at all of them
_PIN = 1e5  # precision that holds a field to unit length
#: Divides the log evidence: a state borrows from the activity round it, which the
#: model takes for diffuse, and so seems surer of its place than it is.
_CAUTION = 1.5
#: A state fits no patch if it is looser than this, or this many times looser than the
#: median state. It is then an artefact, or a mixture of faint sources.
_MAX_LOOSENESS, _MAX_STRAY = 0.15, 30.0
#: A state is the eyes' if their fields leave less than half of its field unexplained,
#: and less than this many times what as many eigenmodes of its patch leave.
_EYE_ODDS = 3.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Placement:
    """Where the states lie.

    Attributes
    ----------
    probability : ndarray, shape (n_states, n_patches)
        Posterior over the patches.
    looseness : ndarray, shape (n_states,)
        Posterior geometric mean.
    priors : ndarray, shape (n_states, n_dims, n_dims)
        The covariance of each field at unit length, averaged over that posterior.
    ocular : ndarray of bool, shape (n_states,)
        Whether the eyes could give the field.
    """

    probability: np.ndarray
    looseness: np.ndarray
    priors: np.ndarray
    ocular: np.ndarray

    @property
    def patches(self) -> np.ndarray:
        """The most probable patch of each state, or -1 if it fits none."""
        limit = min(_MAX_LOOSENESS, _MAX_STRAY * float(np.median(self.looseness)))
        cortical = (self.looseness <= limit) & ~self.ocular
        return np.where(cortical, self.probability.argmax(axis=1), -1)


def _anywhere(head: Head) -> np.ndarray:
    """Return the variances of a field of unit length from any part of the cortex."""
    variances = head.background + _ROUGHNESS
    return variances / variances.sum()


def patch_priors(head: Head, patches: np.ndarray, looseness: float) -> np.ndarray:
    """Return the covariances of fields of unit length near ``patches``."""
    modes = head.modes[patches]
    return (modes @ modes.mT + looseness * np.diag(_anywhere(head))) / (1 + looseness)


def place_states(
    head: Head,
    fields: np.ndarray,
    slopes: np.ndarray,
    information: np.ndarray,
    before: np.ndarray,
    least_looseness: float,
) -> Placement:
    """Weigh every prior against a Gaussian likelihood of each field.

    That has the gradient ``slopes[:, i]`` and the curvature ``information[i]`` at
    ``fields[:, i]``. How common each extent is, is learnt from all states together.
    ``before`` is each state's looseness so far.
    """
    ladder = LOOSENESS[least_looseness <= LOOSENESS]
    extents = _extents(head)
    weighed = [
        _weigh(head, extents, ladder, *_unit_likelihood(*own))
        for own in zip(fields.T, slopes.T, information)
    ]
    rivals, tables, dipoles = map(np.array, zip(*weighed))
    tables = tables / _CAUTION + np.log(head.visibility[rivals] + 1e-3)[..., None, None]
    change = np.abs(np.log(ladder / before.clip(ladder[0])[:, None]))
    tables += np.where(change > np.log(_MAX_CHANGE), -np.inf, 0)[:, None, :, None]
    shares = np.ones(tables.shape[-1])
    for _ in range(10):
        posterior = softmax(tables + np.log(shares), axis=(1, 2, 3))
        shares = posterior.sum(axis=(0, 1, 2)) + 0.5

    probability = np.zeros((len(rivals), len(head.modes)))
    np.put_along_axis(probability, rivals, posterior.sum(axis=(2, 3)), axis=1)
    looseness = np.exp(posterior.sum(axis=(1, 3)) @ np.log(ladder))
    variances = np.sum(posterior.sum(axis=2)[..., None] * extents[rivals], axis=2)
    focal = np.sum(posterior[..., -1:] * dipoles, axis=2)
    mixtures = head.dipoles[rivals]
    inner = (mixtures.mT * focal[:, :, None]) @ mixtures
    np.einsum("...ii->...i", inner)[:] += variances
    modes = head.modes[rivals]
    priors = np.sum(modes @ inner @ modes.mT, axis=1)
    priors += looseness[:, None, None] * np.diag(_anywhere(head))
    return Placement(
        probability=probability,
        looseness=looseness,
        priors=priors / (1 + looseness[:, None, None]),
        ocular=_is_ocular(head, fields, probability.argmax(axis=1)),
    )


def _is_ocular(head: Head, fields: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """Return which fields the eyes explain about as well as their ``patches`` do."""
    units = (fields / np.linalg.norm(fields, axis=0)).T
    modes = np.linalg.qr(head.modes[patches, :, : head.eyes.shape[1]]).Q
    by_patch = 1 - np.sum((units[:, None] @ modes) ** 2, axis=(1, 2))
    by_eyes = 1 - np.sum((units @ head.eyes) ** 2, axis=1)
    return by_eyes < np.minimum(0.5, _EYE_ODDS * by_patch)


def _extents(head: Head) -> np.ndarray:
    """Return the eigenmodes' variances, ``[patch, extent, mode]``; focal comes last."""
    power = np.sum(head.modes**2, axis=1)
    kept = np.arange(power.shape[1]) < np.array([*_FEW_MODES, np.inf, np.inf])[:, None]
    variances = kept / (power @ kept.T)[..., None]
    variances[:, -1] *= _BLUR
    return variances


def _unit_likelihood(
    field: np.ndarray, slope: np.ndarray, information: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the precision and the linear term for the field's direction alone.

    A Gaussian in the whole field would let it vanish, and then every patch would fit.
    """
    length = np.linalg.norm(field)
    unit, slope, information = field / length, slope * length, information * length**2
    along = information @ unit
    information = information - np.outer(along, along) / (abs(along @ unit) + 1e-3)
    pull = _PIN * unit + slope - unit * (slope @ unit)
    return information + _PIN * np.outer(unit, unit), pull


def _weigh(
    head: Head,
    extents: np.ndarray,
    ladder: np.ndarray,
    precision: np.ndarray,
    pull: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the likeliest patches, their log evidence, and their dipoles' posterior.

    The last two are ``[patch, looseness, extent]`` and ``[patch, looseness, dipole]``.
    """
    # In these coordinates the likelihood and the part from anywhere are both diagonal.
    spread = np.sqrt(_anywhere(head))
    values, vectors = np.linalg.eigh(precision * np.outer(spread, spread))
    values, pull = values.clip(1e-9), (pull * spread) @ vectors
    modes = (vectors.T / spread) @ head.modes

    def inside(modes: np.ndarray, looseness: np.ndarray) -> tuple[np.ndarray, ...]:
        """Integrate that part out, which leaves a Gaussian in the eigenmodes."""
        outside = (looseness / (1 + looseness))[:, None]
        shrink = 1 / (1 + outside * values)
        weighted = modes.mT[:, None] * ((1 - outside) * shrink * values)[:, None]
        return (
            weighted @ modes[:, None],
            (np.sqrt(1 - outside) * shrink * pull) @ modes,
            np.sum(outside * shrink * pull**2 + np.log(shrink), axis=1) / 2,
        )

    first_look = _integrate(*inside(modes, ladder[:1].clip(0.01))[:2])[0][:, 0]
    rivals = np.argsort(-first_look)[:_N_RIVALS]
    normal, linear, constant = inside(modes[rivals], ladder)
    roots = np.sqrt(extents[rivals])[:, None]
    table, inverse = _integrate(
        normal[:, :, None] * roots[..., None] * roots[..., None, :],
        linear[:, :, None] * roots,
    )
    # A dipole adds one more direction to the blur round it.
    mixtures, inverse = head.dipoles[rivals, None], inverse[:, :, -1]
    reach = np.sum((mixtures @ (inverse @ normal)) * mixtures, axis=-1).clip(0)
    match = (mixtures @ (inverse @ linear[..., None]))[..., 0]
    gains = (match**2 / (1 + reach) - np.log1p(reach)) / 2
    table[..., -1] += logsumexp(gains, axis=-1) - np.log(gains.shape[-1])
    return rivals, table + constant[:, None], softmax(gains / _CAUTION, axis=-1)


def _integrate(normal: np.ndarray, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ``log E exp(pull' z - z' normal z / 2)`` for white ``z``, and its cov."""
    normal = normal + np.eye(pull.shape[-1])
    inverse = np.linalg.inv(normal)
    fitted = np.vecdot(pull, (inverse @ pull[..., None])[..., 0])
    return (fitted - np.linalg.slogdet(normal)[1]) / 2, inverse
