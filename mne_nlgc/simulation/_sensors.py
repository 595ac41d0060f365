"""The sensors of a simulation: their gain, their noise and their MNE containers."""

from copy import deepcopy
from dataclasses import dataclass

import mne
import numpy as np

from .._prepare._forward import check_forward, normal_gain
from .._utils._checks import check_type

_GEOMETRY = ("loc", "coil_type", "coord_frame")


@dataclass(frozen=True, kw_only=True, eq=False)
class SensorModel:
    """How sources and noise appear in the simulated channels."""

    info: mne.Info  # unfiltered, with projectors that are not yet applied
    noise_cov: mne.Covariance  # of the same channels in the same order
    #: (n_channels, n_sources): for currents along the cortical normal, per A·m.
    gain: np.ndarray
    #: (n_dims, n_channels): ignores bad channels, and includes the projectors.
    whitener: np.ndarray

    def scale_to(self, data: np.ndarray, power: float) -> float:
        """Return the factor that gives ``data`` this multiple of the noise's power."""
        present = np.mean((self.whitener @ data) ** 2)
        return float(np.sqrt(power / present)) if present else 0.0

    def draw_noise(
        self, rng: np.random.Generator, shape: tuple[int, ...]
    ) -> np.ndarray:
        """Return sensor noise with the first and last dimension of ``shape``."""
        cov = self.noise_cov.data
        white = rng.standard_normal((shape[0], len(cov), shape[-1]))
        if cov.ndim == 1:
            return np.sqrt(cov)[:, None] * white
        # Through the correlations, since units differ by many orders of magnitude.
        size = np.sqrt(np.diag(cov))
        size[size == 0] = 1
        values, vectors = np.linalg.eigh(cov / np.outer(size, size))
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        return size[:, None] * root @ white

    def wrap(
        self, data: np.ndarray, *, as_epochs: bool
    ) -> mne.io.BaseRaw | mne.BaseEpochs:
        """Return ``data`` (n_epochs, n_channels, n_times) as Epochs or Raw."""
        if as_epochs:
            return mne.EpochsArray(data, self.info, verbose="error")
        return mne.io.RawArray(data[0], self.info, verbose="error")


def make_sensor_model(
    forward: mne.Forward, noise_cov: mne.Covariance | None, sfreq: float
) -> SensorModel:
    """Return the channels that ``forward`` and ``noise_cov`` share."""
    check_forward(forward)
    check_type("noise_cov", noise_cov, mne.Covariance | None, "an mne.Covariance")
    rows = forward["sol"]["row_names"]
    names = [name for name in rows if noise_cov is None or name in noise_cov.ch_names]
    if not names:
        raise ValueError(
            "forward and noise_cov have no channel in common. Give the covariance of "
            "the same sensors, or None."
        )
    with mne.use_log_level("error"):
        info = _make_info(forward["info"], names, noise_cov, sfreq)
        if noise_cov is None:
            noise_cov = mne.make_ad_hoc_cov(info)
        noise_cov = mne.pick_channels_cov(noise_cov, names, exclude=[], ordered=True)
        good = [index for index, name in enumerate(names) if name not in info["bads"]]
        reduced, _ = mne.cov.compute_whitener(noise_cov, info, picks=good, pca=True)
    whitener = np.zeros((len(reduced), len(names)))
    whitener[:, good] = reduced
    gain = normal_gain(forward, names)
    return SensorModel(info=info, noise_cov=noise_cov, gain=gain, whitener=whitener)


def _make_info(
    model: mne.Info, names: list[str], noise_cov: mne.Covariance | None, sfreq: float
) -> mne.Info:
    picks = [model["ch_names"].index(name) for name in names]
    types = [mne.channel_type(model, pick) for pick in picks]
    info = mne.create_info(names, sfreq, types)
    for channel, pick in zip(info["chs"], picks):
        channel.update({key: deepcopy(model["chs"][pick][key]) for key in _GEOMETRY})
    info["dev_head_t"] = deepcopy(model["dev_head_t"])
    bads = model["bads"] + (noise_cov["bads"] if noise_cov else [])
    info["bads"] = [name for name in names if name in bads]

    # Only a recording can take projectors through public methods.
    empty = mne.io.RawArray(np.zeros((len(names), 1)), info)
    for projector in deepcopy(noise_cov["projs"] if noise_cov else []):
        if set(projector["data"]["col_names"]) & set(names):
            projector["active"] = False
            empty.add_proj(projector)
    if "eeg" in types:
        empty.set_eeg_reference(projection=True)
    return empty.info
