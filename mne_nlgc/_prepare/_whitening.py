"""A whitener for the directions that the data and the noise covariance both span."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._utils._logging import logger, warn
from .._utils._wording import name_some
from ._reference import ELECTRODE_TYPES

_ROUNDING = 1e-13  # of the largest eigenvalue, in double precision
_GAP = 1e3  # between two successive eigenvalues, where a rank ends
_LEAK = 0.1  # share of a direction that may lie outside a subspace


@dataclass(frozen=True, kw_only=True, eq=False)
class SetAside:
    """The components of eyes and muscles that a whitener projects out."""

    kinds: tuple[str, ...]  # ``"eye"`` or ``"muscle"``, for each
    #: (n_components, n_channels): in the sensors' units, for a signal of size 1.
    fields: np.ndarray
    freqs: np.ndarray  # (n_freqs,): in Hz
    spectra: np.ndarray  # (n_components, n_freqs): the density of each signal, per Hz
    #: (n_components,): of the whitened power, from 2 Hz to the top of the model's band.
    shares: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Sensors:
    """The channels of an analysis, and how they were whitened.

    Attributes
    ----------
    ch_names : tuple of str
        The channels used, in the order of the whitener's columns.
    ch_types : tuple of str
        Their types.
    whitener : ndarray, shape (n_dims, n_channels)
        Applies projectors and the average EEG reference, keeps the directions that the
        data span, and gives the noise covariance unit variance in each.
    colouring : ndarray, shape (n_channels, n_dims) | None
        Takes a whitened field back to the sensors. None if their places are unknown.
    positions : ndarray, shape (n_channels, 3) | None
        In head coordinates and metres.
    set_aside : SetAside | None
        What else the whitener projects out.
    """

    ch_names: tuple[str, ...]
    ch_types: tuple[str, ...]
    whitener: np.ndarray
    colouring: np.ndarray | None = None
    positions: np.ndarray | None = None
    set_aside: SetAside | None = None


def make_sensors(
    channels: dict[str, str],
    noise: np.ndarray,
    removed: np.ndarray,
    segments: Sequence[np.ndarray] = (),
    rank: dict[str, int] | None = None,
    *,
    rereferenced: bool = False,
) -> Sensors:
    """Return the whitener of ``channels``, whose rows are principal axes of the data.

    ``removed`` (n_channels, n_fields) holds the fields to project out, and ``rank``
    an upper limit for some types of channel. ``rereferenced`` says that one flat
    electrode is the reference, and not dead.
    """
    names, types = np.array(list(channels)), np.array(list(channels.values()))
    scale = type_scales(noise, names, types)
    square = np.outer(scale, scale)
    noise = noise * square
    excluded = removed * scale[:, None]
    runs = [(gram * square, count) for gram, count in _run_grams(segments)]
    if runs:
        grams, counts = zip(*runs)
        pooled = np.average(grams, axis=0, weights=counts)
        unusable = _unusable_channels(pooled, names, types, rereferenced)
        excluded = np.hstack([excluded, np.eye(len(names))[:, unusable]])
        excluded = np.hstack([excluded, *_beyond_rank(pooled, excluded, types, rank)])
    basis = complement(excluded)
    covered = basis @ _noise_span(basis.T @ noise @ basis)
    if runs:
        basis = basis @ _data_span(basis.T @ pooled @ basis)
        basis = _shared_by_runs(basis, runs)
    basis = _inside(basis, covered)
    if basis.shape[1] < 2:
        raise ValueError(
            f"The data and the noise covariance share a rank of {basis.shape[1]}, too "
            "low to tell sources apart. Check picks, rank and the projectors, and that "
            "the channels do not all hold one signal, or one artefact that dwarfs the "
            "rest."
        )
    values, vectors = np.linalg.eigh(basis.T @ noise @ basis)
    whitener = (basis @ vectors / np.sqrt(values)).T
    if runs:
        whitener = np.linalg.eigh(whitener @ pooled @ whitener.T)[1].T[::-1] @ whitener
    return Sensors(
        ch_names=tuple(channels),
        ch_types=tuple(channels.values()),
        whitener=whitener * scale,
    )


def type_scales(noise: np.ndarray, names: np.ndarray, types: np.ndarray) -> np.ndarray:
    """Return factors that bring all types of channel to a like size.

    One factor for a whole type leaves its orthogonal projections orthogonal.
    """
    variances = np.diag(noise)
    if not np.isfinite(noise).all() or (variances < 0).any():
        broken = ~np.isfinite(noise).all(axis=1) | (variances < 0)
        raise ValueError(
            "The noise covariance is NaN, infinite or negative for "
            f"{name_some(list(names[broken]))}. Estimate it again from clean data."
        )
    scale = np.empty(len(names))
    for kind in np.unique(types):
        if not (typical := np.median(variances[types == kind])):
            raise ValueError(
                f"The noise covariance is zero for most {kind} channels. Estimate it "
                "from a noise recording, or use mne.make_ad_hoc_cov."
            )
        scale[types == kind] = typical**-0.5
    if set(types) == {"misc"} and variances.max() > 1e4 * variances.min() > 0:
        return variances**-0.5  # rows of an array, evidently in different units
    return scale


def _run_grams(segments: Sequence[np.ndarray]) -> Iterator[tuple[np.ndarray, int]]:
    """Yield the covariance and length of up to 32 groups of successive segments."""
    enough = sum(segment.shape[1] for segment in segments) / 32
    gram, count = np.zeros(()), 0
    for index, segment in enumerate(segments, start=1):
        gram, count = gram + segment @ segment.T, count + segment.shape[1]
        if count >= max(enough, 3 * len(segment)) or index == len(segments):
            yield gram / count, count
            gram, count = np.zeros(()), 0


def _unusable_channels(
    gram: np.ndarray, names: np.ndarray, types: np.ndarray, rereferenced: bool
) -> np.ndarray:
    """Return a mask of the channels that cannot hold what the forward model says."""
    power = np.diag(gram)
    flat = power == 0
    for kind in np.unique(types):
        flat |= (types == kind) & (power < 1e-20 * np.median(power[types == kind]))
    if flat.all():
        raise ValueError(
            "The data are flat: every channel is constant or zero. Check that the "
            "recording was read and scaled correctly."
        )
    kinds = list(types[flat])  # each type of electrode can hold its reference
    if len(set(kinds).intersection(ELECTRODE_TYPES)) < len(kinds):
        several = (
            "If they are the references of different channels, pass the data with one "
            "reference for all. Otherwise add"
        )
        raise ValueError(
            "These channels are flat (constant or zero): "
            f"{name_some(list(names[flat]))}. {several if rereferenced else 'Add'} "
            "them to info['bads']."
        )
    if flat.any() and not rereferenced:
        logger.info(
            f"Leaving out {name_some(list(names[flat]))}: flat, as a reference is"
        )
    total = power[:, None] + power
    copied = np.sum(total - 2 * gram < 1e-12 * total, axis=1) > 1
    if copied.any() and not copied.all():
        # Which of them holds its own signal cannot be told, so neither is used.
        warn(
            f"Leaving out {name_some(list(names[copied]))}, which duplicate each "
            "other. Add the faulty ones to info['bads'] to keep the others."
        )
    return copied | (flat & (not rereferenced))


def _beyond_rank(
    gram: np.ndarray,
    excluded: np.ndarray,
    types: np.ndarray,
    rank: dict[str, int] | None,
) -> Iterator[np.ndarray]:
    """Yield the weakest directions of each type of channel that exceed its rank."""
    groups = {"all": list(types), "meg": ["mag", "grad"]}
    for kind, limit in (rank or {}).items():
        others = np.eye(len(types))[:, ~np.isin(types, groups.get(kind, [kind]))]
        basis = complement(np.hstack([excluded, others]))
        yield basis @ np.linalg.eigh(basis.T @ gram @ basis)[1][:, :-limit]


def complement(fields: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of all that is orthogonal to ``fields``."""
    if not fields.shape[1]:
        return np.eye(len(fields))
    # Files hold projectors in single precision, so two copies of one can differ.
    return linalg.null_space((fields / np.linalg.norm(fields, axis=0)).T, rcond=1e-5)


def _noise_span(noise: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(noise)
    if len(values) and values[0] < -1e-4 * values[-1]:
        raise ValueError(
            "The noise covariance is not positive semi-definite. Estimate it again "
            "with mne.compute_covariance or mne.compute_raw_covariance."
        )
    floor = max(_ROUNDING * values.max(initial=0), -3 * values.min(initial=0))
    rank = min(_rank_at_gap(values), np.sum(values > floor))
    return vectors[:, len(values) - rank :]


def _data_span(gram: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(gram)
    rank = min(_rank_at_gap(values), np.sum(values > _ROUNDING * values.max(initial=0)))
    return vectors[:, len(values) - rank :]


def _rank_at_gap(values: np.ndarray) -> int:
    """Return how many eigenvalues, given in rising order, lie above a sudden fall.

    No fixed tolerance separates signal from rounding, whose size depends on the file
    format and on offsets that have since been removed. A fall from a few strong
    sources to the sensor noise does not count: the noise has a size of about 1 here.
    """
    if not values.any():
        return len(values)
    values = np.maximum(values[::-1], 1e-16 * values[-1])
    after, count = values[1:], np.arange(1, len(values))
    below_noise = (after < 1e-2) & (count >= len(values) / 8)
    ends = (values[:-1] > _GAP * after) & (below_noise | (after < 1e-11 * values[0]))
    return int(count[ends][0]) if ends.any() else len(values)


def _shared_by_runs(
    basis: np.ndarray, runs: list[tuple[np.ndarray, int]]
) -> np.ndarray:
    """Narrow ``basis`` to what every run spans, if runs were cleaned separately."""
    n_dims, spans = basis.shape[1], []
    for gram, count in runs if len(runs) > 1 else []:
        inner = basis.T @ gram @ basis
        rank = _rank_at_gap(np.linalg.eigvalsh(inner))
        if count >= 2 * n_dims and rank < n_dims:
            spans.append(basis @ np.linalg.eigh(inner)[1][:, -rank:])
    spans.sort(key=lambda span: span.shape[1])
    for span in spans:
        basis = span if span is spans[0] else _inside(basis, span)
    if spans:
        logger.info(
            f"The runs differ in rank: using the {basis.shape[1]} shared dimensions"
        )
    return basis


def _inside(basis: np.ndarray, span: np.ndarray) -> np.ndarray:
    """Return the directions of ``basis`` that lie in ``span``, or nearly so."""
    overlap = basis.T @ span
    if np.sum(overlap**2) > basis.shape[1] - _LEAK:
        return basis
    shares, vectors = np.linalg.eigh(overlap @ overlap.T)
    return basis @ vectors[:, shares > 1 - _LEAK]
