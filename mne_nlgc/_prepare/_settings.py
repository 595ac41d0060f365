"""The record of how a recording was prepared."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

import numpy as np

from .._core._model import Recording


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that was done to a recording, and enough to do it again.

    Every value is one that JSON can hold. A field that is added later needs a default
    that describes the earlier results, whose settings lack it.
    """

    sfreq: float  # the model's rate; this and all frequencies are in Hz
    fmin: float
    fmax: float
    stop_bands: list[list[float]]  # the ranges inside the band that are left out
    line_freqs: list[float]  # the narrow lines that were removed
    filter: list[float | None]  # the high- and low-pass that cut the data to the band
    remove_evoked: bool  # whether the mean of each kind of event was subtracted
    n_artefacts: int | None = None  # components of eyes and muscles set aside, if any
    highpass: float | None = None  # the cut-off of the filter against slow drift
    #: What stood in for inputs that were not given.
    assumed: dict[str, Any] = field(default_factory=dict)
    min_length: int  # segments with fewer samples were dropped
    # The size of the data, before any trial was spent on the evoked response
    n_channels: int
    rank: int
    n_segments: int
    n_samples: int
    #: The share that the eigenmodes had to explain, if that set their number.
    explained_variance: float | None = None
    n_eigenmodes: int | None = None  # of each patch; None leaves it to the fit
    #: For each recording, the delays in s that were corrected, by channel.
    channel_delays: list[dict[str, float]] | None = None
    own_delays: bool = False  # if they were estimated, other data get their own
    tmin: float | None = None  # the part that was analysed, in s
    tmax: float | None = None
    data_sfreq: float | None = None  # of data that came as an array, and else None

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> Self:
        """Return the record behind a result's ``settings``, which may hold more."""
        names = {each.name for each in fields(cls)} & set(settings)
        return cls(**{name: settings[name] for name in names})

    def recording(self, segments: Sequence[np.ndarray], **head: Any) -> Recording:
        """Return segments that were prepared so, with the fields of their ``head``."""
        return Recording(
            segments=tuple(segments),
            sfreq=self.sfreq,
            band=(self.fmin, self.fmax),
            stop_bands=tuple((low, high) for low, high in self.stop_bands),
            **head,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the entries of a result's ``settings``: those that apply."""
        of_objects = ["channel_delays", "own_delays", "tmin", "tmax"]
        idle = ["data_sfreq"] if self.data_sfreq is None else of_objects
        optional = ("explained_variance", "n_artefacts")
        idle += [name for name in optional if getattr(self, name) is None]
        return {key: value for key, value in asdict(self).items() if key not in idle}
