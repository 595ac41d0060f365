"""The de-biased deviance of each link (equations 19 and 20)."""

from dataclasses import dataclass

import numpy as np

from .._significance import link_sign
from ..runtime._runner import Runner
from ._all_states import expect_all
from ._expectation import infer
from ._iteration import Estimate, fit_reduced
from ._kalman import invert
from ._maximization import Link
from ._state_space import Parameters, StateSpace, block_product


@dataclass(frozen=True, kw_only=True, eq=False)
class Bias:
    """What a Newton step without the penalty would gain: ``B`` of equation 20.

    The gradient is that of the likelihood. The Hessian is that of EM's surrogate,
    which is block diagonal and errs towards too small a correction.
    """

    total: float  # the gain in deviance if every coefficient is free
    #: (n_patches, n_patches): how much of it is lost if a link is held where it is,
    #: ``[source, target]``.
    by_link: np.ndarray
    #: (n_patches, n_patches) of int: of the links after the step, ``[source, target]``.
    signs: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class LinkTest:
    """A link's de-biased deviance, and whether its reduced fit converged."""

    deviance: float
    converged: bool


def estimate_bias(space: StateSpace, parameters: Parameters) -> Bias:
    """Return the bias of a penalised estimate."""
    moments = expect_all(space, infer(space, parameters))
    dense, n_modes = moments.parameters, space.n_modes
    n_states, order = len(dense.coefs), dense.order
    n_patches = n_states // n_modes
    inverse, _ = invert(moments.gram)
    step = moments.cross @ inverse
    weights = space.observations.n_samples * np.linalg.inv(dense.innovations)
    weighted = block_product(weights, step)

    # Columns of each source patch, at all lags.
    indices = np.arange(order * n_states).reshape(order, n_patches, n_modes)
    columns = indices.swapaxes(0, 1).reshape(n_patches, -1)
    unique = np.linalg.inv(inverse[columns[:, :, None], columns[:, None]])
    left = step[:, columns].swapaxes(0, 1) @ unique
    right = weighted[:, columns].swapaxes(0, 1)
    net = (dense.coefs + step.reshape(dense.coefs.shape)).sum(axis=1)
    net = net.reshape(n_patches, n_modes, n_patches, n_modes).transpose(2, 0, 1, 3)
    return Bias(
        total=float(np.vdot(weighted, moments.cross)),
        by_link=(left * right).reshape(n_patches, n_patches, -1).sum(axis=2),
        signs=link_sign(net),
    )


def present_links(space: StateSpace, parameters: Parameters) -> list[Link]:
    """Return the links that have a coefficient other than zero."""
    targets, sources = np.nonzero(parameters.coefs.any(axis=1))
    ends = np.array([parameters.sources[sources], targets]) // space.n_modes
    links = set(zip(*ends.tolist()))
    return sorted(link for link in links if link[0] != link[1])


def link_deviances(
    space: StateSpace, full: Estimate, wanted: np.ndarray, runner: Runner
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each link's deviance, its sign, and whether its reduced fit converged.

    All are ``[source, target]``, as is ``wanted``. Other links get a deviance of 0.
    """
    converged = np.ones(wanted.shape, bool)
    if not wanted.any():
        return np.zeros(wanted.shape), np.zeros(wanted.shape, int), converged
    bias = estimate_bias(space, full.parameters)
    # Without a link that is already zero, the reduced fit is the full one, and only
    # their biases differ.
    deviance = bias.by_link * wanted
    links = [link for link in present_links(space, full.parameters) if wanted[link]]
    tests = runner.map("Testing links", _refit_link, (space, full, bias.total), links)
    for link, test in zip(links, tests):
        deviance[link], converged[link] = test.deviance, test.converged
    return deviance, bias.signs, converged


def _refit_link(shared: tuple[StateSpace, Estimate, float], link: Link) -> LinkTest:
    """Compare the full fit, given with its total bias, to the fit without ``link``."""
    space, full, full_bias = shared
    reduced = fit_reduced(space, full, link)
    if not reduced.converged or reduced.objectives[-1] >= full.objectives[-1]:
        return LinkTest(deviance=0.0, converged=reduced.converged)
    bias = estimate_bias(space, reduced.parameters)
    deviance = 2 * (full.log_likelihood - reduced.log_likelihood)
    deviance += full_bias - (bias.total - bias.by_link[link])
    return LinkTest(deviance=max(float(deviance), 0.0), converged=True)
