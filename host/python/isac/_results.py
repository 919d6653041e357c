"""From the library's JSON objects to classes with arrays. A field's type says how its value is converted."""

import dataclasses
import functools
import types
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar, cast, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Names: TypeAlias = NDArray[np.str_]
Records: TypeAlias = np.recarray[Any, Any]

T = TypeVar("T")


def from_pairs(values: Any) -> Complexes:
    if isinstance(values, np.ndarray):
        return values
    return np.array(values, dtype=np.float64).view(np.complex128)[..., 0]


def records(rows: Sequence[Mapping[str, Any]], names: Sequence[str] = ()) -> Records:
    """A table with a record for each row. Without rows it has the columns `names`."""
    table = columns(rows) or {name: [] for name in names}
    arrays = [np.array([np.nan if value is None else value for value in column]) for column in table.values()]
    return np.rec.fromarrays(arrays, dtype=[(name, array.dtype) for name, array in zip(table, arrays)])


def tables(groups: Sequence[Sequence[Mapping[str, Any]]], names: Sequence[str]) -> list[Records]:
    """A table for each group of rows, all with the same columns, so that they can be joined."""
    whole, ends = records([row for rows in groups for row in rows], names), np.cumsum([len(rows) for rows in groups])
    return [cast(Records, whole[end - len(rows) : end]) for rows, end in zip(groups, ends)]


def columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """A list for each key that any row has. Where a row lacks it, NaN of the others' shape stands in."""
    examples = {key: value for row in rows for key, value in row.items()}
    absent = {key: np.full(np.shape(value), np.nan).tolist() for key, value in examples.items()}
    return {key: [row.get(key, absent[key]) for row in rows] for key in examples}


_ARRAYS: dict[Any, Callable[[Any], Any]] = {
    Floats: functools.partial(np.asarray, dtype=np.float64),
    Integers: functools.partial(np.asarray, dtype=np.int64),
    Flags: functools.partial(np.asarray, dtype=np.bool_),
    Names: functools.partial(np.asarray, dtype=np.str_),
    Complexes: from_pairs,
}


def build(kind: type[T], values: Mapping[str, Any], **ready: object) -> T:
    """A result from the library's values for it, and from the fields that are `ready` as they are."""
    values = {key.replace("-", "_"): value for key, value in values.items()}
    converters = _converters(cast(Hashable, kind))
    converted = {name: convert(values.get(name)) for name, convert in converters.items() if name not in ready}
    return kind(**converted, **ready)


@functools.cache
def _converters(kind: Any) -> dict[str, Callable[[Any], Any]]:
    return {field.name: _converter(field.type) for field in dataclasses.fields(kind)}


def _converter(kind: Any) -> Callable[[Any], Any]:
    if kind in _ARRAYS:
        return _ARRAYS[kind]
    if get_origin(kind) is list and dataclasses.is_dataclass(get_args(kind)[0]):
        return lambda items: [build(get_args(kind)[0], item) for item in items]
    if types.NoneType in get_args(kind):
        convert = _converter(get_args(kind)[0])
        return lambda value: None if value is None else convert(value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return functools.partial(build, kind)
    return lambda value: value
