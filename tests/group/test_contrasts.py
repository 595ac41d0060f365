"""Groups of people's contrasts of trials, planned pairs and intervals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mne_nlgc import DirectedConnectivity, read_nlgc
from mne_nlgc._results._contrast import PowerChange
from mne_nlgc._results._flow import FlowDetails
from mne_nlgc.diagnostics import describe_methods
from mne_nlgc.group import (
    NetworkContrast,
    average_networks,
    compare_networks,
    regress_networks,
)

REGIONS = ["precentral-lh", "precentral-lh", "cuneus-lh", "cuneus-rh"]
UPPER = np.triu_indices(4)


def make_contrasts(measure="coupling", meaning="a minus b", seed=10):
    """Nine people with an effect from node 0 to 2, and a fall of power in node 1.

    Nothing is significant within a person, and the last is a thousand times louder.
    """
    rng, sign = np.random.default_rng(seed), 1 if measure == "coupling" else -1
    contrasts = []
    for loudness in [1] * 8 + [1000]:
        effect, power = rng.normal(0, 0.2, (4, 4)), rng.normal([0, -2, 0, 0], 0.5)
        effect[0, 2] += 1
        effect += sign * effect.T
        con = NetworkContrast(
            0 * effect,
            names=[f"patch0{n}-lh" for n in range(4)],
            regions=REGIONS,
            method="compare",
            measure=f"{measure}, {meaning}",
            settings={"measure": measure, "symmetric": sign > 0},
            columns={
                "difference": loudness * effect,
                "standardized": effect,
                "pvalue": np.ones((4, 4)),
            },
            details=None if sign > 0 else FlowDetails(),
        )
        con._power = PowerChange(decibels=power, standardized=power / 2, pvalues=power)
        contrasts.append(con)
    return contrasts


def test_people_count_by_their_standardized_contrasts(tmp_path):
    people = make_contrasts()
    values = np.array([con.standardized for con in people])
    compare_networks(people).save(tmp_path / "a.nc")
    result = read_nlgc(tmp_path / "a.nc")
    assert_array_equal(result.person_values, values)
    row = result.to_data_frame().iloc[0]
    interval = stats.ttest_1samp(values[:, 0, 2], 0).confidence_interval()
    assert_allclose([row["ci_low"], row["ci_high"]], interval)
    assert_allclose(row["strength"], values[:, 0, 2].mean())
    assert result.power["difference"].round().tolist() == [0, -2, 0, 0]
    assert_allclose(average_networks(people).get_data(), values.mean(axis=0))


def test_contrasts_are_tested_by_their_largest_mean():
    people = make_contrasts()
    for con in people:  # a small effect, on which all agree
        con._columns["standardized"][2, 3] = con._columns["standardized"][3, 2] = 0.01
        con._columns["standardized"][[0, 2], [2, 0]] -= 0.8
    values = np.array([con.standardized[UPPER] for con in people])
    signs = 2 * np.indices([2] * 9).reshape(9, -1).T - 1
    null = np.abs(signs @ values / 9).max(axis=1)
    pvalues = compare_networks(people).pvalues
    assert_allclose(pvalues.min(), np.mean(null >= null[0] - 1e-12))
    assert pvalues[2, 3] > 0.2


def test_contrasts_of_flows_keep_their_direction():
    people = make_contrasts("flow")
    table = compare_networks(people).to_data_frame()
    assert table[["source_index", "target_index"]].to_numpy().tolist() == [[0, 2]]
    planned = compare_networks(people, pairs=[(2, 0)]).to_data_frame().iloc[0]
    assert planned["ci_high"] < 0 and planned["pvalue"] == 2 / 2**9
    with pytest.raises(ValueError, match="two different nodes"):
        compare_networks(people, pairs=[(2, 2)])


def test_power_and_regions():
    people = make_contrasts()
    power = np.array([con.power["standardized"] for con in people])
    table = compare_networks(people, measure="power").to_data_frame()
    assert list(table.loc[0, ["source_index", "target_index"]]) == [1, 1]
    assert_allclose(table["strength"][0], power[:, 1].mean())
    pairs = [("precentral-lh", "occipital")]
    planned = compare_networks(people, pairs=pairs, measure="power").to_data_frame()
    assert list(planned["source"]) == list(pairs[0])
    assert_allclose(planned["strength"], [power[:, :2].mean(), power[:, 2:].mean()])
    row = compare_networks(people, pairs=pairs).to_data_frame().iloc[0]
    assert_allclose(row["strength"], np.mean([c.standardized[:2, 2:] for c in people]))
    assert row["with_power"] and round(row["source_power_db"]) == -1


def test_a_region_sums_its_links():
    values = np.random.default_rng(10).random((11, 4, 4))
    cons = [DirectedConnectivity(v, method="", regions=REGIONS) for v in values]
    pairs = [("frontal", "cuneus-rh")]
    result = compare_networks(cons[:5], cons[5:], paired=False, pairs=pairs)
    sums, row = values[:, :2, 3].sum(axis=1), result.to_data_frame().iloc[0]
    welch = stats.ttest_ind(sums[:5], sums[5:], equal_var=False).confidence_interval()
    assert_allclose([row["ci_low"], row["ci_high"]], welch, atol=0.02)
    assert_allclose(result.person_values[:, 0, 1], sums)


def test_a_planned_pair_that_nobody_has_keeps_its_row():
    result = compare_networks(*np.zeros((2, 6, 3, 3)), paired=True, pairs=[(0, 1)])
    (row,) = result.to_data_frame().itertuples()
    assert (row.strength, row.ci_high, row.pvalue) == (0, 0, 1)
    assert "over 6 people, by paired" in describe_methods(result)


def test_the_interval_of_a_slope_allows_for_covariates():
    people, rng = make_contrasts(), np.random.default_rng(11)
    design = pd.DataFrame(rng.normal(size=(9, 2)), columns=["age", "score"])
    result = regress_networks(
        people, design, "score", covariates="age", pairs=[(0, 2), (1, 3)]
    )
    table = result.to_data_frame().set_index(["source_index", "target_index"])
    widths = []
    for pair, row in table.iterrows():
        values = [con.standardized[pair] for con in people]
        fit = sm.OLS(values, sm.add_constant(design)).fit(cov_type="HC2")
        assert_allclose(row["strength"], fit.params["score"])
        widths.append((row["ci_high"] - row["strength"]) / fit.bse["score"])
    assert widths[0] == pytest.approx(widths[1]) and widths[0] > stats.t.isf(0.025, 6)


def test_contrasts_that_do_not_belong_together(patches):
    people = make_contrasts()
    for others, options, message in [
        (make_contrasts(meaning="b minus a"), {}, "same contrast of each"),
        ([np.eye(4)], {}, "only with others"),
        ([], {"measure": "count"}, "no links to count"),
        ([], {"rois": "aparc"}, "Call to_rois"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare_networks(people + others, **options)
    people[0].labels = patches.labels[:4]
    with pytest.raises(ValueError, match="differ between cortices"):
        compare_networks(people)
