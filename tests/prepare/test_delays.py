"""Delays between channels are found, undone and remembered, and never invented."""

import json
from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc import (
    compute_nlgc,
    compute_two_stage_gc,
    estimate_channel_delays,
    read_nlgc,
)
from mne_nlgc._core._delays import plain_alignment
from mne_nlgc._prepare._settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore:With only .* channels")

SFREQ, N = 100.0, 16
NAMES = mne.channels.make_standard_montage("biosemi16").ch_names
SKEW = np.linspace(-0.003, 0.003, N)


def late(data, seconds, sfreq=SFREQ):
    """Delay each row, as a sum of sinusoids."""
    freqs = np.fft.rfftfreq(data.shape[1], 1 / sfreq)
    turn = np.exp(-2j * np.pi * freqs * np.reshape(seconds, (-1, 1)))
    return np.fft.irfft(np.fft.rfft(data) * turn, data.shape[1])


def brain(seed=10, duration=60, n_channels=N):
    """Independent pink sources with smooth fields, below 45 Hz, and sensor noise."""
    rng, n_times = np.random.default_rng(seed), int(duration * SFREQ)
    places = rng.uniform(size=(n_channels + 40, 2))
    gaps = np.linalg.norm(places[:n_channels, None] - places[n_channels:], axis=2)
    freqs = np.fft.rfftfreq(n_times, 1 / SFREQ)
    sources = np.fft.rfft(rng.standard_normal((40, n_times))) / np.sqrt(1 + freqs)
    noise = np.fft.rfft(rng.standard_normal((n_channels, n_times)))
    fourier = np.exp(-((gaps / 0.3) ** 2)) @ sources + 0.03 * noise
    return 1e-5 * np.fft.irfft(fourier * (freqs < 46), n_times)


def eeg(data):
    return mne.io.RawArray(data, mne.create_info(NAMES[: len(data)], SFREQ, "eeg"))


def error(delays, true=SKEW):
    return np.std(delays - true)


def imaginary_share(prepared):
    """The mean squared imaginary part of the whitened cross-spectra."""
    fourier = np.fft.rfft(prepared.recording.segments[0])[:, 100:1600]
    bands = fourier.reshape(len(fourier), 3, -1).transpose(1, 0, 2)
    spectra = bands @ bands.conj().transpose(0, 2, 1)
    ratio = np.linalg.solve(spectra.real, spectra.imag)
    return -np.einsum("fij,fji->", ratio, ratio) / len(fourier) ** 2


def at_sensors(prepared):
    return np.linalg.pinv(prepared.sensors.whitener) @ prepared.recording.segments[0]


def full_rank(prepared):
    return prepared.settings.rank + (prepared.settings.n_artefacts or 0)


def without_component(data):
    """Remove a component that is uncorrelated with the rest, as ICA does."""
    field = np.random.default_rng(0).uniform(size=len(data))
    field -= field.mean()
    weights = np.linalg.pinv(np.cov(data), hermitian=True, rtol=1e-10) @ field
    return data - np.outer(field, weights @ data) / (field @ weights)


@pytest.fixture(scope="module")
def skewed():
    with mne.use_log_level("warning"):
        return eeg(late(brain(), SKEW))


def test_known_delays_are_recovered_from_raw_and_epochs(skewed):
    before = skewed.get_data()
    trials = mne.make_fixed_length_epochs(skewed, 0.5)
    halves = [skewed.copy().crop(0, 30), skewed.copy().crop(30).resample(200)]
    for inst in (skewed, trials, halves):
        delays = estimate_channel_delays(inst)
        assert error(delays) < 3e-4
        assert abs(delays.mean()) < 1e-12
    assert_array_equal(skewed.get_data(), before)


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_estimate_follows_the_channels_whatever_their_order_and_reference(seed):
    rng = np.random.default_rng(seed)
    data, order = late(brain(duration=20), SKEW), rng.permutation(N)
    changed = 3 * (data - rng.normal(size=N) @ data)[order] + rng.normal(size=(N, 1))
    with mne.use_log_level("warning"):
        expected = estimate_channel_delays(eeg(data))[order]
        assert_allclose(estimate_channel_delays(eeg(changed)), expected, atol=1e-8)


@pytest.mark.parametrize(
    "how", ["average", "unmarked", "Cz", "projector", "idle", "ICA"]
)
def test_references_and_projectors_do_not_mislead(skewed, how):
    raw = skewed.copy()
    if how == "unmarked":
        raw = eeg(raw.get_data() - raw.get_data().mean(axis=0))
    elif how == "ICA":
        raw = eeg(without_component(raw.get_data() - raw.get_data().mean(axis=0)))
    elif how in ("average", "Cz"):
        raw.set_eeg_reference("average" if how == "average" else ["Cz"])
    else:
        raw.add_proj(mne.compute_proj_raw(raw, n_eeg=1))
        if how == "projector":
            raw.apply_proj()
    assert np.std(estimate_channel_delays(raw) - SKEW) < 3e-4


def test_bad_and_flat_channels_and_bad_spans_are_left_out(skewed):
    data = np.vstack([skewed.get_data(), np.ones((1, skewed.n_times))])
    data[0], data[1], data[:, 1000:1100] = np.nan, 3e-4, np.nan
    info = mne.create_info([*NAMES, "STI"], SFREQ, ["eeg"] * N + ["stim"])
    raw = mne.io.RawArray(data, info)
    raw.info["bads"] = NAMES[:1]
    raw.annotations.append(10, 1, "BAD")
    delays = estimate_channel_delays(raw)
    assert_array_equal(delays[:2], 0)
    assert error(delays[2:], SKEW[2:]) < 3e-4


def test_one_loud_artefact_does_not_outvote_the_rest(skewed):
    data = skewed.get_data()
    data[:, 2000:2200] += 100 * late(brain(11), -3 * SKEW)[:, :200]
    assert error(estimate_channel_delays(eeg(data))) < 1e-3


def test_long_recording_is_read_only_in_part(monkeypatch):
    raw, counts = eeg(late(brain(duration=1200), SKEW)), []
    read = raw.get_data

    def counting(*args, **kwargs):
        data = read(*args, **kwargs)
        counts.append(data.shape[1])
        return data

    monkeypatch.setattr(raw, "get_data", counting)
    assert error(estimate_channel_delays(raw)) < 3e-4
    assert sum(counts) / SFREQ < 850


@pytest.mark.parametrize(
    "change, reason",
    [
        (lambda data: np.tile(data[:4], (4, 1)), "rank is only 3"),
        (lambda data: data[:, :200], "too short"),
        (lambda data: data[:6], "too few channels"),
        (np.zeros_like, "flat"),
    ],
)
def test_says_when_it_cannot_judge(skewed, change, reason):
    with pytest.raises(ValueError, match=f"cannot be estimated: .*{reason}"):
        estimate_channel_delays(eeg(change(skewed.get_data())))


def test_one_kind_of_channel_that_cannot_be_judged_gives_a_warning():
    raw = eeg(late(brain(), SKEW))
    raw.set_channel_types(dict.fromkeys(NAMES[:-4], "mag"), on_unit_change="ignore")
    with pytest.warns(RuntimeWarning, match="electrodes cannot be estimated"):
        delays = estimate_channel_delays(raw)
    assert error(delays[:-4], SKEW[:-4]) < 3e-4 and not delays[-4:].any()


def test_auto_warns_that_it_cannot_judge(lab, skewed):
    low_rank = np.random.default_rng(0).normal(size=(N, 6)) @ skewed.get_data()[:6]
    with pytest.warns(RuntimeWarning, match="Cannot tell .* delayed: .*rank"):
        prepared = lab.prepare(eeg(low_rank))
    assert prepared.settings.channel_delays is None


def test_alignment_moves_each_channel():
    freqs, times = np.array([[3.0], [11.0], [19.0]]), np.arange(3000) / SFREQ
    delays = np.array([0.004, -0.013, 0.0])
    data = np.sin(2 * np.pi * freqs * (times - delays[:, None]))
    got, expected = (
        plain_alignment(delays).apply(data, SFREQ),
        np.sin(2 * np.pi * freqs * times),
    )
    assert_allclose(got[:, 50:-50], expected[:, 50:-50], atol=0.01)


def referenced(data):
    """Give the average reference to data whose old one held a loud signal."""
    data = data + 3 * data[0]
    return data - data.mean(axis=0)


def interpolated(data):
    return np.vstack([data[:-1], data[[1, 4, 9]].mean(axis=0)])


def slow_filter(data):
    """Give two channels a low-pass of their own, which is no plain delay."""
    freqs = np.fft.rfftfreq(data.shape[1], 1 / SFREQ)
    turn = np.exp(
        -2j * np.arctan(freqs / 8) * np.isin(np.arange(N), [3, 4])[:, None] / 4
    )
    return np.fft.irfft(np.fft.rfft(data) * turn, data.shape[1])


@pytest.mark.parametrize(
    "change",
    [
        np.copy,
        referenced,
        interpolated,
        slow_filter,
        lambda x: without_component(referenced(x)),
    ],
)
def test_correction_makes_the_cross_spectra_real(lab, skewed, change):
    raw, clean = (
        eeg(change(skewed.get_data())),
        imaginary_share(lab.prepare(eeg(brain()))),
    )
    plain, corrected = lab.prepare(raw, channel_delays=None), lab.prepare(raw)
    assert imaginary_share(plain) > 8 * clean
    assert imaginary_share(corrected) < 2 * clean
    assert len(set(map(full_rank, (plain, corrected)))) == 1


@pytest.mark.parametrize("option", ["auto", SKEW])
def test_prepared_data_do_not_depend_on_the_reference(lab, skewed, option):
    data = slow_filter(skewed.get_data())
    first, second = (
        at_sensors(lab.prepare(eeg(x), channel_delays=option))
        for x in (data, data - data[[2, 7]].mean(axis=0))
    )
    assert_allclose(second, first, atol=1e-9 * first.std())


@pytest.mark.parametrize("n_times", [5999, 6000])
def test_reversing_time_reverses_the_prepared_data(lab, skewed, n_times):
    data = slow_filter(skewed.get_data())[:, :n_times]
    first, second = (
        at_sensors(lab.prepare(eeg(x), sfreq=43.0)) for x in (data, data[:, ::-1])
    )
    assert_allclose(second[:, ::-1], first, atol=1e-8 * first.std())


def test_correction_fades_in_without_a_step(lab):
    data, shares = brain(duration=20), np.linspace(0.01, 0.22, 15)
    found = []
    for share in shares:
        runs = lab.prepare(eeg(late(data, share * SKEW))).settings.channel_delays
        found.append(np.std(list(runs[0].values())) / SKEW.std() / share if runs else 0)
    assert found[0] == 0 and found[-1] > 0.8
    assert np.abs(np.diff(found)).max() < 0.5


def test_given_delays_do_not_hide_the_rank(lab, skewed):
    raw = eeg(without_component(referenced(skewed.get_data())))
    assert lab.prepare(raw, channel_delays=SKEW).settings.rank == N - 2


def test_data_without_delays_stay_exactly_as_they_are(lab, reference):
    assert reference.settings.channel_delays is None
    untouched = lab.prepare(channel_delays=None).recording
    assert_array_equal(reference.recording.segments, untouched.segments)


@pytest.mark.filterwarnings("ignore:The delays of the electrodes do not hold")
def test_the_noise_of_short_data_is_not_taken_for_delays(capsys):
    info = mne.create_info(64, SFREQ, "eeg")
    for seed in range(10, 16):
        data = brain(seed, duration=13, n_channels=64)
        data += 0.5 * data.std() * np.random.default_rng(0).normal(size=data.shape)
        delays = estimate_channel_delays(mne.io.RawArray(data, info), verbose="info")
        assert delays.any()
    assert capsys.readouterr().out.count("too small or unsteady") == 6


def test_an_estimate_that_is_noise_gives_a_warning():
    data = brain(duration=13)
    data += 1.5 * data.std() * np.random.default_rng(0).normal(size=data.shape)
    with pytest.warns(RuntimeWarning, match="probably noise"):
        estimate_channel_delays(eeg(data))


@pytest.mark.parametrize("band", [(8, 13), (None, 44)])
def test_a_lagged_link_is_not_taken_for_delays(lab, band):
    noise = np.random.default_rng(0).normal(size=6000)
    rhythm = mne.filter.filter_data(noise, SFREQ, *band)
    link = brain(11)[:, [100, 900]] @ [rhythm, np.roll(rhythm, 1)] / rhythm.std()
    assert lab.prepare(eeg(brain() + link)).settings.channel_delays is None


def test_each_run_has_its_own_delays_and_is_prepared_alike_again(lab, skewed):
    runs = [skewed, eeg(brain(11))]
    prepared = lab.prepare(runs)
    kept = json.loads(json.dumps(prepared.settings.to_dict()))
    first, second = kept["channel_delays"]
    assert error(np.array([first[name] for name in NAMES])) < 3e-4 and second == {}
    segments = prepared.recording.segments
    assert_array_equal(
        lab.again(runs, prepared.sensors, Settings.from_dict(kept)), segments
    )
    for run, segment in zip(runs, segments):
        assert_array_equal(
            lab.again(run, prepared.sensors, Settings.from_dict(kept))[0], segment
        )
    # Too short to show its own, a piece gets the fit's delays if those agree.
    piece, alone = skewed.copy().crop(0, 2), lab.prepare(skewed)
    given = replace(alone.settings, own_delays=False)
    got, wanted = (lab.again(piece, alone.sensors, x) for x in (alone.settings, given))
    assert_array_equal(got, wanted)
    none = replace(given, channel_delays=None)
    assert not np.allclose(got, lab.again(piece, alone.sensors, none))
    with pytest.warns(RuntimeWarning, match="Cannot tell"):
        lab.again(piece, prepared.sensors, prepared.settings)

    del kept["channel_delays"], kept["own_delays"]
    old = lab.again(runs, prepared.sensors, Settings.from_dict(kept))
    assert_array_equal(old[1], segments[1])
    assert not np.allclose(old[0], segments[0])


def test_given_delays_follow_the_order_of_the_data(lab, skewed):
    raw = skewed.copy()
    raw.info["bads"] = NAMES[:1]
    by_name = dict(zip(NAMES, SKEW))
    for option in (SKEW, list(SKEW), by_name, [by_name], SKEW[None]):
        kept = lab.prepare(raw, channel_delays=option).settings.channel_delays
        assert kept == [dict(zip(NAMES[1:], SKEW[1:]))]


def test_one_array_follows_the_channels_of_the_first_run(lab, skewed):
    runs = [skewed, eeg(brain(11)).reorder_channels(NAMES[::-1])]
    first, second = lab.prepare(runs, channel_delays=SKEW).settings.channel_delays
    assert first == second == dict(zip(NAMES, SKEW))


@pytest.mark.parametrize(
    "option, message",
    [
        ("yes", "must be 'auto', None"),
        (SKEW[1:], "must hold 16 values"),
        (0.001, "must hold 16 values"),
        (1000 * SKEW, "must be in seconds"),
        (SKEW * np.nan, "must be in seconds"),
        ({"Cx": 0.001}, "'Cx', which the data lack"),
        ([SKEW, SKEW], "2 sets of delays for 1"),
    ],
)
def test_wrong_delays_are_refused(lab, skewed, option, message):
    with pytest.raises(ValueError, match=message):
        lab.prepare(skewed, channel_delays=option)


@pytest.mark.parametrize("compute", [compute_nlgc, compute_two_stage_gc])
def test_analyses_keep_the_delays_in_their_file(lab, compute, tmp_path):
    delays = dict(zip(NAMES, SKEW.tolist()))
    con = compute(
        lab.raw.crop(0, 20),
        lab.forward,
        lab.cov,
        patches="ico0",
        n_eigenmodes=1,
        channel_delays=delays,
        verbose="error",
    )
    con.save(tmp_path / "a-nlgc.nc")
    assert read_nlgc(tmp_path / "a-nlgc.nc").settings["channel_delays"] == [delays]


def test_delays_of_a_real_amplifier_repeat(data_dir):
    first, second = (
        estimate_channel_delays(mne.io.read_raw(data_dir / "motor" / f"S002{run}.edf"))
        for run in ("R03", "R07")
    )
    assert first.std() > 1.5e-3
    assert np.std(first - second) < 3e-4
