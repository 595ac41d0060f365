"""compute_flow, from the sensors to its result."""

import joblib
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc import compute_flow, make_patches, read_nlgc
from mne_nlgc._core.flow import _estimate
from mne_nlgc.diagnostics import add_to_report
from mne_nlgc.measures import to_networkx
from mne_nlgc.simulation import simulate_network

LINK = 5, 17


@pytest.fixture(scope="module")
def small(head):
    """A forward model of 34 channels, and its 24 patches."""
    forward = mne.pick_channels_forward(head.forward, head.info.ch_names[::3])
    options = {"patches": "ico0", "subjects_dir": head.subjects_dir}
    return forward, make_patches(forward, **options)


@pytest.fixture(scope="module")
def simulate(small):
    def make(**options):
        options = {"links": [LINK], "coupling": 0.5, "random_state": 10} | options
        return simulate_network(small[0], patches=small[1], snr_db=5, **options).inst

    return make


@pytest.fixture(scope="module")
def analyse(small):
    def run(inst, **options):
        options = {"patches": small[1], "verbose": "warning"} | options
        return compute_flow(inst, small[0], mne.make_ad_hoc_cov(inst.info), **options)

    return run


@pytest.fixture(scope="module")
def raw(simulate):
    return simulate()


@pytest.fixture(scope="module")
def flow(analyse, raw):
    return analyse(raw, split_half=True)


def strongest(flow):
    return tuple(flow.to_data_frame().loc[0, ["source_index", "target_index"]])


def test_a_one_way_link(flow):
    matrix = flow.get_data("dense")
    assert_array_equal(matrix, -matrix.T)
    assert strongest(flow) == LINK
    assert (flow.pvalues[LINK], flow.pvalues.T[LINK]) == (0.001, 1)
    assert flow.reliability > 0.8
    assert flow.outflow[LINK[0]] > 0 > flow.outflow[LINK[1]]
    assert flow.to_data_frame()["n_entries"].sum() == np.sum(flow.pvalues <= 0.05)
    assert len(flow.to_data_frame(alpha=None)) == 24 * 23 / 2


def test_independent_sources_do_not_repeat(analyse, simulate):
    nulls = [
        analyse(simulate(active=4, links=0, random_state=seed), split_half=True)
        for seed in range(10, 14)
    ]
    assert abs(np.mean([null.reliability for null in nulls])) < 0.25
    assert sum(not null.to_data_frame().empty for null in nulls) <= 1


def test_reversing_time_negates_the_flow(analyse, raw):
    # With one sample over, the windows of both directions cover the same samples.
    data = raw.get_data()[:, :1501]
    ahead, behind = (
        analyse(mne.io.RawArray(each, raw.info)) for each in (data, data[:, ::-1])
    )
    assert_allclose(behind.spectrum, -ahead.spectrum, atol=1e-5)
    assert strongest(behind) == LINK[::-1]


def test_workers_and_tiles_change_nothing(analyse, raw, flow, monkeypatch):
    monkeypatch.setattr(_estimate, "_TILE", 10)
    with joblib.parallel_config(backend="threading"):
        other = analyse(raw, n_jobs=2)
    assert_allclose(other.spectrum, flow.spectrum, atol=1e-6)
    assert_array_equal(other.pvalues, flow.pvalues)


def test_a_band_is_the_mean_of_the_spectrum(analyse, raw, flow):
    direct = analyse(raw, fmin=8, fmax=13, n_permutations=0)
    assert_allclose(direct.get_data(), flow.in_band(8, 13).get_data())
    assert_allclose(direct.get_data(), flow.spectrum[..., 6:12].mean(2), atol=1e-6)
    assert direct.pvalues is None and flow.in_band(8, 13).pvalues is None


def test_gamma_and_alpha_flow_in_opposite_directions(analyse, simulate):
    raw = simulate(active=[*LINK, *LINK], links=None, coefs=_rhythms(), sfreq=125.0)
    gamma = analyse(raw, fmin=35, fmax=45)
    assert gamma.settings["sfreq"] == 92
    assert strongest(gamma) == LINK
    assert strongest(gamma.in_band(8, 12)) == LINK[::-1]
    assert gamma.pvalues.T[LINK] == 1


def _rhythms():
    """Return a model in which 0 drives 1 at 40 Hz, and 3 drives 2 at 10 Hz."""
    angles = 2 * np.pi * np.array([40, 40, 10, 10]) / 125
    coefs = np.array([np.diag(1.7 * np.cos(angles)), -(0.85**2) * np.eye(4)])
    coefs[1, 1, 0], coefs[1, 2, 3] = 0.3, 0.15
    return coefs


def test_short_trials(analyse, simulate):
    flow = analyse(simulate(n_epochs=100, duration=0.6))
    assert strongest(flow) == LINK
    assert_allclose(np.diff(flow.freqs), 1 / 0.6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fmin": 13, "fmax": 8}, "fmin must not exceed fmax"),
        ({"fmax": 40}, "Nyquist frequency of 25 Hz.*data of a higher rate"),
        ({"fmin": 8.2, "fmax": 8.4}, "No frequency lies between"),
        ({"n_permutations": -1}, "n_permutations"),
        ({"tmax": 15, "split_half": True}, "Too few samples"),
    ],
)
def test_bad_options(analyse, raw, options, message):
    with pytest.raises(ValueError, match=message):
        analyse(raw, **options)


def test_too_few_reversals_are_noticed(analyse, raw):
    with pytest.warns(RuntimeWarning, match="below 0.1"):
        analyse(raw, n_permutations=9, tmax=20)


def test_regions_and_cortex(head, flow):
    lobes = flow.to_rois("aparc", head.subjects_dir, groups="lobes")
    weights = lobes.weights
    assert_allclose(lobes.get_data(), weights.T @ flow.get_data() @ weights, atol=1e-9)
    assert_allclose(lobes.in_band().get_data(), lobes.get_data(), atol=1e-6)
    inside = flow.to_stc().in_label(flow.labels[LINK[0]])
    assert_allclose(inside.data, flow.outflow[LINK[0]])


def test_file_graph_and_report(flow, tmp_path):
    flow.save(tmp_path / "flow.nc")
    again = read_nlgc(tmp_path / "flow.nc")
    assert again.to_data_frame().equals(flow.to_data_frame())
    assert_array_equal(again.spectrum, flow.spectrum)
    assert (again.reliability, again.settings) == (flow.reliability, flow.settings)

    graph, (source, target) = to_networkx(again), np.take(flow.names, LINK)
    assert graph[source][target]["weight"] == flow.get_data()[LINK]
    assert not graph.has_edge(target, source)
    report = mne.Report(verbose="error")
    add_to_report(report, again)
    page = "".join(report.get_contents()[2]).replace("\xa0", " ")
    assert " → ".join(np.take(flow._plot_names(), LINK)) in page


def test_the_spectrum_is_drawn_from_source_to_target(flow):
    line = flow.plot_spectrum(n_links=1, show=False).axes[0].lines[-1]
    assert_array_equal(line.get_xydata().T, [flow.freqs, flow.spectrum[LINK]])
