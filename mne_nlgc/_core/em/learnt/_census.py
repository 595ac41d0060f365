"""How many states there are: the first ones, those that join, and those that leave."""

import numpy as np

from ._blocks import FREQS, N_FREQS, weighted_covariance
from ._head import Head
from ._likelihood import States

MAX_STATES = 24
#: Log-likelihood that a state must add, a little less than the BIC charges for it; and
#: that a first one must promise, which its shrunken field understates.
_PRICE, _FIRST_PRICE = 18.0, 10.0
#: What a faint source must gain by its lagged covariance with a state. The best of
#: all patches and states gains as much by chance, but then leaves again.
_ECHO_PRICE = 18.0
_ECHO_LAGS = np.arange(-4, 5)
_START_MODES, _FAINT_MODES = 8, 6
_N_ITERATIONS = 35
_FIRST_COEF = 0.5
_MOST_JOINING = 4
#: Cosines above which two fields are one source's: in the same patch, and in any.
_TWINS, _IDENTICAL = 0.85, 0.985


def most_states(n_dims: int) -> int:
    """Return the most states that leave enough dimensions to measure the noise in."""
    return max(1, min(MAX_STATES, 2 * n_dims // 3))


def first_fields(
    head: Head, fourier: np.ndarray, weights: np.ndarray, n_samples: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return fields and their patches, from a model without dynamics (Champagne).

    Each patch first gets a variance, and then a covariance of its eigenmodes.
    """
    cov, modes = weighted_covariance(fourier, weights), head.modes[..., :_START_MODES]
    n_patches, n_dims, n_modes = modes.shape
    flat, eye = np.hstack(list(modes)), np.eye(n_modes)
    floors = np.array([head.background, np.ones(n_dims)])
    levels = np.full(2, np.median(cov.diagonal()))
    blocks = np.tile(eye * np.trace(cov) / n_patches, (n_patches, 1, 1))
    for iteration in range(2 * _N_ITERATIONS):
        model = np.hstack(list(modes @ blocks)) @ flat.T + np.diag(levels @ floors)
        precision = np.linalg.inv(model)
        filters = (flat.T @ precision).reshape(n_patches, n_modes, n_dims)
        seen, expected = filters @ cov @ filters.mT, filters @ modes
        size = np.einsum("pii->p", expected)[:, None, None]
        if iteration < _N_ITERATIONS:
            blocks *= (np.einsum("pii->p", seen)[:, None, None] / size).clip(
                1e-3
            ) ** 0.75
        else:
            damped = expected + 0.02 * size / n_modes * eye
            growth = eye + np.linalg.solve(damped, seen - expected) / 2
            blocks = growth @ blocks @ growth.mT
        left = np.sum(precision @ cov * precision, axis=1)
        levels *= np.sqrt((floors @ left) / (floors @ precision.diagonal()))
        levels = levels.clip(1e-6 * levels.max())

    # Each patch offers its posterior mean's leading direction, and a strong second.
    values, vectors = np.linalg.eigh(blocks @ seen @ blocks)
    values = values[:, -2:] * (values[:, -2:] > 0.2 * values[:, -1:])
    fields = np.hstack(list(modes @ vectors[..., -2:])) * np.sqrt(values.ravel())
    snr = np.sum(fields**2 / (levels @ floors)[:, None], axis=0)
    n_worthy = np.sum(_gain(snr, n_samples) > _FIRST_PRICE)
    best = np.argsort(-snr)[: np.clip(n_worthy, 1, most_states(n_dims))]
    return fields[:, best] / np.sqrt(np.mean(weights**2)), best // values.shape[1]


def with_fields(states: States, fields: np.ndarray) -> States:
    """Return the model with more states, slow and unlinked."""
    n_old, n_new = len(states.coefs), fields.shape[1]
    coefs = np.pad(states.coefs, ((0, n_new), (0, 0), (0, n_new)))
    coefs[n_old:, 0, n_old:] = _FIRST_COEF * np.eye(n_new)
    fields = fields * np.sqrt(1 - _FIRST_COEF**2)
    return States(fields=np.hstack([states.fields, fields]), coefs=coefs)


def worthy_states(states: States, patches: np.ndarray, n_samples: float) -> np.ndarray:
    """Return the indices of the states to keep; the fields are scaled to unit noise.

    A second state at one source can imitate a longer past, and so be worth its price.
    It would share that source's links, and goes first.
    """
    kept = np.arange(len(patches))
    while len(kept) > 1:
        left = states.select(kept)
        units = left.fields / np.linalg.norm(left.fields, axis=0)
        limits = np.where(patches[kept] == patches[kept, None], _TWINS, _IDENTICAL)
        twins = np.sum(np.abs(units.T @ units) > limits, axis=1) > 1
        losses = _worth(left, n_samples)
        if twins.any():
            losses[~twins] = np.inf
        elif losses.min() > _PRICE:
            break
        kept = np.delete(kept, losses.argmin())
    return kept


def _worth(states: States, n_samples: float) -> np.ndarray:
    """Return the log-likelihood lost if each field became a multiple of another."""
    gain, transfer = np.linalg.qr(states.fields).R, states.transfer(FREQS[::2])
    n_states, gram = len(gain), gain.T @ gain

    def spectrum(fields: np.ndarray) -> np.ndarray:
        response = fields @ transfer
        return response @ response.conj().mT + np.eye(n_states)

    shares = (gram - np.diag(gram.diagonal())) / gram.diagonal()
    full, losses = spectrum(gain), np.zeros(n_states)
    for state, other in enumerate(np.argmax(shares * gram, axis=1)):
        fields = gain.copy()
        fields[:, state] = gain[:, other] * shares[state, other]
        ratio = np.linalg.solve(spectrum(fields), full)
        excess = np.einsum("fii->f", ratio).real - np.linalg.slogdet(ratio).logabsdet
        losses[state] = n_samples * (excess.mean() - n_states) / 2
    return losses


def _gain(snr: np.ndarray, n_samples: float) -> np.ndarray:
    return n_samples * (snr - np.log1p(snr)) / 2


def missing_fields(
    fourier: np.ndarray,
    weights: np.ndarray,
    fields: np.ndarray,
    modes: np.ndarray,
    n_samples: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return fields and patches of sources that show outside the span of ``fields``.

    A source shows by leading or following one of the states, or else by its power.
    The data's transform, the fields and the ``modes`` are scaled to unit noise.
    """
    (n_dims, n_states), modes = fields.shape, modes[..., :_FAINT_MODES]
    rest = np.linalg.qr(fields, mode="complete").Q[:, n_states:]
    outside, seen = fourier @ rest, rest.T @ modes
    cov, eye = weighted_covariance(outside, weights), np.eye(n_dims - n_states)
    ridge = 0.005 * np.sum(modes**2, axis=(1, 2), keepdims=True) * np.eye(seen.shape[2])

    def best_mixtures(
        metric: np.ndarray, moments: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Return each patch's largest eigenvalue among ``moments``, and its field."""
        root = np.linalg.inv(np.linalg.cholesky(seen.mT @ metric @ seen + ridge)).mT
        values, vectors = np.linalg.eigh(root.mT[:, None] @ moments @ root[:, None])
        best = np.arange(len(modes)), values[..., -1].argmax(axis=1)
        size = values[best][:, -1].clip(0)
        field = (modes @ root @ vectors[best][..., -1:])[..., 0]
        return size, field * np.sqrt(size)[:, None]

    echoes = seen.mT[:, None] @ _lagged_covariance(outside, fourier, weights, fields)
    echo, followers = best_mixtures(cov, echoes @ echoes.mT)
    snr, loud = best_mixtures(eye, (seen.mT @ (cov - eye) @ seen)[:, None])
    margins = (
        n_samples * echo / 2 - _ECHO_PRICE,
        _gain(snr, n_samples / np.mean(weights**2)) - _PRICE,
    )
    # Only a part of a source's power is an echo, and only a part of it is new.
    offers = np.vstack([2 * followers, loud / np.sqrt(2)])
    chosen: list[int] = []
    units = offers @ rest
    units /= np.linalg.norm(units, axis=1, keepdims=True) + 1e-30
    for kind, margin in enumerate(margins):
        for index in kind * len(modes) + np.argsort(-margin)[: np.sum(margin > 0)]:
            if np.all(np.abs(units[chosen] @ units[index]) < 0.5):
                chosen.append(index)
    joining = np.array(
        chosen[: min(_MOST_JOINING, most_states(n_dims) - n_states)], int
    )
    return offers[joining].T, joining % len(modes)


def _lagged_covariance(
    outside: np.ndarray, fourier: np.ndarray, weights: np.ndarray, fields: np.ndarray
) -> np.ndarray:
    """Return ``[state, dimension, lag]``, with each state's lags made orthonormal."""
    gram = fields.T @ fields + np.eye(fields.shape[1])
    series = fourier @ np.linalg.solve(gram, fields.T).T
    series /= np.linalg.norm(series, axis=1, keepdims=True)
    phases = np.exp(2j * np.pi * np.outer(_ECHO_LAGS, FREQS)) * np.sqrt(weights)
    metric = (phases @ phases.conj().T).real / N_FREQS + 0.05 * np.eye(len(phases))
    phases = np.linalg.solve(np.linalg.cholesky(metric), phases)
    return np.tensordot(phases, outside.mT @ series.conj(), 1).real.T / N_FREQS
