"""Fixtures that all tests share. They are built once: copy one before changing it."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import mne_nlgc

pytest_plugins = ["tests.fixtures.eeg", "tests.fixtures.lab", "tests.fixtures.results"]

os.environ.setdefault("MPLBACKEND", "Agg")
# Compiling MNE's surface routines takes far longer than running them on small heads.
os.environ.setdefault("MNE_USE_NUMBA", "false")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def template_cache(tmp_path_factory):
    """One cache of the template head for the whole run, apart from the user's."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MNE_NLGC_CACHE", str(folder / "template-cache"))
        patch.setenv("MNE_DATA", str(folder))  # where no fsaverage was fetched
        yield folder / "template-cache"


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real heads and recordings."""
    folder = os.environ.get("MNE_NLGC_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set MNE_NLGC_DATA to the folder of real heads and recordings")
    return Path(folder)


@pytest.fixture(scope="session")
def head(tmp_path_factory):
    """A TemplateHead with 102 magnetometers and 1284 sources."""
    folder = tmp_path_factory.mktemp("subjects")
    return mne_nlgc.simulation.make_template_head(folder, picks="mag", spacing="ico3")


@pytest.fixture(scope="session")
def simulated(head):
    """A SimulatedNetwork: 60 s of Raw at 50 Hz, 3 one-way links among 84 patches."""
    return mne_nlgc.simulation.simulate_network(
        head.forward, active=4, links=3, background=0.2, snr_db=5, random_state=10
    )


@pytest.fixture(scope="session")
def result(head, simulated):
    """The NLGCConnectivity of ``simulated``, with default options."""
    return mne_nlgc.compute_nlgc(
        simulated.inst, head.forward, simulated.noise_cov, verbose="error"
    )


@pytest.fixture(scope="session")
def small_study(head, tmp_path_factory):
    """A folder with three short recordings, their forward and noise, and a table.

    With ``patches="ico0"`` each takes a fraction of a second, and gives its one link:
    5 -> 17 in the first and the last, and 17 -> 5 in the second.
    """
    import mne

    folder = tmp_path_factory.mktemp("study")
    forward = mne.pick_channels_forward(head.forward, head.info.ch_names[::2])
    forward.save(folder / "head-fwd.fif")
    lines = ["subject,condition,recording,forward,noise_cov"]
    rows = [("007", "rest", (5, 17)), ("007", "task", (17, 5)), ("8", "rest", (5, 17))]
    for seed, (subject, condition, link) in enumerate(rows, 10):
        simulation = mne_nlgc.simulation.simulate_network(
            forward,
            patches="ico0",
            links=[link],
            coupling=0.5,
            n_eigenmodes=1,
            background=0,
            duration=30,
            random_state=seed,
        )
        name = f"{subject}_{condition}_raw.fif"
        simulation.inst.save(folder / name)
        lines.append(f"{subject},{condition},{name},head-fwd.fif,noise-cov.fif")
    simulation.noise_cov.save(folder / "noise-cov.fif")
    (folder / "study.csv").write_text("\n".join(lines) + "\n")
    return folder


@pytest.fixture(scope="session")
def bare_eeg():
    """EEG as an EDF file gives it: no positions, other channels and a flat tail.

    In its 40 s at 50 Hz, patch 5 of 24 drives patch 17.
    """
    import mne
    import numpy as np

    cap = mne.channels.make_standard_montage("biosemi32").ch_names
    names = [f"EEG {name.upper()}-REF" for name in cap] + ["EEG A2-A1", "ECG"]
    info = mne.create_info(names, 50.0, "eeg")
    simulation = mne_nlgc.simulation.simulate_network(
        mne_nlgc.fit_template_head(info).forward,
        patches="ico0",
        links=[(5, 17)],
        coupling=0.5,
        n_eigenmodes=1,
        background=0,
        duration=40,
        random_state=10,
    )
    data = np.random.default_rng(10).normal(scale=1e-3, size=(34, 2050))
    data[:32] = np.pad(simulation.inst.get_data(), ((0, 0), (0, 50)))
    return mne.io.RawArray(data, info)
