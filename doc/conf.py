"""Builds the manual, with no network: see contributing.rst."""

import inspect
import os
import re
import sys
import warnings
from pathlib import Path

# Compiling MNE's surface routines takes longer than the tutorials that use them.
os.environ.setdefault("MNE_USE_NUMBA", "false")

import mne  # noqa: E402
from numpydoc.xref import DEFAULT_LINKS  # noqa: E402

import mne_nlgc  # noqa: E402

project = "mne-nlgc"
author = "The mne-nlgc developers"
copyright = author
release = mne_nlgc.__version__

sys.path.append(str(Path(__file__).parent / "_extensions"))
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "outside_links",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]

autodoc_typehints = "none"  # the docstrings give the types, with shapes and units
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"  # link only the types that have an alias


def type_aliases():
    """Return the full name of each type that a docstring may link to."""
    modules = [mne_nlgc]
    modules += filter(inspect.ismodule, map(mne_nlgc.__getattr__, mne_nlgc.__all__))
    ours = {
        name: f"{module.__name__}.{name}"
        for module in modules
        for name in module.__all__
        if inspect.isclass(getattr(module, name))
    }
    sources = Path(mne_nlgc.__file__).parent.rglob("*.py")
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    theirs = re.findall(r"\b(?:mne\w*|pandas|matplotlib)(?:\.\w+)+", text)
    # numpydoc's own aliases lead to manuals that only a download could reach.
    plain = {name: name for name in DEFAULT_LINKS}
    return plain | ours | {name: f":obj:`{name}`" for name in theirs}


numpydoc_xref_aliases = type_aliases()


def tutorials_without_data():
    """Return the tutorials that lack their recordings. They are shown, not run."""
    ours = Path(os.environ.get("MNE_NLGC_DATA", ""))
    fetched = mne.get_config("MNE_DATASETS_EEGBCI_PATH") or mne.get_config("MNE_DATA")
    eegbci = Path(fetched or "~/mne_data").expanduser() / "MNE-eegbci-data"

    def has_runs(subjects, runs):
        names = [f"S{s:03}/S{s:03}R{run:02}.edf" for s in subjects for run in runs]
        return all((eegbci / "files/eegmmidb/1.0.0" / name).is_file() for name in names)

    def in_folder(pattern):
        return ours.is_absolute() and any(ours.glob(pattern))  # each runs in its folder

    has_data = {
        "20_real_eeg": in_folder("motor/S002R07.edf") or has_runs([2], [3, 7]),
        "72_motor_study": in_folder("motor/*.edf")
        or has_runs([1, 2, 3, *range(5, 14)], [3, 7]),
    }
    return [name for name, found in has_data.items() if not found]


sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": "^"
    + "".join(rf"(?!.*{name}\.py$)" for name in tutorials_without_data()),
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "remove_config_comments": True,
    "capture_repr": ("_repr_html_", "__repr__"),
    "ignore_repr_types": r"matplotlib\.|Figure",
    "image_srcset": ["2x"],
    "write_computation_times": False,
}
warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")

html_theme = "pydata_sphinx_theme"
html_title = f"mne-nlgc {release}"
html_static_path = ["_static"]
html_css_files = ["style.css"]
html_show_sourcelink = False
html_sidebars = {"index": [], "installation": []}
html_theme_options = {"navigation_with_keys": False, "footer_end": []}
