"""The numerics of EM with learnt loadings."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

from mne_nlgc._core._influence import spectral_radius
from mne_nlgc._core._model import Artefacts, Recording
from mne_nlgc._core.em._observations import observe
from mne_nlgc._core.em.learnt._ascent import Objective, ascend
from mne_nlgc._core.em.learnt._blocks import FREQS
from mne_nlgc._core.em.learnt._census import worthy_states
from mne_nlgc._core.em.learnt._common_filter import apply_filter, fit_whitening_filter
from mne_nlgc._core.em.learnt._head import make_head
from mne_nlgc._core.em.learnt._information import fisher_information
from mne_nlgc._core.em.learnt._lag_test import lag_pvalues
from mne_nlgc._core.em.learnt._likelihood import States, expect_slopes
from mne_nlgc._core.em.learnt._placement import place_states
from mne_nlgc._core.em.learnt._poles import pole_excess
from mne_nlgc._core.em.learnt._reduced import freeze, refit_link
from mne_nlgc.simulation._dynamics import run_var


def make_states(rng, n_dims=6, size=1.0):
    """Three resonant states, of which the first drives the second."""
    coefs = np.zeros((3, 2, 3))
    coefs[:, 0], coefs[:, 1] = np.diag([0.9, 0.4, -0.3]), -0.4 * np.eye(3)
    coefs[1, 0, 0] = 0.4
    return States(fields=size * rng.standard_normal((n_dims, 3)), coefs=coefs)


def record(rng, states, lengths):
    runs = [run_var(rng, states.coefs.swapaxes(0, 1), 1, n)[0] for n in lengths]
    clean = [states.fields @ run for run in runs]
    return [part + rng.standard_normal(part.shape) for part in clean]


def pose(segments, n_states=3, order=2, penalty=0.05, n_given=2):
    eye = np.eye(len(segments[0]))
    return Objective(
        data=observe(segments, eye, n_given),
        field_precision=np.tile(0.1 * eye, (n_states, 1, 1)),
        order=order,
        penalty=penalty,
    )


def differences(function, position, step=1e-5):
    steps = step * np.eye(len(position))
    return np.array(
        [function(position + h) - function(position - h) for h in steps]
    ) / (2 * step)


def test_likelihood_matches_a_dense_gaussian():
    rng = np.random.default_rng(10)
    states = make_states(rng)
    (segment,) = record(rng, states, [60])
    step = np.vstack([states.coefs.reshape(3, 6), np.eye(3, 6)])
    cov = linalg.solve_discrete_lyapunov(step, np.diag([1.0, 1, 1, 0, 0, 0]))
    lags = [(np.linalg.matrix_power(step, lag) @ cov)[:3, :3] for lag in range(60)]
    lags = [states.fields @ block @ states.fields.T for block in lags]
    rows = [
        [lags[s - t] if s >= t else lags[t - s].T for t in range(60)] for s in range(60)
    ]
    joint, flat = np.block(rows) + np.eye(360), segment.T.ravel()
    whole, given = (
        stats.multivariate_normal.logpdf(flat[:n], cov=joint[:n, :n])
        for n in (360, 180)
    )
    found = expect_slopes(observe([segment], np.eye(6), 30), states)[0]
    assert_allclose(found, whole - given, rtol=1e-7)


@pytest.mark.parametrize("damping", [-0.4, -0.97], ids=["ordinary", "costly poles"])
def test_gradient_matches_finite_differences(damping):
    rng = np.random.default_rng(11)
    states = make_states(rng)
    objective = pose(record(rng, states, [90, 70, 9]))
    states.coefs[2, 1, 2] = damping
    position = states.ravel() + 0.003 * rng.standard_normal(36)
    assert len(pole_excess(states.unravel(position).coefs)[0]) == 2 * (damping < -0.9)
    expected = differences(lambda x: objective(states.unravel(x))[0], position)
    assert_allclose(objective(states.unravel(position))[1], expected, atol=1e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_information_matches_whittles_formula(order):
    states = make_states(np.random.default_rng(12), n_dims=3)
    free = np.ones((3, 3, 3), bool)
    free[order + 1 :] = np.eye(3)
    blocks = np.concatenate([states.fields.T[None], states.coefs.transpose(1, 2, 0)])

    def spectrum(vector):
        moved = blocks.copy()
        moved[free] = vector
        delay = np.exp(-2j * np.pi * FREQS)[:, None, None]
        lagged = np.eye(3) - delay * moved[1].T - delay**2 * moved[2].T
        response = moved[0].T @ np.linalg.inv(lagged)
        return response @ response.conj().mT + np.eye(3)

    slopes = np.linalg.solve(
        spectrum(blocks[free]), differences(spectrum, blocks[free])
    )
    expected = np.einsum("afij,bfji->ab", slopes, slopes).real / (2 * len(FREQS))
    assert_allclose(fisher_information(states, order)[0], expected, atol=1e-6)


@settings(max_examples=5)
@given(st.integers(10, 99))
def test_objective_never_falls(seed):
    rng = np.random.default_rng(seed)
    objective = pose(record(rng, make_states(rng), [200]))
    values = ascend(objective, make_states(rng), 1e-3, 8).values
    assert np.all(np.diff(values) >= 0) and values[-1] > values[0] + 10


def test_a_tone_does_not_draw_a_pole_to_the_unit_circle():
    rng = np.random.default_rng(13)
    data = rng.standard_normal((3, 1500)) + 0.25 * np.sin(0.9 * np.arange(1500))
    start = States(fields=np.full((3, 1), 0.1), coefs=np.array([[[1.1], [-0.8]]]))
    fit = ascend(pose([data], n_states=1), start, 0.01, 100)
    assert fit.converged and spectral_radius(fit.states.coefs.swapaxes(0, 1)) < 0.98


def test_deviance_is_that_of_least_squares_when_the_states_are_seen():
    rng = np.random.default_rng(14)
    states = make_states(rng, size=30)
    states.coefs[1, 0, 0] = 0.1
    (segment,) = record(rng, states, [1500])
    # The prior allows each field only its own direction.
    fields = states.fields.T[..., None]
    priors = fields @ fields.mT + 1e-4 * np.eye(6)
    objective = replace(pose([segment]), field_precision=np.linalg.inv(priors))
    full = freeze(objective, ascend(objective, states, 1e-3, 200).states)
    series = np.linalg.lstsq(states.fields, segment)[0]
    past = np.vstack([series[:, 1:-1], series[:, :-2]]).T
    with_link, without = (
        np.linalg.lstsq(past[:, kept], series[1, 2:])[1][0]
        for kept in ([0, 1, 3, 4], [1, 4])
    )
    expected = len(past) * np.log(without / with_link)
    assert_allclose(refit_link(full, (0, 1)).deviance, expected, rtol=0.05)
    assert refit_link(full, (1, 0)).deviance < 10 < expected


def test_lag_test_passes_a_link_and_not_a_mixture():
    rng = np.random.default_rng(15)
    states = make_states(rng)
    linked = lag_pvalues(states, record(rng, states, [2000]), (0, 0.5))
    assert linked[0, 1] < 1e-5 and linked[0, 1] == linked[1, 0]
    mixed = States(
        fields=states.fields @ (np.eye(3) + 0.8 * np.eye(3, k=-1)),
        coefs=states.coefs * np.eye(3)[:, None],
    )
    pvalues = [
        lag_pvalues(states, record(rng, mixed, [700]), (0, 0.5))[0, 1]
        for _ in range(40)
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_lag_test_serves_a_band_between_its_frequencies():
    rng = np.random.default_rng(15)
    states = make_states(rng)
    assert lag_pvalues(states, record(rng, states, [2000]), (0.1, 0.105))[0, 1] < 0.05


def test_common_filter_is_undone():
    white = np.random.default_rng(16).standard_normal((30, 1000))
    assert len(fit_whitening_filter([white])) == 1
    red = signal.lfilter([3], [1, -1.2, 0.5], white)
    taps = fit_whitening_filter([red])
    assert_allclose(taps / taps[0], [1, -1.2, 0.5], atol=0.03)
    assert np.corrcoef(apply_filter([red], taps)[0][0], white[0, 2:])[0, 1] > 0.99


def test_faint_states_and_twins_leave():
    states = make_states(np.random.default_rng(17))
    assert worthy_states(states, np.arange(3), 1000).tolist() == [0, 1, 2]
    faint = replace(states, fields=states.fields * [1, 1, 0.02])
    assert worthy_states(faint, np.arange(3), 1000).tolist() == [0, 1]
    states.fields[:, 2] = states.fields[:, 1] + 0.8 * states.fields[:, 2]
    assert len(worthy_states(states, np.arange(3), 1000)) == 3
    assert len(worthy_states(states, np.array([0, 1, 1]), 1000)) == 2


def test_fields_of_no_patch_or_of_the_eyes_are_not_placed():
    rng = np.random.default_rng(18)
    gain, eyes = rng.standard_normal((40, 40)), rng.standard_normal((40, 6))
    gain[:, 32:38] = eyes + 0.15 * gain[:, 32:38]  # the last patch lies behind the eyes
    recording = Recording(
        segments=(),
        gain=gain,
        members=tuple(np.arange(40).reshape(5, 8)),
        sfreq=1.0,
        band=(0, 0.5),
        artefacts=Artefacts(eyes=eyes, muscles=np.zeros(0)),
    )
    fields = [
        gain[:, 9] - gain[:, 12],
        gain[:, 25],
        eyes[:, 0],
        rng.standard_normal(40),
    ]

    def place(recording, looseness=0.06):
        head = make_head(recording, None)
        seen, information = (
            head.projection @ np.transpose(fields),
            [50 * np.eye(40)] * 4,
        )
        before = np.full(4, looseness)
        return place_states(head, seen, 0 * seen, information, before, 0.001)

    assert place(recording).patches.tolist() == [1, 3, -1, -1]
    assert place(replace(recording, artefacts=None)).patches.tolist() == [1, 3, 4, -1]
    # However well or badly a field fits, its looseness moves by one step.
    assert_allclose(place(recording, 0.25).looseness[[0, 3]], [0.06, 1], rtol=0.3)
