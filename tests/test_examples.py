"""Every public function has an example, and the examples print what they show."""

import doctest
import inspect

import matplotlib.pyplot as plt
import mne
import pytest

from .test_package import API_PAGE, with_methods

# A function can have two public names, and classes share methods.
DOCUMENTED = {value: name for name, value in with_methods()}
EXAMPLES = {
    name: value.__doc__ for value, name in DOCUMENTED.items() if ">>>" in value.__doc__
}


def run(text, name, names):
    """Run the examples in ``text``, and return the names that they leave."""
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    runner = doctest.DocTestRunner(False, optionflags=doctest.NORMALIZE_WHITESPACE)
    report = []
    with mne.use_log_level("warning"):
        outcome = runner.run(examples, out=report.append, clear_globs=False)
    plt.close("all")
    assert outcome.attempted and not outcome.failed, "".join(report)
    return examples.globs


@pytest.fixture(scope="module")
def shared_names():
    return run(API_PAGE.read_text(encoding="utf-8"), API_PAGE.name, {})


def test_every_function_has_an_example():
    lacking = [
        name
        for value, name in DOCUMENTED.items()
        if inspect.isfunction(value)
        and "." not in value.__qualname__
        and name not in EXAMPLES
    ]
    assert not lacking


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, shared_names, tmp_path, monkeypatch):
    assert "+SKIP" not in EXAMPLES[name]
    monkeypatch.chdir(tmp_path)
    run(EXAMPLES[name], name, shared_names)
