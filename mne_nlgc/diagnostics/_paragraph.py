"""A methods paragraph for a paper, written from a result's settings."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import __version__
from .._analysis._methods import recall_method
from .._prepare._settings import Settings
from .._results._contrast import NetworkContrast
from .._results._flow import FlowConnectivity
from .._results._nlgc import NLGCConnectivity
from .._utils._checks import check_type
from .._utils._wording import count
from ._recording import check_result
from ._settings import delay_span
from ._surrogates import SurrogateCheck

# By the words that cite them. A paragraph lists those that it uses.
_REFERENCES = {
    "Benjamini and Yekutieli, 2001": (
        "Benjamini, Y., Yekutieli, D. (2001). The control of the false discovery rate "
        "in multiple testing under dependency. Annals of Statistics 29, 1165-1188. "
        "doi:10.1214/aos/1013699998"
    ),
    "Dale et al., 2000": (
        "Dale, A.M., et al. (2000). Dynamic statistical parametric mapping: combining "
        "fMRI and MEG for high-resolution imaging of cortical activity. Neuron 26, "
        "55-67. doi:10.1016/S0896-6273(00)81138-1"
    ),
    "Ewald et al., 2012": (
        "Ewald, A., Marzetti, L., Zappasodi, F., Meinecke, F.C., Nolte, G. (2012). "
        "Estimating true brain connectivity from EEG/MEG data invariant to linear and "
        "static transformations in sensor space. NeuroImage 60, 476-488."
    ),
    "Fischl et al., 1999": (
        "Fischl, B., Sereno, M.I., Tootell, R.B.H., Dale, A.M. (1999). High-resolution "
        "intersubject averaging and a coordinate system for the cortical surface. "
        "Human Brain Mapping 8, 272-284."
    ),
    "Gramfort et al., 2013": (
        "Gramfort, A., et al. (2013). MEG and EEG data analysis with MNE-Python. "
        "Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267"
    ),
    "Hämäläinen and Ilmoniemi, 1994": (
        "Hämäläinen, M.S., Ilmoniemi, R.J. (1994). Interpreting magnetic fields of the "
        "brain: minimum norm estimates. Medical & Biological Engineering & Computing "
        "32, 35-42. doi:10.1007/BF02512476"
    ),
    "Lim and Yu, 2016": (
        "Lim, C., Yu, B. (2016). Estimation stability with cross-validation (ESCV). "
        "Journal of Computational and Graphical Statistics 25, 464-492. "
        "doi:10.1080/10618600.2015.1020159"
    ),
    "Soleimani et al., 2022": (
        "Soleimani, B., Das, P., Karunathilake, I.M.D., Kuchinsky, S.E., Simon, J.Z., "
        "Babadi, B. (2022). NLGC: Network localized Granger causality with application "
        "to MEG directional functional connectivity analysis. NeuroImage. "
        "doi:10.1016/j.neuroimage.2022.119496"
    ),
    "Westfall and Young, 1993": (
        "Westfall, P.H., Young, S.S. (1993). Resampling-Based Multiple Testing. Wiley."
    ),
    "Winkler et al., 2016": (
        "Winkler, I., Panknin, D., Bartz, D., Müller, K.-R., Haufe, S. (2016). "
        "Validity of time reversal for testing Granger causality. IEEE Transactions on "
        "Signal Processing 64, 2746-2760. doi:10.1109/TSP.2016.2531628"
    ),
    "Wipf et al., 2010": (
        "Wipf, D.P., Owen, J.P., Attias, H.T., Sekihara, K., Nagarajan, S.S. (2010). "
        "Robust Bayesian estimation of the location, orientation, and time course of "
        "multiple correlated neural sources using MEG. NeuroImage 49, 641-655. "
        "doi:10.1016/j.neuroimage.2009.06.083"
    ),
    "Youden, 1950": (
        "Youden, W.J. (1950). Index for rating diagnostic tests. Cancer 3, 32-35."
    ),
}
_SENSORS = {"mag": "magnetometer", "grad": "gradiometer", "eeg": "EEG channel"}
_TRIAL_MEASURES = {
    "flow": "the first-order term of the time-reversed net Granger causality (Winkler "
    "et al., 2016)",
    "coupling": "the imaginary cross-spectrum of two nodes, weighted by that of the "
    "other trials (after Ewald et al., 2012)",
    "power": "the power of each node in dB",
}


def describe_methods(
    con: NLGCConnectivity | FlowConnectivity | NetworkContrast,
    *,
    surrogates: SurrogateCheck | None = None,
) -> str:
    """Return a methods paragraph for a paper, and the works that it cites.

    It states what was done, with the band, rate, order and penalty that were chosen.
    It names what was assumed, such as the template head, and any correction of the
    channels' delays. Add your own preprocessing and head model, which the result does
    not record.

    Parameters
    ----------
    con : NLGCConnectivity | FlowConnectivity | NetworkContrast
        The result of any method, or of a test over trials or over people.
    surrogates : SurrogateCheck | None
        Its surrogate check, if that is to be reported too.

    Returns
    -------
    text : str
        The paragraph, an empty line, and then one reference a line.

    Examples
    --------
    >>> text = diagnostics.describe_methods(con)
    >>> text[:49]
    'Directed connectivity was estimated with mne-nlgc'
    """
    sentences = [
        f"Directed connectivity was estimated with mne-nlgc {__version__}, which "
        "builds on MNE-Python (Gramfort et al., 2013)."
    ]
    if isinstance(con, FlowConnectivity):
        sentences += _flow(con)
    elif isinstance(con, NetworkContrast):
        sentences += _contrast(con)
    else:
        check_result(con)
        method = recall_method(con.settings)
        settings = Settings.from_dict(con.settings)
        kinds = con.sensors.ch_types if con.sensors else None
        sentences += _data(settings, kinds, not method.requirements.time_domain)
        sentences += [*method.describe(con), *_tests(con, method.fdr)]
    if (patches := getattr(con, "patches", None)) and patches.rest:
        sentences.append(
            f"The rest of the cortex was modelled as {len(patches.rest)} further "
            "patches, which are not reported."
        )
    if surrogates is not None:
        check_result(con)
        _check_belongs(surrogates, con)
        sentences.append(
            "As a control, the analysis was repeated on surrogate recordings whose "
            "spatial components had been shifted apart in time. It found "
            f"{surrogates._summary()}."
        )
    paragraph = " ".join(sentences)
    cited = [entry for words, entry in _REFERENCES.items() if words in paragraph]
    return "\n".join([paragraph, "", *cited])


def _check_belongs(surrogates: SurrogateCheck, con: Any) -> None:
    check_type("surrogates", surrogates, SurrogateCheck, "from check_surrogates")
    checked = surrogates.network
    if checked.settings != con.settings or not np.array_equal(
        checked.deviance, con.deviance
    ):
        raise ValueError(
            "These surrogates were made for another result. Run check_surrogates on "
            "this one."
        )


def is_of_one_recording(flow: FlowConnectivity) -> bool:
    """Return whether a flow has the settings of an analysis, as an average has not."""
    return "n_lags" in flow.settings


def _flow(flow: FlowConnectivity) -> list[str]:
    if not is_of_one_recording(flow):
        raise ValueError(
            "This flow combines several, and does not record how they were computed. "
            "Describe one of the results of compute_flow."
        )
    settings = flow.settings
    n_patches = flow.n_nodes if flow.weights is None else len(flow.weights)
    sentences = [
        *_data(Settings.from_dict(settings), None, True),
        f"The signals of {n_patches} cortical patches were estimated under a model of "
        "independent sources, fitted to the real part of the cross-spectrum.",
        "The net flow between every two patches was their Granger causality one way "
        "minus the other way, minus the same for the data reversed in time (Winkler et "
        f"al., 2016), with {count(settings['n_lags'], 'lag')}, averaged over the band.",
    ]
    if flow.weights is not None:
        sentences.append(
            f"It was summed onto {count(flow.n_nodes, 'region')}, by the share of each "
            "patch's sources in each region."
        )
    if flow.pvalues is not None:
        sentences.append(
            "Its first-order term was tested by "
            f"{count(settings['n_permutations'], 'permutation')}, which reversed a "
            f"random choice of the {settings['n_blocks']} blocks of the data in time, "
            "with the family-wise error controlled over all pairs."
        )
    if flow.reliability is not None:
        sentences.append(
            f"The flows of the two halves of the data correlated at "
            f"{flow.reliability:.2f}."
        )
    return sentences


def _contrast(con: NetworkContrast) -> list[str]:
    settings, sentences = con.settings, []
    if fit := settings.get("fit"):
        sentences += _data(Settings.from_dict(fit), None, True)
        sentences.append(
            "Spatial filters were fitted once, without regard to the conditions, and "
            "applied to each trial after its condition's evoked response was removed."
        )
    of_trials = "n_trials" in settings
    if measure := settings.get("measure" if of_trials else "standardized"):
        band = (" at {fmin:.3g} to {fmax:.3g} Hz" * ("fmin" in settings)).format(
            **settings
        )
        sentences.append(f"Each trial's value was {_TRIAL_MEASURES[measure]}{band}.")
        if not of_trials:
            sentences.append(
                "Each person's contrast was divided by the standard deviation of their "
                "trials."
            )
    n_units = settings["n_trials"] if of_trials else settings["n_networks"]
    paired = con.method.startswith("paired")
    sizes = " and ".join(map(str, np.atleast_1d(n_units)[: 1 if paired else 2]))
    given = ", ".join(settings.get("covariates", ()))
    family = "all nodes" if measure == "power" else "all pairs"
    if "pairs" in settings:
        family = count(len(settings["pairs"]), "planned comparison")
    sentences.append(
        f"The contrast ({con.measure}) was tested over {sizes} "
        f"{'trials' if of_trials else 'people'}{', given ' * bool(given)}{given}, by "
        f"{'paired ' * paired}permutations (at most "
        f"{settings['n_permutations']}), two-sided, with a family-wise error of "
        f"{settings['alpha']:g} over {family} (Westfall and Young, 1993)."
    )
    if con.power is not None and measure != "power":
        sentences.append(
            "The same contrast was taken of each node's power, because a change of "
            "power alone changes this measure."
        )
    return sentences


def _assumptions(settings: Settings) -> list[str]:
    """Say what stood in for missing inputs, and what was done to the channels."""
    assumed, sentences = settings.assumed, []
    if "head" in assumed:
        layers = assumed["head"].removeprefix("the template, with ")
        sentences.append(
            "No individual MRI was used: the forward model was made on the fsaverage "
            f"template (Fischl et al., 1999), with {layers}."
        )
    if "head_fit" in assumed:
        sentences.append(f"The template was {assumed['head_fit']}.")
    if "electrodes" in assumed:
        sentences.append(f"The electrodes were placed at {assumed['electrodes']}.")
    if "noise_cov" in assumed:
        sentences.append(f"The noise covariance was {assumed['noise_cov']}.")
    if span := delay_span(settings.channel_delays):
        sentences.append(
            f"Delays of up to {span:.1f} ms between the channels were corrected before "
            "the analysis."
        )
    if settings.n_artefacts:
        components = count(settings.n_artefacts, "component")
        sentences.append(f"Eyes and muscles were projected out ({components}).")
    if settings.highpass:
        sentences.append(f"Drift below {settings.highpass:.3g} Hz was filtered out.")
    return sentences


def _data(settings: Settings, kinds: Sequence[str] | None, has_gaps: bool) -> list[str]:
    kinds = kinds or [""] * settings.n_channels
    channels = " and ".join(
        count(number, _SENSORS.get(kind, "channel"))
        for kind, number in Counter(kinds).items()
    )
    gaps = " and ".join(f"{a:.3g} to {b:.3g} Hz" for a, b in settings.stop_bands)
    sentences = _assumptions(settings) + [
        f"The data of {channels} (rank {settings.rank}; "
        f"{settings.n_samples / settings.sfreq:.1f} s in "
        f"{count(settings.n_segments, 'segment')}) were whitened with the noise "
        f"covariance and modelled at {settings.sfreq:.4g} Hz, in the band from "
        f"{settings.fmin:.3g} to {settings.fmax:.3g} Hz"
        + (f" without {gaps}." if gaps and has_gaps else ".")
    ]
    if settings.line_freqs:
        lines = " and ".join(f"{freq:.3g}" for freq in settings.line_freqs)
        sentences.append(f"Narrow spectral lines at {lines} Hz were removed.")
    if settings.remove_evoked:
        sentences.append(
            "Each condition's evoked response was subtracted from its trials."
        )
    return sentences


def _tests(con: NLGCConnectivity, fdr: float) -> list[str]:
    sentences = [
        "Links were tested by the deviance between the models with and without them, "
        f"at a nominal false discovery rate of {fdr:g} over all "
        "ordered pairs of patches (Benjamini and Yekutieli, 2001), and their strength "
        "was expressed as Youden's J (Youden, 1950).",
        "The p-values do not account for the selection of the model.",
    ]
    if n_pairs := int(np.triu(con.undirected).sum()):
        sentences.append(
            f"For {count(n_pairs, 'pair')} of coupled patches the data did not tell "
            "the direction, and no link was counted."
        )
    if not con.fit.converged:
        sentences.append("The full model did not converge.")
    if n_failed := int(np.sum(~con.fit.reduced_converged)):
        sentences.append(
            f"Links were withheld for {count(n_failed, 'reduced fit')} that did not "
            "converge."
        )
    return sentences
