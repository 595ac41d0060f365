from functools import wraps

import pytest
from matplotlib.figure import Figure

from mne_nlgc._cli import main


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in an empty folder; return its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    savefig = Figure.savefig

    @wraps(savefig)
    def save_small(*args, **kwargs):
        """Small pictures are quicker to write. A report sizes its own."""
        own = kwargs.get("format") == "png"
        return savefig(*args, **kwargs | ({"dpi": 40} if own else {}))

    monkeypatch.setattr(Figure, "savefig", save_small)

    def run(*args):
        capsys.readouterr()
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
