"""The default analysis of EEG: slow links, artefacts and recordings that are poor."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_nlgc import compute_nlgc_array
from tests.fixtures.toy import GAIN, delayed, links_of

LINK = {(5, 17)}


def with_data(raw, data):
    return mne.io.RawArray(data, raw.info, verbose="error")


def test_link_of_150_ms_is_found_with_its_delay(slow_result):
    (row,) = slow_result.to_data_frame(undirected=True).itertuples()
    assert (row.source_index, row.target_index) == (5, 17)
    assert row.delay_ms == pytest.approx(150, abs=10)
    assert 0 < row.low_freq <= row.peak_freq < 10 and row.peak_freq < row.high_freq


@pytest.mark.parametrize("sfreq", [160, 1000])
def test_links_ignore_the_rate_of_the_recording(cap, slow, slow_result, sfreq):
    con = cap.analyse(slow.inst.copy().resample(sfreq, verbose="error"))
    assert con.model.sfreq == slow_result.model.sfreq
    assert links_of(con.fit) == LINK
    assert_allclose(con.deviance, slow_result.deviance, rtol=0.1)
    assert_allclose(con.fit.delay, slow_result.fit.delay, atol=0.003)


@pytest.mark.parametrize("names", [["T7", "F7", "P7"], ["O1", "Oz", "O2"]])
def test_rim_channels_with_another_phase_response_make_no_link(cap, names):
    raw = cap.simulate(0).inst
    data, rows = raw.get_data(), [raw.ch_names.index(name) for name in names]
    data[rows] = signal.lfilter(*signal.butter(1, 8, fs=100), data[rows])
    con = cap.analyse(with_data(raw, data))
    assert not links_of(con.fit) and not con.undirected.any()


def test_empty_answer_explains_itself(cap, capsys):
    con = cap.analyse(cap.simulate(0).inst, verbose=True)
    for text in (repr(con), con._repr_html_(), capsys.readouterr().out):
        assert "failed the test of significance" in text
        assert "More data would help" in text
    for end in (con.fit.withheld.source, con.fit.withheld.target):
        assert con.patches.anatomical_names[end] in repr(con)


def analyse_part(cap, raw, trial=None, **options):
    if trial:
        raw = mne.make_fixed_length_epochs(raw, trial, verbose="error")
    return cap.analyse(raw, channel_delays=None, **options)


@pytest.mark.filterwarnings("ignore:With only . channels, places are coarse")
@pytest.mark.parametrize(
    "options",
    [
        {"trial": 0.16},
        {"tmax": 11},
        {"fmin": 8, "fmax": 10},
        {"picks": ["Cz", "Pz", "C3"]},
        {"rank": 2},
    ],
    ids=str,
)
def test_poor_recording_gives_no_false_link(cap, slow, options):
    con = analyse_part(cap, slow.inst, **options)
    assert links_of(con.fit) <= LINK
    assert links_of(con.fit) or "would help" in repr(con) or "Remove" in repr(con)
    assert np.isfinite(con.deviance).all() and np.isfinite(con.model.coefs).all()


def test_link_slower_than_half_a_trial_gets_no_arrow(cap, slow):
    with pytest.warns(RuntimeWarning, match="without direction.*order="):
        con = analyse_part(cap, slow.inst, trial=0.24)
    assert not links_of(con.fit) and con.undirected[5, 17]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"trial": 0.06}, "Use longer trials"),
        ({"tmax": 1}, "Pass more data"),
        ({"fmin": 9.9, "fmax": 10.1}, "widen the band"),
    ],
)
def test_too_poor_a_recording_names_the_remedy(cap, slow, options, remedy):
    with pytest.raises(ValueError, match=f"Too few samples.*{remedy}"):
        analyse_part(cap, slow.inst, **options)


def test_table_gives_each_end_its_signal_and_position(slow_result):
    (row,) = slow_result.to_data_frame().itertuples()
    patches, model = slow_result.patches, slow_result.model
    assert list(model.patches[[row.source_signal, row.target_signal]]) == [5, 17]
    position = [row.source_x_mm, row.source_y_mm, row.source_z_mm]
    assert_allclose(position, 1e3 * patches.positions[5], atol=2)
    assert row.target_error_mm == pytest.approx(1e3 * patches.radii[17], rel=0.1)
    assert 10 < row.target_error_mm < 40


@pytest.mark.filterwarnings("ignore:The data contradict the published model")
def test_every_method_has_the_same_columns():
    data, patches = list(delayed({(0, 1): (0.8, 2)}).segments), np.arange(12) // 2
    options = [{"background": "free"}, {"background": "modelled"}]
    options.append({"method": "em", "penalty": 0.1, "n_eigenmodes": 1})
    free, modelled, published = (
        compute_nlgc_array(data, GAIN, 1.0, patches, order=2, **each).to_data_frame()
        for each in options
    )
    assert list(free) == list(modelled) == list(published)
    assert free["direction_score"][0] > 3 and published["direction_score"].isna().all()
