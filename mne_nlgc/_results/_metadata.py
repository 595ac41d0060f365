"""A result's ``metadata`` as values that JSON can hold."""

import datetime
from collections.abc import Callable
from typing import Any

import pandas as pd

_TAG = "mne-nlgc type"
# For each type that JSON lacks: its parts, and how to rebuild it. Subclasses first.
_TYPES: dict[str, tuple[type, Callable[[Any], list[Any]], Callable[..., Any]]] = {
    "NA": (type(pd.NA), lambda _: [], lambda: pd.NA),
    "NaT": (type(pd.NaT), lambda _: [], lambda: pd.NaT),
    "Timestamp": (pd.Timestamp, lambda x: [str(x)], pd.Timestamp),
    "Timedelta": (pd.Timedelta, lambda x: [str(x)], pd.Timedelta),
    "Period": (pd.Period, lambda x: [str(x), x.freqstr], pd.Period),
    "Interval": (pd.Interval, lambda x: [x.left, x.right, x.closed], pd.Interval),
    "datetime": (
        datetime.datetime,
        lambda x: [str(x)],
        datetime.datetime.fromisoformat,
    ),
    "date": (datetime.date, lambda x: [str(x)], datetime.date.fromisoformat),
    "time": (datetime.time, lambda x: [str(x)], datetime.time.fromisoformat),
    "timedelta": (
        datetime.timedelta,
        lambda x: [x.days, x.seconds, x.microseconds],
        datetime.timedelta,
    ),
    "tuple": (tuple, list, lambda *items: items),
    "category": (
        pd.CategoricalDtype,
        lambda x: [x.categories, x.ordered],
        pd.CategoricalDtype,
    ),
    "MultiIndex": (
        pd.MultiIndex,
        lambda x: [x.get_level_values(level) for level in range(x.nlevels)],
        lambda *levels: pd.MultiIndex.from_arrays(levels),
    ),
    "Index": (
        pd.Index,
        lambda x: [x.tolist(), _dtype(x), x.name, getattr(x, "freqstr", None)],
        lambda *parts: _index(*parts),
    ),
    "DataFrame": (
        pd.DataFrame,
        lambda x: [x.index, x.columns, [[c.tolist(), _dtype(c)] for _, c in x.items()]],
        lambda *parts: _table(*parts),
    ),
}


def pack_metadata(metadata: Any) -> dict[str, Any]:
    """Return a table, or any other value, with the types of all that it holds."""
    return {"value": _pack(metadata)}


def unpack_metadata(packed: dict[str, Any]) -> Any:
    """Undo `pack_metadata`, or read a table as the first releases stored it."""
    if "table" not in packed:
        return _unpack(packed["value"])
    table = pd.DataFrame.from_dict(packed["table"], orient="tight", dtype=object)
    for index, dtype in enumerate(packed["dtypes"]):
        dtype = pd.CategoricalDtype(**dtype) if isinstance(dtype, dict) else dtype
        table.isetitem(index, table.iloc[:, index].astype(dtype))
    return table


def _pack(value: Any) -> Any:
    for name, (kind, parts, _) in _TYPES.items():
        if isinstance(value, kind):
            return {_TAG: name, "parts": _pack(parts(value))}
    if isinstance(value, dict):
        return {key: _pack(item) for key, item in value.items()}
    return [_pack(item) for item in value] if isinstance(value, list) else value


def _unpack(value: Any) -> Any:
    if isinstance(value, dict) and _TAG in value:
        return _TYPES[value[_TAG]][2](*_unpack(value["parts"]))
    if isinstance(value, dict):
        return {key: _unpack(item) for key, item in value.items()}
    return [_unpack(item) for item in value] if isinstance(value, list) else value


def _dtype(values: pd.Index | pd.Series) -> Any:
    return values.dtype if values.dtype == "category" else str(values.dtype)


def _index(values: list[Any], dtype: Any, name: Any, freq: str | None) -> pd.Index:
    index = pd.Index(values, dtype, name=name, tupleize_cols=False)
    return type(index)(index, freq=freq) if freq else index


def _table(index: pd.Index, names: pd.Index, columns: list[Any]) -> pd.DataFrame:
    series = {
        n: pd.Series(values, dtype=dtype) for n, (values, dtype) in enumerate(columns)
    }
    table = pd.DataFrame(series, range(len(index)))
    return table.set_axis(index).set_axis(names, axis=1)
