"""Every role on this machine."""

from collections.abc import Mapping
from typing import Unpack

from ._command import call
from ._display import Showing
from ._errors import UsageError
from ._options import Reading, RunOptions, as_flags, check_keywords
from ._result import Inputs, Result
from ._sets import Keys, take, take_universe


def run(
    sets: Mapping[str, Keys],
    /,
    *,
    universe: Keys | None = None,
    progress: Showing = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Runs a session on one set for each participant, as `qpso run` does. The options are its flags.

    A set is a path, a list or other iterable, or a column or data frame of pandas, Polars or Arrow.
    Whoever calls this holds all the sets, so it is for trying and testing: see `Client`.
    """
    check_keywords(options, RunOptions)
    if not isinstance(sets, Mapping) or not sets:
        raise UsageError('give each participant\'s name and set, as in {"bank": ..., "shop": ...}')
    given = {name: take(keys, name, options.get("column")) for name, keys in sets.items()}
    whole = take_universe(universe, options.get("column"))
    sources = [(name, each.source) for name, each in given.items()]
    heard = call(["run", *as_flags(options)], sets=sources, universe=whole, progress=progress)

    reading = {keyword: value for keyword, value in options.items() if keyword in Reading.__annotations__}
    return Result(heard, Inputs({name.lower(): each for name, each in given.items()}, whole, reading))
