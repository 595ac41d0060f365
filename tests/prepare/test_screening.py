"""Channels that are not what they claim, and caps that do not match their data."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_nlgc import compute_flow, fit_template_head
from mne_nlgc._prepare._forward import normal_gain
from mne_nlgc._prepare._screening import screen_channels
from mne_nlgc._prepare._segments import array_stretch

pytestmark = pytest.mark.filterwarnings("error:The EEG does not match its montage")


@pytest.fixture(scope="module")
def gain(cap):
    return normal_gain(cap.head.forward, cap.head.info.ch_names)


@pytest.fixture(scope="module")
def eeg(gain):
    """20 s at 100 Hz from 200 sources, with sensor noise."""
    rng = np.random.default_rng(10)
    data = gain[:, rng.choice(gain.shape[1], 200)] @ rng.normal(size=(200, 2000))
    return 1e-5 * (data / data.std() + rng.normal(scale=0.1, size=data.shape))


def left_out(runs, info, gain, sfreq=100.0):
    stretches = [array_stretch(data, sfreq, run=n) for n, data in enumerate(runs)]
    channels = dict(zip(info.ch_names, info.get_channel_types()))
    return set(np.flatnonzero(~screen_channels(stretches, channels, gain, info)))


@pytest.mark.parametrize("seed", range(10, 22))
def test_large_channels_go_in_any_reference_and_direction(cap, gain, eeg, seed):
    rng, data = np.random.default_rng(seed), eeg.copy()
    wrong, reference = (rng.permutation(32)[: rng.integers(1, n)] for n in (17, 4))
    assert not left_out([data - data[reference].mean(axis=0)], cap.head.info, gain)
    data[wrong] *= rng.choice([30, -400, 1e6])
    for each in (data, data[:, :0:-1], data - data[reference].mean(axis=0)):
        with pytest.warns(RuntimeWarning, match="wrong unit or gain"):
            assert left_out([each], cap.head.info, gain) == set(wrong)


def test_small_channels_go_even_if_only_one_run_has_them(cap, gain, eeg):
    data = eeg.copy()
    data[[3, 20]] /= 1000
    with pytest.warns(RuntimeWarning, match="wrong unit or gain"):
        assert left_out([eeg, data], cap.head.info, gain) == {3, 20}


def test_a_wrong_gain_goes_sooner_than_noise(cap, gain, eeg):
    data = eeg.copy()
    data[12] *= 2.6
    with pytest.warns(RuntimeWarning, match="Leaving out 'Pz'"):
        assert left_out([data], cap.head.info, gain) == {12}
    data[12] = eeg[12] + 1.6 * eeg[12, ::-1]
    assert not left_out([data], cap.head.info, gain)


def test_a_heart_goes_and_an_evoked_response_stays(cap, gain, eeg):
    beats = np.exp(-(((np.arange(2000) % 80 - 40) / 1.5) ** 2))
    data = eeg.copy()
    data[6] = 1e-4 * beats
    with pytest.warns(RuntimeWarning, match="not the brain's"):
        assert left_out([data], cap.head.info, gain) == {6}
    field = gain[:, gain[6].argmax()] / gain[6].max()
    assert not left_out([eeg + 1e-4 * np.outer(field, beats)], cap.head.info, gain)


def test_the_result_is_that_of_the_other_channels(cap, eeg):
    raw = mne.io.RawArray(eeg.copy(), cap.head.info.copy())
    raw.apply_function(lambda x: 1e6 * x, "T7").rename_channels({"Fp1": "VEOG"})
    forward = fit_template_head(raw.info).forward
    with (
        pytest.warns(RuntimeWarning, match="Leaving out 'VEOG': typed as EEG"),
        pytest.warns(RuntimeWarning, match="Leaving out 'T7': far from"),
    ):
        flow = compute_flow(raw, forward, patches="ico0", n_permutations=0)
    assert flow.settings["assumed"]["faulty_channels"] == ["T7", "VEOG"]
    raw.info["bads"] = ["T7", "VEOG"]
    clean = compute_flow(raw, forward, patches="ico0", n_permutations=0)
    assert_allclose(flow.get_data(), clean.get_data())
    raw.apply_function(lambda x: 1e3 * x, "Cz")
    with pytest.warns(RuntimeWarning, match="filters need 'Cz', which in these data"):
        flow.apply(mne.make_fixed_length_epochs(raw, 2.0))


def test_a_shuffled_or_turned_cap_is_noticed(cap, gain, eeg):
    info, rng = cap.head.info.copy(), np.random.default_rng(10)
    with pytest.warns(RuntimeWarning, match="does not match its montage"):
        left_out([rng.permutation(eeg)], info, gain)
    assert not left_out([rng.normal(size=eeg.shape)], info, gain)
    mne.rename_channels(info, lambda name: f"E{cap.head.info.ch_names.index(name)}")
    front = np.exp([channel["loc"][1] / 0.03 for channel in info["chs"]])
    blinks = np.exp(-(((np.arange(2000) % 400 - 50) / 8) ** 2))
    data = eeg + 2e-4 * np.outer(front / front.max(), blinks)
    assert not left_out([data], info, gain)
    for channel in info["chs"]:
        channel["loc"][:2] *= -1
    with pytest.warns(RuntimeWarning, match="blinks lies at the back"):
        left_out([data], info, gain)


@pytest.mark.parametrize("pattern", ["motor/S009R07.edf", "eeg/*raw.fif"])
def test_real_eeg_is_left_alone(data_dir, pattern):
    raws = [mne.io.read_raw(path) for path in data_dir.glob(pattern)]
    head = fit_template_head(raws[0].info)
    gain = normal_gain(head.forward, head.info.ch_names)
    for raw in raws:
        data = raw.get_data(head.info.ch_names)
        assert not left_out([data], head.info, gain, raw.info["sfreq"])


def test_the_bad_channel_of_real_meg_is_found(data_dir):
    raw = mne.io.read_raw(data_dir / "meg" / "sample_raw.fif")
    forward = mne.read_forward_solution(data_dir / "meg" / "sample-ico4-fwd.fif")
    raw.pick(forward.ch_names)
    gain = normal_gain(forward, raw.ch_names)
    with pytest.warns(RuntimeWarning, match="Leaving out 'MEG 2443': far"):
        left_out([raw.get_data()], raw.info, gain, raw.info["sfreq"])
