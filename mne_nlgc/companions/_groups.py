"""Groups of signals, from the user's names and indices."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._utils._checks import check_int
from .._utils._wording import name_some


def resolve_groups(groups: dict[Any, Any], names: list[str]) -> dict[str, list[str]]:
    """Return the signals' names of groups that hold names or indices."""
    resolved, known = {}, set(names)
    for key, group in groups.items():
        is_one = isinstance(group, str) or not isinstance(group, Iterable)
        members = []
        for member in [group] if is_one else group:
            if isinstance(member, str):
                if member not in known:
                    raise ValueError(
                        f"{key!r} holds {member!r}, which is not among the signals "
                        f"({name_some(names)}). Those of an array go by their indices."
                    )
                members.append(str(member))
            elif check_int(f"A signal of {key!r} that is no name", member, 0) < len(
                names
            ):
                members.append(names[member])
            else:
                raise ValueError(
                    f"{key!r} holds the index {member}, but there are {len(names)} "
                    "signals. An array has the shape (n_epochs, n_signals, n_times)."
                )
        if not members:
            raise ValueError(f"{key!r} is empty. Give it at least one signal.")
        resolved[str(key)] = members
    check_distinct([name for group in resolved.values() for name in group])
    return resolved


def check_distinct(names: Sequence[str]) -> None:
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise ValueError(
            f"The groups overlap or repeat: {name_some(repeated)} occurs more than "
            "once. Give each signal to one group, and each group a name of its own."
        )


def consecutive_rows(sizes: dict[str, int]) -> dict[str, np.ndarray]:
    """Return the rows of nodes whose signals follow each other."""
    ends = np.cumsum(list(sizes.values()), dtype=int)
    return {key: np.arange(end - sizes[key], end) for key, end in zip(sizes, ends)}
