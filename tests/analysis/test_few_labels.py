"""A few labels choose what is reported, and the whole cortex is modelled."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_nlgc
from mne_nlgc import diagnostics, measures


@pytest.fixture(scope="module")
def grid(head):
    return mne_nlgc.make_patches(head.forward, verbose="error").labels


@pytest.fixture(scope="module")
def truth(head):
    links = [(3, 42), (14, 60)]
    return mne_nlgc.simulation.simulate_network(
        head.forward, links=links, background=0.1, snr_db=5, random_state=10
    )


@pytest.fixture(scope="module")
def inputs(head, truth):
    return truth.inst, head.forward, truth.noise_cov


@pytest.fixture(scope="module")
def con(inputs, grid):
    """One of the two links lies inside the labels."""
    labels = [grid[index] for index in (42, 0, 3)]
    return mne_nlgc.compute_nlgc(*inputs, patches=labels, order=2)


def test_one_node_a_label_and_the_other_signals_stay_in_the_model(con, tmp_path):
    assert np.argwhere(con.get_data("dense")).tolist() == [[2, 0]]
    assert con.pvalues.shape == (3, 3) and len(con.patches.labels) == 3
    signals = con.signals_to_data_frame()
    assert signals["fits_patch"].all() and signals["outside"].sum() == 2
    assert sorted(con.model.patches) == [-1, -1, 0, 2]
    assert "2 elsewhere in the cortex" in repr(con) and "no patch" not in repr(con)
    text = diagnostics.describe_methods(con)
    assert "81 further patches" in text and "fitted no patch" not in text
    assert measures.compute_spectrum(con).get_data("dense")[2, 0].max() > 0
    con.save(tmp_path / "few.nc")
    again = mne_nlgc.read_nlgc(tmp_path / "few.nc")
    assert again.signals_to_data_frame().equals(signals)
    assert_array_equal(again.patches.rest[5], con.patches.rest[5])


def test_a_source_that_may_lie_outside_has_the_larger_error(con, head):
    model, everywhere = con.model, mne_nlgc.make_patches(head.forward).positions
    elsewhere = np.zeros_like(model.rest_probability)
    elsewhere[:, 0] = 1  # patch 1 of the grid
    model = replace(model, rest_probability=elsewhere)
    fit = replace(con.fit, model=model)
    unsure = mne_nlgc.NLGCConnectivity(fit, con.patches, settings=con.settings)
    row, sure = unsure.to_data_frame().iloc[0], con.to_data_frame().iloc[0]
    place = row[["source_x_mm", "source_y_mm", "source_z_mm"]].astype(float)
    assert_allclose(place, 1e3 * everywhere[[1, 3]].mean(axis=0), atol=8)
    assert row["source_error_mm"] > sure["source_error_mm"] + 5


def test_activity_is_that_of_the_whole_cortex(con, inputs):
    whole = mne_nlgc.compute_nlgc(*inputs, order=2)
    own, expected = (
        mne_nlgc.compute_source_activity(each, *inputs[:2], without=link)
        for each, link in ((con, (2, 0)), (whole, (3, 42)))
    )
    for found, wanted in (
        (own.data[0], expected.data[0][[42, 0, 3]]),
        (own.to_stc().data, expected.to_stc().data),
    ):
        assert np.linalg.norm(found - wanted) < 0.05 * np.linalg.norm(wanted)


def test_links_elsewhere_do_not_pass_through_the_labels(inputs, grid):
    labels = [grid[index] for index in (0, 20, 47)]
    con = mne_nlgc.compute_nlgc(*inputs, patches=labels, order=2)
    assert not con.get_data().any() and "outside the labels" in repr(con)


def test_flow_between_labels_is_that_of_the_whole_cortex(inputs, grid):
    chosen = [42, 0, 3]
    options = dict(patches=[grid[index] for index in chosen], n_permutations=0)
    whole = mne_nlgc.compute_flow(*inputs, n_permutations=0).get_data("dense")
    whole = whole[np.ix_(chosen, chosen)]
    flow = mne_nlgc.compute_flow(*inputs, **options)
    assert_allclose(flow.get_data("dense"), whole, atol=1e-3 * whole.max())
    assert len(mne_nlgc.compute_source_activity(flow, *inputs[:2]).data[0]) == 3
    alone = mne_nlgc.compute_flow(*inputs, whole_cortex=False, **options)
    assert not alone.patches.rest
    assert np.abs(alone.get_data("dense") - whole).max() > 0.05 * whole.max()


def test_the_rest_holds_every_other_source_once_and_no_sliver(head, inputs):
    atlas = mne.read_labels_from_annot(head.subject, subjects_dir=head.subjects_dir)
    labels = [label for label in atlas if "central" in label.name]
    patches = mne_nlgc.compute_flow(*inputs, patches=labels, n_permutations=0).patches
    sources = np.sort(np.concatenate(patches.members + patches.rest))
    assert_array_equal(sources, np.arange(head.forward["nsource"]))
    assert min(map(len, patches.rest)) > 3


def test_the_published_method_models_the_labels_alone_and_warns(inputs, grid):
    labels = [grid[index] for index in (3, 42, 14, 60)]
    options = dict(method="em", penalty=0.1, n_eigenmodes=1, tmax=10)
    with pytest.warns(RuntimeWarning) as caught:
        con = mne_nlgc.compute_nlgc(*inputs, patches=labels, **options)
    assert "leave out 96% of the cortex" in str(caught[0].message)
    assert con.model.patches.tolist() == [0, 1, 2, 3]
