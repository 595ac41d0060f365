"""Optional packages, and the command that installs them."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import ``module`` of an extra. ``purpose`` opens the error: "Using Dask"."""
    package = module.partition(".")[0]
    if find_spec(package) is None:
        raise ModuleNotFoundError(
            f"{purpose} needs {package}, which is not installed. Install it with: "
            f'pip install "mne-nlgc[{extra}]"',
            name=package,
        )
    return import_module(module)
