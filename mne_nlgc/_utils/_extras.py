"""Optional packages, and the command that installs them."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


def require_extra(package: str, extra: str, purpose: str) -> None:
    """Raise unless the top-level ``package`` is installed, without importing it."""
    if find_spec(package) is None:
        raise ModuleNotFoundError(
            f"{purpose} needs {package}, which is not installed. Install it with: "
            f'pip install "mne-nlgc[{extra}]"',
            name=package,
        )


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import ``module`` of an extra. ``purpose`` opens the error: "Using Dask"."""
    require_extra(module.partition(".")[0], extra, purpose)
    return import_module(module)
