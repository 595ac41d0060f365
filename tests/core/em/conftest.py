import numpy as np
import pytest
from scipy.signal import lfilter

from mne_nlgc._core._model import Recording
from mne_nlgc._core.em._state_space import Parameters, StateSpace, observe
from mne_nlgc.simulation._sources import run_var


@pytest.fixture(params=[1, 2], ids=["diagonal", "block"])
def model(request):
    """Six states in three patches, of which three drive others, and ragged data."""
    rng, size = np.random.default_rng(10), request.param
    roots = rng.standard_normal((6 // size, size, size))
    parameters = Parameters(
        sources=np.array([0, 1, 4]),
        coefs=0.25 * rng.standard_normal((6, 2, 3)),
        innovations=roots @ roots.mT + 0.3 * np.eye(size),
        noise=0.7,
    )
    segments = [2 * rng.standard_normal((5, n_times)) for n_times in (120, 101, 9)]
    segments = [lfilter([1], [1, -0.5], segment) for segment in segments]
    space = StateSpace(
        observations=observe(segments, np.eye(5), 2),
        gain=rng.standard_normal((5, 6)),
        n_modes=2,
        penalty=0.05,
    )
    return space, parameters, segments


@pytest.fixture(scope="session")
def make_chain():
    """Makes five patches of one source each, with the links 0 -> 1 and 1 -| 2."""

    def make(seed=10, *, coupling=0.4, lag=1, n_trials=2, n_times=400):
        rng = np.random.default_rng(seed)
        coefs = np.zeros((max(lag, 2), 5, 5))
        coefs[0, :4, :4], coefs[1, :4, :4] = 0.7 * np.eye(4), -0.4 * np.eye(4)
        coefs[lag - 1, 1, 0], coefs[0, 2, 1] = coupling, -coupling
        gain = rng.standard_normal((8, 5))
        sources = run_var(rng, coefs, n_trials, n_times)
        data = gain @ sources + rng.standard_normal((n_trials, 8, n_times))
        recording = Recording(
            segments=tuple(data),
            gain=gain,
            members=tuple(np.arange(5)[:, None]),
            sfreq=1.0,
            band=(0.0, 0.5),
        )
        return recording

    return make
