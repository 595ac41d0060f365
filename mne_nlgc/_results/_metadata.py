"""A result's ``metadata`` as values that JSON can hold."""

import datetime
from typing import Any

import pandas as pd


def pack_metadata(metadata: Any) -> dict[str, Any]:
    """Return a table with its index and its types, or any other value as it is."""
    if not isinstance(metadata, pd.DataFrame):
        return {"value": metadata}
    dtypes = [
        {"categories": _plain(dtype.categories.tolist()), "ordered": dtype.ordered}
        if isinstance(dtype, pd.CategoricalDtype)
        else str(dtype)
        for dtype in metadata.dtypes
    ]
    return {
        "table": {k: _plain(v) for k, v in metadata.to_dict("tight").items()},
        "dtypes": dtypes,
    }


def unpack_metadata(packed: dict[str, Any]) -> Any:
    """Undo `pack_metadata`."""
    if "table" not in packed:
        return packed["value"]
    table = pd.DataFrame.from_dict(packed["table"], orient="tight", dtype=object)
    for index, dtype in enumerate(packed["dtypes"]):
        dtype = pd.CategoricalDtype(**dtype) if isinstance(dtype, dict) else dtype
        table.isetitem(index, table.iloc[:, index].astype(dtype))
    return table


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA or value is pd.NaT:
        return None
    is_time = isinstance(value, datetime.date | datetime.time | datetime.timedelta)
    return str(value) if is_time else value
