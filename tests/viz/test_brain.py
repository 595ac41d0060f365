import os
import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

from mne_nlgc.viz import _probe, save_brain

# In a process of its own, because Qt cannot outlive its display.
SCENE = """
import sys, numpy as np, mne, mne_nlgc, pyvista
folder, subjects_dir = sys.argv[1:]
con = mne_nlgc.read_nlgc(f"{folder}/a.nc")
options = dict(min_found=0.8, title="$α_{$", show=False)

def click(plotter, point):
    renderer = plotter.renderers[0]
    renderer.SetWorldPoint(*point, 1)
    renderer.WorldToDisplay()
    plotter.iren.interactor.SetEventPosition(*map(int, renderer.GetDisplayPoint()[:2]))
    plotter.iren.interactor.LeftButtonPressEvent()
    plotter.iren.interactor.LeftButtonReleaseEvent()

for backend, kind in {"auto": mne.viz.Brain, "pyvista": pyvista.Plotter}.items():
    picture = con.plot_brain(
        subjects_dir=subjects_dir, surf="white", backend=backend, **options
    )
    assert isinstance(picture, kind), picture
    plotter = picture.plotter if backend == "auto" else picture
    assert len(plotter.scalar_bars) == 1
    image = picture.screenshot()  # which fills the meshes
    names = "heads", "links", "undirected"
    points = {name: plotter.actors[name].mapper.dataset.points for name in names}
    click(plotter, points["heads"].mean(axis=0))
    words = [each.input for each in plotter.actors.values() if hasattr(each, "input")]
    np.savez(f"{folder}/{backend}.npz", image=image, words=words, **points)
    picture.close()

# The user's own window: opaque, in metres, and with a view for each hemisphere
brain = mne.viz.Brain(
    "fsaverage5", "split", "white", subjects_dir=subjects_dir, units="m",
    views="medial", size=(600, 300), show=False,
)
bare = pyvista.DataSetMapper(pyvista.Sphere())
brain.plotter.add_scalar_bar(None, mapper=bare)  # untitled, as that of stc.plot
con.plot_brain(brain=brain, show=False)
assert con.plot_brain(brain=brain, colorbar=False, **options) is brain
image = brain.screenshot()
left, right = (renderer.actors for renderer in brain.plotter.renderers)
assert "links" not in right and len(brain.plotter.scalar_bars) == 1  # its own
np.savez(f"{folder}/own.npz", image=image, links=left["links"].mapper.dataset.points)
brain.close()
"""


@pytest.fixture
def display():
    """The name of a display: the user's, or else that of an Xvfb started here."""
    pytest.importorskip("pyvistaqt", reason="mne.viz.Brain needs the qt extra")
    if _probe.has_display():
        yield os.environ.get("DISPLAY", "")
        return
    if not shutil.which("Xvfb"):
        pytest.skip("there is no display, and Xvfb is not installed")
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        "1024x1024x24",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            if not (number := server.stdout.readline().strip()):
                pytest.skip("Xvfb did not start")
            yield f":{number}"
        finally:
            server.terminate()


@pytest.fixture
def crashing_opengl(monkeypatch):
    """Both 3D backends end their process, as they do without OpenGL."""
    for backend in ("brain", "pyvista"):
        monkeypatch.setitem(_probe._PROBES, backend, "os.abort()")
    monkeypatch.setenv("DISPLAY", "")
    _probe._renders.cache_clear()
    yield
    _probe._renders.cache_clear()


def n_red(image):
    red, green, blue = np.moveaxis(image[..., :3] / image.max(), -1, 0)
    return np.sum((red > green + 0.3) & (red > blue + 0.3))


def test_real_brain_and_pyvista(
    display, resampled, patches, head, tmp_path, monkeypatch
):
    monkeypatch.setenv("DISPLAY", display)
    resampled.save(tmp_path / "a.nc")
    command = [sys.executable, "-c", SCENE, tmp_path, head.subjects_dir]
    run = subprocess.run(command, capture_output=True, text=True)
    if run.returncode and (reason := _probe.obstacle("brain")):
        pytest.skip(reason)
    assert run.returncode == 0, run.stderr

    def distance(points, patch):
        return np.linalg.norm(points - 1000 * patches.positions[patch], axis=1).min()

    for backend in ("auto", "pyvista"):
        with np.load(tmp_path / f"{backend}.npz") as scene:
            assert distance(scene["heads"], 20) < 15 < 60 < distance(scene["heads"], 3)
            assert distance(scene["links"], 3) < 15
            assert max(distance(scene["undirected"], end) for end in (11, 12)) < 15
            assert n_red(scene["image"][:-100]) > 500  # above the colour bar
            words = list(scene["words"])
        source, target = (f"{patches.anatomical_names[n]} {n:02d}" for n in (3, 20))
        assert {"L", "R", source, target} < set(words)
        assert any(f"{source} → {target}" in w and "p = 2.9e-20" in w for w in words)
    with np.load(tmp_path / "own.npz") as scene:
        links = 1000 * scene["links"]
        assert distance(links, 3) < 15 < distance(links, 5)  # the first was replaced
        assert n_red(scene["image"]) > 100


def test_no_noise_without_a_screen(resampled, head, tmp_path, monkeypatch, capfd):
    if sys.platform != "linux":
        pytest.skip("only on Linux can there be no screen")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    options = {"backend": "auto", "subjects_dir": head.subjects_dir}
    save_brain(resampled, tmp_path / "a.png", **options)
    assert capfd.readouterr().err == ""
    assert n_red(plt.imread(tmp_path / "a.png")[:-100]) > 500


def test_without_opengl(crashing_opengl, resampled, head, tmp_path):
    options = {"subjects_dir": head.subjects_dir, "views": "dorsal"}
    save_brain(resampled, tmp_path / "a.png", backend="auto", dpi=100, **options)
    assert n_red(plt.imread(tmp_path / "a.png")[:400]) > 200
    assert not plt.get_fignums()
    with pytest.raises(FileExistsError):
        save_brain(resampled, tmp_path / "a.png", **options)
    with pytest.raises(RuntimeError, match="no OpenGL.*backend='matplotlib'"):
        resampled.plot_brain(backend="pyvista", **options)


def test_without_qt(resampled, head, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvistaqt", None)
    with pytest.raises(RuntimeError, match=r"mne-nlgc\[qt\]"):
        resampled.plot_brain(subjects_dir=head.subjects_dir, backend="brain")


@pytest.mark.parametrize(
    "option, error, message",
    [
        ({"surf": "smooth"}, FileNotFoundError, "lh.smooth"),
        ({"views": "top"}, ValueError, "'dorsal'"),
        ({"subject": "bert"}, ValueError, "lies on the subject"),
    ],
)
def test_bad_input_writes_nothing(resampled, head, tmp_path, option, error, message):
    with pytest.raises(error, match=message):
        save_brain(
            resampled, tmp_path / "a.png", subjects_dir=head.subjects_dir, **option
        )
    assert not list(tmp_path.iterdir())
