"""What a set of flows has in common beside its matrices."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .._anatomy._patches import Patches
from .._results._directed import DirectedConnectivity
from .._results._flow import FlowConnectivity, FlowDetails
from .._utils._logging import warn

_SAME_BAND = 0.8  # the share of all bands' span that each must cover


@dataclass(frozen=True, kw_only=True, eq=False)
class Flows:
    """Flows on common nodes."""

    details: FlowDetails  # of any combination, but for its spectrum
    #: Each (n_nodes, n_nodes, n_freqs), at the frequencies that all flows have; empty
    #: if there are none.
    spectra: list[np.ndarray]
    band: dict[str, float] = field(default_factory=dict)  # fmin and fmax, if known

    def combine(self, weights: np.ndarray) -> FlowDetails:
        """Return the details of the weighted sum."""
        if not self.spectra:
            return self.details
        total = sum(weight * each for weight, each in zip(weights, self.spectra))
        return replace(self.details, spectrum=np.asarray(total, np.float32))

    def on_patches(self, patches: Patches, originals: list[FlowConnectivity]) -> Self:
        """Return the same, knowing that the flows were mapped onto ``patches``."""
        own = (flow._known.neighbours for flow in originals if flow.patches is patches)
        details = replace(
            self.details, patches=patches, weights=None, neighbours=next(own, None)
        )
        return replace(self, details=details)


def gather_flows(networks: list[Any], orders: list[Any]) -> Flows | None:
    """Return None unless the networks are flows; ``orders`` index the common nodes."""
    # A contrast of flows is one too.
    flows: list[Any] = [getattr(con, "flow", con) for con in networks]
    is_flow = [isinstance(con, FlowConnectivity) for con in flows]
    if not any(is_flow):
        return None
    if not all(is_flow):
        index = is_flow.index(False)
        has_links = isinstance(networks[index], DirectedConnectivity)
        raise TypeError(
            f"Network {is_flow.index(True)} is a flow, and network {index} is "
            f"{'one of links' if has_links else 'not'}. Analyse each kind by itself."
        )
    known = [flow._known for flow in flows]
    neighbours = None
    if all(each.neighbours is not None for each in known):
        votes = [each.neighbours[order] for each, order in zip(known, orders)]
        neighbours = np.mean(votes, axis=0) >= 0.5
    band = common_band(networks)
    freqs, spectra = _common_spectra(known, orders, band)
    details = FlowDetails(
        patches=known[0].patches,
        weights=known[0].weights,
        freqs=freqs,
        neighbours=neighbours,
    )
    return Flows(details=details, spectra=spectra, band=band)


def _common_spectra(
    known: list[Any], orders: list[Any], band: dict[str, float]
) -> tuple[np.ndarray | None, list[np.ndarray]]:
    if any(each.spectrum is None for each in known):
        return None, []
    grids = [each.freqs.round(6) for each in known]
    freqs = np.array(sorted(set.intersection(*map(set, grids))))
    if not np.any((freqs >= band.get("fmin", 0)) & (freqs <= band.get("fmax", np.inf))):
        return None, []
    return freqs, [
        each.spectrum[order][..., np.isin(grid, freqs)]
        for each, order, grid in zip(known, orders, grids)
    ]


def common_band(flows: list[Any]) -> dict[str, float]:
    """Return the span of all bands, and warn if they differ much."""
    if not all({"fmin", "fmax"} <= set(flow.settings) for flow in flows):
        return {}
    lows, highs = np.array([[f.settings["fmin"], f.settings["fmax"]] for f in flows]).T
    low, high, narrowest = lows.min(), highs.max(), np.argmin(highs - lows)
    if highs[narrowest] - lows[narrowest] < _SAME_BAND * (high - low):
        warn(
            f"The networks are of different bands: they span {low:.3g} to {high:.3g} "
            f"Hz, and number {narrowest} only {lows[narrowest]:.3g} to "
            f"{highs[narrowest]:.3g} Hz. Give them one band, as with in_band."
        )
    return {"fmin": low, "fmax": high}
