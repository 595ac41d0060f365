"""Unusable input is refused before any fit, with its cause and a remedy."""

import mne
import numpy as np
import pytest

from mne_nlgc import compute_nlgc, compute_nlgc_array
from mne_nlgc._core import em, spectral
from mne_nlgc._prepare._pipeline import DataRequirements

pytestmark = pytest.mark.filterwarnings("ignore:Cannot tell whether the channels")


@pytest.fixture(autouse=True)
def no_fit(monkeypatch):
    def fail(*args, **options):
        pytest.fail("the slow work began")

    monkeypatch.setattr(spectral, "fit_spectral", fail)
    monkeypatch.setattr(em, "fit_em", fail)


@pytest.fixture
def refuses(lab):
    def check(message, inst=lab.clean, forward=lab.forward, cov=lab.cov, **options):
        with pytest.raises((ValueError, TypeError), match=message):
            compute_nlgc(inst, forward, cov, **{"patches": "ico0", **options})

    return check


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(method="EM"), "method must be one of 'spectral', 'em', got 'EM'"),
        (dict(order=0), "order must be at least 1"),
        (dict(order=2.5), "order must be an integer"),
        (dict(order="bic"), "or 'aic'"),
        (dict(order=100, tmax=3), "needs at least 200"),
        (dict(fdr=1), "fdr must be above 0 and below 1"),
        (dict(fdr=np.nan), "fdr must be"),
        (dict(lag_alpha=2), "lag_alpha must be"),
        (dict(n_resamples=-1), "n_resamples must be at least 0"),
        (dict(random_state="a"), "random_state must be an integer"),
        (dict(n_eigenmodes=0), "n_eigenmodes must be at least 1"),
        (dict(n_eigenmodes=1.5), "n_eigenmodes, unless it is an integer, must be"),
        (dict(n_jobs=0), "n_jobs must be positive"),
        (dict(checkpoint=True), "checkpoint must be the path of a folder"),
        (dict(patches="ico9"), "patches must be 'ico0'"),
        (dict(patches=[]), "at least 2 patches"),
        (dict(patches=[1, 2]), "must be an mne.Label, got int"),
        (dict(fmax=40), "fmax=40 Hz is above the Nyquist frequency of 25 Hz"),
        (dict(fmin=30), "fmin=30 Hz is above the Nyquist"),
        (dict(fmin=12, fmax=8), "band is empty"),
        (dict(fmin=-1), "fmin must be at least 0"),
        (dict(fmin=10, fmax=10.1), "Too few samples.*widen the band"),
        (dict(sfreq=100), "above the data's 50 Hz"),
        (dict(sfreq=20, fmax=15), "Lower fmax, or raise sfreq"),
        (dict(tmin=70), "tmin=70 s lies outside the data, which run from 0 to 59.98"),
        (dict(tmin=20, tmax=10), "tmin must be before tmax"),
        (dict(tmax=0.5), r"have 26 at 50 Hz.* needs at least \d\d\d"),
        (dict(picks=["nose"]), "picks does not match"),
        (dict(picks=[500]), "picks does not match"),
        (dict(picks=[0]), "Only 1 good channels"),
        (dict(rank="auto"), "rank must be None"),
        (dict(rank={"MEG": 3}), "Each key of rank"),
        (dict(remove_evoked=True), "needs Epochs"),
        (dict(penalty=0.1), "penalty is an option of method='em'"),
        (dict(method="em", n_resamples=5), "n_resamples is an option of"),
        (dict(method="em", lag_alpha=None), "lag_alpha is an option of"),
        (dict(method="em", penalty=0), "penalty must be above 0"),
        (dict(method="em", innovations="full"), "innovations must be one of"),
    ],
)
def test_options(refuses, options, message):
    refuses(message, **options)


def test_wrong_arguments(lab, refuses):
    refuses("inst must be Raw.*got Forward", lab.forward, lab.clean)
    refuses("got ndarray.*compute_nlgc_array", lab.clean.get_data())
    refuses("inst is an empty list", [])
    refuses("forward must be an mne.Forward, got Covariance", forward=lab.cov)
    refuses("noise_cov must be an mne.Covariance, got str", cov="adhoc")


def test_not_finite_says_where(lab, refuses):
    raw = lab.raw
    raw[[lab.clean.ch_names.index("Cz")], 625:700] = np.nan
    refuses("'Cz' holds NaN at 12.500 s. Cover", raw)
    data = np.array(np.split(lab.clean.get_data(), 6, axis=1))
    data[4, 39, 100] = -np.inf
    epochs = mne.EpochsArray(data, raw.info, tmin=-0.5)
    refuses(
        "'Fp1' holds an infinite value at 1.500 s in epoch 4 of recording 1",
        [lab.clean, epochs],
    )


def test_flat_and_complex_data(lab, refuses):
    data = lab.clean.get_data()
    refuses("data are flat", lab.raw_of(0 * data))
    refuses("data are flat", lab.raw_of(0 * data + 1e-7 / 3, 333.0))
    refuses("must be real, got complex", lab.raw.apply_hilbert())
    refuses("flat on every channel.* of recording 1", [lab.clean, lab.raw_of(0 * data)])
    refuses("share a rank of 1", lab.raw_of(np.outer(data[:, 0], data[0])))
    data[2] = 3e-12
    refuses(f"flat .*{lab.clean.ch_names[2]}.*bads", lab.raw_of(data))


def test_nothing_left(lab, refuses):
    refuses(
        "No samples are left", lab.raw.set_annotations(mne.Annotations(0, 60, "BAD"))
    )
    trials = np.array(np.split(lab.clean.get_data(), 600, axis=1))
    refuses(
        "longest trial .* has 5 .* at least 8", mne.EpochsArray(trials, lab.clean.info)
    )


def test_the_number_of_samples_asked_for_is_enough(lab):

    options = dict(
        fmin=5,
        fmax=15,
        requirements=DataRequirements(n_samples=lambda n_dims: 4 * n_dims),
    )
    with pytest.raises(ValueError, match="needs at least") as error:
        lab.prepare(tmax=3, **options)
    needed = int(str(error.value).split("at least ")[1].split()[0])
    assert 540 <= needed <= 600
    assert lab.prepare(tmax=(needed - 1) / 50, **options).settings.n_samples == needed


def test_inputs_that_do_not_belong_together(lab, refuses):
    renamed = lab.raw.rename_channels(lambda name: f"x{name}")
    refuses("the forward model have no channel in common", renamed)
    cov = mne.make_ad_hoc_cov(renamed.info)
    refuses("the noise covariance have no channel in common", cov=cov)
    compensated = lab.raw
    for channel in compensated.info["chs"][:39]:
        channel["coil_type"] += 3 << 16
    refuses("compensation grade 3, and the forward model has 0", compensated)


@pytest.mark.parametrize(
    ("entry", "value", "message"),
    [
        ((0, 0), np.nan, "covariance is NaN"),
        (np.s_[:], 0, "covariance is zero"),
        (([0, 3], [3, 0]), 1e-20, "not positive semi-definite"),
    ],
)
def test_broken_covariance(lab, refuses, entry, value, message):
    matrix = np.diag(mne.make_ad_hoc_cov(lab.clean.info).data)
    matrix[entry] = value
    refuses(message, cov=mne.Covariance(matrix, lab.clean.ch_names, [], [], 1))


def test_other_source_spaces_are_refused_by_name(lab, refuses):
    sphere = mne.make_sphere_model(head_radius=None)
    volume = mne.setup_volume_source_space(pos=30.0, sphere=(0, 0, 0.04, 0.06))
    for src in (volume, lab.forward["src"] + volume):
        if src is not volume:
            src[2]["coord_frame"] = src[0]["coord_frame"]
        forward = mne.make_forward_solution(
            lab.clean.info, None, src, sphere, eeg=False
        )
        refuses(f"a {src.kind} source space.*compute_nlgc_array", forward=forward)


def test_model_too_large_for_the_memory(lab):
    with pytest.raises(
        MemoryError, match=r"\d+ patches.* needs about [\d.,]+ GB.*n_eigenmodes"
    ):
        compute_nlgc(
            lab.clean, lab.forward, lab.cov, method="em", patches="ico2", order=100
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            dict(data=np.ones((500, 6))),
            r"data must have the shape \(\[n_epochs,\] 6, n_times",
        ),
        (dict(data=np.ones((6, 500), complex)), "data must be real"),
        (dict(data="raw.fif"), "data must be an array of real numbers, got str"),
        (dict(gain=np.full((6, 4), np.nan)), "gain is NaN"),
        (dict(gain=np.ones((6, 4, 3))), "gain must have the shape"),
        (dict(gain=np.eye(6, 4) * [1, 1, 0, 0]), "gain of '1' is zero"),
        (dict(noise_cov=np.eye(5)), r"noise_cov must have the shape \(6, 6\)"),
        (dict(noise_cov=np.tri(6)), "must be symmetric"),
        (dict(patch_index=[0, 1]), r"patch_index must have the shape \(4,\)"),
        (dict(patch_index=[0.0, 0, 1, 1]), "must hold integers"),
        (dict(patch_index=[0, 0, 2, 2]), "Patch 1 has no source"),
        (dict(patch_index=[0, 0, -1, -1]), "at least 2 patches"),
        (dict(names=["a", "a"]), "2 different names"),
    ],
)
def test_arrays(change, message):
    data = np.random.default_rng(0).standard_normal((6, 500))
    inputs = dict(data=data, gain=np.eye(6, 4), noise_cov=1.0, patch_index=[0, 0, 1, 1])
    with pytest.raises((ValueError, TypeError), match=message):
        compute_nlgc_array(**inputs | change)
