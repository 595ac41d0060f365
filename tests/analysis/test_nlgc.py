"""From untidy input to links, through the public functions."""

import logging
import pickle
from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc import compute_nlgc, compute_nlgc_array
from mne_nlgc._core import em, spectral


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("warning"):
        yield


def links(con):
    return [tuple(pair) for pair in np.argwhere(con.get_data("dense"))]


@pytest.fixture(scope="module")
def clean(lab):
    return compute_nlgc(
        lab.clean, lab.forward, lab.cov, patches="ico0", verbose="error"
    )


@pytest.fixture
def arrays():
    """Three patches of two sources behind 12 sensors, with the link 2 -> 0."""
    rng = np.random.default_rng(10)
    signals = rng.standard_normal((3, 2000))
    signals[0, 1:] += 0.8 * signals[2, :-1]
    gain = rng.standard_normal((12, 7))
    data = gain[:, [0, 2, 4]] @ signals + 0.5 * rng.standard_normal((12, 2000))
    return data, gain, 0.25 * np.eye(12), np.array([0, 0, 1, 1, 2, 2, -1])


def test_untidy_recording_gives_the_clean_links_and_is_not_modified(
    lab, clean, tmp_path
):
    data = lab.upsampled(250)
    size = data.std(axis=1, keepdims=True)
    hum = np.sin(
        2 * np.pi * 50 * np.arange(data.shape[1]) / 250 + np.arange(55)[:, None]
    )
    raw = lab.raw_of(data + size * (300 + 20 * hum), 250.0, first_samp=999)
    raw.set_eeg_reference(["Cz"]).reorder_channels(raw.ch_names[::-1])
    raw[:, 5000:5250] = np.nan
    raw[[30]] = 0.0
    raw.info["bads"] = [raw.ch_names[30]]
    raw.set_annotations(mne.Annotations(20, 1, "BAD_gap")).save(tmp_path / "a_raw.fif")
    inputs = mne.io.read_raw_fif(tmp_path / "a_raw.fif"), lab.forward, lab.cov
    inputs[0].get_data(stop=1)  # MNE caches the file's data type on the first read
    before = pickle.dumps(inputs)
    assert links(compute_nlgc(*inputs, patches="ico0")) == links(clean) == [(5, 17)]
    assert pickle.dumps(inputs) == before


def test_evoked_response_is_not_a_link(lab, clean):
    trials = np.array(np.split(lab.clean.get_data(), 30, axis=1))
    gain = mne.convert_forward_solution(lab.forward, force_fixed=True)["sol"]["data"]
    response = np.random.default_rng(0).standard_normal(101)
    size = trials.std(axis=(0, 2))
    for patch, course in ((2, response[1:]), (20, response[:-1])):
        field = (
            gain[:, clean.patches.members[patch]] @ clean.patches.eigenmodes[patch][0]
        )
        trials += 0.5 * np.outer(field / (field / size).std(), course)
    inputs = mne.EpochsArray(trials, lab.clean.info), lab.forward, lab.cov
    assert links(compute_nlgc(*inputs, patches="ico0")) == [(5, 17)]
    kept = compute_nlgc(*inputs, patches="ico0", remove_evoked=False, verbose="error")
    assert set(links(kept)) - {(5, 17)}


@pytest.mark.parametrize(
    "options", [{}, dict(method="em", loadings="learnt", penalty=0.1)]
)
def test_arrays_give_the_link_and_are_not_modified(arrays, options):
    for array in arrays:
        array.flags.writeable = False
    con = compute_nlgc_array(*arrays, names=list("abc"), **options)
    assert links(con) == [(2, 0)]
    assert list(con.names) == list("abc")
    assert con.patches.labels is None


def test_pure_tone_in_arrays_without_a_rate_is_left_out(arrays):
    data, *rest = arrays
    tone = 20 * np.sin(2 * np.pi * 0.31 * np.arange(2000) + np.arange(12)[:, None])
    con = compute_nlgc_array(data + tone, *rest)
    assert_allclose(con.settings["stop_bands"], [[0.29, 0.33]], atol=0.002)
    assert links(con) == [(2, 0)]


def test_checkpoint_is_reused_only_for_the_same_analysis(arrays, tmp_path, caplog):
    def resumed(*inputs, **options):
        caplog.clear()
        con = compute_nlgc_array(*inputs, checkpoint=tmp_path, verbose=True, **options)
        return con, "from the checkpoint" in caplog.text

    logger = logging.getLogger("mne")
    logger.addHandler(caplog.handler)
    try:
        (first, at_first), (second, again) = (
            resumed(*arrays),
            resumed(*arrays, n_jobs=1),
        )
        assert (at_first, again) == (False, True)
        assert_array_equal(second.deviance, first.deviance)
        assert not resumed(*arrays, order=1)[1]
        arrays[0][3, 100] += 1e-6
        assert not resumed(*arrays)[1]
    finally:
        logger.removeHandler(caplog.handler)


def test_band_limited_data_warn_for_the_em_method(lab, monkeypatch, clean):
    monkeypatch.setattr(em, "fit_em", lambda *args, **options: clean.fit)
    monkeypatch.setattr(em, "misfit", lambda *args: 1.0)
    unrecorded = lab.raw_of(lab.raw.filter(None, 8).get_data())
    for raw, options in ((unrecorded, {}), (lab.clean, dict(fmax=8))):
        with pytest.warns(RuntimeWarning, match="band-limited.*method='spectral'"):
            compute_nlgc(
                raw, lab.forward, lab.cov, method="em", patches="ico0", **options
            )
    con = compute_nlgc(
        lab.raw.filter(1, None), lab.forward, lab.cov, method="em", patches="ico0"
    )
    assert_allclose([con.settings["fmin"], con.settings["fmax"]], [1, 25])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (dict(converged=False), "full model did not converge"),
        (
            dict(reduced_converged=~np.eye(24, k=23, dtype=bool)),
            "1 of the reduced fits",
        ),
    ],
)
def test_fit_that_did_not_converge_warns(lab, clean, monkeypatch, change, message):
    fit = replace(clean.fit, **change)
    monkeypatch.setattr(spectral, "fit_spectral", lambda *args, **options: fit)
    with pytest.warns(RuntimeWarning, match=message) as caught:
        compute_nlgc(lab.clean, lab.forward, lab.cov, patches="ico0")
    assert caught[0].filename == __file__


def test_verbose(arrays, capsys):
    compute_nlgc_array(*arrays, sfreq=80, fmin=2, verbose=True)
    assert "at 50 Hz, in the band from 2 to 25 Hz" in capsys.readouterr().out
    compute_nlgc_array(*arrays)
    assert capsys.readouterr() == ("", "")
