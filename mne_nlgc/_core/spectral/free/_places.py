"""Where a field comes from: a patch, one dipole of a patch, an eye or a muscle."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ..._independent import fit_independent
from ..._model import Recording
from .._anchors import LOOSENESS, N_RIVALS, cortex_variances
from .._problem import Problem

#: Steps of the fit to the real part, and the eigenmodes that it may mix.
N_STEPS, N_LEARNT = 15, 8
#: Share of a patch's prior that its learnt fields hold, beside its plain eigenmodes.
LEARNT_SHARE = 0.7
_LOOSENESS = LOOSENESS[1:]


@dataclass(frozen=True, kw_only=True, eq=False)
class Place:
    """A field of unit length, and its posterior.

    Attributes
    ----------
    field : ndarray, shape (n_dims,)
        The most probable.
    probability : ndarray, shape (n_patches,)
        Of each patch, if the field is cortical.
    looseness : float
        Its power outside the source's fields over that inside them.
    artefact : bool
        Whether an eye or a muscle is more probable than the cortex.
    """

    field: np.ndarray
    probability: np.ndarray
    looseness: float
    artefact: bool = False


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
        learnt = fit_independent(
            real, plain[..., :N_LEARNT], sensors, np.diag(problem.background), N_STEPS
        ).fields
        power = np.sum(learnt**2, axis=(1, 2))
        learnt = learnt * np.sqrt(LEARNT_SHARE / power)[:, None, None]
        mixed = np.dstack([learnt, plain * np.sqrt(1 - LEARNT_SHARE)])
        vectors, values, _ = np.linalg.svd(mixed, full_matrices=False)
        self.modes = (vectors * values[:, None])[..., : plain.shape[2]]
        odds = np.log(power * problem.visibility.clip(1e-3))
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
        self._odds = np.append(
            self.log_odds, np.full(len(others), np.median(self.log_odds))
        )
        dipoles = gain / np.linalg.norm(gain, axis=0).clip(1e-300)
        self._dipoles, self._members = dipoles.T / self._spread, recording.members

    def place(
        self, information: np.ndarray, pull: np.ndarray, *, muscular: bool
    ) -> Place:
        """Return the posterior of ``c`` given ``pull' c - c' information c / 2``.

        Muscles are in the running only if the signal's spectrum is ``muscular``.
        """
        n_patches = len(self.modes)
        fit = _Likelihood(
            information * np.outer(self._spread, self._spread), pull * self._spread
        )
        sources = self._sources[: None if muscular else n_patches + 1]
        odds = self._odds[: len(sources)]
        middle = len(_LOOSENESS) // 2
        first_look = fit.of_sources(sources, slice(middle, middle + 1))[0][:, 0] + odds
        rivals = np.union1d(
            np.argsort(-first_look)[:N_RIVALS], first_look[:n_patches].argmax()
        )
        table, weights = fit.of_sources(sources[rivals], slice(None))
        table += odds[rivals, None]
        row, column = np.unravel_index(table.argmax(), table.shape)
        best = table.max(), sources[rivals[row]] @ weights[row, column], int(column)
        cortical = rivals < n_patches
        for index, patch in enumerate(rivals[cortical]):
            dipoles = self._dipoles[self._members[patch]]
            focal, sizes = fit.of_dipoles(dipoles)
            focal += odds[patch] - np.log(len(dipoles))
            table[index] = np.logaddexp(table[index], logsumexp(focal, axis=0))
            if focal.max() > best[0]:
                row, column = np.unravel_index(focal.argmax(), focal.shape)
                best = focal.max(), dipoles[row] * sizes[row, column], int(column)

        posterior, probability = softmax(table), np.zeros(n_patches)
        probability[rivals[cortical]] = softmax(table[cortical]).sum(axis=1)
        field = self._spread * fit.mean_around(*best[1:])
        return Place(
            field=field / np.linalg.norm(field),
            probability=probability,
            looseness=float(_LOOSENESS[posterior.sum(axis=0).argmax()]),
            artefact=bool(posterior[cortical].sum() < 0.5),
        )


class _Likelihood:
    """A Gaussian likelihood, with the loose part of a field integrated out."""

    def __init__(self, information: np.ndarray, pull: np.ndarray) -> None:
        values, self.axes = np.linalg.eigh(information)
        self.moment = pull @ self.axes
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

    def of_dipoles(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the same for sources of one field each, given in rows."""
        fields = fields @ self.axes
        normal, pull = fields**2 @ self.precision.T + 1, fields @ self.pull.T
        return self.base + (pull**2 / normal - np.log(normal)) / 2, pull / normal

    def mean_around(self, centre: np.ndarray, level: int) -> np.ndarray:
        """Return the field whose part inside its source is ``centre``."""
        outside = self.outside[level]
        inside = np.sqrt(1 - outside) * (centre @ self.axes)
        return self.axes @ (self.shrink[level] * (inside + outside * self.moment))
