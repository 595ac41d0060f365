"""From a recording to a tested network, by the published procedure."""

import numpy as np

from .._model import NetworkFit, Recording
from .._significance import detect_links
from .._var_selection import (
    ORDERS,
    candidate_penalties,
    choose_settings,
    longest_order,
    most_stable_penalty,
)
from ..runtime._runner import Runner
from ._deviance import link_deviances
from ._iteration import is_stable, run_em
from ._latent import to_model
from ._selection import choose_order, penalty_path
from ._start import make_start
from ._state_space import StateSpace, observe

DEFAULT_N_EIGENMODES = 4


def fit_em(
    recording: Recording,
    *,
    order: int | str,
    n_eigenmodes: int | None,
    fdr: float,
    penalty: float | str = "cv",
    penalty_norm: str = "l1",
    innovations: str = "diagonal",
    runner: Runner,
) -> NetworkFit:
    """Fit and test a network as in section 4 of Soleimani et al. (2022).

    The options are those of ``compute_nlgc``. The penalty weighs against the
    log-likelihood of one sample, with the states at unit size. The segments are fitted
    as they are: ``band`` and ``stop_bands`` are not used.

    There is no link if the full fit diverged, is unstable or ran out of iterations. If
    it met only the paper's stopping rule, its links are tested, but it does not count
    as converged.
    """
    n_modes = n_eigenmodes or DEFAULT_N_EIGENMODES
    block_size = n_modes if innovations == "block" else 1
    start = runner.once("Finding the start", make_start, recording, n_modes, block_size)
    segments, projection, white = recording.segments, start.projection, start.parameters

    def pose(n_given: int, weight: float = 0.0) -> StateSpace:
        return StateSpace(
            observations=observe(segments, projection, n_given),
            gain=start.gain,
            n_modes=n_modes,
            penalty=weight,
            norm=penalty_norm,
        )

    def best_penalty(n_lags: int) -> tuple[float, np.ndarray]:
        space, first = pose(n_lags), white.with_order(n_lags)
        penalties = candidate_penalties(space.observations.n_samples, penalty_norm)
        return most_stable_penalty(
            penalty_path(space, segments, projection, first, penalties, runner)
        )

    n_lags, weight, chosen, curves = choose_settings(
        order,
        penalty,
        best_penalty,
        lambda weight: choose_order(pose(ORDERS[-1], weight), white, runner),
    )
    space = pose(n_lags, weight)
    full = runner.once(
        "Fitting the full model", run_em, space, white.with_order(n_lags)
    )
    if full.converged and not full.settled:
        runner.report(
            "The full model meets the paper's stopping rule, but is still improving: "
            "it suits these data badly"
        )
    model = to_model(space, full.parameters, projection, recording.sfreq)
    testable = full.converged and is_stable(full.parameters)
    wanted = testable & ~np.eye(len(recording.members), dtype=bool)
    deviance, signs, reduced_converged = link_deviances(space, full, wanted, runner)
    pvalues, strength = detect_links(deviance, model.patches, n_lags, fdr)
    return NetworkFit(
        model=model,
        order=n_lags,
        strength=strength,
        sign=signs * (strength > 0),
        deviance=deviance,
        pvalues=pvalues,
        converged=testable and full.settled,
        reduced_converged=reduced_converged,
        log_likelihood=full.log_likelihood,
        chosen=chosen,
        curves=curves,
    )


def required_memory(
    n_dims: int,
    n_patches: int,
    *,
    n_eigenmodes: int | None = None,
    order: int | str = 2,
    n_samples: int = 0,
) -> int:
    """Return the bytes that one worker needs if every state has coefficients."""
    n_lags = longest_order(order)
    size = (n_lags + 1) * n_patches * (n_eigenmodes or DEFAULT_N_EIGENMODES)
    return 8 * (30 * size**2 + n_samples * (4 * size + 10 * n_dims))
