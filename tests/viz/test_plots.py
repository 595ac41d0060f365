import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import ArrowStyle, FancyArrowPatch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import distance_transform_edt

from mne_nlgc._results._directed import DirectedConnectivity


def arrows_and_lines(ax):
    links = [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    heads = [isinstance(link.get_arrowstyle(), ArrowStyle.Simple) for link in links]
    return [a for a, head in zip(links, heads) if head], heads.count(False)


def nearer_to_head(arrow, first, second):
    """Return whether the widest part of an arrow is nearer ``first`` than ``second``.

    This reads the pixels, and so does not depend on how the arrow was made.
    """
    fig = arrow.figure
    fig.canvas.draw()
    image = np.asarray(fig.canvas.buffer_rgba())[::-1, :, :3] / 255
    inked = np.abs(image - arrow.get_facecolor()[:3]).max(axis=2) < 0.1
    inked[: int(arrow.get_window_extent().y0)] = False  # the colour bar
    depth = distance_transform_edt(inked)
    widest = np.unravel_index(depth.argmax(), depth.shape)[::-1]
    first, second = arrow.axes.transData.transform([first, second])
    return np.linalg.norm(first - widest) < np.linalg.norm(second - widest)


def test_matrix_has_sources_in_rows(make_result):
    ax = make_result({(0, 2): -0.5}).plot_matrix(measure="strength").axes[0]
    expected = [[0, 0, 0.5], [0, 0, 0], [0, 0, 0]]
    assert_array_equal(ax.images[0].get_array().filled(0), expected)
    assert "Source" in ax.get_ylabel() and "Target" in ax.get_xlabel()


def test_matrix_names_follow_the_rows_that_it_keeps(resampled, patches):
    ax = resampled.plot_matrix(min_found=0.8).axes[0]
    ((row, column),) = np.argwhere(ax.images[0].get_array().filled(0))
    names = patches.anatomical_names
    assert ax.get_yticklabels()[row].get_text() == f"{names[3]} 03"
    assert ax.get_xticklabels()[column].get_text() == f"{names[20]} 20"
    assert len(ax.get_xticklabels()) == 4
    dotted = {
        ax.get_xticklabels()[int(x)].get_text()[-2:] for x in ax.lines[-1].get_xdata()
    }
    assert dotted == {"11", "12"}


@pytest.mark.parametrize("source, target", [(0, 2), (2, 0)])
def test_circle_arrow_points_at_the_target(make_result, source, target):
    ax = make_result({(source, target): 1}).plot_circle().axes[0]
    places = {text.get_text(): text.get_position() for text in ax.texts}
    (arrow,), _ = arrows_and_lines(ax)
    assert nearer_to_head(arrow, places[f"node{target}"], places[f"node{source}"])


def test_flat_brain_arrow_points_at_the_target(make_result, patches, head):
    con = make_result({(3, 60): 1}, patches)
    options = {"subjects_dir": head.subjects_dir, "backend": "matplotlib"}
    ax = con.plot_brain(views="dorsal", **options).axes[0]
    source, target = 1000 * patches.positions[[3, 60], :2]
    assert_allclose(
        [line.get_xydata()[0] for line in ax.lines], [source, target], atol=15
    )
    (arrow,), _ = arrows_and_lines(ax)
    assert nearer_to_head(arrow, target, source)


def test_lateral_views_show_their_own_hemisphere(make_result, patches, head):
    con = make_result({(3, 20): 1, (5, 9): 1, (45, 60): 1, (3, 60): 1}, patches)
    fig = con.plot_brain(subjects_dir=head.subjects_dir, fig=plt.figure())
    assert [len(arrows_and_lines(ax)[0]) for ax in fig.axes[:3]] == [2, 4, 1]


@pytest.mark.parametrize("kind", ["circle", "brain"])
def test_filters_and_undirected_pairs(resampled, head, kind):
    def count(**options):
        if kind == "brain":
            options |= {"subjects_dir": head.subjects_dir, "backend": "matplotlib"}
            options |= {"views": "dorsal"}
        fig = getattr(resampled, f"plot_{kind}")(**options)
        arrows, n_lines = arrows_and_lines(fig.axes[0])
        return len(arrows), n_lines

    assert count() == (3, 1)
    assert count(min_found=0.5, max_reversed=0.1) == (1, 1)
    assert count(n_links=2, undirected=False) == (2, 0)


def test_strength_and_sign_are_visible(make_result):
    con = make_result({(0, 1): 1, (1, 2): -0.3})
    (weak, _), _ = arrows_and_lines(con.plot_circle().axes[0])
    assert np.argmax(weak.get_facecolor()[:3]) == 0  # the sign shows only if asked for
    ax = con.plot_circle(color_by="sign").axes[0]
    (weak, strong), _ = arrows_and_lines(ax)
    assert np.argmax(strong.get_facecolor()[:3]) == 0
    assert np.argmax(weak.get_facecolor()[:3]) == 2
    assert strong.get_arrowstyle().tail_width > 2 * weak.get_arrowstyle().tail_width
    assert "Granger" in ax.child_axes[0].get_xlabel()


@pytest.mark.parametrize("kind", ["matrix", "circle"])
def test_dollars_stay_text(kind):
    """Matplotlib raises on drawing if it takes these for mathematics."""
    name = r"$\nonsense{$"
    con = DirectedConnectivity(np.ones((1, 1)), names=[name], method="m", measure=name)
    fig = getattr(con, f"plot_{kind}")(title=name, ax=plt.subplot())
    fig.canvas.draw()
    assert fig.axes[0].get_title() == r"\$\nonsense{\$"


@pytest.mark.parametrize("kind", ["matrix", "circle"])
def test_no_links(make_result, patches, kind):
    fig = getattr(make_result({}, patches), f"plot_{kind}")()
    fig.canvas.draw()
    assert [text.get_text() for text in fig.axes[0].texts] == ["No links"]


@pytest.mark.parametrize("option", [{"n_links": 0}, {"vmax": -1}, {"nodes": "some"}])
def test_bad_options_open_no_figure(make_result, option):
    for plot in (make_result({}).plot_matrix, make_result({}).plot_circle):
        with pytest.raises(ValueError, match=next(iter(option))):
            plot(**option)
    assert not plt.get_fignums()


def test_selection_curves(make_result):
    curves = {
        "order": np.array([[1, 2, 3], [110, 100, np.inf]]),
        "penalty": np.array([[10, 1, 0.1], [5, 2, 3]]),
    }
    con = make_result({}, curves=curves, chosen={"order": 2, "penalty": 1})
    modes, order, penalty = con.plot_selection().axes
    assert_allclose(modes.lines[0].get_xydata(), [[1, 0.8], [2, 1]])
    assert_allclose(order.lines[0].get_ydata(), [10, 0, np.inf])
    assert_allclose(penalty.lines[0].get_xydata(), [[0.1, 3], [1, 2], [10, 5]])
    assert [ax.lines[1].get_xdata()[0] for ax in (order, penalty)] == [2, 1]
    assert len(make_result({}).plot_selection().axes) == 1
