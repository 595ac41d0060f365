"""The record of how a recording was prepared."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that was done to a recording, and enough to do it again.

    Every value is one that JSON can hold. A field that is added later needs a default
    that describes the earlier results, whose settings lack it.

    Attributes
    ----------
    sfreq : float
        The model's rate in Hz.
    fmin, fmax : float
        The band in Hz.
    stop_bands : list of list of float
        The ranges inside the band that are left out, in Hz.
    line_freqs : list of float
        The narrow lines that were removed, in Hz.
    filter : list of float | None
        The high-pass and the low-pass that cut the data to the band, in Hz.
    remove_evoked : bool
        Whether the mean of each kind of event was subtracted.
    n_artefacts : int | None
        How many components of eyes and muscles were set aside, if any.
    highpass : float | None
        The cut-off in Hz of the filter against slow drift.
    assumed : dict
        What stood in for inputs that were not given.
    min_length : int
        Segments with fewer samples were dropped.
    n_channels, rank, n_segments, n_samples : int
        The size of the data, before any trial was spent on the evoked response.
    explained_variance : float | None
        The share that the eigenmodes had to explain, if that set their number.
    n_eigenmodes : int | None
        Of each patch. None leaves the number to the fit.
    channel_delays : list of dict | None
        For each recording, the delays in s that were corrected, by channel.
    own_delays : bool
        Whether they were estimated, so that other data are to get their own.
    tmin, tmax : float | None
        The part that was analysed, in s.
    data_sfreq : float | None
        The rate in Hz of data that came as an array, and None for MNE objects.
    """

    sfreq: float
    fmin: float
    fmax: float
    stop_bands: list[list[float]]
    line_freqs: list[float]
    filter: list[float | None]
    remove_evoked: bool
    n_artefacts: int | None = None
    highpass: float | None = None
    assumed: dict[str, Any] = field(default_factory=dict)
    min_length: int
    n_channels: int
    rank: int
    n_segments: int
    n_samples: int
    explained_variance: float | None = None
    n_eigenmodes: int | None = None
    channel_delays: list[dict[str, float]] | None = None
    own_delays: bool = False
    tmin: float | None = None
    tmax: float | None = None
    data_sfreq: float | None = None

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> Self:
        """Return the record behind a result's ``settings``, which may hold more."""
        names = {each.name for each in fields(cls)} & set(settings)
        return cls(**{name: settings[name] for name in names})

    def to_dict(self) -> dict[str, Any]:
        """Return the entries of a result's ``settings``: those that apply."""
        idle = (
            ["data_sfreq"]
            if self.data_sfreq is None
            else ["channel_delays", "own_delays", "tmin", "tmax"]
        )
        optional = ("explained_variance", "n_artefacts")
        idle += [name for name in optional if getattr(self, name) is None]
        return {key: value for key, value in asdict(self).items() if key not in idle}
