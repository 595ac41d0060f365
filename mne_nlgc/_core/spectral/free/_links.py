"""Which couplings between signals are links, and why the others are not."""

from dataclasses import dataclass, replace

import numpy as np

from ..._model import LatentModel, Withheld
from ..._timing import time_links
from ._evidence import Observed, direction_score
from ._signals import Signals

#: The standard errors by which a direction must beat its reverse.
DIRECTION_SCORE = 2.0
#: A delay below this many samples cannot be told from none, and its direction needs the
#: second score. On real EEG, such links were those that turned round between two runs.
INSTANT, INSTANT_SCORE = 0.25, 6.0


@dataclass(frozen=True, kw_only=True)
class Link:
    """Two coupled signals, in the direction that fits better."""

    source: int
    target: int
    score: float
    #: Why it is no arrow, as in `Withheld`, if that is known before its deviance is.
    flaw: str | None


def judge_pairs(
    observed: Observed,
    signals: Signals,
    model: LatentModel,
    gains: np.ndarray,
    lagged: np.ndarray,
    lag_alpha: float | None,
) -> list[Link]:
    """Return each pair of signals, with its first flaw."""
    groups, patches = signals.groups, model.patches
    together = ~np.eye(len(groups), dtype=bool)
    coupled = together & (groups >= 0)
    if lag_alpha is not None:
        coupled &= lagged <= lag_alpha / np.sum(together / 2)
    weights = np.maximum(gains, gains.T) * coupled
    links = []
    for first, second in np.argwhere(np.triu(together)).tolist():
        pair, score, flaw = [first, second], 0.0, None
        lead = gains[first, second] - gains[second, first]
        if not coupled[first, second]:
            flaw = "chance"
        elif patches[pair].min() < 0:
            flaw = "artefact"
        elif patches[first] == patches[second]:
            flaw = "place"
        elif np.minimum(*weights[pair]).max() > weights[first, second]:
            # A relay is seen through noise and leakage, so its past does not take up
            # all that passes through it. What is left is weaker than both its links.
            flaw = "rival"
        else:
            kin = np.isin(groups, groups[pair]) & (coupled[first] | coupled[second])
            kin = np.setdiff1d(np.flatnonzero(kin), pair)
            fields = model.topographies[:, [*pair, *kin]]
            score = direction_score(observed, fields, len(model.coefs))
            flaw = "direction" if abs(score) < DIRECTION_SCORE else None
        source, target = pair if (score or lead) >= 0 else pair[::-1]
        links.append(Link(source=source, target=target, score=abs(score), flaw=flaw))
    return links


def doubt_instant(
    links: list[Link], model: LatentModel, band: tuple[float, float]
) -> list[Link]:
    """Take the direction from links that have next to no delay, unless it is sure."""
    doubtful = [link for link in links if not link.flaw and link.score < INSTANT_SCORE]
    pairs = np.array([(link.source, link.target) for link in doubtful])
    delays = time_links(model, pairs, len(model.coefs), band)[0]
    instant = {link for link, delay in zip(doubtful, delays) if delay < INSTANT}
    return [
        replace(link, score=0.0, flaw="direction") if link in instant else link
        for link in links
    ]


def strongest_withheld(
    links: list[Link],
    model: LatentModel,
    gains: np.ndarray,
    detected: np.ndarray,
    coupled: np.ndarray,
) -> Withheld | None:
    """Return the strongest coupling that is no arrow."""
    assert model.patch_probability is not None
    nearest = model.patch_probability.argmax(axis=1)
    # Leakage alone gives a large deviance, so real couplings come first.
    for link in sorted(
        links, key=lambda k: (k.flaw == "chance", -gains[k.source, k.target])
    ):
        source, target = int(nearest[link.source]), int(nearest[link.target])
        flaw = link.flaw
        if flaw in (None, "direction") and not coupled[source, target]:
            flaw = "chance"
        if flaw and not detected[source, target]:
            return Withheld(source=source, target=target, reason=flaw)
    return None
