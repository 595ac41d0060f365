import inspect
import pickle

import mne_connectivity
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc._results._directed import DirectedConnectivity


def ends(table):
    return list(zip(table["source_index"], table["target_index"]))


@pytest.fixture
def uncertain(make_result):
    """Patch 0 holds two signals, of which the second drives patch 2."""
    coefs = np.zeros((1, 4, 4))
    coefs[0, 2, 1] = 0.4
    model = {
        "coefs": coefs,
        "patches": np.array([0, 0, 2, -1]),
        "patch_probability": np.array(
            [[1, 0, 0], [0.6, 0.1, 0.3], [0, 0.2, 0.8], [0.2, 0.5, 0.3]]
        ),
        "looseness": np.array([0.01, 2, 0.1, 50]),
    }
    signals = np.full((3, 3, 2), -1)
    signals[0, 2] = 1, 2
    return make_result({(0, 2): 0.9}, model=model, link_signals=signals)


def test_one_way_link_is_source_then_target(make_result):
    con = make_result({(0, 2): -0.75})
    assert isinstance(con, mne_connectivity.Connectivity)
    assert_array_equal(con.get_data("dense"), [[0, 0, 0.75], [0, 0, 0], [0, 0, 0]])
    assert (con.deviance[0, 2], con.deviance[2, 0], con.pvalues[2, 0]) == (75, 0, 1)
    (row,) = con.to_data_frame().itertuples()
    assert (row.source, row.target) == ("node0", "node2")
    assert (row.strength, row.sign, row.pvalue) == (0.75, -1, con.pvalues[0, 2])


def test_table_has_regions_and_sorts_by_strength_then_deviance(make_result, patches):
    deviance = np.zeros((84, 84))
    deviance[[1, 2, 3], [50, 51, 52]] = 900, 200, 300
    con = make_result(
        {(1, 50): 0.5, (2, 51): 1, (3, 52): 1}, patches, deviance=deviance
    )
    table = con.to_data_frame()
    assert ends(table) == [(3, 52), (2, 51), (1, 50)]
    assert table["source_region"][0] == patches.anatomical_names[3]
    assert table["target_region"][0] == patches.anatomical_names[52]


def test_table_without_links_keeps_its_columns(make_result):
    empty = make_result({}).to_data_frame()
    assert len(empty) == 0
    assert list(empty) == list(make_result({(0, 1): 1}).to_data_frame())


def test_filters(resampled, make_result):
    assert list(resampled.to_data_frame()["found"]) == [0.9, 0.2, 0.6]
    assert ends(resampled.to_data_frame(min_found=0.6)) == [(3, 20), (30, 7)]
    assert ends(resampled.to_data_frame(max_reversed=0.1)) == [(3, 20), (5, 9)]
    assert ends(resampled.to_data_frame(min_found=0.5, max_reversed=0)) == [(3, 20)]
    with pytest.raises(ValueError, match="share from 0 to 1, got 80"):
        resampled.to_data_frame(min_found=80)
    with pytest.raises(ValueError, match="n_resamples"):
        make_result({}).to_data_frame(min_found=0.5)


def test_undirected_pairs_are_listed_on_request(make_result):
    deviance = np.array([[0, 50.0, 0], [0, 0, 30], [0, 40, 0]])
    con = make_result({(0, 1): 0.5}, pairs=[(2, 1)], deviance=deviance)
    assert "1 link and 1 pair of unknown direction" in repr(con)
    assert ends(con.to_data_frame()) == [(0, 1)]
    table = con.to_data_frame(undirected=True)
    assert ends(table) == [(0, 1), (1, 2)]
    assert list(table["directed"]) == [True, False]
    assert list(table["strength"]) == [0.5, 0]
    assert list(table["deviance"]) == [50, 40]


def test_link_has_the_certainty_of_the_signals_that_it_joins(uncertain):
    (row,) = uncertain.to_data_frame().itertuples()
    assert (row.source_certainty, row.target_certainty) == (0.6, 0.8)


def test_signal_table(uncertain, make_result):
    table = uncertain.signals_to_data_frame().fillna({"patch": "", "runner_up": ""})
    assert list(table["patch"]) == ["node0", "node0", "node2", ""]
    assert list(table["fits_patch"]) == [True, True, True, False]
    assert_allclose(table["certainty"], [1, 0.6, 0.8, np.nan])
    assert list(table["runner_up"]) == ["", "node2", "node1", "node1"]
    assert_allclose(table["runner_up_certainty"], [0, 0.3, 0.2, 0.5])
    assert_allclose(table["looseness"], [0.01, 2, 0.1, 50])
    assert uncertain.model.patch_probability[0, 0] == 1
    assert "4 signals (1 in no patch)" in repr(uncertain)
    assert "certainty" not in make_result({}).signals_to_data_frame()


def test_repr_tells_of_failed_fits(make_result):
    assert make_result({}).converged
    full = make_result({}, converged=False)
    assert not full.converged and "NOT CONVERGED" in repr(full)
    reduced = make_result({}, reduced_converged=~np.eye(3, k=2, dtype=bool))
    assert not reduced.converged
    assert "1 reduced fit did not converge" in reduced._repr_html_()


def test_html_keeps_names_as_text(make_result):
    names = ["<script>x</script>", "a&b"]
    html = make_result({(0, 1): 1}, names, settings={"method": "<b>"})._repr_html_()
    assert "<script>" not in html and "<b>" not in html
    assert "&lt;script&gt;x" in html and "a&amp;b" in html


def test_inherited_members_work(make_result):
    con = make_result({(0, 1): 0.5})
    other = con.copy()
    other.rename_nodes({"node0": "V1"})
    other.pvalues[:] = 0
    con.get_data("dense")[:] = 7
    assert other.to_data_frame()["source"][0] == "V1"
    assert other.signals_to_data_frame()["patch"][0] == "V1"
    assert con.names[0] == "node0" and con.pvalues.max() == 1
    assert_array_equal(con.xarray, [0, 0.5, 0, 0, 0, 0, 0, 0, 0])
    assert_array_equal(con.get_data(), con.get_data("raveled").reshape(3, 3))
    assert pickle.loads(pickle.dumps(con)).to_data_frame().equals(con.to_data_frame())
    assert "pvalues" in dict(inspect.getmembers(con))


def test_inherited_members_refuse(make_result):
    con = make_result({(0, 1): 0.5})
    calls = con.eigvals, con.is_stable, lambda: con.predict(np.ones((3, 9)))
    for call in (*calls, lambda: con.simulate(10), lambda: con.companion):
        with pytest.raises((TypeError, AttributeError), match="model.coefs"):
            call()
    with pytest.raises(TypeError, match="no axis of epochs"):
        con.append(con)
    with pytest.raises(RuntimeError, match="only works over Epoched"):
        con.combine()


def test_result_of_arrays_refuses_anatomy(make_result):
    con = make_result({(0, 1): 0.5})
    for method in (con.to_rois, con.plot_brain):
        with pytest.raises(ValueError, match="from arrays"):
            method()


def test_base_class_checks_shapes():
    with pytest.raises(ValueError, match="square"):
        DirectedConnectivity(np.ones((2, 3)), method="m")
    with pytest.raises(ValueError, match="1 names for 2 nodes"):
        DirectedConnectivity(np.eye(2), names=["a"], method="m")
