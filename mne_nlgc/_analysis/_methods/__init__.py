"""The table of methods. To add one, write its record and list it here."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ..._utils._checks import check_choice
from ._base import LatentMethod, Method
from ._em import EM
from ._spectral import Spectral
from ._two_stage import TwoStage

METHODS: dict[str, type[Method]] = {
    record.name: record for record in (Spectral, EM, TwoStage)
}
NLGC_METHODS = {
    name: record for name, record in METHODS.items() if issubclass(record, LatentMethod)
}


def choose_method(method: Any, **given: Any) -> Method:
    """Return a method of `compute_nlgc`, checked; ``given`` has its arguments."""
    method = check_choice("method", method, tuple(NLGC_METHODS))
    record = NLGC_METHODS[method].variant(given)
    own = {option.name: given.pop(option.name) for option in fields(record)}
    for other, rival in NLGC_METHODS.items():
        for option in fields(rival):
            name = option.name
            default: Any = option.default
            if name in given and not np.array_equal(given[name], default):
                raise ValueError(
                    f"{name} is an option of method={other!r}, and {method=} has no "
                    f"use for it. Leave it out, or pass method={other!r}."
                )
    return record(**own).checked()


def recall_method(settings: Mapping[str, Any]) -> Method:
    """Return the method behind a result, from the result's ``settings``."""
    record = METHODS[settings["method"]].variant(settings)
    names = {option.name for option in fields(record)} & set(settings)
    return record(**{name: settings[name] for name in names})
