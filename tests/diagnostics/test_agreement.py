"""The comparison of two results."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays

from mne_nlgc import DirectedConnectivity
from mne_nlgc.diagnostics import compare_results


def network(matrix, names="ABCD", **options):
    return DirectedConnectivity(matrix, names=names, method="test", **options)


def test_each_kind_of_link():
    one, two, unsure = np.zeros((3, 4, 4))
    one[0, 1], one[1, 0], one[1, 2], one[2, 3], one[0, 3] = 0.1, 0.2, 0.3, 0.4, 0.5
    two[0, 1], two[2, 1], two[3, 1] = 0.6, 0.7, 0.8
    unsure[2, 3] = unsure[3, 2] = 1
    table = compare_results(network(one), network(two, undirected=unsure > 0))
    assert table.iloc[:, :6].to_numpy().tolist() == [
        ["A", "B", "shared", 0.1, 0.6, True],
        ["B", "C", "reversed", 0.3, 0.7, True],
        ["A", "D", "first only", 0.5, 0.0, False],
        ["B", "A", "first only", 0.2, 0.0, True],
        ["C", "D", "first only", 0.4, 0.0, True],
        ["D", "B", "second only", 0.0, 0.8, False],
    ]


@given(arrays(bool, (2, 4, 4)))
def test_every_link_is_counted_once_from_either_side(links):
    one, two = map(network, links)
    counts = compare_results(one, two).status.value_counts(sort=False).to_numpy()
    assert counts[[0, 1, 2]].sum() == links[0].sum()
    assert counts[[0, 1, 3]].sum() == links[1].sum()
    swapped = compare_results(two, one).status.value_counts(sort=False)
    assert swapped.tolist() == counts[[0, 1, 3, 2]].tolist()


def test_results_must_be_networks_of_the_same_nodes():
    empty = network(np.zeros((4, 4)))
    with pytest.raises(ValueError, match="different nodes: 4 and 2 of them"):
        compare_results(empty, network(np.eye(2), "AB"))
    with pytest.raises(ValueError, match="'C' in the place of 'D'"):
        compare_results(empty, network(np.eye(4), "ABDC"))
    with pytest.raises(TypeError, match="second must be a network"):
        compare_results(empty, np.eye(4))
