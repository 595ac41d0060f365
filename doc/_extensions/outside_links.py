"""Links the names of MNE and other libraries to their manuals, with no network.

Intersphinx would download each manual's inventory. These libraries name a page after
its object, so the address follows from the name. A name is imported before it is
linked, so that a misspelt one gives a warning.
"""

import inspect
import pkgutil

from docutils import nodes
from sphinx.util import logging

PAGES = {
    "matplotlib": "https://matplotlib.org/stable/api/_as_gen/{}.html",
    "mne": "https://mne.tools/stable/generated/{}.html",
    "mne_connectivity": "https://mne.tools/mne-connectivity/stable/generated/{}.html",
    "pandas": "https://pandas.pydata.org/docs/reference/api/{}.html",
    "scipy": "https://docs.scipy.org/doc/scipy/reference/generated/{}.html",
}
#: These describe a class's methods on the page of the class.
ONE_PAGE_A_CLASS = {"mne", "mne_connectivity"}


def link(app, env, node, text):
    name = node["reftarget"]
    package = name.partition(".")[0]
    if node["refdomain"] != "py" or package not in PAGES:
        return None
    try:
        target = pkgutil.resolve_name(name)
    except (AttributeError, ImportError, ValueError):
        logging.getLogger(__name__).warning(f"{name} does not exist", location=node)
        return None
    if inspect.ismodule(target):
        return None
    parent = name.rpartition(".")[0]
    is_member = inspect.isclass(pkgutil.resolve_name(parent))
    page = parent if is_member and package in ONE_PAGE_A_CLASS else name
    address = f"{PAGES[package].format(page)}#{name}"
    return nodes.reference("", "", text, internal=False, refuri=address)


def setup(app):
    app.connect("missing-reference", link)
    return {"parallel_read_safe": True}
