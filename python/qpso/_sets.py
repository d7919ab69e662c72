"""Turning a caller's lists, columns and frames into tables for the reader, and masks back into their shape.

A mask has one boolean for each row: whether its key is in the result. No data frame library is imported
here, since a caller who passes its columns has already done that.
"""

import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from . import _native
from ._errors import UsageError
from ._options import texts_of


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class ArrowArray(Protocol):
    def __arrow_c_array__(self, requested_schema: Any = None) -> tuple[object, object]: ...


# A path; strings, integers or tuples of them; or a column, a data frame or a query.
Keys: TypeAlias = str | os.PathLike[str] | Iterable[Any] | ArrowStream | ArrowArray


@dataclass(frozen=True)
class Given:
    """Keys as they were when they were given."""

    source: _native.Table | Path
    # The library whose type a mask of these keys gets, and for pandas the index that it gets.
    library: str = ""
    index: Any = None

    def shaped(self, mask: list[bool]) -> Any:
        match self.library:
            case "pandas":
                return sys.modules["pandas"].Series(mask, index=self.index, dtype=bool)
            case "polars":
                return sys.modules["polars"].Series("mask", mask, dtype=bool)
            case "pyarrow":
                return sys.modules["pyarrow"].array(mask, type="bool")
            case "numpy":
                return sys.modules["numpy"].array(mask, dtype=bool)
        return mask


def take(keys: Keys, name: str, options: Mapping[str, object], further: Sequence[str] = ()) -> Given:
    """Copies the keys of the participant `name`, which `options` pick from a table, and `further` columns."""
    if isinstance(keys, str | os.PathLike):
        return Given(Path(keys))
    try:
        several = wanted_by(name, options.get("any_column"))
        wanted = several or wanted_by(name, options.get("column"))
        if further and not wanted:
            raise _native.Misfit("with `sum` or `group_by`, pick the key with `column`")
        if several or further:
            of_keys = list(dict.fromkeys(wanted))
            others = [column for column in dict.fromkeys(further) if column not in of_keys]
            table = _native.Table(name, columns_of(keys, of_keys + others), [of_keys, others])
        else:
            table = _native.Table(name, columns_of(keys, wanted))
    except _native.Misfit as misfit:
        raise UsageError(f"{name}: {misfit}") from None
    library = library_of(keys)
    if library != "pandas":
        return Given(table, library)
    # pandas lines a Series up by its labels, so what has none gets a plain array.
    return Given(table, library, keys.index) if hasattr(keys, "index") else Given(table, "numpy")


def take_universe(keys: Keys | None, column: object) -> _native.Table | Path | None:
    if isinstance(keys, range) and keys.step == 1 and keys:
        return Path(f"{keys[0]}..{keys[-1]}")
    return None if keys is None else take(keys, "the universe", {"column": column}).source


def library_of(keys: object) -> str:
    packages = (kind.__module__.partition(".")[0] for kind in type(keys).__mro__)
    return next((name for name in packages if name in ("pandas", "polars", "pyarrow", "numpy")), "")


def wanted_by(name: str, column: object) -> list[str]:
    """Returns the key columns that the option `column` names for the participant `name`."""
    if isinstance(column, Mapping):
        column = next((own for scope, own in column.items() if scope.lower() == name.lower()), None)
    return [] if column is None else list(texts_of(column))


def totalled(options: Mapping[str, object]) -> list[str]:
    """Returns what the options `sum` and `group_by` name."""
    given = (options.get(keyword) for keyword in ("sum", "group_by"))
    return [text for value in given if value is not None for text in texts_of(value)]


def totalled_of(name: str, options: Mapping[str, object]) -> list[str]:
    """Returns the columns that a session's `sum` and `group_by` name for the participant `name`."""
    scoped = (re.split("[:=]", text, maxsplit=1) for text in totalled(options))
    return [parts[1] for parts in scoped if len(parts) == 2 and parts[0].lower() == name.lower()]


def columns_of(keys: Any, wanted: list[str]) -> Any:
    """Returns a list of the key's columns, or one Arrow stream of them all."""
    match library_of(keys), type(keys).__name__:
        case "polars", "LazyFrame":
            names = chosen(keys.collect_schema().names(), wanted)
            frame = keys.select(list(dict.fromkeys(names))).collect()
            return [as_column(frame[name]) for name in names]
        case _, "DuckDBPyRelation":
            return select_from_relation(keys, wanted)
        case "pyarrow", _ if hasattr(keys, "read_all"):
            keys = keys.read_all()
    labels = getattr(keys, "column_names", None) or getattr(keys, "columns", None)
    if labels is not None:
        return [as_column(keys[label]) for label in chosen(list(labels), wanted)]
    values = as_column(keys)
    is_composite = isinstance(values, list) and any(
        issubclass(kind, tuple) for kind in set(map(type, values))
    )
    return parts_of(values) if is_composite else [values]


def select_from_relation(relation: Any, wanted: list[str]) -> Any:
    """Selects the key from a DuckDB relation. Its widest integers become text: Arrow lacks their type."""
    types = dict(zip(relation.columns, map(str, relation.types), strict=True))

    def selection(label: str) -> str:
        quoted = '"' + label.replace('"', '""') + '"'
        return f"{quoted}::VARCHAR" if types[label] in ("HUGEINT", "UHUGEINT") else quoted

    return relation.project(", ".join(map(selection, chosen(relation.columns, wanted))))


def chosen(labels: list[Any], wanted: list[str]) -> list[Any]:
    if not wanted and len(labels) != 1:
        raise _native.Misfit(f"this table has {len(labels)} columns: pick the key with `column`")
    return [label_for(name, labels) for name in wanted] or labels


def label_for(name: str, labels: list[Any]) -> Any:
    """Finds a column's label by its name, or as in a file by its number from 1."""
    numbered = {str(number): label for number, label in enumerate(labels, 1)}
    label = name if name in labels else numbered.get(name, name)
    # pandas labels the columns of a file without a header from 0, so `frame[1]` is its second.
    if any(str(other) == name and other != label for other in labels):
        raise _native.Misfit(
            f"column {name} may be a label, or a number from 1: give the column itself, as in frame[{name}]"
        )
    if labels.count(label) != 1:
        raise _native.Misfit(f"this table has {labels.count(label)} columns named {name!r}")
    return label


def as_column(keys: Any) -> Any:
    """Returns the keys as a list, or as they are if they have the Arrow C interface."""
    # pandas would need pyarrow for that interface, which also guesses a type for mixed values.
    if library_of(keys) == "pandas":
        # Widened as it is, a short float's 19.99 would be 19.989999771118164.
        if str(getattr(keys, "dtype", "")) in ("float32", "Float32", "float[pyarrow]"):
            return [float(str(number)) for number in keys.to_numpy("float32", na_value=float("nan"))]
        return keys.tolist()
    # Polars exports its widest integers in a format of its own.
    if library_of(keys) == "polars" and str(getattr(keys, "dtype", "")) in ("Int128", "UInt128"):
        return keys.cast(str)
    if hasattr(keys, "__arrow_c_stream__") or hasattr(keys, "__arrow_c_array__"):
        return keys
    if isinstance(keys, bytes | bytearray | memoryview | Mapping) or not isinstance(keys, Iterable):
        raise _native.Misfit(f"give a path, a list or a column, not {type(keys).__name__}")
    return list(keys)


def parts_of(rows: list[Any]) -> list[list[Any]]:
    parts = next(len(row) for row in rows if isinstance(row, tuple))
    for number, row in enumerate(rows, 1):
        if not isinstance(row, tuple) or len(row) != parts or not row:
            raise _native.Misfit(f"record {number}: if one key is a tuple, all must be, and of one length")
    return [[row[part] for row in rows] for part in range(parts)]
