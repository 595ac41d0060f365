"""The components of a recording that come from eyes and muscles.

Eyes are slower than the cortex, and muscles faster. So each kind is sought among the
components with the most power in one band relative to another, and must have a field
that suits it. Only real cross-spectra are used, which say nothing about links.
"""

import numpy as np
from scipy import linalg

BAND = (2.0, 45.0)  # Hz
_MIN_DIMENSIONS = 12  # with fewer, the fields of two eyes span anything
_EYES_BELOW, _SLOW_BELOW = 4.5, 8.0  # Hz
#: The fast band is the top of what the data have, if that reaches this many Hz.
_FAST_SHARE, _FAST_NEEDS = 0.6, 20.0
#: An eye: its ratio of slow to other power over the median component's, its share of
#: the slow power, and the share of its field that dipoles in the eyes explain.
_EYE_RATIO, _EYE_POWER, _OCULAR = 2.5, 0.02, 0.85
_FULL_CAP = 60  # dimensions, for which that share holds
#: A muscle: its ratio of fast to slow density, the share of its field outside the
#: cortex's leading third of fields, and its fast power there over the sensor noise.
_MUSCLE_RATIO, _ROUGH, _MUSCLE_POWER = 1.0, 0.08, 2.0
_MAX_MUSCLES = 0.15  # as a share of the dimensions, so that the cortex stays resolved


def find_artefacts(
    freqs: np.ndarray, spectra: np.ndarray, eyes: np.ndarray, gain: np.ndarray
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the kind, the field (n, n_dims) and the filter (n, n_dims) of each.

    ``spectra`` (n_freqs, n_dims, n_dims), the fields of dipoles in the ``eyes``
    (n_dims, 6) and the cortex's ``gain`` (n_dims, n_sources) are whitened. Fields have
    unit length, and pass their own filter unchanged.
    """
    found: list[tuple[str, np.ndarray, np.ndarray]] = []
    n_dims = len(gain)
    if n_dims >= _MIN_DIMENSIONS and freqs.min(initial=np.inf) < _EYES_BELOW:
        slow, other = spectra[freqs < _EYES_BELOW], spectra[freqs >= _SLOW_BELOW]
        if len(other):
            ratios, powers, fields, filters = _components(slow, other)
            chosen = ratios > _EYE_RATIO * np.median(ratios)
            chosen &= powers > _EYE_POWER * powers.sum()
            # With fewer dimensions, the eyes' six explain more of any field.
            allowed = (1 - _OCULAR) * min(n_dims / _FULL_CAP, 1) ** 1.5
            chosen &= _share_in(linalg.orth(eyes), fields) > 1 - allowed
            found += [("eye", fields[k], filters[k]) for k in np.flatnonzero(chosen)]
    if n_dims >= _MIN_DIMENSIONS and freqs.max(initial=0) >= _FAST_NEEDS:
        fast = spectra[freqs > _FAST_SHARE * freqs[-1]]
        slow = spectra[freqs < _SLOW_BELOW]
        if len(slow):
            ratios, powers, fields, filters = _components(fast, slow)
            noise = np.median(np.linalg.eigvalsh(fast.mean(axis=0)))
            rough = np.linalg.eigh(gain @ gain.T)[1][:, : -n_dims // 3]
            shares = _share_in(rough, fields)
            # With few sensors, the cortex has rough fields too.
            cortex = np.sum((rough.T @ gain) ** 2, axis=0)
            cortex /= np.sum(gain**2, axis=0).clip(1e-300)
            chosen = shares > max(_ROUGH, np.quantile(cortex, 0.99))
            chosen &= ratios > _MUSCLE_RATIO
            chosen &= shares * powers > _MUSCLE_POWER * noise
            fastest = np.flatnonzero(chosen)[: int(_MAX_MUSCLES * n_dims)]
            found += [("muscle", fields[k], filters[k]) for k in fastest]
    fields, filters = (np.reshape([x[k] for x in found], (-1, n_dims)) for k in (1, 2))
    return [kind for kind, *_ in found], fields, filters


def _components(
    band: np.ndarray, other: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return components by their falling ratio of power in ``band`` to ``other``.

    For each come that ratio, its power in ``band``, its field and its filter.
    """
    band, other = band.mean(axis=0), other.mean(axis=0)
    # The ridge is for bands that a filter has left with nothing but rounding.
    other = other + 1e-10 * np.trace(band + other) * np.eye(len(other))
    ratios, filters = linalg.eigh(band, other)
    ratios, filters = ratios[::-1], filters.T[::-1]
    fields = filters @ other
    sizes = np.linalg.norm(fields, axis=1, keepdims=True)
    return ratios, ratios * sizes[:, 0] ** 2, fields / sizes, filters * sizes


def _share_in(basis: np.ndarray, fields: np.ndarray) -> np.ndarray:
    return np.sum((fields @ basis) ** 2, axis=1)
