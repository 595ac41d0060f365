import pytest
from matplotlib.figure import Figure

from mne_nlgc._cli import main


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in an empty folder; return its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    savefig = Figure.savefig
    monkeypatch.setattr(  # small pictures are quicker to write
        Figure,
        "savefig",
        lambda *args, **kwargs: savefig(*args, **kwargs | {"dpi": 40}),
    )

    def run(*args):
        capsys.readouterr()
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
