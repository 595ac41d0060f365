"""The fields of blinks."""

import numpy as np
import pytest

from mne_nlgc._core.flow._eyes import eye_fields


@pytest.mark.parametrize(
    ("size", "astray", "n_found"),
    [(30, 0.25, 1), (0, 0.25, 0), (30, 1.5, 0)],
    ids=["blinks", "clean", "bursts of the cortex"],
)
def test_only_bursts_at_the_eyes_get_a_field(size, astray, n_found):
    rng = np.random.default_rng(10)
    dipoles, field = np.eye(20, 6), np.eye(20)[0] + astray * np.eye(20)[10]
    slow = rng.standard_normal((5, 20, 400)).view(complex)
    slow[..., ::8] += size * field[:, None] * rng.standard_normal((5, 1, 25))
    learnt = eye_fields(dipoles, slow)[:, 6:].T
    assert len(learnt) == n_found
    assert (abs(learnt @ field) > 0.999 * np.linalg.norm(field)).all()


def test_data_without_slow_frequencies_keep_the_dipoles():
    assert eye_fields(np.eye(20, 6), np.zeros((0, 20, 100), complex)).shape == (20, 6)
