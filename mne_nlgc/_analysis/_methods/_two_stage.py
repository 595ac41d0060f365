"""The record of the two-stage baseline, and its inverse solutions."""

from dataclasses import dataclass, replace
from typing import Any, Self

import mne
import numpy as np

from ..._core._model import NetworkFit
from ..._core._two_stage import fit_two_stage, sensor_covariance
from ..._core.runtime._runner import Runner
from ..._core.runtime._threads import single_thread
from ..._prepare._pipeline import DataRequirements, Prepared
from ..._results._nlgc import NLGCConnectivity
from ..._utils._checks import (
    check_choice,
    check_memory,
    check_number,
)
from ..._utils._logging import logger
from ._base import (
    Method,
    modes_phrase,
    order_phrase,
    penalty_phrase,
    var_requirements,
    warn_if_band_limited,
    with_published_order,
)

_INVERSES = {"mne": "MNE", "dspm": "dSPM", "champagne": "Champagne"}
_CITED = {
    "mne": "minimum-norm estimation (Hämäläinen and Ilmoniemi, 1994)",
    "dspm": "dSPM (Dale et al., 2000)",
    "champagne": "Champagne (Wipf et al., 2010)",
}
# Champagne prunes sources for thousands of iterations after its filters have settled.
_CHAMPAGNE_STOP = {"maxit": 500, "tol": 1e-3}


@dataclass(frozen=True, kw_only=True)
class TwoStage(Method):
    """An inverse solution, and then an autoregression of its estimates."""

    name = "two-stage"
    uses_forward = True

    inverse: str
    snr: float
    penalty: float | str | None

    def checked(self) -> Self:
        return replace(
            with_published_order(super().checked()),
            inverse=check_choice("inverse", self.inverse, tuple(_INVERSES)),
            snr=check_number("snr", self.snr, above=0),
            penalty=_check_penalty(self.penalty),
        )

    @property
    def requirements(self) -> DataRequirements:
        return var_requirements(self.order, n_eigenmodes=1, time_domain=True)

    def check_memory(self, prepared: Prepared, n_workers: int) -> None:
        n_signals = sum(map(len, prepared.patches.eigenmodes))
        check_memory(
            8 * 20 * ((self.requirements.n_lags + 1) * n_signals) ** 2,
            f"An autoregression of {n_signals} signals and order={self.order!r}",
            "Use fewer patches, or lower n_eigenmodes or order.",
        )

    def fit(self, prepared: Prepared, runner: Runner) -> NetworkFit:
        warn_if_band_limited(prepared.recording, "A two-stage analysis")
        logger.info(f"Estimating the sources with {_INVERSES[self.inverse]}")
        with single_thread():
            return fit_two_stage(
                prepared.recording,
                _patch_filters(prepared, self.inverse, self.snr),
                order=self.order,
                fdr=self.fdr,
                penalty=self.penalty,
                runner=runner,
            )

    def describe(self, con: NLGCConnectivity) -> list[str]:
        return [
            "As in the two-stage baseline of the NLGC paper (Soleimani et al., "
            f"2022), the sources were first computed by {_CITED[self.inverse]}.",
            f"A vector autoregression of {order_phrase(con, self.order)} was then "
            f"fitted to the {modes_phrase(con, 'principal component')} of each of "
            f"{con.n_nodes} patches, with {penalty_phrase(con, self.penalty, 'l1')}.",
        ]


def _check_penalty(penalty: Any) -> float | str | None:
    if isinstance(penalty, str) and penalty != "cv":
        raise ValueError(
            f"penalty must be 'cv', a positive number or None, got {penalty!r}."
        )
    if penalty is None or isinstance(penalty, str):
        return penalty
    return check_number("penalty", penalty, above=0)


def _patch_filters(prepared: Prepared, inverse: str, snr: float) -> list[np.ndarray]:
    """Return what takes whitened data to the principal components of each patch."""
    power, axes = np.linalg.eigh(sensor_covariance(prepared.recording))
    amplitudes = np.sqrt(np.maximum(power, 1e-12 * power[-1]))
    # Every solver sees the data through their covariance alone, so a few samples with
    # that covariance give its filters, however long the recording.
    samples = axes * amplitudes * np.sqrt(len(axes))
    noise = float(np.quantile(amplitudes, 0.25) ** 2)
    currents = _localize(prepared, samples, inverse, snr, noise)

    filters, n_signals = [], prepared.settings.n_eigenmodes or 1
    for members in prepared.patches.members:
        patterns, values, courses = np.linalg.svd(
            currents[members], full_matrices=False
        )
        kept = slice(min(n_signals, np.sum(values > 1e-6 * values[0])))
        signs = np.where(patterns[:, kept].sum(axis=0) < 0, -1, 1)
        filters.append(signs[:, None] * courses[kept] / amplitudes @ axes.T)
    return filters


def _localize(
    prepared: Prepared,
    samples: np.ndarray,
    inverse: str,
    snr: float,
    noise: float,
) -> np.ndarray:
    """Return the estimate at each source, shape (n_sources, n_samples), by MNE-Python.

    The whitened dimensions stand in for channels, so that the solver works with the
    same projections, reference and rank as `compute_nlgc`.
    """
    gain, forward = prepared.recording.gain, prepared.forward
    assert forward is not None  # this method takes no arrays
    names = forward.ch_names[: len(samples)]
    left, right = (hemi["vertno"] for hemi in forward["src"])
    used = np.unique(np.concatenate(prepared.patches.members))
    vertices = [
        left[used[used < len(left)]],
        right[used[used >= len(left)] - len(left)],
    ]
    with mne.use_log_level("error"):
        model = mne.convert_forward_solution(forward, force_fixed=True)
        model = mne.pick_channels_forward(model, names, ordered=True, copy=False)
        inside = mne.SourceEstimate(np.zeros((len(used), 1)), vertices, 0, 1)
        model = mne.forward.restrict_forward_to_stc(model, inside)
        model["sol"]["data"] = gain[:, used]
        evoked = mne.EvokedArray(samples, mne.create_info(names, 1.0, "mag"))
        # The stand-ins have no compensation grade, and none of them is bad.
        model["info"]["bads"] = []
        for channel, plain in zip(model["info"]["chs"], evoked.info["chs"]):
            channel.update(coil_type=plain["coil_type"], kind=plain["kind"])
        white = mne.make_ad_hoc_cov(evoked.info, std={"mag": 1.0})
        if inverse == "champagne":
            stc = mne.inverse_sparse.gamma_map(
                evoked,
                model,
                white,
                alpha=noise,
                loose=0,
                depth=None,
                update_mode=2,
                **_CHAMPAGNE_STOP,
            )
        else:
            operator = mne.minimum_norm.make_inverse_operator(
                evoked.info, model, white, loose=0, depth=None, fixed=True
            )
            stc = mne.minimum_norm.apply_inverse(
                evoked, operator, 1 / snr**2, _INVERSES[inverse]
            )
    active = np.concatenate(
        [np.isin(left, stc.vertices[0]), np.isin(right, stc.vertices[1])]
    )
    currents = np.zeros((len(active), samples.shape[1]))
    currents[active] = stc.data
    return currents
