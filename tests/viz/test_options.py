"""What the pictures show of a network, and the options that change it."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from matplotlib.patches import Circle, FancyArrowPatch, Wedge
from numpy.testing import assert_allclose

import mne_nlgc
from mne_nlgc.viz import _fonts, save_brain
from mne_nlgc.viz._cortex import read_cortex


def arrows(ax):
    return [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]


def texts(fig):
    return [text.get_text() for text in fig.findobj(mpl.text.Text)]


def cells(fig):
    return fig.axes[0].images[0].get_array().filled(0)


def click(ax, point, button=1):
    canvas = ax.figure.canvas
    canvas.draw()
    pixel = ax.transData.transform(point)
    event = MouseEvent("button_press_event", canvas, *pixel, button)
    canvas.callbacks.process(event.name, event)


@pytest.fixture(scope="module")
def crossing(make_result, patches):
    """Two links on the left, one on the right, and one between them."""
    return make_result({(3, 20): 1, (5, 9): -1, (45, 60): 1, (3, 60): 1}, patches)


@pytest.fixture
def brain(crossing, head):
    options = {"subjects_dir": head.subjects_dir, "backend": "matplotlib"}
    return lambda con=crossing, **more: con.plot_brain(**options, **more)


def test_colour_is_granger_causality_and_data_stay(make_result):
    coefs = np.zeros((1, 4, 4))
    coefs[0, 1, 0], coefs[0, 3, 2] = 0.2, -0.9
    con = make_result({(0, 1): 1, (2, 3): -1}, 4, model={"coefs": coefs})
    # A white source adds the square of its coefficient to the target's variance.
    expected = np.sign(coefs[0].T) * np.log1p(coefs[0].T ** 2)
    assert_allclose(cells(con.plot_matrix()), np.abs(expected))
    assert_allclose(cells(con.plot_matrix(color_by="sign")), expected)
    assert_allclose(cells(con.plot_matrix(n_lines=1, vmin=-1)), expected.clip(max=0))
    assert_allclose(cells(con.plot_matrix(measure="strength")), expected != 0)
    assert_allclose(con.get_data("dense"), expected != 0)


def test_effect_keeps_to_the_band(make_result):
    coefs = np.array([[[0.8, 0], [0.5, 0]]])
    con = make_result(
        {(0, 1): 1}, 2, model={"coefs": coefs}, settings={"fmin": 10, "fmax": 20}
    )
    turns = np.exp(-2j * np.pi * np.linspace(10, 20, 5000) / 50)
    expected = np.log1p(0.25 / np.abs(1 - 0.8 * turns) ** 2).mean()
    assert_allclose(cells(con.plot_matrix())[0, 1], expected, rtol=1e-3)


def test_links_without_a_size_are_still_drawn(make_result):
    unstable = make_result({(0, 1): 1}, model={"coefs": 1.1 * np.eye(3)[None]})
    assert any("Youden" in text for text in texts(unstable.plot_circle()))
    singular = make_result({(0, 1): 1}, model={"innovation_cov": np.ones((3, 3))})
    assert any("Youden" in text for text in texts(singular.plot_circle()))
    shrunk = make_result({(0, 1): -1}, model={"coefs": np.zeros((1, 3, 3))})
    (arrow,) = arrows(shrunk.plot_circle(color_by="sign").axes[0])
    assert np.argmax(arrow.get_facecolor()[:3]) == 2  # blue


def test_regions_get_one_arrow_a_link(make_result, patches, head, tmp_path):
    con = make_result({(3, 20): 1, (32, 60): 0.1}, patches)
    con.to_rois("aparc", head.subjects_dir).save(tmp_path / "rois.nc")
    rois = mne_nlgc.read_nlgc(tmp_path / "rois.nc")
    n_entries, main = len(rois.to_data_frame()), rois.weights.argmax(axis=1)
    fig = rois.plot_circle()
    assert len(arrows(fig.axes[0])) == 2
    assert {rois.names[main[patch]] for patch in (3, 20, 32, 60)} < set(texts(fig))
    assert any(f"{n_entries - 2} of {n_entries} hidden" in text for text in texts(fig))
    assert len(arrows(rois.plot_circle(n_lines=3).axes[0])) == 3
    assert len(arrows(rois.plot_circle(threshold=0).axes[0])) == n_entries
    sizes = cells(rois.plot_matrix())
    assert_allclose(sizes.sum(), np.log1p([0.3**2, 0.03**2]).sum())


def test_only_untested_entries_are_capped():
    matrix = np.arange(36.0).reshape(6, 6)
    untested = mne_nlgc.DirectedConnectivity(matrix, method="mean")
    assert "The strongest links; 15 of 35 hidden" in texts(untested.plot_circle())
    assert len(arrows(untested.plot_circle(threshold=33).axes[0])) == 3
    assert "No link is above the threshold" in texts(untested.plot_circle(threshold=99))
    columns = {"pvalue": np.zeros((6, 6))}
    tested = mne_nlgc.DirectedConnectivity(matrix, method="test", columns=columns)
    assert len(arrows(tested.plot_circle().axes[0])) == 35


@pytest.mark.parametrize(
    "options, n_arrows, note",
    [
        ({"views": ["lat", "medial"]}, [2, 1, 2, 1], "1 link between the hemispheres"),
        ({"hemi": "rh", "views": "dorsal"}, [1], "3 links with the other hemisphere"),
    ],
)
def test_panels_say_what_they_cannot_show(brain, options, n_arrows, note):
    fig = brain(**options)
    assert [len(arrows(ax)) for ax in fig.axes[:-1]] == n_arrows
    assert f"Not drawn: {note}" in texts(fig)


@pytest.mark.parametrize("view", ["dorsal", "ventral"])
def test_left_is_marked_left(brain, make_result, patches, view):
    ax = brain(make_result({(3, 20): 1}, patches), views=view).axes[0]
    marks = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert (marks["L"] < marks["R"]) == (ax.lines[0].get_xdata()[0] < 0)
    assert f"{patches.anatomical_names[3]} 03" in texts(ax.figure)


@pytest.mark.parametrize("hemi, forward", [("lh", -1), ("rh", 1)])
def test_a_lateral_view_is_from_outside(brain, patches, make_result, hemi, forward):
    own = np.flatnonzero(np.array(patches.hemis) == hemi)
    back, front = own[np.argsort(patches.positions[own, 1])[[0, -1]]]
    ax = brain(make_result({(back, front): 1}, patches), hemi=hemi, ax=plt.subplot())
    points = arrows(ax.axes[0])[0].get_path().vertices
    assert forward * (points[len(points) // 2, 0] - points[0, 0]) > 100


def test_a_short_arrow_has_a_shaft(brain, make_result, patches):
    fig = brain(make_result({(15, 0): 1}, patches), views="left")
    fig.canvas.draw()
    (arrow,) = arrows(fig.axes[0])
    ends = np.array([line.get_xydata()[0] for line in fig.axes[0].lines])
    reach = np.linalg.norm(arrow.get_path().vertices[:, None] - ends, axis=2)
    assert np.linalg.norm(ends[0] - ends[1]) < 10
    assert reach.min(axis=0).max() < 6  # it touches both nodes


def test_inflated_hemispheres_are_apart(head):
    folder = head.subjects_dir / head.subject
    coords = read_cortex(folder, "inflated", []).coords
    assert coords["lh"][:, 0].max() < coords["rh"][:, 0].min()
    assert not read_cortex(folder, "pial", []).moved


def test_brain_in_own_axes_and_colours(brain):
    fig, (ax, other) = plt.subplots(1, 2)
    style = {"measure": "strength", "colormap": "viridis", "vmax": 2}
    assert brain(ax=ax, colorbar=False, show_names=False, alpha=0, **style) is fig
    assert fig.axes == [ax, other] and not ax.child_axes
    colors = [arrow.get_facecolor() for arrow in arrows(ax)]
    assert colors == [mpl.colormaps["viridis"](0.5)] * 4
    assert [text.get_text() for text in ax.texts] == ["L", "R"]
    assert np.all(ax.collections[0].get_array() == 1)
    with pytest.raises(ValueError, match="axes for each of the panels"):
        brain(ax=ax, views="lateral")


def test_the_key_stays_inside_a_plain_figure(brain):
    fig = brain(ax=plt.subplot())
    assert fig.get_tightbbox().y0 > 0


def test_flow_takes_the_same_options(brain, patches):
    matrix = np.zeros((84, 84))
    matrix[[3, 5], [20, 9]] = 0.2, 0.1
    names = {"names": patches.names, "labels": patches.labels}
    flow = mne_nlgc.FlowConnectivity(matrix - matrix.T, **names)
    fig = brain(flow, hemi="lh", views="medial", threshold=0.15, colormap="hot", vmax=1)
    (arrow,) = arrows(fig.axes[0])
    assert arrow.get_facecolor() == mpl.colormaps["hot"](0.2)
    assert {"patch03-lh", "patch20-lh"} < set(texts(fig))


def network(patches, links, undirected=None, **columns):
    """A network on the cortex whose columns have one value for each of ``links``."""
    matrices = {name: np.full((84, 84), np.nan) for name in columns}
    for name, values in columns.items():
        matrices[name][*np.transpose(list(links))] = values
    matrix = np.zeros((84, 84))
    matrix[*np.transpose(list(links))] = list(links.values())
    return mne_nlgc.DirectedConnectivity(
        matrix,
        method="test",
        labels=patches.labels,
        columns=matrices,
        undirected=undirected,
        settings={"fmin": 0, "fmax": 20},
    )


def test_frequency_doubt_and_the_error_of_places(brain, patches):
    links = {(3, 20): 1, (5, 9): 0.5}
    columns = dict(peak_freq=[5, 15], support=[0.9, 0.3], target_error_mm=[12, 30])
    con = network(patches, links, **columns)
    fig = brain(con, views="dorsal", color_by="frequency", colormap="viridis")
    weak, strong = arrows(fig.axes[0])
    assert strong.get_facecolor() == mpl.colormaps["viridis"](0.25)
    assert weak.get_facecolor() == mpl.colormaps["viridis"](0.75, alpha=0.4)
    halos = {p.radius: p.center for p in fig.axes[0].patches if isinstance(p, Circle)}
    assert_allclose(
        [halos[12], halos[30]], 1e3 * patches.positions[[20, 9], :2], atol=15
    )
    assert "pale: support under 50%" in set(texts(fig)) & set(texts(con.plot_matrix()))


def test_a_coupling_within_a_patch_is_a_ring_at_it(brain, patches):
    con = network(patches, {(5, 9): 1}, np.diag(np.arange(84) == 3))
    fig = brain(con, views="dorsal")
    ring, _ = arrows(fig.axes[0])
    points = ring.get_path().vertices
    assert np.ptp(points, axis=0).min() > 8
    assert np.abs(points - 1e3 * patches.positions[3, :2]).max() < 30
    assert not any("Not drawn" in text for text in texts(fig))


def test_vmax_fixes_every_scale():
    def draw(n_flows):
        matrix = np.zeros((30, 30))
        matrix[0, 1], matrix[2, 3 : 3 + n_flows] = 0.5, 1
        flow = mne_nlgc.FlowConnectivity(matrix - matrix.T)
        ax = flow.plot_circle(vmax=1, n_lines=30).axes[0]
        node = next(patch for patch in ax.patches if isinstance(patch, Wedge))
        width = arrows(ax)[0].get_arrowstyle().tail_width
        return width, node.get_facecolor(), [bar.get_xlim() for bar in ax.child_axes]

    assert draw(1) == draw(25)


def test_circle_takes_the_usual_options(make_result):
    fig = make_result({(0, 1): 1}).plot_circle(
        node_names="abc",
        node_colors=["red", "blue"],
        node_angles=[0, 90, 200],
        node_width=10,
        facecolor="black",
        ax=plt.subplot(projection="polar"),
    )
    (ax,) = fig.axes[0].child_axes
    arcs = [patch for patch in ax.patches if isinstance(patch, Wedge)]
    assert_allclose([arc.theta1 for arc in arcs], [-5, 85, 195])
    assert [np.argmax(arc.get_facecolor()[:3]) for arc in arcs] == [0, 2, 0]
    assert [(t.get_text(), sum(t.get_color())) for t in ax.texts][0] == ("a", 4)


def test_clicks(make_result):
    con = make_result({(0, 1): 1, (2, 1): 0.5})
    con._columns["delay_ms"] = 10 * np.arange(9.0).reshape(3, 3)
    ax = con.plot_circle(node_angles=[0, 120, 240]).axes[0]
    weak, strong = arrows(ax)
    ax.figure.canvas.draw()
    click(ax, weak.get_path().vertices[2])
    (text,) = ax.figure.texts
    assert text.get_text().splitlines() == [
        "node2 → node1",
        f"Granger causality (nats): {np.log1p(0.15**2):.3g}",
        "Delay: 70 ms",
        "p = 1.4e-11",
    ]
    click(ax, (1.03, 0))
    assert strong.get_visible() and not weak.get_visible() and not ax.figure.texts
    click(ax, (1.3, 0), button=3)
    assert weak.get_visible()


def test_other_scripts(make_result):
    """Matplotlib warns, which is an error here, of each character that it lacks."""
    con = make_result({(0, 1): 1}, ["α", "β", "γ"])
    con.plot_circle(title="Σύνδεση").canvas.draw()
    with pytest.warns(RuntimeWarning, match="No installed font can draw"):
        con.plot_circle(title="\U0002a6d6\U000187f7")
    if len(_fonts.font_files("节律")) == 1:
        pytest.skip("no Chinese font is installed")
    con.rename_nodes({"α": "额叶"})
    con.plot_matrix(title="α 节律").canvas.draw()


def test_vector_files(crossing, head, tmp_path):
    options = {"subjects_dir": head.subjects_dir, "views": "left", "dpi": 20}
    save_brain(crossing, tmp_path / "a.svg", backend="auto", **options)
    assert (tmp_path / "a.svg").read_text().count("<image") <= 2  # cortex and bar
    with pytest.raises(ValueError, match="pdf file, backend"):
        save_brain(crossing, tmp_path / "a.pdf", backend="pyvista", **options)


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"hemi": "left"}, ValueError, "'lh'"),
        ({"alpha": 2}, ValueError, "opacity"),
        ({"colormap": "nope"}, ValueError, "nope"),
        ({"vmin": 2, "vmax": 1}, ValueError, "vmax"),
        ({"color_by": "delay"}, ValueError, "'frequency'"),
        ({"color_by": "frequency"}, ValueError, "no peak_freq"),
        ({"measure": "J"}, ValueError, "'strength'"),
        ({"threshold": -1}, ValueError, "threshold"),
        ({"n_lines": 1, "n_links": 2}, ValueError, "only one"),
        ({"ax": "left"}, TypeError, "axes"),
        ({"brain": "b", "surf": "pial"}, ValueError, "its own surf"),
        ({"brain": "b"}, TypeError, "mne.viz.Brain"),
    ],
)
def test_bad_options_open_no_figure(crossing, head, options, error, message):
    with pytest.raises(error, match=message):
        crossing.plot_brain(subjects_dir=head.subjects_dir, **options)
    assert not plt.get_fignums()
