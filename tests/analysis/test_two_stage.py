import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_nlgc
from mne_nlgc._analysis._methods._two_stage import _patch_filters
from mne_nlgc._prepare._pipeline import prepare


@pytest.fixture(scope="module")
def few(head):
    """One link among four patches that the sensors see equally well."""
    patches = mne_nlgc.make_patches(head.forward, verbose="error")
    labels = [patches.labels[index] for index in patches.sensitivity.argsort()[-4:]]
    simulation = mne_nlgc.simulation.simulate_network(
        head.forward,
        patches=labels,
        links=[(2, 1)],
        background=0.1,
        coupling=0.5,
        duration=20,
        random_state=10,
    )
    return (
        simulation.inst,
        head.forward,
        simulation.noise_cov,
    ), simulation.patches.labels


@pytest.mark.parametrize("inverse", ["mne", "dspm", "champagne"])
def test_finds_the_link_and_survives_a_file(few, inverse, tmp_path):
    inputs, labels = few
    con = mne_nlgc.compute_two_stage_gc(
        *inputs, patches=labels, inverse=inverse, verbose="warning"
    )
    assert con.deviance[2, 1] > con.deviance[1, 2]
    assert con.get_data("dense")[2, 1] > 0.9
    con.save(tmp_path / "two-stage.nc")
    again = mne_nlgc.read_nlgc(tmp_path / "two-stage.nc")
    assert_array_equal(again.deviance, con.deviance)
    assert again.settings["inverse"] == inverse
    with pytest.raises(ValueError, match="has the method 'two-stage'"):
        mne_nlgc.compute_source_activity(con, *inputs[:2])


@pytest.mark.parametrize("method", ["MNE", "dSPM"])
def test_signals_are_those_of_the_usual_pipeline(head, simulated, method):
    raw, cov = simulated.inst.copy().crop(0, 10), simulated.noise_cov
    with mne.use_log_level("error"):
        prepared = prepare(raw, head.forward, cov, n_eigenmodes=1)
        operator = mne.minimum_norm.make_inverse_operator(
            raw.info, head.forward, cov, loose=0, depth=None, fixed=True
        )
        currents = mne.minimum_norm.apply_inverse_raw(raw, operator, 1 / 4, method).data
    filters = _patch_filters(prepared, method.lower(), 2.0)
    for patch in (0, 50):
        own = currents[prepared.patches.members[patch]]
        expected = np.linalg.svd(
            own - own.mean(1, keepdims=True), full_matrices=False
        ).Vh[0]
        signal = (filters[patch] @ prepared.recording.segments[0])[0]
        assert_allclose(abs(np.corrcoef(signal, expected)[0, 1]), 1, atol=1e-6)


def test_warns_of_band_limited_data(few):
    with pytest.warns(RuntimeWarning, match="band-limited"):
        mne_nlgc.compute_two_stage_gc(*few[0], patches=few[1], fmax=8)


@pytest.mark.parametrize(
    "option", [{"inverse": "lcmv"}, {"penalty": "auto"}, {"penalty": 0}, {"snr": -1}]
)
def test_bad_options_are_named(few, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        mne_nlgc.compute_two_stage_gc(*few[0], **option)
