"""Where a field comes from: a mixture of one patch's sources, or a single dipole."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from .._head import Head
from .._independent import fit_independent, span_patches
from .._model import Recording

#: Steps of the fit to the real part, and the eigenmodes that it may mix.
N_STEPS, N_LEARNT = 15, 6
#: Share of a patch's prior that its learnt fields hold, beside its plain eigenmodes.
LEARNT_SHARE = 0.9
#: Principal fields that span a patch, and patches that are weighed in full.
N_FIELDS, N_RIVALS = 8, 10
#: A field's power outside its source over that inside. No head model is exact.
LOOSENESS = np.array([1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3, 1, 10])
#: Errors of single sensors in that part, beside the strongest field of the cortex.
ROUGHNESS = 0.4
_OUTSIDE = (LOOSENESS / (1 + LOOSENESS))[:, None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Place:
    """The posterior of a field.

    Attributes
    ----------
    field : ndarray, shape (n_dims,)
        Its mean, scaled to unit length.
    probability : ndarray, shape (n_patches,)
        Of each patch.
    looseness : float
        The geometric mean of `LOOSENESS`.
    optimism : float
        The deviance that fitting the field has gained: that of the mean, less that of
        the marginal likelihood.
    """

    field: np.ndarray
    probability: np.ndarray
    looseness: float
    optimism: float


class FieldPrior:
    """A mixture of Gaussian priors over fields, learnt from the real cross-spectrum.

    A source is as likely to be one dipole as a mixture of its patch's fields.

    Attributes
    ----------
    modes : ndarray, shape (n_patches, n_dims, n_fields)
        Each patch's principal fields, of about unit total power.
    power : ndarray, shape (n_freqs, n_patches)
        Each patch's spectrum at the sensors.
    """

    def __init__(self, recording: Recording, head: Head, real: np.ndarray) -> None:
        gain, sensors = head.projection @ recording.gain, head.projection
        if recording.sensors is not None:
            sensors = sensors @ recording.sensors
        modes, dipoles = span_patches(gain, recording.members, N_LEARNT)
        diffuse = np.diag(head.background)
        model = fit_independent(real, modes, sensors, diffuse, N_STEPS, dipoles)
        total = np.sum(model.fields**2, axis=(1, 2))
        learnt = model.fields * np.sqrt(LEARNT_SHARE / total)[:, None, None]
        mixed = np.dstack([learnt, head.modes * np.sqrt(1 - LEARNT_SHARE)])
        vectors, values, _ = np.linalg.svd(mixed, full_matrices=False)
        self.modes = (vectors * values[:, None])[..., :N_FIELDS]
        self.power = model.power * total
        odds = 2 * np.log(total * head.visibility.clip(1e-3))
        self._log_odds, self._members = odds - logsumexp(odds), recording.members

        # In these coordinates a field from anywhere has a white prior.
        variances = head.background + ROUGHNESS
        self._spread = np.sqrt(variances / variances.sum())
        self._modes = self.modes / self._spread[:, None]
        dipoles = gain / np.linalg.norm(gain, axis=0).clip(1e-300)
        self._dipoles = dipoles.T / self._spread

    def place(self, information: np.ndarray, pull: np.ndarray) -> Place:
        """Return the posterior of ``c`` given ``pull' c - c' information c / 2``."""
        scaled = information * np.outer(self._spread, self._spread)
        values, axes = np.linalg.eigh(scaled)
        likelihood = _Likelihood(values.clip(0), (pull * self._spread) @ axes)
        modes, middle = axes.T @ self._modes, len(LOOSENESS) // 2 - 1
        first_look = likelihood.of_mixtures(modes, slice(middle, middle + 1))[0][:, 0]
        rivals = np.argsort(-first_look - self._log_odds)[:N_RIVALS]
        members = [self._members[patch] for patch in rivals]
        sizes = np.array([len(own) for own in members])
        dipoles = self._dipoles[np.concatenate(members)] @ axes

        mixtures, weights = likelihood.of_mixtures(modes[rivals], slice(None))
        singles, amplitudes = likelihood.of_dipoles(dipoles)
        singles -= np.log(sizes).repeat(sizes)[:, None]
        patches = np.append(rivals, rivals.repeat(sizes))
        joint = np.vstack([mixtures, singles]) + self._log_odds[patches, None]
        posterior = softmax(joint)
        of_mixtures, of_singles = np.split(posterior, [len(rivals)])
        inside = np.einsum("pdk,plk,pl->ld", modes[rivals], weights, of_mixtures)
        inside += (of_singles * amplitudes).T @ dipoles
        by_level = posterior.sum(axis=0)
        field = self._spread * (axes @ likelihood.mean(inside, by_level))
        evidence = logsumexp(joint) - np.log(2 * len(LOOSENESS))
        precision = float(field @ information @ field)
        optimism = 2 * (pull @ field - evidence) - precision
        # The coupling's own test pays for the field's size, and the FDR for its patch.
        optimism -= 1 + np.log1p(max(precision, 0)) + 2 * np.log(len(modes))
        if not field.any():  # without any evidence
            field = self.modes[rivals[0], :, 0]
        return Place(
            field=field / np.linalg.norm(field),
            probability=np.bincount(patches, posterior.sum(axis=1), len(modes)),
            looseness=float(np.exp(by_level @ np.log(LOOSENESS))),
            optimism=max(float(optimism), 0.0),
        )


class _Likelihood:
    """A diagonal Gaussian likelihood, with the loose part of a field integrated out."""

    def __init__(self, values: np.ndarray, moment: np.ndarray) -> None:
        self.moment, self.shrink = moment, 1 / (1 + _OUTSIDE * values)
        loose = _OUTSIDE * self.shrink * moment**2 + np.log(self.shrink)
        self.base = loose.sum(axis=1) / 2
        self.precision = (1 - _OUTSIDE) * self.shrink * values
        self.pull = np.sqrt(1 - _OUTSIDE) * self.shrink * moment

    def of_mixtures(
        self, modes: np.ndarray, levels: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the log evidence and the modes' weights, by patch and looseness."""
        normal = (modes.mT[:, None] * self.precision[levels, None]) @ modes[:, None]
        normal += np.eye(modes.shape[2])
        pull = self.pull[levels] @ modes
        weights = np.linalg.solve(normal, pull[..., None])[..., 0]
        fitted = np.vecdot(weights, pull) - np.linalg.slogdet(normal)[1]
        return self.base[levels] + fitted / 2, weights

    def of_dipoles(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the same for sources of one field each, which are given in rows."""
        normal, pull = fields**2 @ self.precision.T + 1, fields @ self.pull.T
        return self.base + (pull**2 / normal - np.log(normal)) / 2, pull / normal

    def mean(self, inside: np.ndarray, probability: np.ndarray) -> np.ndarray:
        """Return the mean field, from each looseness's share of the sources' mean."""
        loose = _OUTSIDE * probability[:, None] * self.moment
        return np.sum(self.shrink * (np.sqrt(1 - _OUTSIDE) * inside + loose), axis=0)
