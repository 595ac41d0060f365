"""Find coupled signals one pair after another, and fit their fields."""

from dataclasses import dataclass

import numpy as np

from .._moves import MAX_SIGNALS
from ._odd import OddPart, trust
from ._places import FieldPrior, Place
from ._scan import Pair, Scanner

#: By how much a pair's score must exceed the best one in data whose links are
#: cancelled, and the number of such copies.
MARGIN, N_COPIES = 10.0, 3
N_SWEEPS = 4
#: The squared z-score that a coupling may count for when a field is placed. No head
#: model is exact, and beyond this its errors decide between the patches.
MAX_EVIDENCE = 600.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Signals:
    """The signals that were found.

    Attributes
    ----------
    places : tuple of Place
        One a signal.
    groups : ndarray of int, shape (n_signals,)
        Equal for signals that were found by their coupling with each other. It is -1
        for a pair that chance could have given, which is kept only if it is the best.
    """

    places: tuple[Place, ...]
    groups: np.ndarray

    @property
    def fields(self) -> np.ndarray:
        """The fields side by side, shape (n_dims, n_signals)."""
        return np.column_stack([place.field for place in self.places])


def find_signals(odd: OddPart, prior: FieldPrior) -> Signals:
    """Add signals for as long as their coupling beats chance."""
    n_dims, rng = odd.whitener.shape[1], np.random.default_rng(0)
    fields, groups = np.zeros((n_dims, 0)), np.zeros(0, int)
    places: dict[int, Place] = {}
    chance = np.inf
    while len(groups) + 2 <= max(2, min(MAX_SIGNALS, 2 * n_dims // 3)):
        scanner = Scanner(odd, prior, fields)
        pair = scanner.best(odd.total)
        if pair.score < max(chance, 0) + 4 * MARGIN:
            # Chance changes as signals are added, but not by enough to matter above.
            copies = (odd.half_reversed(rng) for _ in range(N_COPIES))
            chance = float(np.median([scanner.best(copy).score for copy in copies]))
        real = pair.score >= chance + MARGIN
        if not real and len(groups):
            break
        group = _group_of(pair, groups) if real else -1
        fields = np.hstack([fields, pair.fields])
        groups = np.append(groups, [group] * pair.fields.shape[1])
        members = np.flatnonzero(groups == group)
        earlier = np.flatnonzero(groups < group)
        for signal in members[::-1].tolist() * N_SWEEPS:
            partners = members[members != signal]
            places[signal] = _refit(odd, prior, fields, signal, partners, earlier)
            fields[:, signal] = places[signal].field
        fields[:, members] = np.array([places[i].closest for i in members.tolist()]).T
        if not real:
            break
    return Signals(places=tuple(places[i] for i in range(len(groups))), groups=groups)


def _group_of(pair: Pair, groups: np.ndarray) -> int:
    return int(
        groups.max(initial=-1) + 1 if pair.partner is None else groups[pair.partner]
    )


def _refit(
    odd: OddPart,
    prior: FieldPrior,
    fields: np.ndarray,
    signal: int,
    partners: np.ndarray,
    earlier: np.ndarray,
) -> Place:
    """Fit one field to its imaginary cross-spectra with the ``partners``.

    These cannot tell how much of a partner's field, or of an ``earlier`` signal's, it
    holds. Only the prior does.
    """
    seen = odd.whitener @ fields
    span = np.linalg.qr(seen[..., np.append(earlier, partners)]).Q
    others = span[..., len(earlier) :]
    own = seen[..., signal] - np.matvec(span, np.vecmat(seen[..., signal], span))
    cross = odd.total @ others
    cross -= span @ (span.mT @ cross)
    # With few sources, a field can lie wholly in the span, and then has no evidence.
    length = np.vecdot(own, own)[:, None] + 1e-12 * np.sum(seen[..., signal] ** 2)
    variance = np.vecdot(own, np.matvec(odd.noise, own))[:, None] / length
    variance = variance * np.sum(others * (odd.noise @ others), axis=1) + 1e-12
    phi = np.vecmat(own, cross) / length
    drive = phi * trust(phi**2 * length / variance) / variance
    weight = np.vecdot(drive, phi)
    lost = np.hstack(list(odd.whitener @ span * np.sqrt(weight)[:, None, None]))
    return prior.place(
        np.tensordot(weight, odd.precision, 1) - lost @ lost.T,
        np.matvec(odd.whitener, np.matvec(cross, drive)).sum(axis=0),
        caution=1 + float(np.sum(drive * phi * length)) / MAX_EVIDENCE,
    )
