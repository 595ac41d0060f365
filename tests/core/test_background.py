"""The choice between the modelled and the free background."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_nlgc import compute_nlgc_array
from tests.fixtures.toy import (
    GAIN,
    default,
    delayed,
    links_of,
    reciprocal,
    recording_of,
)


def with_foreign_sources(recording):
    """Add 20 sources whose fields the head does not have."""
    rng = np.random.default_rng(10)
    fields = 0.3 * rng.standard_normal((len(GAIN), 20))
    return recording_of(
        part
        + fields @ signal.lfilter([1], [1, -0.8], rng.normal(size=(20, part.shape[1])))
        for part in recording.segments
    )


@pytest.mark.parametrize(
    ("n_times", "order"), [(400, "auto"), (400, 3), (4000, "auto")]
)
def test_neither_length_nor_order_chooses(n_times, order):
    recording = delayed({(0, 1): (0.8, 2)}, n_times=n_times)
    described = default(recording, order=order)
    other = default(with_foreign_sources(recording), order=order)
    assert (described.background, other.background) == ("modelled", "free")
    assert links_of(described) == links_of(other) == {(0, 1)}


def test_link_too_slow_for_the_model_leaves_the_background_free():
    recording = delayed({(0, 1): (0.8, 9), (2, 3): (0.8, 1)})
    fit = default(recording)
    assert fit.background == default(recording, order=2).background == "free"
    assert links_of(fit) == {(0, 1), (2, 3)}
    assert_allclose(fit.delay[[0, 2], [1, 3]], [0.18, 0.02], atol=0.005)


def test_strong_narrow_rhythm_leaves_the_background_free():
    rng, band = np.random.default_rng(10), signal.butter(3, (8, 12), "band", fs=50)
    data = GAIN[:, :1] * signal.filtfilt(*band, rng.normal(size=3000))
    fit = default(recording_of([3 * data + rng.normal(size=data.shape)]))
    assert fit.background == "free"


def test_modelled_background_finds_links_that_run_both_ways():
    assert links_of(default(reciprocal())) == {(0, 1), (1, 0)}


@pytest.mark.parametrize("lag", [2, 7])
def test_more_data_reveal_a_fainter_link(lag):
    short, long = (delayed({(0, 1): (0.08, lag)}, n_times=n) for n in (250, 20_000))
    assert not links_of(default(short))
    assert links_of(default(long)) == {(0, 1)}


def test_free_background_refuses_too_short_a_recording():
    with pytest.raises(ValueError, match="needs about 10 s"):
        default(delayed({}, n_times=60), background="free")


@pytest.mark.parametrize("background", ["free", "modelled"])
def test_resamples_find_a_strong_link_and_never_reverse_it(background):
    data, patches = delayed({(0, 1): (0.8, 2)}).segments, np.arange(12) // 2
    con = compute_nlgc_array(
        list(data), GAIN, 1.0, patches, background=background, n_resamples=2
    )
    assert con.background == background
    assert (con.fit.found[0, 1], con.fit.reversed[0, 1]) == (1, 0)
    assert (con.fit.found[1, 0], con.fit.reversed[1, 0]) == (0, 1)
