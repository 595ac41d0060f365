"""The coupled sources: which they are, and where.

The objective is the group lasso of `PairLasso`, less the log prior of the fields. Its
convex part is solved first, with each patch's principal fields. Then all fields take a
step to their posterior mean, and the lasso is solved again. Each step is continuous in
the data, and treats all sources alike, so there is no order in which they are found.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from .._head import Head
from .._model import Recording
from ._imaginary import ImaginaryPart, signal_to_noise
from ._lasso import PairLasso
from ._placement import FieldPrior, Place

#: Fields of each patch at the start. A third one mostly imitates the neighbours.
N_FIELDS = 2
#: Standard deviations by which a pair must stand out, between patches and then between
#: placed sources.
MARGIN, PLACED_MARGIN = 2.4, 1.9
#: A patch's penalty grows with this power of its faintness in the real part.
FAINT = 0.03
#: Real sources overlap so much that further steps drift, and find no more known links.
N_STEPS = 2
#: The squared z-score that a coupling may count for when a field is placed. Beyond
#: this, errors of the head model would decide between the patches.
MAX_EVIDENCE = 300.0
#: The resemblance at which two terms are as likely one source as two, and its spread.
ALIKE, ALIKE_SPREAD = 0.45, 0.1
#: The cosine above which two placed fields are one source; less within one patch.
SAME, SAME_IN_PATCH = 0.85, 0.7
#: Squared z-scores, for each unit of excess inflation, below which a source is dropped
#: and a pair is not tested.
MIN_SOURCE, MIN_PAIR = 0.5, 5.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Sources:
    """Sources, and their terms in the imaginary part.

    Attributes
    ----------
    fields : ndarray, shape (n_dims, n_sources)
        Of unit length.
    probability : ndarray, shape (n_sources, n_patches)
        That a source lies in each patch.
    looseness, optimism : ndarray, shape (n_sources,)
        As in `Place`.
    terms : ndarray, shape (n_freqs, n_sources, n_sources)
        The lasso's antisymmetric coefficients of the whitened fields.
    inflation : float
        As in `PairLasso`.
    """

    fields: np.ndarray
    probability: np.ndarray
    looseness: np.ndarray
    optimism: np.ndarray
    terms: np.ndarray
    inflation: float

    def energy(self, whitener: np.ndarray) -> np.ndarray:
        """Return about the squared z-score of each pair's term."""
        power = np.sum((whitener @ self.fields) ** 2, axis=1)
        return np.sum(self.terms**2 * power[:, None] * power[..., None], axis=0)

    def pairs(self, whitener: np.ndarray, least: float = MIN_PAIR) -> np.ndarray:
        """Return the pairs whose term is not negligible, always with the largest."""
        energy = self.energy(whitener)
        return energy >= min(least * (self.inflation - 1) + 1e-6, 0.99 * energy.max())

    def only(self, pairs: np.ndarray) -> "Sources":
        """Return the sources that belong to any of the ``pairs``."""
        kept = np.flatnonzero(pairs.sum(axis=1))
        return replace(
            self,
            fields=self.fields[:, kept],
            probability=self.probability[kept],
            looseness=self.looseness[kept],
            optimism=self.optimism[kept],
            terms=self.terms[:, kept][..., kept],
        )


def find_sources(recording: Recording, head: Head, imaginary: ImaginaryPart) -> Sources:
    """Return the sources whose couplings make up the imaginary part."""
    prior, whitener = FieldPrior(recording, head, imaginary.real), imaginary.whitener
    lasso = PairLasso(imaginary, prior.modes[..., :N_FIELDS], prior.power)
    weights = np.minimum(lasso.peak / np.quantile(lasso.peak, 0.9), 1) ** -FAINT
    sources = _first_sources(lasso, prior, weights)
    overlap = _patch_overlap(whitener.mean(axis=0) @ head.modes)
    for _ in range(N_STEPS):
        sources = sources.only(sources.pairs(whitener, MIN_SOURCE))
        places = _place(sources, imaginary, prior, overlap)
        fields = np.array([place.field for place in places])
        probability = np.array([place.probability for place in places])
        lasso = PairLasso(imaginary, fields[..., None], prior.power @ probability.T)
        margin = PLACED_MARGIN * sources.inflation
        kept, terms = lasso.solve(margin, probability @ weights)
        sources = replace(
            sources,
            fields=fields[kept].T,
            probability=probability[kept],
            looseness=np.array([place.looseness for place in places])[kept],
            optimism=np.array([place.optimism for place in places])[kept],
            terms=terms,
        )
    sources = _merged(sources.only(np.abs(sources.terms).sum(axis=0)), whitener)
    return sources.only(sources.pairs(whitener))


def _first_sources(lasso: PairLasso, prior: FieldPrior, weights: np.ndarray) -> Sources:
    """Solve the lasso over patches, and turn their fields to their terms' axes."""
    inflation = lasso.inflation()
    patches, terms = lasso.solve(MARGIN * inflation, weights)
    modes = prior.modes[patches, :, :N_FIELDS]
    fields = np.hstack(list(modes))
    rows = (terms @ fields.T).reshape(len(terms), len(patches), modes.shape[2], -1)
    turn = block_diag(*np.linalg.eigh(np.sum(rows @ rows.mT, axis=0))[1])
    length = np.linalg.norm(fields @ turn, axis=0)
    return Sources(
        fields=fields @ turn / length.clip(1e-300),
        probability=np.eye(len(prior.modes))[patches.repeat(modes.shape[2])],
        looseness=np.zeros(len(length)),
        optimism=np.zeros(len(length)),
        terms=turn.T @ terms @ turn * np.outer(length, length),
        inflation=inflation,
    )


def _patch_overlap(modes: np.ndarray) -> np.ndarray:
    """Return about the cosine between typical fields of every two patches."""
    covariances = (modes @ modes.mT).reshape(len(modes), -1)
    return np.sqrt(_cosines(covariances @ covariances.T).clip(0))


def _cosines(gram: np.ndarray) -> np.ndarray:
    length = np.sqrt(gram.diagonal()).clip(1e-150)
    return gram / np.outer(length, length)


def _place(
    sources: Sources, imaginary: ImaginaryPart, prior: FieldPrior, overlap: np.ndarray
) -> list[Place]:
    """Place each source by itself, against the data less the other sources' terms.

    The lasso shares a source that lies between two patches among them. So the terms of
    nearby sources with the same partners are left in, and they move to one place.
    """
    seen = imaginary.whitener @ sources.fields
    partners = seen @ sources.terms.mT  # the imaginary part is seen @ partners.mT
    residual = imaginary.values - seen @ partners.mT
    weighted = partners * np.linalg.norm(seen, axis=1, keepdims=True)
    same_partners, same_field = (
        np.abs(_cosines(np.sum(each.mT @ each, axis=0))) for each in (weighted, seen)
    )
    near = sources.probability @ overlap @ sources.probability.T
    alike = expit((same_partners * np.maximum(same_field, near) - ALIKE) / ALIKE_SPREAD)
    np.fill_diagonal(alike, 1)

    places = []
    for source, energy in enumerate(sources.energy(imaginary.whitener)):
        partner = partners[..., source]
        partner = partner / np.linalg.norm(partner, axis=1, keepdims=True).clip(1e-300)
        observed = np.matvec(residual, partner)
        observed += np.matvec(seen, alike[source] * np.vecmat(partner, partners))
        information, pull = _field_likelihood(
            imaginary, seen[..., source], partner, observed, sources.inflation
        )
        # The data cannot tell how much of its partners' fields a field holds.
        unknown = sources.fields * np.sqrt(energy / energy.sum())
        shared = information @ unknown
        gain = np.linalg.solve(unknown.T @ shared + np.eye(len(energy)), shared.T).T
        places.append(
            prior.place(information - gain @ shared.T, pull - gain @ (pull @ unknown))
        )
    return places


def _field_likelihood(
    imaginary: ImaginaryPart,
    field: np.ndarray,
    partner: np.ndarray,
    observed: np.ndarray,
    inflation: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the information and the pull for `FieldPrior.place`.

    The vectors are whitened, of the shape (n_freqs, n_dims). ``observed`` is the
    imaginary part times the unit vector ``partner``, and so a multiple of ``field``.
    """
    whitener, noise = imaginary.whitener, imaginary.noise
    own, observed = (
        each - partner * np.vecdot(partner, each)[:, None] for each in (field, observed)
    )
    length = np.vecdot(own, own) + 1e-12 * np.sum(field**2)
    own_noise, partner_noise = (
        np.vecdot(each, np.matvec(noise, each)) for each in (own, partner)
    )
    variance = own_noise * partner_noise / length + 1e-12
    size = np.vecdot(own, observed) / length
    ratio = signal_to_noise(size**2 * length / variance)
    drive = size * ratio / (1 + ratio) / variance
    drive /= inflation + np.sum(drive * size * length) / MAX_EVIDENCE
    lost = np.matvec(whitener, partner) * np.sqrt(drive * size)[:, None]
    information = np.tensordot(drive * size, whitener @ whitener, 1) - lost.T @ lost
    return information, drive @ np.matvec(whitener, observed)


def _merged(sources: Sources, whitener: np.ndarray) -> Sources:
    """Join each source to the stronger one whose field it has come to share."""
    seen, patches = whitener @ sources.fields, sources.probability.argmax(axis=1)
    cosines = _cosines(np.sum(seen.mT @ seen, axis=0))
    same = np.abs(cosines) / np.where(patches[:, None] == patches, SAME_IN_PATCH, SAME)
    energy = sources.energy(whitener).sum(axis=1)
    strongest, *others = np.argsort(-energy)
    roots, joined = [strongest], np.full(len(energy), strongest)
    for source in others:
        # The strongest coupling stays one, even if its two fields are much alike.
        if len(roots) == 1 or same[source, roots].max() <= 1:
            roots.append(source)
        joined[source] = roots[same[source, roots].argmax()]
    signs = (joined[:, None] == roots) * np.sign(cosines[:, roots])
    shares = np.abs(signs) * energy[:, None]
    shares /= shares.sum(axis=0)
    fields = sources.fields @ (signs * shares)
    return replace(
        sources,
        fields=fields / np.linalg.norm(fields, axis=0),
        probability=shares.T @ sources.probability,
        looseness=sources.looseness @ shares,
        optimism=sources.optimism @ shares,
        terms=signs.T @ sources.terms @ signs,
    )
