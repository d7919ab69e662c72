"""What needs no deployed daemon: a session with every role on this machine, and a check of the sets."""

from collections.abc import Mapping
from typing import Any, Unpack

from . import _native
from ._call import follow
from ._display import Showing
from ._errors import UsageError
from ._options import Reading, RunOptions, as_keywords, check_keywords
from ._result import Inputs, Result
from ._sets import Given, Keys, take, take_universe, totalled_of


def take_all(sets: Mapping[str, Keys], options: Mapping[str, object]) -> dict[str, Given]:
    if not isinstance(sets, Mapping) or not sets:
        raise UsageError('give each participant\'s name and set, as in {"bank": ..., "shop": ...}')
    return {name: take(keys, name, options, totalled_of(name, options)) for name, keys in sets.items()}


def run(
    sets: Mapping[str, Keys],
    /,
    *,
    universe: Keys | None = None,
    progress: Showing = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Runs a session on one set for each participant, with every role in this process.

    A set is a path, a list or other iterable, a column or data frame of pandas, Polars or Arrow, a lazy
    frame, a record-batch reader, or a DuckDB relation.
    `universe` is an optional public list of every element that a set may hold.
    Whoever calls this holds all the sets, so it is for trying and testing: see `Client`.
    """
    check_keywords(options, RunOptions)
    given = take_all(sets, options)
    whole = take_universe(universe, options.get("column"))
    sources = [(name, each.source) for name, each in given.items()]
    answer = follow(lambda: _native.run(sources, whole, as_keywords(options)), progress)

    reading = {keyword: value for keyword, value in options.items() if keyword in Reading.__annotations__}
    return Result(answer, Inputs({name.lower(): each for name, each in given.items()}, whole, reading))


def check(
    sets: Mapping[str, Keys], /, *, universe: Keys | None = None, **options: Unpack[Reading]
) -> dict[str, Any]:
    """Reads the sets as `run` would, without a session. Returns reports on the `sets` and the `universe`."""
    check_keywords(options, Reading)
    given = take_all(sets, options) if sets or universe is None else {}
    sources = [(name, each.source) for name, each in given.items()]
    whole = take_universe(universe, options.get("column"))
    return dict(follow(lambda: _native.check(sources, whole, as_keywords(options)), False).value)
