import re
from dataclasses import replace

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import mne_nlgc
from mne_nlgc.diagnostics import (
    add_to_report,
    check_fit,
    check_surrogates,
    describe_methods,
)

QUIET = {"verbose": "error"}


@pytest.fixture(scope="module")
def small(head):
    """A recording with one link, its forward model and its noise."""
    forward = mne.pick_channels_forward(head.forward, head.info.ch_names[::2], **QUIET)
    simulation = mne_nlgc.simulation.simulate_network(
        forward,
        patches="ico0",
        links=[(5, 17)],
        coupling=0.5,
        n_eigenmodes=1,
        background=0,
        duration=30,
        random_state=10,
    )
    return simulation.inst, forward, simulation.noise_cov


@pytest.fixture(scope="module")
def fitted(small):
    options = {"patches": "ico0", **QUIET}
    return {
        "spectral": mne_nlgc.compute_nlgc(*small, **options),
        "em": mne_nlgc.compute_nlgc(
            *small, method="em", penalty=0.05, n_eigenmodes=1, **options
        ),
        "two-stage": mne_nlgc.compute_two_stage_gc(*small, inverse="dspm", **options),
    }


def verdicts(check):
    return dict(check.to_data_frame()[["check", "verdict"]].values)


def changed(con, **fields):
    return mne_nlgc.NLGCConnectivity(
        replace(con.fit, **fields),
        con.patches,
        settings=con.settings,
        sensors=con.sensors,
    )


@pytest.mark.parametrize("method", ["spectral", "em"])
def test_right_model_passes(fitted, small, method):
    check = check_fit(fitted[method], small[0], **QUIET)
    assert "look" not in verdicts(check).values()
    assert np.flatnonzero(check.linked).tolist() == [5, 17]
    # At 0 dB, half of the power is signal.
    assert check.explained_variance == pytest.approx(0.5, abs=0.08)


def test_each_fault_is_flagged(fitted, small):
    con, raw = fitted["spectral"], small[0]
    filtered = raw.copy().apply_function(lambda x: signal.lfilter([1, 0.9], 1, x))
    found = verdicts(check_fit(con, filtered, **QUIET))
    assert found["Whiteness"] == found["Spectrum"] == "look"

    model = replace(con.model, coefs=3 * con.model.coefs)
    check = check_fit(changed(con, model=model, converged=False), raw, **QUIET)
    assert verdicts(check)["Stability"] == verdicts(check)["Convergence"] == "look"
    assert "did not converge" in repr(check)
    faint = replace(check, sensitivity=np.where(check.linked, -20.0, 0.0))
    assert verdicts(faint)["Sensitivity"] == "look"


@pytest.mark.parametrize("method", ["spectral", "em", "two-stage"])
def test_surrogates_lose_the_link(fitted, small, method):
    con, before = fitted[method], small[0].get_data()
    check = check_surrogates(con, *small[:2], n_surrogates=2, random_state=0, **QUIET)
    assert con.get_data("dense")[5, 17] > 0
    if method == "spectral":
        assert check.n_links.tolist() == [0, 0]
    elif method == "em":  # the correlation at zero lag remains
        left = max(each.deviance[5, 17] for each in check.surrogates)
        assert left < con.deviance[5, 17] / 2
    else:  # leakage makes links, and the check must show them
        assert check.n_links.min() > 0
    assert np.array_equal(small[0].get_data(), before)

    paragraph, _, *references = describe_methods(con, surrogates=check).split("\n")
    cited = set(re.findall(r"(\w+)(?: et al\.| and \w+)?, (\d{4})\)", paragraph))
    listed = {re.match(r"(\w+),.*?\((\d{4})\)", each).groups() for each in references}
    assert cited == listed
    assert "51 magnetometers (rank 51; 30.0 s in 1 segment)" in paragraph
    assert "in 2 surrogates" in paragraph
    assert not re.search("template|ad hoc|Delays of", paragraph)
    assert ("departs from the published" in paragraph) == (method == "spectral")


def test_arrays_and_seeds():
    rng = np.random.default_rng(10)
    gain, drive = rng.standard_normal((12, 3)), rng.standard_normal((3, 2000))
    source = signal.lfilter([1], [1, -0.6], drive[0])
    signals = [source, drive[1] + np.roll(source, 1), drive[2]]
    data = gain @ signals + rng.standard_normal((12, 2000))
    con = mne_nlgc.compute_nlgc_array(
        data, gain, 1.0, np.arange(3), method="em", penalty=0.03, **QUIET
    )
    assert check_fit(con, data, **QUIET).whiteness_pvalue > 0.001
    first, again = (
        check_surrogates(con, data, gain, n_surrogates=1, random_state=1, **QUIET)
        for _ in range(2)
    )
    assert first.surrogates[0].deviance[0, 1] < con.deviance[0, 1] / 2
    assert_allclose(first.surrogates[0].model.coefs, again.surrogates[0].model.coefs)


def test_report(fitted, small, head, tmp_path):
    con = changed(fitted["spectral"])
    con.rename_nodes({con.names[5]: "<i>$left"})
    report, open_figures = mne.Report(**QUIET), plt.get_fignums()
    add_to_report(report, con, small[0], subjects_dir=head.subjects_dir, **QUIET)
    report.save(tmp_path / "report.html", open_browser=False, **QUIET)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("Brain", "Whiteness", "not run", "10.1016/j.neuroimage.2022.119496"):
        assert text in page
    assert "&lt;i&gt;$left" in page and "<i>$left" not in page
    assert plt.get_fignums() == open_figures
    assert "Sampling rate of the model" in page and "n_samples" not in page


def test_report_of_a_flow_on_the_template(bare_eeg, tmp_path):
    delays = dict.fromkeys(bare_eeg.ch_names[:32], 0.0) | {"EEG CZ-REF": 0.0025}
    flow = mne_nlgc.compute_flow(bare_eeg, patches="ico0", n_permutations=19, **QUIET)
    flow.settings |= {"channel_delays": [delays], "new_option": [1.5, True]}
    report = mne.Report(**QUIET)
    add_to_report(report, flow, **QUIET)
    report.save(tmp_path / "report.html", open_browser=False, **QUIET)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("Brain", "Head model", "up to 2.5 ms apart", "New option", "1.5, yes"):
        assert text in page
    paragraph, _, *references = describe_methods(flow).split("\n")
    for text in ("fsaverage template", "ad hoc", "2.5 ms", "19 permutations"):
        assert text in paragraph
    assert [each.split(",")[0] for each in references] == [
        "Fischl",
        "Gramfort",
        "Winkler",
    ]
    with pytest.raises(ValueError, match="combines several"):
        describe_methods(mne_nlgc.FlowConnectivity(flow.get_data("dense")))


def test_bad_input(fitted, small, head, tmp_path):
    con, (raw, forward, _) = fitted["spectral"], small
    with pytest.raises(TypeError, match="a result with a model"):
        check_fit(raw, con)
    with pytest.raises(ValueError, match="lack the channels"):
        check_fit(con, raw.copy().drop_channels(raw.ch_names[0]))
    other = forward.copy()
    other["sol"]["data"] = 2 * other["sol"]["data"]
    with pytest.raises(ValueError, match="not the one that this result"):
        check_surrogates(con, raw, other)
    foreign = check_surrogates(fitted["em"], raw, forward, n_surrogates=1, **QUIET)
    with pytest.raises(ValueError, match="made for another result"):
        describe_methods(con, surrogates=foreign)
    report = mne.Report(**QUIET)
    with pytest.raises(OSError, match="fsaverage5"):
        add_to_report(report, con, raw, subjects_dir=tmp_path / "gone", **QUIET)
    assert len(report) == 0
