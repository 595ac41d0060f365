"""Delays and carrying frequencies of models whose links are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_nlgc._core._timing import with_timing


@pytest.fixture
def timed(make_result):
    """Return the timing of the link 0 -> 1, whose source may have a rhythm."""

    def timed(weights, rhythm=None, band=(0.0, 25.0)):
        coefs = np.zeros((10, 2, 2))
        for lag, weight in weights.items():
            coefs[lag - 1, 1, 0] = weight
        if rhythm:
            coefs[:2, 0, 0] = 2 * 0.9 * np.cos(2 * np.pi * rhythm / 50), -(0.9**2)
        signals = np.full((2, 2, 2), -1)
        signals[0, 1] = 0, 1
        con = make_result(
            {(0, 1): 0.5}, 2, model={"coefs": coefs}, order=10, link_signals=signals
        )
        return with_timing(con.fit, band)

    return timed


@pytest.mark.parametrize(
    ("weights", "seconds"),
    [({1: 0.4}, 0.02), ({7: -0.4}, 0.14), ({10: 0.4}, 0.2), ({3: 0.2, 4: 0.2}, 0.07)],
)
def test_delay_is_that_of_the_coefficients(timed, weights, seconds):
    fit = timed(weights)
    assert_allclose(fit.delay, [[np.nan, seconds], [np.nan, np.nan]], atol=0.002)
    assert np.isnan(fit.carrier[1, 0]).all()


@pytest.mark.parametrize("rhythm", [6, 18])
def test_a_rhythm_carries_the_link_and_leaves_its_delay(timed, rhythm):
    fit = timed({4: 0.1}, rhythm)
    low, peak, high = fit.carrier[0, 1]
    assert peak == pytest.approx(rhythm, abs=0.5)
    assert rhythm - 3 < low < rhythm - 0.5 and rhythm + 0.5 < high < rhythm + 3
    assert fit.delay[0, 1] == pytest.approx(0.08, abs=0.002)


def test_carrier_lies_in_the_band(timed):
    low, peak, high = timed({4: 0.1}, 6, band=(10.0, 20.0)).carrier[0, 1]
    assert 10 <= low <= peak < 10.5 and high <= 20
