"""The public surface is documented, and imports run one way."""

import ast
import inspect
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest
from numpydoc.validate import validate

import mne_nlgc

PACKAGE = Path(mne_nlgc.__file__).parent
API_PAGE = Path(__file__).parents[1] / "doc" / "api.rst"
# A folder imports only from the lines above its own.
LAYERS = [
    "_core",
    "_utils",
    "viz",
    "_anatomy",
    "_prepare",
    "simulation",
    "_results",
    "_analysis",
    "companions measures group",
    "diagnostics",
    "_cli",
]
WAIVED = {
    *("ES01", "SA01", "EX01"),  # extended summary, "See Also" and examples are optional
    "SA04",  # a name under "See Also" may stand alone
    "GL01",  # the summary starts on the line of the quotes
    "RT02",  # what is returned has a name, as in MNE
    "PR04",  # options that are described in another function are listed without types
}
PLOTTING = {"matplotlib", "pyvista", "pyvistaqt", "vtk", "vtkmodules", "qtpy"}


def public_objects(module=mne_nlgc):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_objects(value)
        else:
            yield f"{module.__name__}.{name}", value


def with_methods():
    for name, value in public_objects():
        yield name, value
        for key, method in inspect.getmembers(value, inspect.isfunction):
            ours = inspect.isclass(value) and method.__module__.startswith("mne_nlgc")
            # A member that only raises has nothing to describe.
            if ours and key[0] != "_" and not str(method.__doc__).startswith("Refuse"):
                yield f"{name}.{key}", method


def test_docstrings_follow_numpydoc():
    problems = []
    for name, value in with_methods():
        # Results come from functions, so their classes list attributes.
        waived = WAIVED | ({"PR01"} if inspect.isclass(value) else set())
        errors = validate(name)["errors"]
        problems += [
            f"{name}: {code} {text}" for code, text in errors if code not in waived
        ]
    assert not problems, "\n".join(problems)


def test_api_page_lists_every_public_name_once():
    listed, module = [], None
    for line in API_PAGE.read_text().splitlines():
        if match := re.fullmatch(r"\.\. (?:current)?module:: (\S+)", line):
            module = match[1]
        elif match := re.fullmatch(r"   ([\w.]+)", line):
            listed.append(f"{module}.{match[1]}")
    objects = dict(public_objects())
    assert set(listed) <= set(objects)
    # Some functions of a submodule are also at the top level, and either name will do.
    assert sorted(id(objects[name]) for name in listed) == sorted(
        {id(value) for value in objects.values()}
    ), sorted(set(objects) - set(listed))


@pytest.mark.parametrize(
    "statement, forbidden",
    [
        ("import mne_nlgc._core.em, mne_nlgc._core.spectral", PLOTTING | {"mne"}),
        # mne-connectivity decides whether Matplotlib is loaded with it.
        (
            "from mne_nlgc import compute_nlgc, diagnostics, group, measures",
            PLOTTING - {"matplotlib"} | {"dask", "networkx", "nilearn", "statsmodels"},
        ),
    ],
)
def test_importing_loads_only_what_it_needs(statement, forbidden):
    code = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not forbidden & set(loaded)


def imports(folder):
    """Yield each place that imports, for types or in a function too, and the name."""
    for path in (PACKAGE / folder).rglob("*.py"):
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = []
                if isinstance(node, ast.ImportFrom):
                    module = "." * node.level + (node.module or "")
                    start = resolve_name(module, package).split(".")
                for alias in node.names:
                    yield f"{path}:{node.lineno}", start + alias.name.split(".")


def test_imports_run_one_way():
    level = {name: i for i, line in enumerate(LAYERS) for name in line.split()}
    held = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert held == {*level, "__init__.py", "__main__.py"}
    for folder in level:
        allowed = {name for name in level if level[name] < level[folder]}
        for place, (package, *inner) in imports(folder):
            if package == "mne_nlgc":
                assert inner and inner[0] in {*allowed, folder, "__version__"}, place


def test_core_imports_only_numerics():
    for place, (package, *_) in imports("_core"):
        assert package not in PLOTTING | {"mne", "mne_connectivity"}, place


def test_contributing_page_shows_the_layers_in_order():
    page = API_PAGE.with_name("contributing.rst").read_text()
    assert re.findall(r"^     (\w+)/", page, re.M) == " ".join(LAYERS).split()
