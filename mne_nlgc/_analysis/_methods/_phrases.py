"""Phrases that the descriptions of several methods share."""

from ..._results._nlgc import NLGCConnectivity
from ..._utils._wording import count


def modes_phrase(con: NLGCConnectivity, noun: str) -> str:
    """Return, for example, "first 4 eigenmodes"."""
    most = max(map(len, con.patches.eigenmodes))
    number = int(con.fit.chosen.get("n_eigenmodes", most))
    return f"first {noun}" if number == 1 else f"first {count(number, noun)}"


def order_phrase(con: NLGCConnectivity, order: int | str) -> str:
    """Return the fitted order, and how the option ``order`` led to it."""
    how = " (chosen by AIC)" if order == "aic" else ""
    return f"order {con.fit.order}{how}"


def penalty_phrase(
    con: NLGCConnectivity, penalty: float | str | None, norm: str
) -> str:
    """Return the fitted penalty, and how the option ``penalty`` led to it."""
    if penalty is None:
        return "no penalty"
    if penalty != "cv":
        return f"an {norm} penalty of {penalty:.3g}"
    return (
        f"an {norm} penalty of {con.fit.chosen['penalty']:.3g}, chosen by estimation "
        "stability (Lim and Yu, 2016)"
    )
