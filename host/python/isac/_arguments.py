"""From whatever the caller holds to the few forms that the native half takes."""

import csv
import io
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import bad_value, warn
from ._results import from_pairs

Path: TypeAlias = str | os.PathLike[str]
Samples: TypeAlias = ArrayLike | Path
NativeSamples: TypeAlias = str | tuple[NDArray[Any], tuple[bool, bool]]

# The scenario's keys that hold complex numbers, with their numbers of axes.
COMPLEX_KEYS = {"rcs_mean": 0, "channel": 1, "calibration": 1, "matrix": 2, "rcs_covariance": 2}
# The names that HDF5 files and recorders give the two fields of a complex number.
_PART_NAMES = [("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")]
# Several times the largest of a scenario's arrays, which is the coupling of 256 elements.
_MAX_VALUES = 1 << 20
_MAX_DEPTH = 6

T = TypeVar("T")


def instance(value: object, kind: type[T], field: str) -> T:
    if not isinstance(value, kind):
        wanted = f"an isac.{kind.__name__}" if kind.__module__.startswith("isac") else kind.__name__
        raise bad_value(field, f"give {wanted}, not {type(value).__name__}")
    return value


def path_of(value: Path, field: str = "path") -> str:
    try:
        return os.fsdecode(value)
    except TypeError:
        raise bad_value(field, f"give a file's path, not {type(value).__name__}") from None


def _is_records(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.names is not None and value.ndim <= 1


def _part_names(names: Sequence[str]) -> list[str] | None:
    """The fields of the real and the imaginary part, if those are all."""
    own = {name.lower(): name for name in names}
    return next(([own[name] for name in pair] for pair in _PART_NAMES if {*pair} == {*own}), None)


def _as_dicts(records: Any) -> list[dict[str, Any]]:
    """A masked cell is None."""

    def cell(value: Any) -> Any:
        return value.decode(errors="replace") if isinstance(value, bytes) else value

    return [dict(zip(records.dtype.names, map(cell, row))) for row in records.reshape(-1).tolist()]


def _table_text(value: Any) -> str | None:
    """A DataFrame, a Series or a list of records as CSV, if it has names that could say what its real numbers are."""
    if _is_records(value) and _part_names(value.dtype.names) is None and value.size <= _MAX_VALUES:
        text = io.StringIO()
        rows = [["nan" if cell is None else cell for cell in record.values()] for record in _as_dicts(value)]
        csv.writer(text, lineterminator="\n").writerows([value.dtype.names, *rows])
        return text.getvalue()
    if not hasattr(value, "to_csv") or not hasattr(value, "dtypes"):
        return None
    names = list(value.columns) if hasattr(value, "columns") else [value.name]
    is_named = all(isinstance(name, str) for name in names) and np.asarray(value).dtype.kind != "c"
    return str(value.to_csv(index=False, na_rep="nan")) if is_named else None


def _as_headed(value: object, field: str) -> object:
    """Named columns mean what they do in a CSV file. Integers stay integers, since those need a scale."""
    if (text := _table_text(value)) is None:
        return value
    pairs, is_complex = _native.table_values(field, text)
    values = from_pairs(pairs).T if is_complex else from_pairs(pairs).T.real
    dtype = np.asarray(value).dtype
    kinds = {dtype[name].kind for name in dtype.names} if dtype.names else {dtype.kind}
    if not kinds <= {*"iu"} or (values != values.round()).any():
        return values
    return np.rec.fromarrays([values.real.astype(int), values.imag.astype(int)], dtype=[("re", int), ("im", int)])


def _unmasked(value: object, depth: int = 0) -> object:
    """NumPy drops the masks of the arrays in a list."""
    if isinstance(value, np.ma.MaskedArray) and value.dtype.names is None and np.ma.is_masked(value):
        return np.where(np.ma.getmaskarray(value), np.nan, np.ma.getdata(value))
    if isinstance(value, (list, tuple)) and depth < _MAX_DEPTH:
        return [item if isinstance(item, numbers.Number) else _unmasked(item, depth + 1) for item in value]
    return value


def numeric(value: object, field: str) -> tuple[NDArray[Any], bool]:
    """The value as an array of numbers, and whether those were integers. A masked number becomes NaN."""
    try:
        array = np.asarray(_unmasked(value))
        if array.dtype == object and all(isinstance(item, numbers.Number) for item in array.flat):
            array = np.array(array.tolist())
    except (TypeError, ValueError, RuntimeError) as error:
        raise bad_value(field, f"give an array of numbers, with rows of one length ({error})") from None
    pair = [array[name] for name in _part_names(array.dtype.names or ()) or ()]
    kinds = {part.dtype.kind for part in pair or [array]}
    if not kinds <= {*"biufc"}:
        raise bad_value(field, f"give an array of numbers, not {type(value).__name__} of dtype {array.dtype}")
    if pair:
        array = pair[0] + np.multiply(pair[1], 1j, dtype=np.complex128)
        if isinstance(value, np.ma.MaskedArray):
            array[np.ma.getmaskarray(value).astype(value.dtype) != np.zeros((), value.dtype)] = np.nan
    return array, kinds <= {*"iu"}


def _packed(array: NDArray[Any], dtype: type[Any]) -> NDArray[Any]:
    """Contiguous, aligned and in the machine's byte order. An array that is all that is not copied."""
    return np.require(array, dtype, ["C", "A", "E"])


def _small(value: object, field: str) -> NDArray[Any]:
    array, _ = numeric(value, field)
    if array.size > _MAX_VALUES:
        raise bad_value(field, f"has {array.size} values, and the limit is {_MAX_VALUES}")
    return array


def complex_array(value: object, field: str, axes: int) -> NDArray[np.complex128]:
    """A complex number, vector or matrix, which may be real, or have [re, im] on one more axis."""
    array = _small(_as_headed(value, field), field)
    if not np.iscomplexobj(array) and array.shape[axes:] == (2,):
        array = array[..., 0] + np.multiply(array[..., 1], 1j, dtype=np.complex128)
    shape = array.shape
    # MATLAB and np.matrix give every number and vector two axes.
    if array.ndim != axes:
        array = array.squeeze()
        array = array.reshape(array.shape + (1,) * (axes - array.ndim))
    if array.ndim != axes:
        raise bad_value(field, f"give {['one number', 'a vector', 'a matrix'][axes]}, not the shape {shape}")
    return _packed(array, np.complex128)


def samples(value: Samples, field: str) -> NativeSamples:
    """A path, or an array with whether it was complex and whether it held integers."""
    if isinstance(value, (str, os.PathLike)):
        return path_of(value, field)
    if isinstance(value, (bytes, bytearray)) and len(value) % 2 == 0:
        value = np.frombuffer(value, "<i2")
    array, is_integer = numeric(_as_headed(value, field), field)
    dtype = np.complex64 if np.can_cast(array.dtype, np.complex64) else np.complex128
    return _packed(array, dtype), (np.iscomplexobj(array), is_integer)


def axis_names(axes: str | Sequence[str] | None) -> object:
    return ",".join(map(str, axes)) if isinstance(axes, (list, tuple)) else axes


def places(**coordinates: ArrayLike) -> tuple[NDArray[np.float64], tuple[int, ...]]:
    """A row of the coordinates for each place, and the shape that they broadcast to."""
    given = {field: _small(value, field) for field, value in coordinates.items()}
    shape: tuple[int, ...] = ()
    for field, values in given.items():
        if np.iscomplexobj(values) or not (abs(values) <= 1e9).all():
            raise bad_value(field, "give real, finite numbers in metres")
        try:
            shape = np.broadcast_shapes(shape, values.shape)
        except ValueError:
            raise bad_value(field, "give a shape that broadcasts with those of the other coordinates") from None
        if np.prod(shape, dtype=float) > _MAX_VALUES:
            raise bad_value(field, f"makes more than {_MAX_VALUES} places; ask for them in parts")
    columns = [np.broadcast_to(values, shape).ravel() for values in given.values()]
    return _packed(np.stack(columns, axis=-1), np.float64), shape


def directions(
    angle_deg: ArrayLike, elevation_deg: ArrayLike, name: str = "angle_deg"
) -> tuple[NDArray[np.float64], tuple[int, ...]]:
    """Rows of [azimuth, elevation], and the shape that the two broadcast to."""
    both = {field: _small(value, field) for field, value in [(name, angle_deg), ("elevation_deg", elevation_deg)]}
    for field, angles in both.items():
        if np.iscomplexobj(angles) or not np.isfinite(angles).all():
            raise bad_value(field, "give real, finite angles in degrees")
    try:
        azimuths, elevations = np.broadcast_arrays(*both.values())
    except ValueError:
        raise bad_value("elevation_deg", "give a shape that broadcasts with that of angle_deg") from None
    pairs = np.stack([_small(azimuths, name).ravel(), elevations.ravel()], axis=1)
    return _packed(pairs, np.float64), azimuths.shape


def letters(partition: str | ArrayLike) -> str:
    """A partition's name or letters, also from a list of letters, or from a mask of its transmitters."""
    if isinstance(partition, str):
        return partition
    items = np.ravel(np.array(plain(partition, "partition"), dtype=object)).tolist()
    if all(isinstance(item, str) and len(item) == 1 for item in items):
        return "".join(items)
    if all(item in (0, 1) for item in items):
        return "".join("T" if item else "R" for item in items)
    raise bad_value("partition", "give letters T, R and -, or for each element 1 if it transmits and 0 if it receives")


def settings(**values: object) -> dict[str, Any]:
    return {name: plain(value, name) for name, value in values.items() if value is not None}


def plain(value: object, field: str, depth: int = 0) -> Any:
    """The value in the forms that TOML has. A key whose value is None is left out."""
    if depth > _MAX_DEPTH:
        raise bad_value(field, "is nested too deeply; does it hold itself?")
    if isinstance(value, Mapping):
        paths = {key: f"{field}.{key}".lstrip(".") for key, item in value.items() if item is not None}
        return {str(key): _keyed(key, value[key], path, depth + 1) for key, path in paths.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item, f"{field}[{index}]", depth + 1) for index, item in enumerate(value)]
    if isinstance(value, (str, os.PathLike)):
        return str(os.fsdecode(value))
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if isinstance(value, numbers.Integral):
        if not -(2**63) <= int(value) < 2**63:
            raise bad_value(field, "is too large; give a number under 2**63")
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, numbers.Complex):
        raise bad_value(field, "give a real number, not a complex one")
    if isinstance(value, range) or hasattr(value, "__array__") and not isinstance(value, np.generic):
        array = np.asanyarray(value)
        if array.dtype.names:
            raise bad_value(field, f"takes no fields such as {array.dtype.names[0]!r}; give plain numbers")
        if array.size > _MAX_VALUES:
            raise bad_value(field, f"has {array.size} values, and the limit is {_MAX_VALUES}")
        return plain(array.tolist(), field, depth + (array.ndim == 0))
    raise bad_value(field, f"give a number, a text, a list or a dict, not {type(value).__name__}")


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and bool(np.isnan(value))


def _keyed(key: object, value: object, field: str, depth: int) -> Any:
    if key in ("targets", "users") and hasattr(value, "to_dict") and hasattr(value, "columns"):
        table = cast(Any, value)
        # A blank cell is a key that is left out.
        return plain(table.astype(object).where(table.notna(), None).to_dict("records"), field, depth)
    if key in ("targets", "users") and _is_records(value) and np.size(cast(Any, value)) <= _MAX_VALUES:
        # A NaN is a blank cell there.
        records = _as_dicts(value)
        return plain([{name: it for name, it in row.items() if not _is_nan(it)} for row in records], field, depth)
    if key in ("positions_m", "positions_wavelengths") and (text := _table_text(value)) is not None:
        positions, doubts = _native.table_positions(field, text)
        warn(f"{field}: {doubt}" for doubt in doubts)
        return positions
    if not isinstance(key, str) or key not in COMPLEX_KEYS:
        return plain(value, field, depth)
    array = complex_array(value, field, COMPLEX_KEYS[key])
    return np.stack([array.real, array.imag], axis=-1).tolist()
