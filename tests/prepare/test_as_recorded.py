"""A recording without a forward model is prepared alike for the fit and afterwards."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc import compute_source_activity, compute_two_stage_gc
from mne_nlgc._prepare._as_fitted import prepare_as_fitted
from mne_nlgc._prepare._pipeline import prepare
from mne_nlgc._prepare._spectrum import remove_drift
from mne_nlgc.diagnostics import check_surrogates


@pytest.fixture(scope="module")
def raw():
    """30 s of noise on a loud drift, and a flat tail of 2 s."""
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    rng, times = np.random.default_rng(10), np.arange(1600) / 50
    drift = 100 * np.sin(2 * np.pi * 0.1 * times + rng.uniform(0, 6, (32, 1)))
    data = 1e-5 * (rng.standard_normal(drift.shape) + drift) * (times < 30)
    return mne.io.RawArray(data, mne.create_info(names, 50.0, "eeg"), verbose="error")


def test_drift_goes_and_rhythms_keep_their_size_and_phase():
    times = np.arange(3000) / 50
    rhythms = np.sin(2 * np.pi * np.outer([1.1, 10], times))
    filtered = remove_drift(rhythms + 20 * np.sin(2 * np.pi * 0.13 * times), 50, 1.0)
    assert_allclose(filtered[:, 300:-300], rhythms[:, 300:-300], atol=0.01)


def test_recording_is_prepared_alike_again(raw):
    first = prepare(raw, patches="ico0", n_eigenmodes=1)
    settings, (segment,) = first.settings, first.recording.segments
    assert {"head", "noise_cov", "flat_seconds"} <= set(settings.assumed)
    assert segment.shape[1] == 1500
    assert segment[0].std() < 3 * segment[-1].std()  # the drift was 70 times as large
    again, _ = prepare_as_fitted(raw, None, first.sensors, first.patches, settings)
    assert_array_equal(again.recording.segments, [segment])
    assert_allclose(again.recording.gain, first.recording.gain)


def test_two_stage_needs_only_the_recording(raw):
    con = compute_two_stage_gc(raw, patches="ico0", penalty=None)
    assert con.patches.subject == "fsaverage5"
    assert not con.get_data("dense").any()
    (surrogate,) = check_surrogates(con, raw, None, n_surrogates=1).surrogates
    assert surrogate.deviance.shape == con.deviance.shape


def test_a_forward_model_that_was_given_is_not_replaced(result, simulated):
    with pytest.raises(TypeError, match="forward must be"):
        compute_source_activity(result, simulated.inst, None)
