"""What a result without links says of itself."""

import pytest

from mne_nlgc._core._model import Withheld


@pytest.mark.parametrize(
    ("reason", "test", "remedy"),
    [
        ("chance", "of significance", "More data"),
        ("artefact", "of place", "mne.preprocessing.ICA"),
        ("place", "of place", "More channels"),
        ("rival", "against rivals", "More data"),
        ("direction", "of direction", "undirected=True"),
    ],
)
def test_strongest_coupling_its_failed_test_and_the_remedy(
    make_result, reason, test, remedy
):
    withheld = Withheld(source=2, target=0, reason=reason)
    text = repr(make_result({}, withheld=withheld))
    assert f"between node2 and node0, failed the test {test}" in text and remedy in text
    assert "failed" not in repr(make_result({(0, 1): 0.5}, withheld=withheld))


def test_method_that_withholds_nothing_names_its_largest_deviance(make_result):
    assert "well enough to be tested" in repr(make_result({}))
    deviance = make_result({(1, 2): 0.1, (0, 1): 0.05}).deviance
    text = repr(make_result({}, deviance=deviance))
    assert "between node1 and node2, failed the test of significance" in text
