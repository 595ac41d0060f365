"""The net Granger causality, against other implementations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne_connectivity import spectral_connectivity_epochs
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import VARProcess

from mne_nlgc._core.flow._granger import net_granger, net_granger_slope


def make_process(seed, size):
    """Return a VAR(2) with correlated innovations, whose first half leads."""
    rng = np.random.default_rng(seed)
    coefs = rng.normal(0, 0.08, (2, size, size))
    coefs[1, size // 2 :, : size // 2] += 0.5 * np.eye(size // 2)
    root = np.eye(size) + rng.normal(0, 0.15, (size, size))
    return VARProcess(coefs, None, root @ root.T)


def spectrum_of(process):
    delays = np.exp(-1j * np.outer(np.linspace(0, np.pi, 65), [1, 2]))
    errors = np.eye(process.neqs) - np.tensordot(delays, process.coefs, 1)
    transfer = np.linalg.inv(errors)
    return (transfer @ process.sigma_u @ transfer.conj().mT)[..., None]


def simulate(process, n_times):
    rng = np.random.default_rng(10)
    data = rng.multivariate_normal(np.zeros(process.neqs), process.sigma_u, n_times)
    for t in range(2, n_times):
        data[t] += process.coefs[0] @ data[t - 1] + process.coefs[1] @ data[t - 2]
    return data


@pytest.mark.parametrize("size", [4, 6])
def test_mean_agrees_with_statsmodels(size):
    process = make_process(10, size)
    data, half = simulate(process, 40_000), size // 2

    def log_error(signals, own):
        return np.linalg.slogdet(VAR(signals).fit(4).sigma_u[own, own])[1]

    def net(x):
        first, second = (
            log_error(x[:, own], slice(None)) - log_error(x, own)
            for own in (slice(half), slice(half, None))
        )
        return second - first

    flow = net_granger(spectrum_of(process), 4)[:, 0]
    assert flow.mean() > 0.2
    assert flow.mean() == pytest.approx(net(data) - net(data[::-1]), rel=0.04)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # about fmin=0
def test_spectrum_agrees_with_mne_connectivity():
    epochs = simulate(make_process(11, 4), 200 * 128).reshape(200, 128, 4).mT
    one_way, other_way = ([[0, 1]], [[2, 3]]), ([[2, 3]], [[0, 1]])
    net = 0
    for sign, indices in ((1, one_way), (-1, other_way)):
        ahead, behind = spectral_connectivity_epochs(
            epochs,
            method=["gc", "gc_tr"],
            indices=indices,
            sfreq=128.0,
            mode="fourier",
            fmin=0,
            gc_n_lags=6,
            verbose="error",
        )
        net = net + sign * (ahead.get_data() - behind.get_data())[0]
    centred = epochs - epochs.mean(axis=2, keepdims=True)
    fourier = np.fft.rfft(centred * np.hanning(128)).T
    flow = net_granger((fourier @ fourier.conj().mT)[..., None], 6)[:, 0]
    assert np.ptp(net) > 0.2
    np.testing.assert_allclose(flow, net, atol=0.02)


@given(st.integers(0, 1000))
def test_invariances(seed):
    spectra = spectrum_of(make_process(seed, 4))
    flow = net_granger(spectra, 5)

    def mixed(matrix):
        return np.einsum("ij,fjkp,lk->filp", matrix, spectra, matrix)

    within = np.random.default_rng(seed).normal(0, 0.2, (4, 4)) + np.diag([1, 2, 3, 4])
    within[:2, 2:] = within[2:, :2] = 0
    swapped = mixed(np.roll(np.eye(4), 2, axis=0))
    np.testing.assert_allclose(net_granger(mixed(within), 5), flow, atol=1e-5)
    np.testing.assert_allclose(net_granger(swapped, 5), -flow, atol=1e-9)
    np.testing.assert_allclose(net_granger(spectra.conj(), 5), -flow, atol=1e-9)
    np.testing.assert_allclose(net_granger(spectra.real, 5), 0, atol=1e-9)


def test_slope_agrees_with_finite_differences():
    spectra = spectrum_of(make_process(12, 4))
    flow = net_granger(spectra.real + 1e-5j * spectra.imag, 5)[:, 0]
    slope = net_granger_slope(spectra.real, 5)
    expected = np.trapezoid(flow, dx=1 / 64) / 1e-5
    assert np.sum(slope * spectra.imag) == pytest.approx(expected, rel=1e-4)


def test_two_patches_with_the_same_signals_have_no_flow():
    spectra = np.tile(spectrum_of(make_process(13, 2)), (1, 2, 2, 1))
    np.testing.assert_allclose(net_granger(spectra, 5), 0, atol=1e-3)
