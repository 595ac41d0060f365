"""Averages and tests of signed flows."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mne_nlgc import FlowConnectivity, make_patches, read_nlgc
from mne_nlgc._results._flow import FlowDetails
from mne_nlgc.group import (
    average_networks,
    compare_networks,
    count_links,
    regress_networks,
)
from mne_nlgc.measures import compute_granger

FREQS = np.arange(8.0, 12)


@pytest.fixture(scope="module")
def make_flows(patches):
    """Make flows of noise, plus ``sizes`` from patch 50 to 3 and half that to 4."""
    neighbours = np.eye(84, dtype=bool)
    neighbours[3, 4] = neighbours[4, 3] = True

    def make(sizes, seed=10, freqs=FREQS):
        shape = len(sizes), 84, 84, len(freqs)
        spectra = np.random.default_rng(seed).normal(0, 0.01, shape)
        spectra[:, 50, 3:5] += np.multiply.outer(sizes, [[1], [0.5]])
        return [
            FlowConnectivity(
                spectrum.mean(axis=2),
                FlowDetails(
                    patches=patches,
                    freqs=freqs,
                    spectrum=spectrum,
                    neighbours=neighbours,
                ),
                names=patches.names,
                labels=patches.labels,
                settings={"fmin": freqs[0], "fmax": freqs[-1]},
            )
            for spectrum in spectra - spectra.swapaxes(1, 2)
        ]

    return make


def ends(table):
    return table[["source_index", "target_index"]].to_numpy().tolist()


def test_the_mean_of_flows_is_a_flow(head, make_flows, patches):
    flows = make_flows([1, 2, -1, 2])
    average = average_networks(flows)
    assert_allclose(average.get_data(), np.mean([f.get_data() for f in flows], 0))
    first = average.to_data_frame().iloc[0]
    assert (first["source_index"], first["target_index"]) == (50, 3)
    assert first["share"] == 0.75
    assert first["source_region"] == patches.anatomical_names[50]

    options = {"rois": "aparc", "subjects_dir": head.subjects_dir}
    late = average.in_band(9, 10).to_rois(**options)
    early = average_networks([f.in_band(9, 10) for f in flows], **options)
    assert late.names == early.names
    assert_allclose(late.get_data(), early.get_data(), atol=1e-6)
    coarse = make_patches(head.forward, patches="ico0")
    onto = average_networks(flows, rois=coarse)
    assert onto.patches is coarse
    assert_allclose(onto.get_data(), average.to_rois(coarse.labels).get_data())


def test_links_keep_their_anatomical_names(make_result, patches, tmp_path):
    found = make_result({(3, 50): 0.9}, patches, settings={"fmin": 0, "fmax": 25})
    none = make_result({}, patches)
    for index, con in enumerate(
        [
            average_networks([found, none]),
            average_networks([compute_granger(found)]),
            compare_networks([found] * 6, [none] * 6, paired=True),
        ]
    ):
        con.save(tmp_path / f"{index}.nc")
        table = read_nlgc(tmp_path / f"{index}.nc").to_data_frame()
        assert list(table["target_region"]) == [patches.anatomical_names[50]]


@pytest.mark.parametrize("paired", [None, True, False])
def test_a_difference_is_one_row_in_its_direction(make_flows, paired, tmp_path):
    """The flow from 50 to 3 is lower in the first set, so it is 3 -> 50 that gains."""
    first = make_flows(np.full(16, -1.0))
    second = None if paired is None else make_flows(np.zeros(16), seed=11)
    contrast = compare_networks(first, second, paired=paired, n_permutations=199)
    contrast.save(tmp_path / "contrast.nc")
    contrast = read_nlgc(tmp_path / "contrast.nc")
    table = contrast.to_data_frame()
    assert ends(table) == [[3, 50]]
    assert_allclose(table[["strength", "n_entries"]], [[1, 2]], atol=0.02)
    assert "source_region" in table
    assert_array_equal(contrast.pvalues, contrast.pvalues.T)
    assert_array_equal(contrast.get_data(), -contrast.get_data().T)
    assert np.count_nonzero(contrast.get_data()) == 4
    assert_allclose(contrast.flow.spectrum.mean(2), contrast.difference, atol=1e-6)
    assert "1 cluster" in repr(contrast)
    assert contrast._shown("matrix").net.any(axis=1).all()


def test_one_sample_agrees_with_scipy():
    values = np.random.default_rng(10).normal(0.8, 1, (9, 4))
    expected = stats.permutation_test(
        (values,),
        lambda x, axis: abs(stats.ttest_1samp(x, 0, axis=axis).statistic),
        permutation_type="samples",
        alternative="greater",
    ).pvalue
    for column, pvalue in zip(values.T, expected):
        flows = np.multiply.outer(column, [[0, 1], [-1, 0]])
        assert compare_networks(flows).pvalues[0, 1] == pytest.approx(pvalue)


def test_regression_agrees_with_statsmodels():
    """The oracle refits the model for every order of the covariate's residuals."""
    rng = np.random.default_rng(12)
    age, score = rng.standard_normal((2, 5))
    values = 3 * age + score + 0.7 * rng.standard_normal(5)
    matrix = np.column_stack([np.ones(5), age, score])
    full, reduced = sm.OLS(values, matrix).fit(), sm.OLS(values, matrix[:, :2]).fit()
    null = [
        sm.OLS(reduced.fittedvalues + np.array(order), matrix).fit().tvalues[2]
        for order in permutations(reduced.resid)
    ]
    expected = np.mean(np.abs(null) >= abs(full.tvalues[2]) - 1e-9)
    contrast = regress_networks(
        np.multiply.outer(values, [[0, 1], [-1, 0]]),
        {"age": age, "score": score},
        "score",
        covariates="age",
        n_permutations=50_000,
    )
    assert contrast.difference[0, 1] == pytest.approx(full.params[2])
    assert 0.02 < expected < 0.9
    assert contrast.pvalues[0, 1] == pytest.approx(expected, abs=0.006)


def test_a_covariate_explains_a_difference_of_groups(make_flows):
    age = np.r_[20:32, 50:62].astype(float)
    design = pd.DataFrame({"age": age, "group": ["young"] * 12 + ["old"] * 12})
    flows, options = make_flows(age / 50), {"n_permutations": 199}
    naive = regress_networks(flows, design, "group", **options)
    assert ends(naive.to_data_frame()) == [[50, 3]]
    assert naive.measure.endswith("old minus young")
    adjusted = regress_networks(flows, design, "group", covariates="age", **options)
    assert adjusted.pvalues[50, 3] > 0.5
    doubled = make_flows(age / 25, seed=11)
    change = regress_networks(flows, design, "age", baseline=doubled, **options)
    assert ends(change.to_data_frame()) == [[3, 50]]
    assert change.difference[3, 50] == pytest.approx(1 / 50, rel=0.02)


@pytest.mark.parametrize(
    ("design", "covariates", "message"),
    [
        ({"x": range(7)}, (), "7 entries for 8"),
        ({"y": range(8)}, (), "design has no column 'x'"),
        ({"x": [np.nan, *range(7)]}, (), "has gaps"),
        ({"x": [np.inf, *range(7)]}, (), "infinity"),
        ({"x": list("abcabcab")}, (), "3 categories"),
        ({"x": range(8)}, "x", "must differ"),
        ({"x": range(8), "y": range(1, 9)}, "y", "cannot be told"),
        ({"x": range(8), "subject": list("abcdabcd")}, (), "'a' has several rows"),
    ],
)
def test_bad_designs(design, covariates, message):
    with pytest.raises(ValueError, match=message):
        regress_networks(np.ones((8, 2, 2)), design, "x", covariates=covariates)


def test_what_cannot_be_combined(make_flows, make_result, patches):
    flows, links = make_flows([1, 1]), make_result({(3, 50): 0.9}, patches)
    with pytest.raises(TypeError, match="Analyse each kind by itself"):
        average_networks([*flows, links])
    with pytest.raises(ValueError, match="no links to count"):
        average_networks(flows, measure="count")
    with pytest.raises(ValueError, match="no links to count"):
        count_links(flows)
    with pytest.raises(ValueError, match="never negative"):
        compare_networks([links] * 8)
    with pytest.raises(TypeError, match="paired"):
        compare_networks(flows, flows)
    with pytest.raises(ValueError, match="needs second"):
        compare_networks(flows, paired=True)
    with pytest.warns(RuntimeWarning, match="different bands"):
        average = average_networks(flows + make_flows([1], freqs=FREQS + 2))
    assert list(average.freqs) == [10, 11]
    with pytest.warns(RuntimeWarning, match="nothing can be significant"):
        regress_networks(np.eye(4).reshape(4, 2, 2), {"x": list("aabb")}, "x")


def test_spectra_follow_their_nodes(make_flows):
    (flow,) = make_flows([1])
    backwards = FlowConnectivity(
        flow.get_data()[::-1, ::-1],
        replace(flow._known, patches=None, spectrum=flow.spectrum[::-1, ::-1]),
        names=flow.names[::-1],
    )
    average = average_networks([flow, backwards])
    assert_allclose(average.spectrum, flow.spectrum, atol=1e-6)
