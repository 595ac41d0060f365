import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_nlgc.measures import compute_trial_lengths, compute_windows
from mne_nlgc.simulation import simulate_network

OPTIONS = {"patches": "ico0", "verbose": "warning"}


@pytest.fixture(scope="module")
def turning(head):
    """30 s in which patch 5 drives patch 17, and then 30 s of the reverse."""
    forward = mne.pick_channels_forward(
        head.forward, head.info.ch_names[::2], verbose="error"
    )
    halves = [
        simulate_network(
            forward,
            patches="ico0",
            links=[link],
            coupling=0.5,
            n_eigenmodes=1,
            background=0,
            duration=30,
            random_state=10,
        )
        for link in [(5, 17), (17, 5)]
    ]
    raw = mne.concatenate_raws([half.inst for half in halves], verbose="error")
    return raw, forward, halves[0].noise_cov


def test_windows_follow_a_link_that_turns(turning):
    series = compute_windows(*turning, duration=30, **OPTIONS)
    con = series.to_connectivity()
    assert np.argwhere(con.get_data("dense")).tolist() == [[5, 17, 0], [17, 5, 1]]
    assert_allclose(con.times, [15, 45])
    assert [each.settings["n_samples"] for each in series.networks] == [1500, 1500]
    table = series.to_data_frame()
    assert table[["n_links", "n_kept", "n_reversed"]].values.tolist() == [
        [1, 0, 0],
        [1, 0, 1],
    ]
    rows = [
        text.get_text() for text in series.plot(show=False).axes[1].get_yticklabels()
    ]
    assert "supramarginal-lh 05 → precuneus-rh 05" in rows  # patches 5 and 17
    plt.close("all")


def test_trial_lengths_leave_out_what_is_too_short(turning):
    with pytest.warns(RuntimeWarning, match="from 30 to 31 s. Too few samples"):
        series = compute_trial_lengths(
            *turning, durations=[30, 1, 20], tmin=30, **OPTIONS
        )
    assert_allclose(series.windows, [[30, 50], [30, 60]])
    assert series.to_data_frame()["n_kept"].tolist() == [0, 1]
    assert all(each.get_data("dense")[17, 5] for each in series.networks)


def test_windows_of_epochs_take_a_part_of_every_trial(turning):
    raw, *head = turning
    trials = raw.get_data(stop=1500).reshape(-1, 10, 150).swapaxes(0, 1)
    epochs = mne.EpochsArray(trials, raw.info, tmin=-1, verbose="error")
    series = compute_windows(epochs, *head, duration=2, step=1, **OPTIONS)
    assert_allclose(series.windows, [[-1, 1], [0, 2]])
    assert [each.settings["n_samples"] for each in series.networks] == [1000, 1000]


@pytest.mark.parametrize(
    "function, options, message",
    [
        (compute_windows, {"duration": 61}, "span only 60 s"),
        (compute_windows, {"duration": 10, "step": 0}, "step must be at least"),
        (compute_windows, {"duration": 10, "tmin": 70}, "tmin must be"),
        (compute_windows, {"duration": 30, "order": 0}, "order must be at least 1"),
        (compute_trial_lengths, {"durations": [-1, 5]}, "durations must be at least"),
        (compute_trial_lengths, {"durations": []}, "durations is empty"),
    ],
)
def test_bad_input(turning, function, options, message):
    with pytest.raises(ValueError, match=message):
        function(*turning, **options, **OPTIONS)
