"""Why a network has no links, in words."""

from collections.abc import Sequence

import numpy as np

from .._core._model import NetworkFit, Withheld

#: For each reason of `Withheld`: the test that was failed, and what would help.
_REASONS = {
    "chance": (
        "the test of significance: chance or volume conduction could have given it",
        "More data would help. So would a band around the rhythm of interest, and "
        "trials of at least 1 s.",
    ),
    "artefact": (
        "the test of place: one end fits an eye, a muscle or a bad sensor better than "
        "the cortex",
        "Remove artefacts, as with mne.preprocessing.ICA, and check the sensors' "
        "positions.",
    ),
    "place": (
        "the test of place: its ends cannot be put in two different patches",
        "More channels, or the person's own head model, would help.",
    ),
    "rival": (
        "the test against rivals: a link through another signal explains it as well",
        "More data would help.",
    ),
    "direction": (
        "the test of direction: the coupling is real, but either end could be the "
        "driver",
        "More data would help, unless it runs both ways. "
        "to_data_frame(undirected=True) lists such pairs.",
    ),
}


def explain_empty(fit: NetworkFit, names: Sequence[str]) -> str:
    """Say what was strongest, which test it failed, and what would help."""
    strongest = fit.withheld or _largest_deviance(fit)
    other = "compute_flow gives a weighted network of any recording."
    if strongest is None:
        return (
            "No signal's past predicted another signal well enough to be tested. "
            f"{_REASONS['chance'][1]} {other}"
        )
    if strongest.reason == "outside":
        return (
            "The strongest coupling has an end in cortex outside the labels that were "
            "given. Leave out patches= to see it."
        )
    test, remedy = _REASONS[strongest.reason]
    source, target = names[strongest.source], names[strongest.target]
    where = f"in {source}" if source == target else f"between {source} and {target}"
    return f"The strongest coupling, {where}, failed {test}. {remedy} {other}"


def _largest_deviance(fit: NetworkFit) -> Withheld | None:
    if not (fit.deviance > 0).any():
        return None
    source, target = divmod(int(np.nanargmax(fit.deviance)), len(fit.deviance))
    coupled = fit.undirected is not None and fit.undirected[source, target]
    reason = "direction" if coupled else "chance"
    return Withheld(source=source, target=target, reason=reason)
