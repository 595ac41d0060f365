from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_nlgc
from mne_nlgc._core._model import Recording
from mne_nlgc._core._wiener import wiener_signals
from mne_nlgc._core.em import smooth_signals


@pytest.fixture(scope="module", params=["em", "spectral"])
def case(request, head):
    """A link from the third of four patches to the second."""
    labels = mne_nlgc.make_patches(head.forward, verbose="error").labels
    labels = [labels[index] for index in (0, 3, 42, 47)]
    truth = mne_nlgc.simulation.simulate_network(
        head.forward,
        patches=labels,
        links=[(2, 1)],
        n_eigenmodes=1,
        coupling=0.5,
        background=0,
        snr_db=-5,
        duration=30,
        random_state=10,
    )
    con = mne_nlgc.compute_nlgc(
        truth.inst,
        head.forward,
        truth.noise_cov,
        patches=labels,
        whole_cortex=False,
        method=request.param,
        order=2,
        verbose="warning",
        **({"penalty": 0.1, "n_eigenmodes": 2} if request.param == "em" else {}),
    )
    return con, truth


def relative_error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def test_recovers_the_planted_currents_in_their_units(case, head):
    con, truth = case
    activity = mne_nlgc.compute_source_activity(con, truth.inst, head.forward)
    stc = activity.to_stc()
    assert isinstance(stc, mne.SourceEstimate) and stc.subject == head.subject
    assert_allclose(stc.times, truth.inst.times, atol=1e-9)
    assert relative_error(stc.data, truth.patterns.T @ truth.signals[0]) < 0.4
    net = truth.patterns.sum(axis=1) / np.abs(truth.patterns).sum(axis=1)
    for index, patch in enumerate(truth.active):
        expected = np.linalg.norm(truth.patterns[index]) * truth.signals[0][index]
        # Currents that nearly cancel in a folded patch leave its polarity open.
        signs = [np.sign(net[index])] if index == np.abs(net).argmax() else [1, -1]
        found = activity.data[0][patch]
        assert min(relative_error(found, sign * expected) for sign in signs) < 0.5
    assert repr(activity) == "<SourceActivity | 4 patches, 1500 samples in 1 segment>"


def test_only_a_real_link_changes_the_activity(case, head, tmp_path):
    con, truth = case
    con.save(tmp_path / "con.nc")
    con = mne_nlgc.read_nlgc(tmp_path / "con.nc")
    full, real, absent = (
        mne_nlgc.compute_source_activity(
            con, truth.inst, head.forward, without=link
        ).data[0]
        for link in (None, (con.names[2], 1), (0, 1))
    )
    assert relative_error(real[1], full[1]) > 0.01 > relative_error(absent[1], full[1])


def test_each_stretch_keeps_its_times(case, head):
    con, truth = case
    raw = truth.inst.copy().set_annotations(mne.Annotations(20, 2, "BAD_blink"))
    whole = mne_nlgc.compute_source_activity(con, truth.inst, head.forward)
    parts = mne_nlgc.compute_source_activity(con, raw, head.forward)
    assert [part.shape for part in parts.data] == [(4, 1000), (4, 400)]
    assert_allclose(parts.to_stc(1).tmin, 22)
    assert np.corrcoef(parts.data[1][1], whole.data[0][1, 1100:])[0, 1] > 0.99
    with pytest.raises(IndexError, match="below 2"):
        parts.to_stc(2)


def test_wiener_filter_agrees_with_the_kalman_smoother(case):
    model = case[0].model
    white = np.exp(np.log(model.noise).mean())
    model = replace(
        model,
        patches=np.arange(len(model.patches)),
        freqs=np.zeros(1),
        scale=np.ones(1),
        noise=np.full((1, len(model.projection)), white),
    )
    rng, n_dims = np.random.default_rng(10), model.projection.shape[1]
    segments = tuple(rng.standard_normal((n_dims, n)) for n in (300, 700, 300, 280))
    recording = Recording(
        segments=segments, gain=np.eye(n_dims), members=(), sfreq=50, band=(0, 25)
    )
    for one, other in zip(
        wiener_signals(model, recording), smooth_signals(model, segments)
    ):
        assert_allclose(one[:, 100:-100], other[:, 100:-100], atol=1e-6)


def test_bad_input_is_named(case, head):
    con, truth = case
    for without, message in [
        (3, "a pair"),
        ((0, 9), "no patch 9"),
        ((1, 1), "different"),
    ]:
        with pytest.raises(ValueError, match=message):
            mne_nlgc.compute_source_activity(
                con, truth.inst, head.forward, without=without
            )
    other = head.forward.copy()
    other["sol"]["data"] = other["sol"]["data"][:, ::-1]
    with pytest.raises(ValueError, match="not the one"):
        mne_nlgc.compute_source_activity(con, truth.inst, other)


def test_arrays_with_one_state_a_source():
    rng = np.random.default_rng(10)
    sources = rng.standard_normal((2, 3, 300))
    sources[:, 1, 1:] -= 0.8 * sources[:, 0, :-1]
    gain = rng.standard_normal((6, 3))
    data = gain @ sources + 0.1 * rng.standard_normal((2, 6, 300))
    con = mne_nlgc.compute_nlgc_array(
        data, gain, 0.01, np.arange(3), method="em", penalty=0.1, verbose="warning"
    )
    assert_array_equal(con.sign, [[0, -1, 0], [0, 0, 0], [0, 0, 0]])
    activity = mne_nlgc.compute_source_activity(con, data, gain)
    assert relative_error(np.array(activity.data), sources) < 0.15
    with pytest.raises(ValueError, match="no cortex"):
        activity.to_stc()
