"""Everything that reads a result, on a fit against a free background."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc import compute_source_activity, diagnostics, group, measures, read_nlgc
from tests.fixtures.toy import links_of


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("warning"):
        yield


def test_file_keeps_the_model_and_the_table(slow_result, tmp_path):
    slow_result.save(tmp_path / "a-nlgc.nc")
    read = read_nlgc(tmp_path / "a-nlgc.nc")
    assert read.to_data_frame().equals(slow_result.to_data_frame())
    assert_array_equal(read.model.spectrum([9.0]), slow_result.model.spectrum([9.0]))


def test_regions_groups_and_pictures_have_the_link(cap, slow_result):
    rois = slow_result.to_rois("aparc", cap.head.subjects_dir, groups="hemispheres")
    assert np.argwhere(rois.get_data("dense")).tolist() == [[0, 1]]
    mean = group.average_networks([slow_result] * 2)
    assert np.argwhere(mean.get_data("dense")).tolist() == [[5, 17]]
    (image,) = slow_result.plot_matrix(nodes="all", show=False).axes[0].images
    assert np.count_nonzero(np.ma.filled(image.get_array(), 0)) == 1


def test_measures_have_the_size_of_the_link(slow_result):
    """Noise lowers the size of the link, which is about 0.5 without any."""
    size = measures.compute_granger(slow_result).get_data("dense")
    assert np.argwhere(size).tolist() == [[5, 17]] and 0.1 < size[5, 17] < 0.6
    for measure in ("granger", "pdc", "dtf"):
        spectrum = measures.compute_spectrum(
            slow_result, measure=measure, freqs=[3, 22]
        )
        low, high = spectrum.get_data("dense")[5, 17]
        assert low > high > 0


def test_activity_is_the_planted_one_in_its_units(cap, slow, slow_result):
    activity = compute_source_activity(slow_result, slow.inst, cap.head.forward)
    planted = mne.filter.resample(slow.signals[0], down=2)
    sizes = np.linalg.norm(slow.patterns, axis=1) * planted.std(axis=1)
    found = activity.data[0][[5, 17]]
    assert (np.abs(np.corrcoef(found, planted).diagonal(2)) > 0.8).all()
    assert_allclose(found.std(axis=1), sizes, rtol=0.3)


def test_activity_without_a_link_warns_that_it_is_the_same(cap, slow, slow_result):
    inputs = slow_result, slow.inst, cap.head.forward
    with pytest.warns(RuntimeWarning, match="without= changes nothing"):
        (reduced,) = compute_source_activity(*inputs, without=(5, 17)).data
    (full,) = compute_source_activity(*inputs).data
    assert_allclose(reduced, full, atol=0.01 * full.std())


def test_checks_pass_and_the_surrogate_loses_the_link(cap, slow, slow_result):
    check = diagnostics.check_fit(slow_result, slow.inst)
    assert "look" not in set(check.to_data_frame()["verdict"])
    surrogates = diagnostics.check_surrogates(
        slow_result, slow.inst, cap.head.forward, n_surrogates=1, random_state=0
    )
    assert surrogates.n_links.tolist() == [0]
    assert "imaginary part" in diagnostics.describe_methods(slow_result)


def test_resamples_repeat_the_link_and_a_checkpoint_keeps_them(cap, slow, tmp_path):
    options = {"n_resamples": 2, "random_state": 0, "checkpoint": tmp_path}
    first, second = (cap.analyse(slow.inst, **options).fit for _ in range(2))
    assert links_of(first) == {(5, 17)}
    assert (first.found[5, 17], first.reversed[5, 17]) == (1, 0)
    assert_array_equal(second.model.background, first.model.background)
    assert_array_equal(second.found, first.found)
