"""The analysis repeated on the user's recording with its links destroyed."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis._methods import Method, recall_method
from .._core._model import NetworkFit
from .._core._surrogates import separate, shift_apart
from .._prepare._pipeline import Prepared
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import check_int, check_seed
from .._utils._docs import fill_doc
from .._utils._logging import log_level, logger
from .._utils._runner import make_runner
from .._utils._wording import count
from ._recording import prepare_as

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SurrogateCheck:
    """What :func:`check_surrogates` found. No surrogate holds a lagged interaction.

    Attributes
    ----------
    network : NLGCConnectivity
        The result that was checked.
    surrogates : tuple of NLGCConnectivity
        The result of each surrogate recording.
    """

    network: NLGCConnectivity
    surrogates: tuple[NLGCConnectivity, ...]

    def __repr__(self) -> str:
        return f"<SurrogateCheck | {self._summary()}>"

    @property
    def n_links(self) -> np.ndarray:
        """The number of links that each surrogate gave."""
        return np.array([len(each.to_data_frame()) for each in self.surrogates])

    @fill_doc
    def plot(self, *, show: bool = True) -> "Figure":
        """Draw the deviances of the data's links beside those of the surrogates.

        Parameters
        ----------
        %(show_and_figure)s
        """
        from ..viz._checks import draw_surrogates

        networks = self.network, *self.surrogates
        deviances = [each.deviance[each.get_data("dense") != 0] for each in networks]
        return draw_surrogates(deviances, show=show)

    def _summary(self) -> str:
        found = count(len(self.network.to_data_frame()), "link")
        summary = (
            f"{found} in the data, and {self.n_links.mean():.3g} on average (at most "
            f"{self.n_links.max()}) in {count(len(self.surrogates), 'surrogate')}"
        )
        if n_failed := sum(not each.fit.converged for each in self.surrogates):
            summary += f", of which {n_failed} did not converge"
        return summary


@fill_doc
def check_surrogates(
    con: NLGCConnectivity,
    inst: Any,
    forward: Any,
    *,
    n_surrogates: int = 5,
    random_state: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> SurrogateCheck:
    """Count the links that the analysis finds in your recording once it has none.

    The recording is separated into components with fixed fields, and each is shifted
    in time against the others. That destroys all lagged interaction, and keeps their
    spectra, their fields and so the volume conduction. Each such surrogate is analysed
    with the method and settings of ``con``, and takes about as long.

    Parameters
    ----------
    con : NLGCConnectivity
        The result to check, of any method.
    inst : mne.io.Raw | mne.Epochs | list | array
        The recording that was analysed.
    forward : mne.Forward | array
        The forward model that was used, or the gain for a result of
        :func:`mne_nlgc.compute_nlgc_array`.
    n_surrogates : int
        How many to analyse.
    %(random_state)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    check : SurrogateCheck
        The network of each surrogate. If they hold as many and as strong links as
        ``con``, its links are no evidence of an interaction.

    See Also
    --------
    check_fit : Residuals, spectra and convergence.

    Notes
    -----
    Empty surrogates show that spectra and mixing alone do not make links. They do not
    show that a link has the right ends or the right direction.

    Areas that are truly linked stay correlated at zero lag in a surrogate, since no
    check can tell that from mixing. The published and the two-stage methods, which have
    no lag test, report such correlation as links, so for them the check errs on the
    side of doubt: compare the deviances too.

    Examples
    --------
    Take ten surrogates or more for a paper.

    >>> check = diagnostics.check_surrogates(
    ...     con, raw, forward, n_surrogates=1, random_state=0
    ... )
    >>> print(check.n_links)
    [0]
    """
    with log_level(verbose):
        n_surrogates = check_int("n_surrogates", n_surrogates)
        seeds = np.random.SeedSequence(check_seed(random_state)).spawn(n_surrogates)
        runner = make_runner(n_jobs)
        prepared = prepare_as(con, inst, forward)
        matrices = runner.once("Separating components", separate, prepared.recording)
        # Resamples describe the links, and decide none.
        method = recall_method(con.settings | {"n_resamples": 0})
        if not method.uses_forward:  # it is large, and would go to every worker
            prepared = replace(prepared, forward=None)
        fits = runner.map("Surrogates", _analyse, (method, prepared, *matrices), seeds)
        surrogates = tuple(
            NLGCConnectivity(
                fit, con.patches, settings=con.settings, sensors=con.sensors
            )
            for fit in fits
        )
        check = SurrogateCheck(network=con, surrogates=surrogates)
        logger.info(f"Found {check._summary()}")
        return check


def _analyse(
    shared: tuple[Method, Prepared, np.ndarray, np.ndarray],
    seed: np.random.SeedSequence,
) -> NetworkFit:
    method, prepared, mixing, unmixing = shared
    rng = np.random.default_rng(seed)
    surrogate = shift_apart(prepared.recording, mixing, unmixing, rng)
    with log_level("error"):
        return method.run(replace(prepared, recording=surrogate)).fit
