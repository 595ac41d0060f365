"""Every kind of result behaves as a container of mne-connectivity does."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import mne_nlgc as nlgc


@pytest.fixture(scope="module")
def flow(lab):
    return nlgc.compute_flow(
        lab.raw.crop(0, 20), lab.forward, lab.cov, patches="ico0", n_permutations=19
    )


@pytest.fixture(params=["nlgc", "rois", "granger", "spectrum", "flow", "band"])
def derive(request, result, flow):
    """A copy of a result, and a function that makes the kind to test from it."""
    return {
        "nlgc": (result.copy(), lambda con: con),
        "rois": (result.copy(), lambda con: con.to_rois(con.labels)),
        "granger": (result.copy(), nlgc.measures.compute_granger),
        "spectrum": (result.copy(), nlgc.measures.compute_spectrum),
        "flow": (flow.copy(), lambda con: con),
        "band": (flow.copy(), lambda con: con.in_band(8, 13)),
    }[request.param]


def test_metadata_and_new_names_are_handed_on_and_saved(derive, tmp_path):
    con, make = derive
    con.metadata = pd.DataFrame({"age": [31]})
    con.rename_nodes(str.upper)
    make(con).save(tmp_path / "a.nc")
    read = nlgc.read_nlgc(tmp_path / "a.nc")
    assert read.metadata.equals(con.metadata)
    assert read.names == con.names and con.names[0] == "PATCH00-LH"
    if hasattr(read, "labels"):
        assert [label.name for label in read.labels] == con.names
        assert read._plot_names() == con.names


def arrays_in(value):
    if dataclasses.is_dataclass(value):
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        return [array for item in value for array in arrays_in(item)]
    return [value] if isinstance(value, np.ndarray) else []


def test_no_stored_array_is_handed_out(derive):
    con = derive[1](derive[0])
    members = {name: getattr(type(con), name) for name in dir(type(con))}
    ours = [
        name
        for name, member in members.items()
        if isinstance(member, property)
        and member.fget.__module__.startswith("mne_nlgc")
        and name not in ("patches", "companion", "_known", "_sensors")
    ]
    first, second = (
        arrays_in([con.get_data("dense"), *(getattr(con, name) for name in ours)])
        for _ in range(2)
    )
    assert not any(map(np.shares_memory, first, second))


def test_renamed_nodes_name_the_activity(result, simulated, head):
    con = result.copy()
    con.rename_nodes(str.upper)
    link = tuple(con.to_data_frame().loc[0, ["source", "target"]])
    activity = nlgc.compute_source_activity(
        con, simulated.inst, head.forward, without=link
    )
    assert list(activity.patches.names) == con.names
    assert result.patches.names[0] == result.labels[0].name == "patch00-lh"
