"""The size of each detected link, in time and by frequency."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from mne_connectivity import SpectralConnectivity
from numpy.typing import ArrayLike
from scipy.sparse import csgraph

from .._core import _influence
from .._core._model import LatentModel
from .._results._directed import DirectedConnectivity
from .._results._io import Saved, Storable, as_json
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import (
    check_choice,
    check_int,
    check_memory,
    check_real_array,
    check_type,
)
from .._utils._docs import fill_doc
from .._utils._logging import warn
from .._utils._wording import count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = {
    "granger": "Granger causality (nats)",
    "pdc": "Partial directed coherence",
    "dtf": "Directed transfer function",
}
_N_FREQS = 101


class DirectedSpectrum(Storable, SpectralConnectivity):
    """A directed measure by frequency, indexed ``[source, target, freq]``.

    Get one from :func:`compute_spectrum` or :func:`mne_nlgc.read_nlgc`.

    Parameters
    ----------
    data : ndarray, shape (n_nodes, n_nodes, n_freqs)
        The measure, and 0 for pairs with no detected link.
    freqs : array-like, shape (n_freqs,)
        In Hz.
    names : sequence of str
        The nodes' names.
    method : "granger" | "pdc" | "dtf"
        What the values are.
    settings : dict
        The options of the analysis, and under ``"plot_names"`` what the plot calls
        each node.
    """

    _kind = "spectrum"

    def __init__(
        self,
        data: np.ndarray,
        freqs: ArrayLike,
        *,
        names: Sequence[str],
        method: str,
        settings: Mapping[str, Any],
    ) -> None:
        super().__init__(
            np.array(data).reshape(len(names) ** 2, -1),
            freqs=np.array(freqs),
            n_nodes=len(names),
            names=list(names),
            method=method,
        )
        self.settings = as_json(dict(settings))

    def __repr__(self) -> str:
        n_pairs = int(self.get_data("raveled").any(axis=1).sum())
        return (
            f"<DirectedSpectrum | {self.method}, {count(n_pairs, 'pair')} of "
            f"{self.n_nodes} nodes, {min(self.freqs):.3g}-{max(self.freqs):.3g} Hz>"
        )

    def get_data(self, output: str = "compact") -> np.ndarray:
        """Return a copy of the values.

        Parameters
        ----------
        output : "compact" | "dense" | "raveled"
            The first two give a matrix for each frequency, the last its rows in a line.

        Returns
        -------
        data : ndarray, shape (n_nodes, n_nodes, n_freqs) | (n_nodes**2, n_freqs)
            Indexed ``[source, target, freq]``.
        """
        return super().get_data(output).copy()

    @fill_doc
    def plot(self, *, n_links: int = 12, show: bool = True) -> "Figure":
        """Draw the measure against frequency, in a panel for each link.

        Parameters
        ----------
        n_links : int
            Draw at most this many, those with the largest mean.
        %(show_and_figure)s
        """
        from ..viz._measures import draw_spectra

        renamed = self.settings.get("plot_names", {})
        return draw_spectra(
            self.get_data("dense"),
            np.asarray(self.freqs),
            [renamed.get(name, name) for name in self.names],
            measure=_MEASURES[self.method],
            n_links=check_int("n_links", n_links),
            show=show,
        )

    def plot_circle(self, **kwargs: Any) -> None:
        """Refuse: the inherited plot shows neither direction nor frequency."""
        raise TypeError("Use plot(), or compute_granger(con).plot_circle().")

    def _parts(self) -> dict[str, Any]:
        return {}

    @classmethod
    def _restore(cls, saved: Saved) -> Self:
        return cls(
            saved.data,
            saved.axes["freqs"],
            names=saved.names,
            method=saved.method,
            settings=saved.settings,
        )


def compute_granger(con: NLGCConnectivity) -> DirectedConnectivity:
    """Return the conditional Granger causality of each detected link, in nats.

    Youden's J says how sure a link is, and reaches 1 with enough data. This says how
    large it is: the log ratio of the target's prediction error without and with the
    source's past, given all other signals of the model (Geweke, 1984). It follows from
    the fitted model, with no second fit (Barnett and Seth, 2015).

    Parameters
    ----------
    con : NLGCConnectivity
        The network, from any method.

    Returns
    -------
    granger : DirectedConnectivity
        Indexed ``[source, target]``. It is 0 wherever ``con`` reports no link, also if
        the model holds one there that failed its tests.

    See Also
    --------
    compute_spectrum : The same by frequency.

    Notes
    -----
    The signals of a patch count as one vector. Signals that fit no patch are
    conditioned on. The value covers all frequencies up to the model's Nyquist
    frequency, so for a fit to a narrow band it is largely an extrapolation: average
    :func:`compute_spectrum` over the band instead.

    References
    ----------
    * Geweke (1984). Measures of conditional linear dependence and feedback between time
      series. Journal of the American Statistical Association 79, 907-915.
    * Barnett and Seth (2015). Granger causality for state-space models. Physical Review
      E 91, 040101.

    Examples
    --------
    >>> nats = measures.compute_granger(con).get_data("dense")
    >>> print(nats[5, 17] > 0.1, nats[17, 5])
    True 0.0
    """
    model = _stable_model(con)
    low, high = con.settings["fmin"], con.settings["fmax"]
    if high - low < model.sfreq / 4:
        warn(
            f"The model was fitted from {low:.3g} to {high:.3g} Hz, but this measure "
            f"averages over 0 to {model.sfreq / 2:g} Hz. Use compute_spectrum, which "
            "keeps to the band."
        )
    pairs = con.get_data("dense") != 0
    return DirectedConnectivity(
        _warn_of_zeros(_influence.granger(model, pairs), pairs),
        names=con.names,
        method="granger",
        measure=_MEASURES["granger"],
        settings=con.settings,
        columns=con._columns,
        undirected=con.undirected,
        labels=con.labels,
        regions=con._regions(),
    )._with_metadata(con)


def compute_spectrum(
    con: NLGCConnectivity,
    *,
    measure: Literal["granger", "pdc", "dtf"] = "granger",
    freqs: ArrayLike | None = None,
) -> DirectedSpectrum:
    """Return the frequencies at which each detected link acts.

    Parameters
    ----------
    con : NLGCConnectivity
        The network, from any method.
    measure : "granger" | "pdc" | "dtf"
        Conditional Granger causality in nats (Geweke, 1984), partial directed
        coherence (Baccalá and Sameshima, 2001), or the directed transfer function
        (Kamiński et al., 2001). The last two are magnitudes from 0 to 1, not squared.
    freqs : array-like, shape (n_freqs,) | None
        In Hz. None takes 101 across the band that was analysed.

    Returns
    -------
    spectrum : DirectedSpectrum
        A :class:`mne_connectivity.SpectralConnectivity`, indexed
        ``[source, target, freq]``. It is 0 on the diagonal and wherever ``con``
        reports no link. The DTF includes indirect influence, so it is given for every
        pair that a chain of detected links joins.

    See Also
    --------
    compute_granger : The mean of ``"granger"`` from 0 Hz to the Nyquist frequency.

    Notes
    -----
    The size of a hidden signal is arbitrary, so PDC and DTF are the generalised forms,
    which measure each signal by its innovations (Baccalá et al., 2007). Where a patch
    holds several signals, the squares of all entries of its block are summed.

    References
    ----------
    * Geweke (1984). Measures of conditional linear dependence and feedback between time
      series. Journal of the American Statistical Association 79, 907-915.
    * Baccalá et al. (2007). Generalized partial directed coherence. 15th International
      Conference on Digital Signal Processing, 163-166.
    * Kamiński et al. (2001). Evaluating causal relations in neural systems: Granger
      causality, directed transfer function and statistical assessment of significance.
      Biological Cybernetics 85, 145-157.

    Examples
    --------
    >>> spectrum = measures.compute_spectrum(con, freqs=[5, 10, 20])
    >>> spectrum.get_data("dense").shape
    (24, 24, 3)
    """
    model = _stable_model(con)
    measure = check_choice("measure", measure, ("granger", "pdc", "dtf"))
    freqs = _check_freqs(freqs, con)
    check_memory(
        64 * len(freqs) * max(con.n_nodes, len(model.patches)) ** 2,
        f"A spectrum at {len(freqs):,} frequencies",
        "Pass fewer freqs.",
    )
    pairs = con.get_data("dense") != 0
    if measure == "granger":
        values = _influence.spectral_granger(model, pairs, freqs)
    elif measure == "pdc":
        values = _influence.partial_directed_coherence(model, len(pairs), freqs)
    else:
        values = _influence.directed_transfer_function(model, len(pairs), freqs)
        steps = csgraph.shortest_path(pairs, unweighted=True)
        pairs = np.isfinite(steps) & (steps > 0)
    return DirectedSpectrum(
        _warn_of_zeros(values * pairs[:, :, None], con.get_data("dense") != 0),
        freqs,
        names=con.names,
        method=measure,
        settings=con.settings | {"plot_names": dict(zip(con.names, con._plot_names()))},
    )._with_metadata(con)


def _stable_model(con: NLGCConnectivity) -> LatentModel:
    check_type("con", con, NLGCConnectivity, "a result with a model, of compute_nlgc")
    if (radius := _influence.spectral_radius(con.model.coefs)) >= 1:
        raise ValueError(
            f"The fitted model is not stable (its largest pole is {radius:.4g}), so it "
            "has no spectrum. High-pass filter the data, or lower the order."
        )
    return con.model


def _warn_of_zeros(values: np.ndarray, detected: np.ndarray) -> np.ndarray:
    sized = np.atleast_3d(values).any(axis=2)
    if n_zeros := int(np.sum(detected & ~sized)):
        warn(
            f"The model has no coefficients for {count(n_zeros, 'detected link')}, so "
            "the measure is 0 there. The penalty removed what the de-biased test "
            "found: lower it to give them a size."
        )
    return values


def _check_freqs(freqs: ArrayLike | None, con: NLGCConnectivity) -> np.ndarray:
    low, high = con.settings["fmin"], con.settings["fmax"]
    if freqs is None:
        return np.linspace(low, high, _N_FREQS)
    freqs = np.atleast_1d(check_real_array("freqs", freqs))
    nyquist = con.model.sfreq / 2
    if freqs.ndim != 1 or not len(freqs) or not all((freqs >= 0) & (freqs <= nyquist)):
        raise ValueError(
            "freqs must be a list of frequencies from 0 to the model's Nyquist "
            f"frequency of {nyquist:g} Hz, got {np.array2string(freqs, threshold=6)}."
        )
    if freqs.min() < low or freqs.max() > high:
        warn(
            f"The model was fitted from {low:.3g} to {high:.3g} Hz. Its values at "
            "other frequencies are extrapolated."
        )
    return freqs
