"""Records as flat dictionaries of arrays, so that files need no pickle."""

import dataclasses
import hashlib
import types
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

Record = TypeVar("Record")
_SCALARS = (bool, int, float, str)


def to_arrays(record: Any, hint: Any = None) -> dict[str, np.ndarray]:
    """Flatten a dataclass to arrays of numbers or text, keyed by dotted paths.

    Fields are read by their type hints: arrays, scalars, text, dataclasses, and
    tuples, lists and dictionaries of these. A field that is None is left out. ``hint``
    is needed only for a value that is neither a dataclass nor an array.
    """
    arrays: dict[str, np.ndarray] = {}
    _flatten(record, hint or type(record), "", arrays)
    return arrays


def from_arrays(cls: type[Record], arrays: Mapping[str, np.ndarray]) -> Record:
    """Undo `to_arrays`. A missing field takes its default, or raises ``KeyError``."""
    return _rebuild(cls, "", arrays)


def fingerprint(record: Any, *texts: str) -> str:
    """Return a hash of everything in a dataclass, and of ``texts``."""
    # Not joblib.hash, which tells equal arrays apart by their order in memory.
    digest = hashlib.sha256(repr(texts).encode())
    for name, array in to_arrays(record).items():
        digest.update(repr((name, array.dtype.str, array.shape)).encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _flatten(value: Any, hint: Any, path: str, arrays: dict[str, np.ndarray]) -> None:
    if value is None:
        return
    kind, inner = _parse(hint)
    if dataclasses.is_dataclass(kind):
        for name, field_hint in typing.get_type_hints(kind).items():
            _flatten(getattr(value, name), field_hint, _join(path, name), arrays)
    elif kind is np.ndarray or kind in _SCALARS:
        arrays[path or "value"] = np.asarray(
            value if kind is np.ndarray else kind(value)
        )
    elif kind is dict:
        _flatten_items(list(value), [inner[0]], _join(path, "keys"), arrays)
        _flatten_items(list(value.values()), [inner[1]], _join(path, "items"), arrays)
    elif kind in (tuple, list):
        _flatten_items(list(value), inner, path, arrays)
    else:
        raise TypeError(f"Cannot store {path or 'a value'} of type {hint} as arrays.")


def _flatten_items(
    items: list[Any], hints: list[Any], path: str, arrays: dict[str, np.ndarray]
) -> None:
    if len(hints) == 1 and hints[0] in _SCALARS:
        arrays[path or "value"] = np.array(items, dtype=hints[0])
    elif hints == [np.ndarray] and len({(a.dtype, a.ndim) for a in items}) == 1:
        # One array for each of hundreds of patches would make files slow.
        shapes = np.array([item.shape for item in items], dtype=int)
        arrays[_join(path, "shapes")] = shapes
        arrays[_join(path, "joined")] = np.concatenate([a.ravel() for a in items])
    else:
        arrays[_join(path, "length")] = np.array(len(items))
        for index, item in enumerate(items):
            _flatten(item, hints[index % len(hints)], _join(path, str(index)), arrays)


def _rebuild(hint: Any, path: str, arrays: Mapping[str, np.ndarray]) -> Any:
    if types.NoneType in typing.get_args(hint) and not _holds(arrays, path):
        return None
    kind, inner = _parse(hint)
    if kind is np.ndarray:
        return np.asarray(arrays[path or "value"])
    if kind in _SCALARS:
        return kind(np.asarray(arrays[path or "value"]).item())
    if kind is dict:
        keys = _rebuild_items([inner[0]], _join(path, "keys"), arrays)
        return dict(zip(keys, _rebuild_items([inner[1]], _join(path, "items"), arrays)))
    if kind in (tuple, list):
        return kind(_rebuild_items(inner, path, arrays))
    hints, values = typing.get_type_hints(kind), {}
    for field in dataclasses.fields(kind):
        name = _join(path, field.name)
        required = field.default is field.default_factory is dataclasses.MISSING
        if required or _holds(arrays, name):
            values[field.name] = _rebuild(hints[field.name], name, arrays)
    return kind(**values)


def _rebuild_items(
    hints: list[Any], path: str, arrays: Mapping[str, np.ndarray]
) -> list[Any]:
    if len(hints) == 1 and hints[0] in _SCALARS:
        return [hints[0](item) for item in np.ravel(arrays[path or "value"])]
    if _join(path, "shapes") in arrays:
        shapes = np.asarray(arrays[_join(path, "shapes")])
        ends = np.cumsum(shapes.prod(axis=1))[:-1]
        parts = np.split(np.asarray(arrays[_join(path, "joined")]), ends)
        return [part.reshape(shape) for part, shape in zip(parts, shapes)]
    return [
        _rebuild(hints[index % len(hints)], _join(path, str(index)), arrays)
        for index in range(int(arrays[_join(path, "length")]))
    ]


def _parse(hint: Any) -> tuple[Any, list[Any]]:
    """Return the class that a hint names, and the hints of its items."""
    origin = typing.get_origin(hint)
    inner = [a for a in typing.get_args(hint) if a not in (Ellipsis, types.NoneType)]
    if origin in (types.UnionType, typing.Union) and len(inner) == 1:
        return _parse(inner[0])
    if origin is tuple and len(set(inner)) == 1:
        inner = inner[:1]
    return origin or hint, inner


def _holds(arrays: Mapping[str, np.ndarray], path: str) -> bool:
    if not path:
        return bool(arrays)
    return path in arrays or any(name.startswith(f"{path}.") for name in arrays)


def _join(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name
