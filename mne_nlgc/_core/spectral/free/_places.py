"""Where a field comes from: a patch, one dipole of a patch, an eye or a muscle."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ..._independent import fit_independent, span_patches
from ..._model import Recording
from .._anchors import LOOSENESS, N_RIVALS, cortex_variances
from .._problem import Problem

#: Steps of the fit to the real part, and the eigenmodes that it may mix.
N_STEPS, N_LEARNT = 15, 6
#: Share of a patch's prior that its learnt fields hold, beside its plain eigenmodes.
LEARNT_SHARE = 0.9
#: Prior log odds that a source is one dipole, and not a mixture of its patch.
FOCAL = 2.0
_LOOSENESS = LOOSENESS[1:]


@dataclass(frozen=True, kw_only=True, eq=False)
class Place:
    """A field of unit length, and its posterior.

    Attributes
    ----------
    field : ndarray, shape (n_dims,)
        The most probable.
    closest : ndarray, shape (n_dims,)
        The same without caution, which accounts for all of the signal's coupling.
    probability : ndarray, shape (n_patches,)
        Of each patch, if the field is cortical.
    looseness : float
        Its power outside the source's fields over that inside them.
    imitated : float
        The log evidence of eyes and muscles over that of the cortex, both counted from
        that of a field from anywhere. Above 1 if no patch is its likeliest source.
    """

    field: np.ndarray
    closest: np.ndarray
    probability: np.ndarray
    looseness: float
    imitated: float = 0.0


class FieldPrior:
    """A mixture of Gaussian priors over fields of unit length.

    Attributes
    ----------
    modes : ndarray, shape (n_patches, n_dims, n_modes)
        Each patch's principal fields, of unit total power.
    log_odds : ndarray, shape (n_patches,)
        The log prior probability of each patch.
    """

    def __init__(
        self, problem: Problem, recording: Recording, real: np.ndarray
    ) -> None:
        projection, plain = problem.projection, problem.tight_modes
        gain = projection @ recording.gain
        sensors = projection
        if recording.sensors is not None:
            sensors = projection @ recording.sensors
        modes, dipoles = span_patches(gain, recording.members, N_LEARNT)
        diffuse = np.diag(problem.background)
        learnt = fit_independent(real, modes, sensors, diffuse, N_STEPS, dipoles).fields
        power = np.sum(learnt**2, axis=(1, 2))
        learnt = learnt * np.sqrt(LEARNT_SHARE / power)[:, None, None]
        mixed = np.dstack([learnt, plain * np.sqrt(1 - LEARNT_SHARE)])
        vectors, values, _ = np.linalg.svd(mixed, full_matrices=False)
        self.modes = (vectors * values[:, None])[..., : plain.shape[2]]
        odds = 2 * np.log(power * problem.visibility.clip(1e-3))
        self.log_odds = odds - logsumexp(odds)

        others = []
        if recording.artefacts is not None:
            others = [recording.artefacts.eyes, *recording.artefacts.muscles]
        width = max([plain.shape[2], *(own.shape[1] for own in others)])
        sources = np.zeros((len(plain) + len(others), len(gain), width))
        sources[: len(plain), :, : self.modes.shape[2]] = self.modes
        for source, fields in zip(sources[len(plain) :], others):
            fields = projection @ fields
            source[:, : fields.shape[1]] = fields / np.linalg.norm(fields).clip(1e-300)
        # In these coordinates a field from anywhere has a white prior.
        self._spread = np.sqrt(cortex_variances(problem))
        self._sources = sources / self._spread[:, None]
        self._odds = np.append(self.log_odds, np.full(len(others), -np.log(len(plain))))
        dipoles = gain / np.linalg.norm(gain, axis=0).clip(1e-300)
        self._dipoles, self._members = dipoles.T / self._spread, recording.members

    def place(self, information: np.ndarray, pull: np.ndarray, caution: float) -> Place:
        """Return the posterior of ``c`` given ``pull' c - c' information c / 2``.

        For the choice of a source, that log-likelihood is divided by ``caution``.
        """
        n_patches = len(self.modes)
        information = information * np.outer(self._spread, self._spread)
        values, axes = np.linalg.eigh(information)
        moment = (pull * self._spread) @ axes
        fit = _Likelihood(values / caution, axes, moment / caution)
        middle = len(_LOOSENESS) // 2
        look = fit.of_sources(self._sources, slice(middle, middle + 1))[0][:, 0]
        look += self._odds
        rivals = np.argsort(-look[:n_patches])[:N_RIVALS]
        sources = np.append(rivals, n_patches + np.argsort(-look[n_patches:])[:3])
        table = fit.of_sources(self._sources[sources], slice(None))[0]
        table += self._odds[sources, None]
        best = table.max(), self._sources[sources[table.max(axis=1).argmax()]]
        for row, patch in zip(table, rivals):
            dipoles = self._dipoles[self._members[patch]]
            focal = (
                fit.of_dipoles(dipoles)
                + self._odds[patch]
                - np.log(len(dipoles))
                + FOCAL
            )
            row[:] = np.logaddexp(row, logsumexp(focal, axis=0))
            if focal.max() > best[0]:
                best = focal.max(), dipoles[focal.max(axis=1).argmax(), :, None]

        cortex, probability = table[: len(rivals)], np.zeros(n_patches)
        probability[rivals] = softmax(cortex).sum(axis=1)
        anywhere = fit.base.max()
        others = logsumexp(np.append(table[len(rivals) :], anywhere + 1))
        field = self._spread * fit.mean_around(best[1])
        closest = self._spread * _Likelihood(values, axes, moment).mean_around(best[1])
        return Place(
            field=field / np.linalg.norm(field),
            closest=closest / np.linalg.norm(closest),
            probability=probability,
            looseness=float(_LOOSENESS[logsumexp(cortex, axis=0).argmax()]),
            imitated=float(
                (others - anywhere) / max(logsumexp(cortex) - anywhere, 1e-9)
            ),
        )


class _Likelihood:
    """A Gaussian likelihood, with the loose part of a field integrated out."""

    def __init__(
        self, values: np.ndarray, axes: np.ndarray, moment: np.ndarray
    ) -> None:
        self.axes, self.moment = axes, moment
        self.outside = (_LOOSENESS / (1 + _LOOSENESS))[:, None]
        self.shrink = 1 / (1 + self.outside * values.clip(0))
        loose = self.outside * self.shrink * self.moment**2 + np.log(self.shrink)
        self.base = loose.sum(axis=1) / 2
        self.precision = (1 - self.outside) * self.shrink * values.clip(0)
        self.pull = np.sqrt(1 - self.outside) * self.shrink * self.moment

    def of_sources(
        self, modes: np.ndarray, levels: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the log evidence and the modes' weights, by source and looseness."""
        modes = self.axes.T @ modes
        normal = (modes.mT[:, None] * self.precision[levels, None]) @ modes[:, None]
        normal += np.eye(modes.shape[2])
        pull = self.pull[levels] @ modes
        weights = np.linalg.solve(normal, pull[..., None])[..., 0]
        fitted = np.vecdot(weights, pull) - np.linalg.slogdet(normal)[1]
        return self.base[levels] + fitted / 2, weights

    def of_dipoles(self, fields: np.ndarray) -> np.ndarray:
        """Return the log evidence for sources of one field each, given in rows."""
        fields = fields @ self.axes
        normal, pull = fields**2 @ self.precision.T + 1, fields @ self.pull.T
        return self.base + (pull**2 / normal - np.log(normal)) / 2

    def mean_around(self, modes: np.ndarray) -> np.ndarray:
        """Return the most probable field of a source, at its best looseness."""
        (evidence,), (weights,) = self.of_sources(modes[None], slice(None))
        level = evidence.argmax()
        outside = self.outside[level]
        inside = np.sqrt(1 - outside) * (modes @ weights[level] @ self.axes)
        mean = self.axes @ (self.shrink[level] * (inside + outside * self.moment))
        return mean if mean.any() else modes[:, 0]  # without any evidence
