"""The likelihood and its derivatives against a dense Gaussian and differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from mne_nlgc._core._model import Recording
from mne_nlgc._core.spectral._anchors import make_anchor, weigh_anchors, weigh_patches
from mne_nlgc._core.spectral._curvature import Curvature
from mne_nlgc._core.spectral._likelihood import Point, pole_barrier, stabilised
from mne_nlgc._core.spectral._link_choice import LinkChoice
from mne_nlgc._core.spectral._network import Network, Structure
from mne_nlgc._core.spectral._problem import make_problem


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    recording = Recording(
        segments=tuple(rng.standard_normal((3, 7, 80))),
        gain=rng.standard_normal((7, 12)),
        members=tuple(np.arange(12).reshape(4, 3)),
        sfreq=50.0,
        band=(0.0, 25.0),
    )
    return make_problem(recording)


@pytest.fixture(scope="module")
def network(problem):
    """Tight and loose signals, two in a patch, and a loop with poles at the barrier."""
    rng = np.random.default_rng(1)
    anchors = [
        make_anchor(problem, *pair) for pair in [(0, 0), (0, 0.1), (2, 0), (3, 0)]
    ]
    n_lags = np.array([[2, 2, 0, 0], [2, 3, 0, 0], [0, 2, 2, 0], [0, 0, 0, 2]])
    structure = Structure(tuple(anchors), n_lags)
    coefs = (
        0.1 * rng.standard_normal((3, 4, 4)) * (np.arange(3)[:, None, None] < n_lags)
    )
    coefs[:2, 0, 0] = 1.0, -0.93
    return Network(
        structure=structure,
        loadings=rng.standard_normal(len(structure.owner)),
        levels=0.3 * rng.standard_normal((2, len(problem.count))),
        coefs=coefs,
    )


def dense_spectra(problem, network):
    """The model's definition, one bin at a time."""
    structure, spectra = network.structure, []
    pairs = zip(structure.anchors, structure.spans)
    mixing = np.array([a.basis @ network.loadings[span] for a, span in pairs]).T
    for freq, scale, level in zip(problem.freqs, *np.exp(network.levels)):
        lags = enumerate(network.coefs, start=1)
        lagged = sum(a * np.exp(-2j * np.pi * freq * lag) for lag, a in lags)
        response = mixing @ np.linalg.inv(np.eye(len(lagged)) - lagged)
        noise = np.diag(1 + level * problem.background)
        spectra.append(scale * (response @ response.conj().T + noise))
    return np.array(spectra)


def differences(function, network, step=1e-6):
    return np.array(
        [
            (function(network.moved(move)) - function(network.moved(-move)))
            / (2 * step)
            for move in step * np.eye(network.parameters.size)
        ]
    )


def dense_fisher(problem, network):
    slopes = differences(lambda moved: dense_spectra(problem, moved), network)
    whitened = np.linalg.inv(dense_spectra(problem, network)) @ slopes
    return np.einsum("f,afij,bfji->ab", problem.count, whitened, whitened).real


def test_likelihood_matches_a_dense_gaussian(problem, network):
    rng = np.random.default_rng(2)
    real, imag = rng.standard_normal((2, len(problem.count), 7, 5))
    fourier = real + 1j * imag
    expected = 0.0
    for spectrum, samples in zip(dense_spectra(problem, network), fourier):
        cov = np.block(
            [[spectrum.real, -spectrum.imag], [spectrum.imag, spectrum.real]]
        )
        stacked = np.vstack([samples.real, samples.imag]).T
        expected -= multivariate_normal(cov=cov / 2).logpdf(stacked).sum()
    problem = replace(
        problem, scatter=fourier @ fourier.conj().mT, count=np.full(len(fourier), 5.0)
    )
    value = Point(problem, network).neg_log_likelihood + fourier.size * np.log(np.pi)
    assert_allclose(value, expected, rtol=1e-10)


def test_gradient_matches_differences(problem, network):
    point = Point(problem, network)
    assert point.barrier.value > 0
    expected = differences(lambda moved: Point(problem, moved).value, network)
    assert_allclose(point.gradient, expected, rtol=1e-5, atol=1e-4)


def test_fisher_information_matches_its_definition(problem, network):
    fisher = Curvature(Point(problem, network)).fisher
    assert_allclose(np.tril(fisher), np.tril(dense_fisher(problem, network)), atol=1e-4)


def test_information_of_absent_links_matches_its_definition(problem, network):
    absent = np.argwhere(network.structure.n_lags == 0)
    rows = Curvature(Point(problem, network)).pair_rows(
        absent, np.ones((len(absent), 2), bool)
    )
    dense = network.with_links(np.ones((4, 4), bool), 2)
    n_shared = network.loadings.size + network.levels.size
    old = network.structure.n_lags[dense.structure.terms[1:]] > 0
    old = np.concatenate([np.ones(n_shared, bool), old])
    assert_allclose(rows, dense_fisher(problem, dense)[np.ix_(~old, old)], atol=1e-4)


def test_gains_of_moves_add_up(problem, network):
    """A swap gains what a drop and then an addition gain; a toggle undoes itself."""
    choice = LinkChoice(Curvature(Point(problem, network)), 2, offer=True)
    before, swaps, absent = choice.gains(), choice.swap_gains(), ~choice.present
    choice.toggle(1)
    assert_allclose(swaps[1], before[1] + choice.gains()[absent], atol=1e-8)
    choice.toggle(1)
    assert_allclose(choice.gains(), before, atol=1e-8)


@pytest.mark.parametrize("signal", [0, 2, 3])
def test_short_cut_weighs_patches_as_the_full_table_does(problem, network, signal):
    curvature = Curvature(Point(problem, network))
    short, full = (f(curvature, signal).table for f in (weigh_patches, weigh_anchors))
    assert_allclose(short[:, 0], full[:, 0], atol=1e-3)
    assert np.isneginf(short[:, 1:]).all()


def test_unstable_model_is_refused_and_can_be_mended(problem, network):
    unstable = replace(network, coefs=1.5 * network.coefs)
    assert Point(problem, unstable).value == np.inf
    mended = stabilised(unstable)
    top = np.hstack(list(mended.coefs))
    assert np.abs(np.linalg.eigvals(np.vstack([top, np.eye(8, 12)]))).max() < 1
    assert np.isfinite(pole_barrier(mended).value)
    assert_allclose(mended.coefs[:, 3], unstable.coefs[:, 3])  # outside the loop
