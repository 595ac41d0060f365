"""Patches, their eigenmodes and names, and kinds of forward model."""

import shutil

import mne
import numpy as np
import pytest
from nibabel.freesurfer import read_annot, write_annot
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc import Patches, make_patches
from mne_nlgc._anatomy._voronoi import voronoi_regions
from mne_nlgc._core._records import from_arrays, to_arrays
from mne_nlgc._prepare._forward import normal_gain


@pytest.fixture(scope="module")
def atlas(head):
    labels = mne.read_labels_from_annot(
        head.subject, subjects_dir=head.subjects_dir, verbose="error"
    )
    return {label.name: label for label in labels}


@pytest.fixture(scope="module")
def patches(head):
    return make_patches(head.forward, subjects_dir=head.subjects_dir, verbose="error")


def test_patches_are_mnes_voronoi_regions(head, patches):
    src = mne.setup_source_space(
        head.subject, "ico1", subjects_dir=head.subjects_dir, add_dist="patch"
    )
    assert_array_equal(patches.centers, np.concatenate([s["vertno"] for s in src]))
    assert_allclose(
        patches.positions, np.vstack([s["rr"][s["vertno"]] for s in src]), atol=1e-6
    )
    for label, center in zip(patches.labels, patches.centers):
        nearest = src[label.hemi == "rh"]["nearest"]
        assert_array_equal(label.vertices, np.flatnonzero(nearest == center))
    assert_array_equal(
        np.sort(np.concatenate(patches.members)), np.arange(head.forward["nsource"])
    )


@pytest.mark.parametrize(("spacing", "count"), [("ico0", 24), ("ico2", 324)])
def test_other_grids(head, spacing, count):
    assert len(set(make_patches(head.forward, patches=spacing).names)) == count


def test_individual_cortex(data_dir):
    def source_space(spacing):
        return mne.setup_source_space(
            "individual", spacing, subjects_dir=data_dir / "subjects", add_dist=False
        )[0]

    assert_array_equal(
        voronoi_regions(source_space("ico3"), 1)[0], source_space("ico1")["vertno"]
    )
    hemi = source_space("oct5")
    centers, regions = voronoi_regions(hemi, 1)
    sizes = np.bincount(regions[hemi["vertno"]])
    assert len(centers) == len(sizes) == 42
    assert sizes.min() > 0.2 * sizes.mean()


def test_eigenmodes_are_those_of_the_whitened_gain(head):
    cov = mne.make_ad_hoc_cov(head.info)
    patches = make_patches(head.forward, cov, n_eigenmodes=0.85)
    gain = mne.convert_forward_solution(head.forward, force_fixed=True)["sol"]["data"]
    gain = mne.cov.compute_whitener(cov, head.info)[0] @ gain
    n_modes, shares = len(patches.eigenmodes[0]), []
    for index, members in enumerate(patches.members):
        _, values, modes = np.linalg.svd(gain[:, members], full_matrices=False)
        assert_allclose(patches.singular_values[index], values[:n_modes], rtol=1e-4)
        assert_allclose(abs(patches.eigenmodes[index][0] @ modes[0]), 1, rtol=1e-4)
        shares.append(np.cumsum(values**2)[n_modes - 2 : n_modes] / np.sum(values**2))
    fewer, kept = np.transpose(shares)
    assert_allclose(patches.explained_variance, kept, rtol=1e-4)
    assert fewer.min() < 0.85 <= kept.min()


def test_any_orientation_gives_mnes_fixed_gain(lab):
    fixed = mne.convert_forward_solution(lab.forward, force_fixed=True)
    size = np.abs(fixed["sol"]["data"]).max(axis=1, keepdims=True)
    oriented = mne.convert_forward_solution(lab.forward, surf_ori=True)
    for forward in (lab.forward, oriented, fixed):
        gain = normal_gain(forward, fixed.ch_names)
        assert_allclose(gain / size, fixed["sol"]["data"] / size, atol=1e-5)


def test_normals_are_averaged_where_mne_does(data_dir):
    forward = mne.read_forward_solution(data_dir / "eeg" / "rest-ico4-fwd.fif")
    assert forward["src"][0]["patch_inds"] is not None
    expected = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"]
    assert_allclose(normal_gain(forward, forward.ch_names), expected, atol=1e-3)


def test_names_follow_the_largest_overlap(patches, atlas):
    n_named = 0
    for label, name in zip(patches.labels, patches.anatomical_names):
        overlap = {
            key: np.isin(region.vertices, label.vertices).sum()
            for key, region in atlas.items()
            if region.hemi == label.hemi
        }
        if not name.startswith("unknown"):
            assert overlap[name] == max(overlap.values())
            n_named += 1
    assert n_named > 70


def test_atlas_of_another_subject_is_refused(head, tmp_path, monkeypatch):
    (tmp_path / head.subject).mkdir()
    with pytest.raises(FileNotFoundError, match="has no atlas 'aparc'"):
        make_patches(head.forward, subjects_dir=tmp_path)
    monkeypatch.setenv("SUBJECTS_DIR", str(tmp_path))
    assert make_patches(head.forward).anatomical_names is None
    shutil.copytree(
        head.subjects_dir / head.subject / "label", tmp_path / head.subject / "label"
    )

    path = tmp_path / head.subject / "label" / "lh.aparc.annot"
    regions, colors, names = read_annot(path)
    write_annot(path, regions[:5000], colors, names)
    with pytest.raises(ValueError, match="has 5000 vertices.* has 10242"):
        make_patches(head.forward, subjects_dir=tmp_path)


def test_restricted_forward_keeps_the_patches_that_have_sources(head, patches, atlas):
    label = atlas["superiorfrontal-lh"]
    forward = mne.forward.restrict_forward_to_label(head.forward, label)
    vertno = forward["src"][0]["vertno"]
    expected = [
        name
        for name, vertices in zip(patches.names, patches.vertices[0])
        if np.isin(vertices, vertno).any()
    ]
    got = make_patches(forward)
    assert list(got.names) == expected
    assert sum(map(len, got.members)) == len(vertno)
    with pytest.raises(ValueError, match="No source .* lies in 'patch00-lh'"):
        make_patches(forward, patches=patches)


def test_labels_may_overlap_span_hemispheres_and_be_small(head, atlas):
    left, right = atlas["precentral-lh"], atlas["precentral-rh"]
    vertno = head.forward["src"][1]["vertno"]
    tiny = mne.Label(vertno[:2], hemi="rh")
    got = make_patches(head.forward, patches=[left, left + right, tiny], n_eigenmodes=4)
    assert [len(modes) for modes in got.eigenmodes] == [4, 4, 2]
    assert [label.hemi for label in got.labels] == ["lh", "both", "rh"]
    n_left = head.forward["src"][0]["nuse"]
    assert_array_equal(got.members[2], [n_left, n_left + 1])
    expected = [
        *got.members[0],
        *(n_left + np.flatnonzero(np.isin(vertno, right.vertices))),
    ]
    assert_array_equal(got.members[1], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(vertices=[10000], name="speck"), "No source .* lies in 'speck'"),
        (dict(vertices=[1], subject="bert"), "of subject 'bert'"),
        (dict(vertices=[1, 150000]), "vertex 150000.*another subject"),
        (dict(vertices=[0, 10000]), "hold the same sources"),
    ],
)
def test_unusable_label_is_named(head, options, message):
    labels = [mne.Label([0], hemi="lh"), mne.Label(hemi="lh", **options)]
    with pytest.raises(ValueError, match=message):
        make_patches(head.forward, patches=labels)


def test_number_of_eigenmodes_goes_with_the_patches(lab):
    for made, given, used in ((3, None, 3), (3, 2, 2), (None, None, None)):
        patches = make_patches(lab.forward, patches="ico0", n_eigenmodes=made)
        settings = lab.prepare(patches=patches, n_eigenmodes=given).settings
        assert settings.n_eigenmodes == used


def test_patches_survive_arrays_and_reuse(head, patches):
    stored = from_arrays(Patches, to_arrays(patches))
    for other in (stored, make_patches(head.forward, patches=stored)):
        assert other.anatomical_names == patches.anatomical_names
        np.testing.assert_equal(to_arrays(other), to_arrays(patches))
    assert "84 patches" in repr(stored)
