"""Granger causality and its relatives between groups of a VAR model's signals."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ._model import LatentModel
from ._var import companion, spectral_radius


@dataclass(frozen=True, kw_only=True, eq=False)
class _Omission:
    """The best prediction of a VAR model that does not see one group of signals.

    Its innovations are ``e + readout @ d``, where ``e`` are the full model's and the
    error in the unseen group's past follows ``d = transition @ d + drive @ e``.
    """

    transition: np.ndarray
    drive: np.ndarray
    readout: np.ndarray
    error_cov: np.ndarray


def granger(model: LatentModel, pairs: np.ndarray) -> np.ndarray:
    """Return the conditional Granger causality of ``pairs``, in nats.

    ``pairs`` is a boolean matrix of patches, ``[source, target]`` like the result.
    """
    values = np.zeros(pairs.shape)
    for source, targets in _direct_links(model, pairs).items():
        omission = _omit(model, source)
        for target in targets:
            values[source, target] = _variance_ratio(model, omission, target)
    return values


def spectral_granger(
    model: LatentModel, pairs: np.ndarray, freqs: np.ndarray
) -> np.ndarray:
    """Return Geweke's (1984) measure of ``pairs``, ``[source, target, freq]``."""
    values = np.zeros((*pairs.shape, len(freqs)))
    advance = np.exp(2j * np.pi * freqs / model.sfreq)[:, None, None]
    for source, targets in _direct_links(model, pairs).items():
        omission = _omit(model, source)
        identity = np.eye(len(omission.transition))
        response = np.linalg.inv(advance * identity - omission.transition)
        for target in targets:
            rows = model.patches == target
            # What is correlated with the target's own innovations counts as its own.
            cov = model.innovation_cov[rows]
            own = omission.drive @ np.linalg.solve(cov[:, rows], cov).T
            intrinsic = np.eye(len(cov)) + omission.readout[rows] @ response @ own
            values[source, target] = (
                _variance_ratio(model, omission, target)
                - 2 * np.linalg.slogdet(intrinsic).logabsdet
            )
    return np.maximum(values, 0)


def band_granger(
    model: LatentModel, pairs: np.ndarray, band: tuple[float, float]
) -> np.ndarray | None:
    """Return the mean of `spectral_granger` in a band, if the model has one."""
    if pairs.any() and spectral_radius(model.coefs) >= 1:
        return None
    freqs = np.linspace(*band, 201)[1::2]  # the middles of 100 bins
    try:
        return spectral_granger(model, pairs, freqs).mean(axis=2)
    except np.linalg.LinAlgError:  # some signals' innovations copy others'
        return None


def partial_directed_coherence(
    model: LatentModel, n_patches: int, freqs: np.ndarray
) -> np.ndarray:
    """Return the generalised PDC between patches, ``[source, target, freq]``."""
    lags = np.arange(1, len(model.coefs) + 1)
    delay = np.exp(-2j * np.pi * np.outer(freqs, lags) / model.sfreq)
    response = np.eye(len(model.patches)) - np.tensordot(delay, model.coefs, 1)
    return _shares(model, n_patches, response, over_sources=False)


def directed_transfer_function(
    model: LatentModel, n_patches: int, freqs: np.ndarray
) -> np.ndarray:
    """Return the generalised DTF between patches, ``[source, target, freq]``."""
    return _shares(model, n_patches, model.transfer(freqs), over_sources=True)


def _shares(
    model: LatentModel, n_patches: int, response: np.ndarray, *, over_sources: bool
) -> np.ndarray:
    """Return the root of each block's share of the power in ``response``."""
    # A hidden signal's size is arbitrary, and so is the basis of a patch's signals.
    # Innovations that are white within each patch take both out of the result.
    member = model.patches == np.arange(n_patches)[:, None]
    together = (member.T @ member) | np.eye(len(model.patches), dtype=bool)
    root = np.linalg.cholesky(model.innovation_cov * together)
    power = np.abs(np.linalg.inv(root) @ response @ root) ** 2
    blocks = member @ power @ member.T
    if over_sources:
        total = (power.sum(axis=2) @ member.T)[:, :, None]
    else:
        total = (power.sum(axis=1) @ member.T)[:, None, :]
    return np.sqrt(blocks / np.where(total > 0, total, 1)).T


def _direct_links(model: LatentModel, pairs: np.ndarray) -> dict[int, np.ndarray]:
    """Map each source to those of its targets for which the measure is not zero."""
    member = model.patches == np.arange(len(pairs))[:, None]
    linked = pairs & (member @ model.coefs.any(axis=0).T @ member.T)
    np.fill_diagonal(linked, False)
    return {i: np.flatnonzero(row) for i, row in enumerate(linked) if row.any()}


def _omit(model: LatentModel, patch: int) -> _Omission:
    """Solve for the prediction that does without the signals of ``patch``.

    This is the state-space route of Barnett and Seth (2015). The past of all other
    signals is known exactly, so the Riccati equation needs only the patch's own
    states: 8 in place of 672 for 84 patches of 4 eigenmodes at order 2.
    """
    hidden = model.patches == patch
    seen = ~hidden
    cov = model.innovation_cov
    readout = np.hstack(list(model.coefs[:, :, hidden]))
    transition = companion(readout[hidden])
    drive = np.zeros((len(transition), len(hidden)))
    drive[: hidden.sum(), hidden] = np.eye(hidden.sum())

    # Take the seen innovations out of the state noise, and compress the observations.
    root = np.linalg.cholesky(cov[np.ix_(seen, seen)])
    white = linalg.solve_triangular(root, readout[seen], lower=True)
    shared = linalg.solve_triangular(root, cov[seen] @ drive.T, lower=True)
    observed = np.linalg.qr(white).R
    noise = drive @ cov @ drive.T - shared.T @ shared
    unit = np.trace(noise)
    error_cov = unit * linalg.solve_discrete_are(
        (transition - shared.T @ white).T,
        np.sqrt(unit) * observed.T,
        (noise + noise.T) / (2 * unit),
        np.eye(len(observed)),
        # Balancing is thrown by the tiny coefficients that a lasso leaves.
        balanced=False,
    )

    innovation_cov = readout[seen] @ error_cov @ readout[seen].T + root @ root.T
    cross_cov = readout[seen] @ error_cov @ transition.T + cov[seen] @ drive.T
    gain = np.linalg.solve(innovation_cov, cross_cov).T
    drive[:, seen] = -gain
    return _Omission(
        transition=transition - gain @ readout[seen],
        drive=drive,
        readout=readout,
        error_cov=error_cov,
    )


def _variance_ratio(model: LatentModel, omission: _Omission, target: int) -> float:
    """Return the log ratio of the target's generalised prediction errors."""
    rows = model.patches == target
    full = model.innovation_cov[np.ix_(rows, rows)]
    excess = omission.readout[rows] @ omission.error_cov @ omission.readout[rows].T
    return float(np.log1p(linalg.eigvalsh(excess, full).clip(min=0)).sum())
