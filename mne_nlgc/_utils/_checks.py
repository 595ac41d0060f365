"""Checks of arguments. Each returns the value as a plain Python object."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import psutil

from ._wording import name_some

# The largest value of each option, in any function. Each is above what studies use, and
# stops a slip of the finger from filling the memory or running for weeks.
LIMITS = {
    "order": 100,
    "max_lag": 500,
    "max_auto_lag": 500,
    "r2_window": 500,
    "n_resamples": 10_000,
    "n_surrogates": 10_000,
    "n_starts": 10_000,
    "n_permutations": 1_000_000,
    "n_jobs": 4096,
}


def options_of(function: Callable, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a caller's ``arguments`` that are options of ``function``."""
    parameters = inspect.signature(function).parameters.values()
    names = (each.name for each in parameters if each.kind is each.KEYWORD_ONLY)
    return {name: arguments[name] for name in names if name in arguments}


def check_type(name: str, value: Any, types: Any, expected: str) -> None:
    """Raise unless ``value`` is one of ``types``, which ``expected`` puts in words."""
    if not isinstance(value, types):
        raise TypeError(f"{name} must be {expected}, got {type(value).__name__}.")


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> Any:
    """Return ``value`` if it is one of ``choices``."""
    if not (value is None or np.isscalar(value)) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise ValueError(f"{name} must be one of {listed}, got {value!r}.")
    return choices[choices.index(value)]


def check_int(name: str, value: Any, minimum: int = 1) -> int:
    """Return ``value`` if it is a whole number from ``minimum`` to its `LIMITS`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    if int(value) > LIMITS.get(name, math.inf):
        raise ValueError(
            f"{name} must be at most {LIMITS[name]:,}, got {value:,}. Use a lower one."
        )
    return int(value)


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
) -> float:
    """Return ``value`` if it is a finite number within the limits given."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if (
        not math.isfinite(number)
        or (above is not None and number <= above)
        or (at_least is not None and number < at_least)
        or (below is not None and number >= below)
    ):
        limits = {"above": above, "at least": at_least, "below": below}
        wanted = [f"{word} {x:g}" for word, x in limits.items() if x is not None]
        raise ValueError(
            f"{name} must be {' and '.join(wanted) or 'finite'}, got {number:g}."
        )
    return number


def check_probability(name: str, value: Any) -> float:
    """Return ``value`` if it lies strictly between 0 and 1."""
    return check_number(name, value, above=0, below=1)


def check_order(order: Any) -> int | str:
    """Return a number of lags, ``"auto"`` or ``"aic"``."""
    if not isinstance(order, str):
        return check_int("order", order)
    if order not in ("auto", "aic"):
        raise ValueError(
            f"order must be a positive integer, 'auto' or 'aic', got {order!r}."
        )
    return order


def check_n_eigenmodes(value: Any) -> int | float | None:
    """Return a count of eigenmodes, a fraction of variance, or None."""
    if value is None:
        return None
    if isinstance(value, Integral):
        return check_int("n_eigenmodes", value)
    return check_probability("n_eigenmodes, unless it is an integer,", value)


def check_n_jobs(n_jobs: Any) -> int | None:
    """Return a number of workers as joblib takes it."""
    if n_jobs is None:
        return None
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral):
        raise TypeError(f"n_jobs must be an integer or None, got {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs must be positive, or -1 for all cores, got 0.")
    return check_int("n_jobs", n_jobs) if int(n_jobs) > 0 else int(n_jobs)


def check_seed(random_state: Any) -> int | None:
    """Return an integer seed for ``random_state``; a generator is drawn from once."""
    if random_state is None:
        return None
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(4))
    return check_int("random_state", random_state, 0)


def check_patch(patch: Any, names: Sequence[str]) -> int:
    """Return the index of a patch that is given by index or by name."""
    if isinstance(patch, str) and patch in names:
        return names.index(patch)
    if isinstance(patch, Integral) and 0 <= int(patch) < len(names):
        return int(patch)
    raise ValueError(
        f"There is no patch {patch!r}. Give an index below {len(names)}, or one of "
        f"{name_some(names)}."
    )


def check_link(name: str, link: Any, names: Sequence[str]) -> tuple[int, int]:
    """Return the indices of a link's source and target."""
    listed = isinstance(link, tuple | list | np.ndarray)
    ends = [check_patch(end, names) for end in link] if listed else []
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ValueError(
            f"{name} must be a pair (source, target) of two different patches, got "
            f"{link!r}."
        )
    return ends[0], ends[1]


def check_real_array(name: str, value: Any) -> np.ndarray:
    """Return ``value`` as an array of float64, without a copy if it is one."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length.") from None
    if array.dtype.kind == "c":
        raise TypeError(
            f"{name} must be real, got complex values. Pass the signal itself, not its "
            "analytic signal or Fourier transform."
        )
    if array.dtype.kind not in "fiu":
        raise TypeError(
            f"{name} must be an array of real numbers, got {type(value).__name__}."
        )
    return array.astype(float, copy=False)


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise if ``what`` needs more memory than is free."""
    free = psutil.virtual_memory().available
    if hasattr(psutil, "RLIMIT_AS"):  # as ulimit -v and some clusters set it
        process = psutil.Process()
        if (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free = min(free, max(cap - process.memory_info().vms, 0))
    if n_bytes > free:
        raise MemoryError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB are free. {remedy}"
        )
