from dataclasses import replace

import matplotlib.pyplot as plt
import mne_connectivity
import networkx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc import NLGCConnectivity, read_nlgc
from mne_nlgc.measures import compute_granger, compute_spectrum, to_networkx

A, B, C, D = 5, 70, 20, 41


def edited(result, links, *, pole=0.5, **settings):
    """The model holds the chain A -> B -> C -> D, and the tests report ``links``."""
    strength = np.zeros(result.deviance.shape)
    for link, value in links.items():
        strength[link] = value
    model = replace(
        result.model,
        coefs=(pole * np.eye(4) + 0.6 * np.eye(4, k=-1))[None],
        innovation_cov=np.eye(4),
        patches=np.array([A, B, C, D]),
        patch_probability=None,
    )
    fit = replace(result.fit, model=model, strength=strength)
    return NLGCConnectivity(fit, result.patches, settings=result.settings | settings)


def pairs_of(con):
    values = np.atleast_3d(con.get_data("dense"))
    return set(map(tuple, np.argwhere(values.any(axis=2)).tolist()))


def test_planted_links_get_their_true_size(result, simulated):
    model = replace(
        result.model,
        coefs=simulated.coefs,
        innovation_cov=np.eye(len(simulated.active)),
        patches=simulated.active,
        patch_probability=None,
    )
    fit = replace(result.fit, model=model, strength=1.0 * simulated.links)
    truth = NLGCConnectivity(fit, result.patches, settings=result.settings)
    expected = compute_granger(truth).get_data("dense")
    assert_allclose(compute_granger(result).get_data("dense"), expected, rtol=0.35)

    freqs = np.linspace(0, 25, 201)
    spectrum = compute_spectrum(result, freqs=freqs)
    assert isinstance(spectrum, mne_connectivity.SpectralConnectivity)
    mean = np.trapezoid(spectrum.get_data("dense"), freqs) / 25
    assert_allclose(mean, compute_granger(result).get_data("dense"), rtol=1e-6)


def test_a_link_that_failed_its_test_is_nowhere(result):
    con = edited(result, {(A, B): 1.0, (B, C): 0.5})
    direct = {(A, B), (B, C)}
    assert pairs_of(compute_granger(con)) == direct
    assert pairs_of(compute_spectrum(con)) == direct
    assert pairs_of(compute_spectrum(con, measure="pdc")) == direct
    assert pairs_of(compute_spectrum(con, measure="dtf")) == direct | {(A, C)}
    assert to_networkx(con).number_of_edges() == 2


def test_spectrum_is_drawn_and_saved(result, tmp_path):
    con = edited(result, {(A, B): 1.0})
    spectrum = compute_spectrum(con, measure="pdc")
    spectrum.save(tmp_path / "pdc.nc")
    back = read_nlgc(tmp_path / "pdc.nc")
    assert repr(back) == "<DirectedSpectrum | pdc, 1 pair of 84 nodes, 0-25 Hz>"
    (ax,) = back.plot(show=False).axes
    regions = con.patches.anatomical_names
    assert ax.get_title() == f"{regions[A]} {A:02d}\n→ {regions[B]} {B - 42:02d}"
    assert_array_equal(ax.lines[0].get_xdata(), spectrum.freqs)
    assert_array_equal(ax.lines[0].get_ydata(), spectrum.get_data("dense")[A, B])
    empty = compute_spectrum(edited(result, {})).plot(show=False)
    assert empty.get_suptitle() == "No link was detected"
    plt.close("all")


def test_doubtful_values_warn(result):
    narrow = edited(result, {(A, B): 1.0}, fmin=8.0, fmax=12.0)
    assert_allclose(compute_spectrum(narrow).freqs[::50], [8, 10, 12])
    with pytest.warns(RuntimeWarning, match="extrapolated"):
        compute_spectrum(narrow, freqs=[20])
    with pytest.warns(RuntimeWarning, match="Use compute_spectrum"):
        compute_granger(narrow)
    with pytest.warns(RuntimeWarning, match="no coefficients for 1 detected link"):
        compute_granger(edited(result, {(D, A): 1.0}))


def test_bad_input(result):
    with pytest.raises(ValueError, match="not stable"):
        compute_granger(edited(result, {}, pole=1.01))
    with pytest.raises(TypeError, match="a result with a model"):
        compute_spectrum(compute_granger(result))
    with pytest.raises(ValueError, match="measure must be one of"):
        compute_spectrum(result, measure="coh")
    for freqs in ([30], [np.nan], [], [[1, 2]]):
        with pytest.raises(ValueError, match="Nyquist frequency of 25 Hz"):
            compute_spectrum(result, freqs=freqs)


def test_graph_has_direction_and_flows(result, tmp_path):
    con = edited(result, {(A, B): 1.0, (B, C): 0.25})
    networkx.write_graphml(to_networkx(con), tmp_path / "graph.xml")
    graph = networkx.read_graphml(tmp_path / "graph.xml")
    a, b, c = (con.names[node] for node in (A, B, C))
    assert list(graph) == con.names
    assert set(graph.edges(data="weight")) == {(a, b, 1.0), (b, c, 0.25)}
    flows = {"inflow": 1.0, "outflow": 0.25, "net_outflow": -0.75}
    assert graph.nodes[b] == flows | {"region": con.patches.anatomical_names[B]}
    assert networkx.is_empty(to_networkx(edited(result, {})))
