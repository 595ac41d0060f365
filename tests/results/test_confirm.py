from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import signal

import mne_nlgc
from tests.fixtures import toy

DATA = Path(__file__).parents[1] / "data"


def mixed(seed, coupling=0.6, n_times=3000, back=0.0):
    """Return ten channels of three signals, of which the first drives the second."""
    rng = np.random.default_rng(seed)
    signals = signal.lfilter([1], [1, -0.4], rng.normal(size=(3, n_times)))
    signals[1, 1:] += coupling * signals[0, :-1]
    signals[0, 2:] += back * signals[1, :-2]
    return GAIN @ signals + 0.5 * rng.normal(size=(10, n_times))


# The first two fields are much alike.
GAIN = np.random.default_rng(10).normal(size=(10, 3)) @ [
    [1, 1, 0],
    [0, 0.7, 0],
    [0, 0, 1],
]


def fit(data, **options):
    return mne_nlgc.compute_nlgc_array(data, GAIN, 0.25, [0, 1, 2], order=2, **options)


@pytest.fixture(scope="module")
def con():
    return fit(mixed(10))


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "em", "penalty": 0.1}, {"method": "em", "loadings": "learnt"}],
)
def test_a_true_link_holds_and_its_reverse_does_not(options, tmp_path):
    fit(mixed(10), **options).save(tmp_path / "x-nlgc.nc")
    con, other = mne_nlgc.read_nlgc(tmp_path / "x-nlgc.nc"), mixed(11)
    (link,) = con.confirm(other).itertuples()
    assert (link.source_index, link.target_index, link.confirmed) == (0, 1, True)
    assert link.other_coherence == pytest.approx(link.coherence, rel=0.2)
    (back,) = con.confirm(other[:, ::-1]).itertuples()
    assert not back.confirmed
    assert back.other_coherence == pytest.approx(-link.other_coherence)
    assert min(back.coupling_pvalue, back.direction_pvalue) > 0.999


def test_leakage_confirms_nothing(con):
    tables = [con.confirm(mixed(seed, 0, 1000)) for seed in range(20, 80)]
    for key in ("coupling_pvalue", "direction_pvalue"):
        pvalues = np.array([table[key][0] for table in tables])
        assert np.sum(pvalues <= 0.05) <= 7 and 0.35 < pvalues.mean() < 0.65


def test_short_trials_confirm_a_continuous_fit(con):
    assert con.confirm(np.array(np.hsplit(mixed(11), 100)))["confirmed"].all()


def test_links_both_ways_have_no_net_direction():
    table = fit(mixed(10, back=0.5), method="em", penalty=0.1).confirm(
        mixed(11, back=0.5)
    )
    assert len(table) == 2 and table["direction_pvalue"].isna().all()
    assert table["confirmed"].all()


def test_the_fitted_data_are_no_confirmation(con):
    with pytest.warns(RuntimeWarning, match="links were found in"):
        con.confirm(mixed(10))


def test_no_links_give_an_empty_table(con, make_result):
    table = make_result({}).confirm(mixed(11))
    assert table.empty and list(table) == list(con.confirm(mixed(11)))


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_file_asks_for_a_new_fit(version):
    with pytest.raises(ValueError, match="Fit the recording again"):
        mne_nlgc.read_nlgc(DATA / f"version{version}-nlgc.nc").confirm(mixed(11))


def test_data_that_do_not_suit_the_filters(con, result, simulated):
    with pytest.raises(ValueError, match="Too few samples"):
        con.confirm(mixed(11, n_times=120))
    raw = simulated.inst.copy()
    with pytest.raises(ValueError, match="lack the channels"):
        result.confirm(raw.copy().drop_channels(raw.ch_names[:1]))
    shift = mne.transforms.translation(z=0.02) @ raw.info["dev_head_t"]["trans"]
    raw.info["dev_head_t"] = mne.Transform("meg", "head", shift)
    with pytest.raises(ValueError, match="head position is 20 mm"):
        result.confirm(raw)
    raw.info["bads"] = raw.ch_names[:1]
    with pytest.raises(ValueError, match="mark as bad"):
        result.confirm(raw)


def test_a_picture_of_the_links_that_held(con):
    for other, n_held in (mixed(11), 1), (mixed(11)[:, ::-1], 0):
        table = con.confirm(other)
        (ax,) = con.plot_matrix(confirmed=table, show=False).axes
        assert np.isfinite(ax.images[0].get_array().data).sum() == n_held
        assert f"Confirmed in other data: {n_held} of 1" in ax.get_xlabel()
    unsure = con.confirm(mixed(11)).assign(confirmed=False)
    (ax,) = con.plot_matrix(confirmed=unsure, show=False).axes
    assert not np.isfinite(ax.images[0].get_array().data).any()
    assert "0 of 1, and the coupling of 1 more" in ax.get_xlabel()
    with pytest.raises(ValueError, match="whole table"):
        con.plot_circle(confirmed=table[:0], show=False)


def test_a_coupling_within_one_patch_is_confirmed():
    def record(seed):
        fields = toy.GAIN[:, [0, 1, 4, 6]]
        return list(toy.delayed({(0, 1): (0.8, 5)}, fields=fields, seed=seed).segments)

    con = mne_nlgc.compute_nlgc_array(
        record(10), toy.GAIN, 1.0, np.arange(12) // 2, background="free"
    )
    (row,) = con.confirm(record(11)).itertuples()
    assert (row.source_index, row.target_index, row.directed) == (0, 0, False)
    assert row.confirmed
