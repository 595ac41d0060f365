"""A small laboratory: magnetometers, gradiometers and EEG over a spherical head."""

from dataclasses import dataclass

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_nlgc._prepare._pipeline import prepare, prepare_stretches
from mne_nlgc.simulation import simulate_network


@dataclass(frozen=True)
class Lab:
    """60 s at 50 Hz in which patch 5 of 24 drives patch 17."""

    clean: mne.io.BaseRaw
    forward: mne.Forward
    cov: mne.Covariance

    @property
    def raw(self):
        return self.clean.copy()

    def raw_of(self, data, sfreq=50.0, **options):
        info = mne.create_info(
            self.clean.ch_names, sfreq, self.clean.get_channel_types()
        )
        return mne.io.RawArray(data, info, **options)

    def upsampled(self, sfreq):
        """The same activity at a higher rate, as a sum of sinusoids."""
        fourier = np.fft.rfft(self.clean.get_data())[:, :-1]
        n_times = round(60 * sfreq)
        return np.fft.irfft(fourier, n_times) * n_times / self.clean.n_times

    def prepare(self, inst=None, forward=None, cov=None, **options):
        return prepare(
            self.clean if inst is None else inst,
            forward or self.forward,
            cov or self.cov,
            **{"patches": "ico0", "n_eigenmodes": 1, **options},
        )

    @staticmethod
    def again(inst, sensors, settings):
        return [segment for _, segment in prepare_stretches(inst, sensors, settings)]

    @staticmethod
    def assert_same(got, expected, tolerance=1e-6):
        """Compare all that a method sees, which no rotation of the sensors changes."""
        ours, theirs = got.recording, expected.recording
        assert (ours.sfreq, ours.band) == (theirs.sfreq, theirs.band)
        assert [s.shape for s in ours.segments] == [s.shape for s in theirs.segments]
        seen, wanted = (
            r.gain[:, ::10].T @ np.hstack([r.gain[:, ::10] * 1e-8, *r.segments])
            for r in (ours, theirs)
        )
        assert_allclose(seen, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("warning"):
        yield


@pytest.fixture(scope="session")
def lab(head):
    with mne.use_log_level("error"):
        meg = mne.channels.read_meg_canonical_info("neuromag")
        meg = mne.pick_info(meg, np.arange(0, 306, 8))
        cap = mne.channels.make_standard_montage("biosemi16")
        types = meg.get_channel_types() + ["eeg"] * 16
        info = mne.create_info(meg.ch_names + cap.ch_names, 50.0, types)
        info.set_montage(cap)
        for channel, known in zip(info["chs"], meg["chs"]):
            channel.update(loc=known["loc"], coil_type=known["coil_type"])
        info["dev_head_t"] = head.info["dev_head_t"]
        sphere = mne.make_sphere_model((0, 0.01, 0.045), 0.1)
        forward = mne.make_forward_solution(
            info, head.forward["mri_head_t"], head.forward["src"], sphere
        )
        simulation = simulate_network(
            forward,
            mne.make_ad_hoc_cov(info),
            patches="ico0",
            links=[(5, 17)],
            coupling=0.5,
            n_eigenmodes=1,
            background=0.1,
            random_state=10,
        )
        raw = mne.io.RawArray(simulation.inst.get_data(), info)
    return Lab(raw, forward, simulation.noise_cov)


@pytest.fixture(scope="session")
def reference(lab):
    """The clean recording, prepared."""
    with mne.use_log_level("warning"):
        return lab.prepare()
