"""The checks of one fitted model against its recording."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core._residuals import Residuals, compare
from .._core._var import spectral_radius
from .._prepare._settings import Settings
from .._results._nlgc import NLGCConnectivity
from .._utils._docs import fill_doc
from .._utils._logging import log_level
from .._utils._wording import count
from ._recording import segments_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WHITENESS_LEVEL = 0.001
_SPECTRUM_LIMIT = 3.0  # dB
_FAINT = -10.0  # dB against the median patch


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitCheck(Residuals):
    """What :func:`check_fit` found. Print it for a verdict on each check.

    Attributes
    ----------
    converged : bool
        Whether the full fit converged.
    n_unconverged : int
        Reduced fits that did not, and whose links are therefore not reported.
    largest_pole : float
        The size of the model's largest pole. The model is stable if it is below 1.
    whiteness_pvalue : float
        Of the test that the residuals are white in the band. It ignores the number of
        fitted parameters, and so errs towards passing.
    explained_variance : float
        Share of the whitened data's power in the band that the signals reproduce.
    freqs : ndarray, shape (n_bins,)
        The bins of frequency that the next four refer to, in Hz.
    misfit : ndarray, shape (n_bins,)
        The whiteness statistic of each bin, which is about 1 for white residuals.
    data_power : ndarray, shape (n_bins,)
        The data's spectrum, averaged over the model's dimensions, in units of the
        noise covariance.
    model_power : ndarray, shape (n_bins,)
        The same of the model.
    noise_power : ndarray, shape (n_bins,)
        The model's without its signals: sensor noise and diffuse activity.
    sensitivity : ndarray, shape (n_patches,)
        How well the sensors see each patch, in dB against the median patch.
    linked : ndarray of bool, shape (n_patches,)
        Whether a detected link starts or ends in the patch.
    """

    converged: bool
    n_unconverged: int
    largest_pole: float
    sensitivity: np.ndarray
    linked: np.ndarray

    def __repr__(self) -> str:
        rows = self.to_data_frame().itertuples(index=False)
        lines = [f"  {check:<20}{verdict:<6}{found}" for check, verdict, found in rows]
        return "\n".join(["<FitCheck", *lines]) + ">"

    def _repr_html_(self) -> str:
        return self.to_data_frame().to_html(
            index=False, border=0, justify="left", classes="table table-sm"
        )

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with a row for each check.

        Returns
        -------
        table : pandas.DataFrame
            The ``check``, its ``verdict`` (``"ok"``, ``"look"``, or empty where no
            value is wrong) and the ``finding`` in words. :doc:`/checks` says what to
            do about each.
        """
        gaps = 10 * np.log10(self.data_power / self.model_power)
        worst = np.abs(gaps).argmax()
        faint = self.sensitivity < _FAINT
        ending = "converged" if self.converged else "did not converge"
        reduced = count(self.n_unconverged, "reduced fit")
        rows = {
            "Convergence": (
                self.converged and not self.n_unconverged,
                f"the full fit {ending}; {reduced} failed",
            ),
            "Stability": (
                self.largest_pole < 1,
                f"the largest pole is {self.largest_pole:.3f}",
            ),
            "Whiteness": (
                self.whiteness_pvalue >= _WHITENESS_LEVEL,
                f"the misfit is {self.misfit.mean():.2f} times that of white residuals "
                f"({_pvalue_text(self.whiteness_pvalue)})",
            ),
            "Spectrum": (
                abs(gaps[worst]) <= _SPECTRUM_LIMIT,
                f"the widest gap to the model is {gaps[worst]:+.1f} dB, at "
                f"{self.freqs[worst]:.3g} Hz",
            ),
            "Explained variance": (
                None,
                f"the signals carry {self.explained_variance:.0%} of the band's power",
            ),
            "Sensitivity": (
                not (faint & self.linked).any(),
                f"{faint.sum()} of {count(len(faint), 'patch')} seen poorly, "
                f"{np.sum(faint & self.linked)} of them with a link",
            ),
        }
        verdicts = {True: "ok", False: "look", None: ""}
        return pd.DataFrame(
            [(name, verdicts[good], text) for name, (good, text) in rows.items()],
            columns=["check", "verdict", "finding"],
        )

    @fill_doc
    def plot(self, *, show: bool = True) -> "Figure":
        """Draw the spectra of data and model, the misfit, and the sensitivity.

        Parameters
        ----------
        %(show_and_figure)s
        """
        from ..viz._checks import draw_fit

        return draw_fit(self, self.sensitivity, self.linked, faint=_FAINT, show=show)


@fill_doc
def check_fit(
    con: NLGCConnectivity, inst: Any, *, verbose: bool | str | int | None = None
) -> FitCheck:
    """Check a fitted model against the recording, for any method.

    Parameters
    ----------
    con : NLGCConnectivity
        The result to check.
    inst : mne.io.Raw | mne.Epochs | list | array
        The recording that was analysed, which is prepared in the same way again; an
        array for a result of :func:`mne_nlgc.compute_nlgc_array`. Another recording
        with the same channels and head position shows how well the model carries over.
    %(verbose)s

    Returns
    -------
    check : FitCheck
        Convergence, stability, whiteness of the residuals, spectra, explained variance
        and the sensitivity to each patch.

    See Also
    --------
    check_surrogates : How many links appear where there are none.

    Examples
    --------
    >>> check = diagnostics.check_fit(con, raw)
    >>> print(check.converged, check.largest_pole < 1)
    True True
    """
    with log_level(verbose):
        segments = segments_of(con, inst)
    settings, sensitivity = Settings.from_dict(con.settings), con.patches.sensitivity
    band = settings.fmin, settings.fmax
    residuals = compare(con.model, segments, band, settings.stop_bands)
    links = con.get_data("dense") != 0
    return FitCheck(
        **vars(residuals),
        converged=bool(con.fit.converged),
        n_unconverged=int(np.sum(~con.fit.reduced_converged)),
        largest_pole=spectral_radius(con.model.coefs),
        sensitivity=20 * np.log10(sensitivity / np.median(sensitivity)),
        linked=links.any(axis=0) | links.any(axis=1),
    )


def _pvalue_text(pvalue: float) -> str:
    return "p < 1e-10" if pvalue < 1e-10 else f"p = {pvalue:.2g}"
