"""A result's settings in words, for people who do not know the arguments."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._utils._wording import count, name_some

_METHODS = {
    "spectral": "NLGC, fitted in the frequency domain",
    "em": "NLGC, fitted by expectation-maximization",
    "flow": "Net flow, by time-reversed Granger causality",
}
_CHOICES = {
    "auto": "chosen from the data",
    "aic": "chosen by AIC",
    "cv": "chosen by cross-validation",
}


def delay_span(delays: Sequence[Mapping[str, float]] | None) -> float:
    """Return the most ms by which one corrected channel was later than another."""
    spans = (max(each.values()) - min(each.values()) for each in delays or () if each)
    return 1e3 * max(spans, default=0.0)


def _plain(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(
            f"{key.replace('_', ' ')}: {_plain(each)}"
            for key, each in value.items()
            if each is not None
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(_plain, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4g}"
    return "none" if value is None else _CHOICES.get(value, str(value))


def _delays(delays: Sequence[Mapping[str, float]] | None) -> str:
    if span := delay_span(delays):
        return f"corrected; the channels were up to {span:.1f} ms apart"
    return "not corrected"


def _bands(bands: Sequence[Sequence[float]]) -> str:
    return ", ".join(f"{low:.3g} to {high:.3g} Hz" for low, high in bands)


def _filter(edges: Sequence[float | None]) -> str:
    kinds = zip(("high-pass", "low-pass"), edges)
    return ", ".join(f"{kind} at {edge:.3g} Hz" for kind, edge in kinds if edge)


# A setting's heading, and its value in words. Without words, it has no row.
_ROWS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "method": ("Method", lambda name: _METHODS.get(name, name)),
    "head": ("Head model", str),
    "head_fit": ("Size of the head", str),
    "electrodes": ("Electrodes", str),
    "not_scalp": ("Channels with no place on the scalp", lambda n: name_some(n, 20)),
    "noise_cov": ("Noise covariance", str),
    "n_channels": ("Channels", str),
    "rank": ("Rank of the data", str),
    "duration": ("Data analysed", str),
    "tmin": ("Start", "{:g} s".format),
    "tmax": ("End", "{:g} s".format),
    "flat_seconds": ("Flat data left out", "{:.3g} s".format),
    "min_length": ("Shortest segment allowed", lambda n: count(n, "sample")),
    "channel_delays": ("Delays between channels", _delays),
    "n_artefacts": ("Eyes and muscles set aside", lambda n: count(n, "component")),
    "highpass": ("Slow drift", "removed below {:.3g} Hz".format),
    "filter": ("Filter", _filter),
    "line_freqs": ("Spectral lines removed", lambda f: f and f"{_plain(f)} Hz"),
    "remove_evoked": ("Evoked response", lambda done: "subtracted" * done),
    "data_sfreq": ("Sampling rate of the data", "{:.4g} Hz".format),
    "sfreq": ("Sampling rate of the model", "{:.4g} Hz".format),
    "band": ("Band", _bands),
    "stop_bands": ("Left out of the band", _bands),
    "n_eigenmodes": ("Eigenmodes of a patch", _plain),
    "explained_variance": ("Gain that the eigenmodes explain", "{:.0%}".format),
    "order": ("Order (lags of a link)", _plain),
    "n_lags": ("Lags", _plain),
    "loadings": ("Fields of the signals", _plain),
    "innovations": ("Covariance of the innovations", _plain),
    "inverse": ("Inverse solution", _plain),
    "snr": ("Assumed signal-to-noise ratio", _plain),
    "penalty_norm": ("Kind of penalty", _plain),
    "fdr": ("Nominal false discovery rate", _plain),
    "lag_alpha": ("Level of the lag test", _plain),
    "n_resamples": ("Resampled fits", lambda n: n and str(n)),
    "n_blocks": ("Blocks of the test", _plain),
    "n_permutations": ("Permutations", _plain),
    "random_state": ("Random seed", _plain),
    "to_rois": ("Mapped onto regions", _plain),
}


def settings_in_words(settings: Mapping[str, Any]) -> dict[str, str]:
    """Return a heading and a phrase for each setting that applied."""
    values = dict(settings)
    values.pop("own_delays", None)
    values |= values.pop("assumed", {})
    if {"fmin", "fmax"} <= set(values):
        values["band"] = [(values.pop("fmin"), values.pop("fmax"))]
    if {"n_samples", "n_segments", "sfreq"} <= set(values):
        seconds = values.pop("n_samples") / values["sfreq"]
        segments = count(values.pop("n_segments"), "segment")
        values["duration"] = f"{seconds:.1f} s in {segments}"
    others = {
        key: (key.replace("_", " ").capitalize(), _plain)
        for key in values
        if key not in _ROWS
    }
    return {
        heading: words
        for key, (heading, in_words) in (_ROWS | others).items()
        if values.get(key) is not None and (words := in_words(values[key]))
    }
