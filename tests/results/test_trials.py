"""A value for every trial, and the tests over trials."""

import mne
import mne_connectivity
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mne_nlgc
from mne_nlgc._core import _permutation
from mne_nlgc._core._slopes import fit_slope
from mne_nlgc.diagnostics import add_to_report

LINK = 5, 17
EVENT_ID = {"rest": 1, "move/left": 2, "move/right": 3}
CODES = np.tile([1, 2, 1, 3], 15)
MOVE = CODES > 1
TIMES = np.arange(150) / 50 - 1


@pytest.fixture(scope="module")
def lab(head):
    """Makes 60 trials of two sources, whose link has a strength in each sample."""
    forward = mne.pick_channels_forward(head.forward, head.info.ch_names[::3])
    info = mne.pick_info(head.info, range(0, 102, 3))
    info = mne.io.RawArray(np.zeros((34, 1000)), info).resample(50).info
    patches = mne_nlgc.make_patches(
        forward, patches="ico0", subjects_dir=head.subjects_dir
    )
    gain = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"]
    fields = np.transpose(
        [gain[:, patches.members[p]] @ patches.eigenmodes[p][0] for p in LINK]
    )
    fields *= 1e-13 / np.linalg.norm(fields, axis=0)

    def make(strength, seed=10, loudness=1, evoked=0, codes=CODES):
        rng = np.random.default_rng(seed)
        sources = rng.normal(size=(60, 2, 150))
        delayed = np.roll(sources[:, 0], 2, axis=1)
        sources[:, 1] = np.sqrt(1 - strength**2) * sources[:, 1] + strength * delayed
        noise = 2e-14 * rng.normal(size=(60, 34, 150))
        return mne.EpochsArray(
            fields @ (loudness * sources + evoked) + noise,
            info,
            np.column_stack([200 * np.arange(60), 0 * codes, codes]),
            tmin=-1,
            event_id=EVENT_ID,
            metadata=pd.DataFrame({"speed": MOVE + rng.normal(0, 0.2, 60)}),
        )

    return make, forward, patches


@pytest.fixture(scope="module")
def epochs(lab):
    """The link acts while a hand moves, from 0.5 s on."""
    return lab[0](0.6 * MOVE[:, None] * (TIMES >= 0.5))


@pytest.fixture(scope="module")
def flow(lab, epochs):
    return mne_nlgc.compute_flow(epochs, lab[1], patches=lab[2], n_permutations=0)


@pytest.fixture(scope="module")
def trials(flow, epochs):
    return flow.apply(epochs)


def ends(table):
    return tuple(table.loc[0, ["source_index", "target_index"]])


def test_the_mean_of_the_trials_is_the_flow(flow, epochs, trials):
    values, whole = trials.get_data("dense"), flow.get_data("dense")
    assert_array_equal(values, -values.swapaxes(1, 2))
    assert_allclose(trials.average().get_data(), whole, atol=0.25 * whole.max())
    assert ends(trials["move"].test().to_data_frame()) == LINK
    assert trials["rest"].test().to_data_frame().empty


@pytest.mark.parametrize("measure", ["flow", "coupling"])
def test_conditions_differ_at_the_link(flow, epochs, measure):
    trials = flow.apply(epochs, measure=measure)
    contrast = trials.compare("move", "rest")
    table, values = contrast.to_data_frame(), trials.get_data("dense")[:, *LINK]
    assert ends(table) == LINK and not table["with_power"][0]
    assert not table.duplicated(["pvalue", "strength"]).any()  # each pair once
    welch = stats.ttest_ind(values[MOVE], values[~MOVE], equal_var=False)
    interval = table.loc[0, ["ci_low", "ci_high"]].astype(float)
    assert_allclose(interval, welch.confidence_interval(), rtol=2e-3)
    assert ends(trials.regress("speed").to_data_frame()) == LINK
    for plot in (
        contrast.plot_circle,
        contrast.plot_matrix,
        trials.average().plot_circle,
    ):
        assert plot(show=False).axes
    assert contrast._shown("circle").directed == (measure == "flow")


def test_contrasts_and_time_courses_go_into_a_report(flow, epochs, tmp_path):
    courses = flow.apply(epochs, measure="coupling", window=0.5, step=0.5)
    report = mne.Report(verbose="error")
    add_to_report(report, courses, title="Courses")
    add_to_report(report, courses.between(0, 9).compare("move", "rest"), title="Task")
    report.save(tmp_path / "report.html", open_browser=False, verbose="error")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Strongest pair" in page and page.count("<img") >= 3
    assert " – " in page and " → " not in page  # a coupling has no direction


def test_louder_sources_are_marked(lab, flow):
    louder = lab[0](0.6, loudness=1 + MOVE[:, None, None])
    contrast = flow.apply(louder).compare("move", "rest")
    assert contrast.to_data_frame()["with_power"][0]
    assert 4 < contrast.power["difference"].iloc[LINK[0]] < 20 * np.log10(2)


def test_a_narrow_change_of_power_is_marked(lab, flow):
    rng = np.random.default_rng(10)
    slow, fast = (
        np.sin(2 * np.pi * f * TIMES + rng.uniform(0, 7, (60, 2, 1))) for f in (4, 20)
    )
    rhythms = rng.uniform(0, 30, (60, 1, 1)) * slow + MOVE[:, None, None] * fast
    contrast = flow.apply(lab[0](0, evoked=rhythms)).compare(
        "move", "rest", pairs=[LINK]
    )
    assert contrast.power["pvalue"].iloc[list(LINK)].min() > 0.05
    assert contrast.to_data_frame()["with_power"][0]


def test_an_evoked_response_is_no_difference(lab, flow):
    wave = np.exp(-(((TIMES - [[0.5], [0.54]]) / 0.03) ** 2))
    plain, with_response = (
        flow.apply(lab[0](0, evoked=size * MOVE[:, None, None] * wave)).get_data()
        for size in (0, 5)
    )
    assert_allclose(with_response, plain, atol=1e-5)


def test_a_rare_condition_is_no_weaker(lab, flow):
    trials = flow.apply(lab[0](0.6, codes=np.repeat([1, 2, 3], [54, 3, 3])))
    rare, usual = (trials[name].power[:, LINK].mean() for name in ("move", "rest"))
    assert rare / usual == pytest.approx(1, abs=0.12)


def test_the_mean_coupling_of_independent_sources_is_no_effect(lab, flow):
    scores = []
    for seed in range(10, 14):
        trials = flow.apply(lab[0](0, seed), measure="coupling", fmin=9, fmax=12)
        contrast = trials.test()
        assert contrast.to_data_frame().empty
        margin = contrast._columns["ci_high"] - contrast.difference
        scores += list((contrast.difference > margin)[np.triu_indices(24, 1)])
    assert np.mean(scores) <= 0.025


def test_planned_pairs(trials, flow):
    names = [tuple(flow.names[end] for end in LINK[::-1]), (0, 1)]
    table = trials.compare("move", "rest", pairs=names).to_data_frame()
    assert ends(table) == LINK[::-1] and table["strength"][0] < 0
    planned, every = (
        trials.compare("left", "right", pairs=own) for own in (names, None)
    )
    assert len(planned.to_data_frame()) == 2 and every.to_data_frame().empty
    assert 0.05 < planned.pvalues[LINK] < every.pvalues[LINK]
    regions = np.array(flow.patches.anatomical_names)
    first, second = (regions == regions[end] for end in LINK)
    contrast = trials.test(pairs=[tuple(regions[list(LINK)])])
    summed = first @ trials.average().get_data() @ second
    assert contrast.difference[0, 1] == pytest.approx(summed, rel=1e-4)
    assert contrast.plot_circle(show=False).axes
    assert len(trials.test(pairs=[("frontal", "parietal-lh")]).to_data_frame()) == 1


def test_regions_keep_their_tests(head, flow, trials):
    options = {"subjects_dir": head.subjects_dir, "groups": "hemispheres"}
    rois, mean = trials.to_rois(**options), trials.average().to_rois(**options)
    assert_allclose(rois.average().get_data(), mean.get_data(), atol=1e-5)
    assert ends(rois.compare("move", "rest").to_data_frame()) == (0, 1)


@pytest.mark.parametrize(
    "item", ["move", ["rest", "left"], "speed > 0.5", slice(3, 20, 2), [7, 2], MOVE, 4]
)
def test_trials_are_selected_as_epochs_are(epochs, trials, item):
    ours, theirs = trials[item], epochs[item]
    assert ours.event_id == theirs.event_id
    assert_array_equal(ours.events, theirs.events)
    assert_array_equal(ours.selection, theirs.selection)
    pd.testing.assert_frame_equal(ours.metadata, theirs.metadata)
    assert_array_equal(ours.get_data(), trials.get_data()[theirs.selection])


def test_the_selection_stays_true(flow, epochs, trials):
    first, second = epochs[:30].drop([1]), epochs[30:]
    first.get_data(copy=False)[4, :, 70:] += 1e-11 * np.cos(np.arange(34))[:, None]
    with pytest.warns(RuntimeWarning, match="Leaving out 1 of 59 trials"):
        pooled = flow.apply([first, second])
    kept = np.delete(np.arange(60), [1, 5])
    assert_array_equal(pooled.selection, kept + 60 * (kept >= 30))
    assert_array_equal(pooled.metadata["speed"], epochs.metadata["speed"][kept])
    values = pooled.get_data()[:, *LINK], trials.get_data()[kept, *LINK]
    assert np.corrcoef(values)[0, 1] > 0.85


def test_the_long_table(trials):
    table = trials.to_data_frame().set_index(["trial", "source", "target"])
    assert len(table) == 60 * 24 * 23 / 2
    row = table.loc[3, *np.take(trials.names, LINK)]
    assert (row["condition"], row["speed"]) == ("move/right", trials.metadata.speed[3])
    assert row["value"] == trials.get_data()[3, *LINK]
    assert row["target_power"] == trials.power[3, LINK[1]]


def test_time_course(flow, epochs):
    course = flow.apply(epochs, window=0.5, step=0.25, baseline=(None, 0))
    assert_allclose(course.times, np.arange(-0.75, 1.8, 0.25), atol=0.011)
    assert_allclose(course.get_data()[..., :3].mean(axis=3), 0, atol=1e-5)
    for table in course.compare("move", "rest"), course["move"].test():
        assert ends(table) == LINK
        assert 0.45 < table["tmin"][0] < 0.8 and table["tmax"][0] == course.times[-1]
    assert course.between(-1, 0.2).compare("move", "rest").to_data_frame().empty
    lobes = course.between(-1, -0.2).test(pairs=[("frontal", "parietal")])
    assert_allclose(lobes.power["difference"], 0, atol=1e-6)  # that is the baseline
    curve = course["move"].average().get_data("dense")[LINK]
    lines = course.plot(LINK, ["move", "rest"], show=False).axes[0].lines
    assert_allclose(lines[0].get_ydata(), curve, atol=1e-6)
    figure = flow.plot_time_frequency(
        epochs, LINK, "move", window=0.5, step=0.25, baseline=(None, 0), show=False
    )
    picture = figure.axes[0].collections[0].get_array()
    assert_allclose(picture.mean(axis=0), curve, atol=1e-5)
    assert len(course.to_data_frame(pairs=[LINK])) == 60 * 11


def test_a_raw_and_epochs_that_overlap(lab, flow):
    null = lab[0](0)
    raw = mne.io.RawArray(np.hstack(null.get_data()), null.info)
    assert_allclose(flow.apply(raw).metadata["onset"], np.arange(0, 180, 2))
    overlapping = mne.make_fixed_length_epochs(raw, 3, overlap=2)
    course = flow.apply(overlapping, measure="coupling", window=1, step=1)
    assert course.shape == (178, 24**2, 3)
    # Weights from trials with the same samples would make every coupling positive.
    assert (
        0.35 < np.mean(course.average().get_data()[np.triu_indices(24, 1)] > 0) < 0.65
    )
    course.test(pairs=[LINK])
    with pytest.warns(RuntimeWarning, match="trials share samples"):
        flow.apply(overlapping).test(pairs=[LINK])


def test_a_flow_gives_time_series(lab, flow):
    wave = 30 * np.sin(2 * np.pi * 10 * TIMES + np.arange(60)[:, None])
    epochs = lab[0](0, evoked=wave[:, None] * [[1], [0]])[10:]
    activity = mne_nlgc.compute_source_activity(flow, epochs, lab[1])
    assert_array_equal(activity.selection, np.arange(10, 60))
    assert abs(np.corrcoef(activity.data[3][LINK[0]], wave[13])[0, 1]) > 0.95
    assert np.std(activity.data[3][LINK[0]]) > 5 * np.std(activity.data[3][LINK[1]])


@pytest.mark.parametrize("kind", ["between", "within"])
def test_kinds_of_cluster(lab, epochs, kind):
    make, forward, patches = lab
    gain = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"]
    own, other = (
        gain[:, patches.members[p]] @ patches.eigenmodes[p][:2].T for p in LINK
    )
    second = {"between": other[:, 0], "within": own[:, 1]}
    fields = np.transpose([f / np.linalg.norm(f) for f in (own[:, 0], second[kind])])
    noise = np.random.default_rng(10).normal(size=(36, 6000))
    noise[1, 2:] += noise[0, :-2]
    raw = mne.io.RawArray(1e-13 * (fields @ noise[:2] + 0.2 * noise[2:]), epochs.info)
    flow = mne_nlgc.compute_flow(raw, forward, patches=patches)
    table, graph = flow.to_data_frame(), flow._shown("circle")
    assert table["kind"][0] == kind
    assert (list(ends(table)) in graph.links.tolist()) == (kind == "between")
    assert (list(ends(table)) in graph.pairs.tolist()) == (kind == "within")


def test_links_are_measured_too(lab, epochs):
    con = mne_nlgc.compute_nlgc(epochs, lab[1], patches=lab[2], order=3)
    trials = con.apply(lab[0](0.6 * MOVE[:, None], seed=11))
    assert np.count_nonzero(trials.get_data()[0]) == 2
    assert np.isfinite(trials.power[0]).sum() == 2
    assert ends(trials.compare("move", "rest").to_data_frame()) == LINK
    with pytest.raises(ValueError, match="Nothing was measured"):
        trials.test(pairs=[(0, 1)])


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # in MNE's reader
@pytest.mark.parametrize("window", [None, 2])
def test_files(flow, epochs, window, tmp_path):
    def reread(result):
        result.save(tmp_path / "x-nlgc.nc", overwrite=True)
        return mne_nlgc.read_nlgc(tmp_path / "x-nlgc.nc")

    trials = flow.apply(epochs[5:25], window=window)
    read = reread(reread(flow).apply(epochs[5:25], window=window))
    pd.testing.assert_frame_equal(read.to_data_frame(), trials.to_data_frame())
    assert repr(read) == repr(trials)
    plain = mne_connectivity.read_connectivity(tmp_path / "x-nlgc.nc")
    assert_array_equal(plain.get_data(), trials.get_data())
    if window is None:
        contrast = read.compare("move", "rest", pairs=[LINK])
        back = reread(contrast)
        assert back.power.equals(contrast.power)
        assert back.to_data_frame().equals(contrast.to_data_frame())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fmin": 13, "fmax": 30}, "reaches beyond the fit"),
        ({"measure": "power"}, "measure"),
        ({"window": 4}, "exceeds the trials"),
        ({"step": 0.1}, "Give a window"),
        ({"window": 1, "baseline": (-0.5, 0)}, "No window lies wholly"),
    ],
)
def test_bad_options(flow, epochs, options, message):
    with pytest.raises(ValueError, match=message):
        flow.apply(epochs, **options)


def test_bad_questions(flow, epochs, trials):
    with pytest.raises(KeyError, match="'jump' is none of the conditions"):
        trials.compare("jump", "rest")
    for ask, message in [
        (lambda: trials.compare("move", "left"), "share 15 trials"),
        (lambda: trials[:5].compare("move", "rest"), "Too few trials: 'move' has 2"),
        (lambda: trials.regress("age"), "no column of numbers named 'age'"),
        (lambda: trials.test(pairs=[("nose", 0)]), "'nose' is no node"),
        (lambda: trials.test(pairs=LINK), "must be a list of"),
        (lambda: flow.plot_time_frequency(epochs, (3, 3)), "is not measured"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()


def test_oversize_is_refused(lab, flow, epochs, monkeypatch):
    free = type("Memory", (), {"available": 4e5})
    monkeypatch.setattr("psutil.virtual_memory", lambda: free)
    with pytest.raises(MemoryError, match="24 x 24 pairs"):
        flow.apply(epochs, window=1)
    free.available = 4e7
    labels = [
        mne.Label([v], hemi="lh", name=str(v)) for v in lab[1]["src"][0]["vertno"]
    ]
    with pytest.raises(MemoryError, match=f"A flow between {len(labels)} patches"):
        mne_nlgc.compute_flow(epochs, lab[1], patches=labels)


@given(st.integers(0, 999))
def test_slopes_are_those_of_statsmodels(seed):
    x, y = np.random.default_rng(seed).exponential(size=(2, 12))
    ours, theirs = fit_slope(y, x), sm.OLS(y, sm.add_constant(x)).fit(cov_type="HC2")
    assert_allclose([ours.value, ours.error], [theirs.params[1], theirs.bse[1]])
    assert fit_slope(y).pvalues() == pytest.approx(stats.ttest_1samp(y, 0).pvalue)


def test_clusters_are_those_of_mne():
    rng = np.random.default_rng(10)
    values = rng.normal(size=(40, 30))
    values[:, 5:9] += 0.6
    values[:, 9:11] -= 0.7
    ours, _ = _permutation.permute_pairs(
        values, 0 * values, 3000, rng, _permutation.TimeClusters(30)
    )
    _, clusters, theirs, _ = mne.stats.permutation_cluster_1samp_test(
        values, n_permutations=3000, seed=10
    )
    assert len(clusters) > 1
    for cluster, pvalue in zip(clusters, theirs):
        assert_allclose(ours[cluster], pvalue, atol=0.05)
    assert np.sum(ours < 1) == sum(len(cluster[0]) for cluster in clusters)
