"""How much of a recording's power comes from eyes and muscles."""

import numpy as np

from ._eigenmodes import patch_eigenmodes
from ._model import Recording
from ._windows import band_bins, window_fourier, window_length

_WINDOW = 1.0  # s
#: Principal components that are looked at, and the eigenmodes they are set against.
_N_COMPONENTS, _N_MODES = 5, 4
#: Share of a component that an artefact's fields may miss: at most, and as a multiple
#: of what the best patch misses. The cortex just behind the eyes fits a blink as well.
_MISS, _MISS_FACTOR = 0.1, 3.0


def artefact_shares(recording: Recording) -> dict[str, float]:
    """Return the share of the band's power in "eyes" and in "muscles".

    A principal component counts if their fields span it, and no patch does far better.
    """
    artefacts = recording.artefacts
    length = window_length(recording, round(_WINDOW * recording.sfreq))
    # With few dimensions, the fields of two eyes span anything.
    if artefacts is None or len(recording.gain) < 12 or length < 6:
        return {}
    if not len(band_bins(recording, length)):
        return {}
    fourier = window_fourier(recording, np.eye(len(recording.gain)), length).view(float)
    powers, components = np.linalg.eigh(sum(own @ own.T for own in fourier))
    shares = powers[-_N_COMPONENTS:] / powers.sum()
    components = components[:, -_N_COMPONENTS:]

    def match(sources: list[np.ndarray]) -> np.ndarray:
        spans = (np.linalg.qr(fields).Q for fields in sources)
        return np.max([np.sum((span.T @ components) ** 2, axis=0) for span in spans], 0)

    modes = patch_eigenmodes(recording.gain, recording.members, _N_MODES)
    missed = 1 - match([patch.fields for patch in modes])
    rival = 1 - np.minimum(_MISS, _MISS_FACTOR * missed)
    eyes, muscles = match([artefacts.eyes]), match(list(artefacts.muscles))
    return {
        "eyes": float(shares[eyes > np.maximum(rival, muscles)].sum()),
        "muscles": float(shares[muscles > np.maximum(rival, eyes)].sum()),
    }
