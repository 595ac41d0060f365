"""The model of the cortex without links, on a spectrum that it can describe."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from mne_nlgc._core._independent import fit_independent, matrix_power, span_patches
from tests.fixtures.toy import GAIN, MEMBERS, N_CHANNELS


def test_matrix_power_is_scipys():
    matrix = GAIN.T @ GAIN
    assert_allclose(
        matrix_power(matrix[None], -0.5)[0],
        linalg.fractional_matrix_power(matrix, -0.5),
        atol=1e-10,
    )


@pytest.mark.parametrize("by_dipole", [False, True])
def test_active_fields_and_their_spectra_are_learnt(by_dipole):
    fields, slope = GAIN[:, [1, 6]], np.linspace(0.5, 1.5, 12)
    power, identity = np.column_stack([slope, slope[::-1]]), np.eye(N_CHANNELS)
    spectrum = (fields * power[:, None]) @ fields.T + 0.1 * identity
    modes, dipoles = span_patches(GAIN, MEMBERS, 2)
    model = fit_independent(
        spectrum, modes, identity, GAIN @ GAIN.T, 15, dipoles if by_dipole else None
    )
    expected = np.zeros((len(MEMBERS), N_CHANNELS, N_CHANNELS))
    expected[[0, 3]] = fields.T[:, None] * fields.T[..., None]
    errors = np.linalg.norm(model.fields @ model.fields.mT - expected, axis=(1, 2))
    assert errors.max() < 0.1 * np.linalg.norm(expected[0])
    assert_allclose(model.power[:, [0, 3]], power, atol=0.2)
    assert linalg.norm(model.spectrum - spectrum) < 0.05 * linalg.norm(spectrum)
