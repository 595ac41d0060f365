"""From a recording to a tested network, by the published procedure."""

from dataclasses import replace

import numpy as np

from .._model import LatentModel, NetworkFit, Recording
from ..runtime._runner import Runner
from ._deviance import detect_links, estimate_bias, present_links, refit_link
from ._iteration import Estimate, is_stable, run_em
from ._latent import to_model
from ._observations import observe
from ._selection import (
    N_FOLDS,
    ORDERS,
    choose_order,
    choose_penalty,
    choose_settings,
    longest_order,
)
from ._start import make_start
from ._state_space import Problem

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

    Parameters
    ----------
    recording : Recording
        The segments are fitted as they are: ``band`` and ``stop_bands`` are not used.
    order : int | "aic"
        Lags of the autoregression.
    n_eigenmodes : int | None
        States in each patch. None is the paper's 4.
    fdr : float
        False discovery rate.
    penalty : float | "cv"
        Weight of the penalty against the log-likelihood of one sample, with the states
        at unit size. ``"cv"`` chooses it by estimation stability.
    penalty_norm : {"l1", "l2"}
        The penalty on the coefficients.
    innovations : {"diagonal", "block"}
        Whether the eigenmodes of a patch may have correlated innovations.
    runner : Runner
        Runs the fits.

    Returns
    -------
    fit : NetworkFit
        Without any link if the full fit diverged, is unstable or ran out of iterations.
        If it met only the paper's stopping rule, its links are tested, but it does not
        count as converged.
    """
    n_modes = n_eigenmodes or DEFAULT_N_EIGENMODES
    block_size = n_modes if innovations == "block" else 1
    start = runner.once("Finding the start", make_start, recording, n_modes, block_size)
    segments, projection, white = recording.segments, start.projection, start.parameters

    def pose(n_given: int, weight: float = 0.0) -> Problem:
        return Problem(
            observations=observe(segments, projection, n_given),
            gain=start.gain,
            n_modes=n_modes,
            penalty=weight,
            norm=penalty_norm,
        )

    n_lags, weight, chosen, curves = choose_settings(
        order,
        penalty,
        lambda n: choose_penalty(
            pose(n), segments, projection, white.with_order(n), runner
        ),
        lambda weight: choose_order(pose(ORDERS[-1], weight), white, runner),
    )
    problem = pose(n_lags, weight)
    full = runner.once(
        "Fitting the full model", run_em, problem, white.with_order(n_lags)
    )
    if full.converged and not full.settled:
        runner.report(
            "The full model meets the paper's stopping rule, but is still improving: "
            "it suits these data badly"
        )
    model = to_model(problem, full.parameters, projection, recording.sfreq)
    fit = _test_links(problem, full, model, fdr, runner)
    return replace(fit, chosen=chosen, curves=curves)


def _test_links(
    problem: Problem, full: Estimate, model: LatentModel, fdr: float, runner: Runner
) -> NetworkFit:
    """Run the reduced fits, and Algorithm 2."""
    n_patches = problem.gain.shape[1] // problem.n_modes
    deviance = np.zeros((n_patches, n_patches))
    signs = np.zeros(deviance.shape, int)
    reduced_converged = np.ones(deviance.shape, bool)
    if testable := full.converged and is_stable(full.parameters):
        bias = estimate_bias(problem, full.parameters)
        # Without a link that is already zero, the reduced fit is the full one, and
        # only their biases differ.
        deviance, signs = bias.by_link.copy(), bias.signs
        links = present_links(problem, full.parameters)
        shared = (problem, full, bias.total)
        tests = runner.map("Testing links", refit_link, shared, links)
        for link, test in zip(links, tests):
            deviance[link], reduced_converged[link] = test.deviance, test.converged
        np.fill_diagonal(deviance, 0)

    pvalues, strength = detect_links(
        deviance, model.patches, full.parameters.order, fdr
    )
    return NetworkFit(
        model=model,
        order=full.parameters.order,
        strength=strength,
        sign=signs * (strength > 0),
        deviance=deviance,
        pvalues=pvalues,
        converged=testable and full.settled,
        reduced_converged=reduced_converged,
        log_likelihood=full.log_likelihood,
    )


def required_samples(n_dims: int, order: int | str) -> int:
    """Return the fewest samples that leave every fold a covariance of full rank."""
    n_lags = longest_order(order)
    return N_FOLDS * (n_dims // (N_FOLDS - 1) + 4 * (n_lags + 1))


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
