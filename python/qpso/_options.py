"""The keyword arguments of the package's functions. The native module checks their values."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Literal, TypeAlias, TypedDict

Several: TypeAlias = str | Sequence[str]
Number: TypeAlias = int | float | Decimal | str


class Reading(TypedDict, total=False):
    """How keys are found and spelt. A mapping is by participant, and for `normalize` by column."""

    column: Several | Mapping[str, Several] | None
    any_column: Sequence[str] | Mapping[str, Sequence[str]] | None
    normalize: Several | Mapping[str, str] | None
    hash: Literal["sha256"] | None
    # Whether all values are digests already, or the participants whose values are.
    hashed: bool | Several | None
    split: str | Mapping[str, str] | None
    expand_ranges: bool
    region: str | Mapping[str, str] | None
    drop_missing: bool
    drop_invalid: bool
    ignore_unknown: bool
    keep_rounded: bool
    min_elements: int | None
    header: bool | None
    sheet: str | None
    encoding: str | Mapping[str, str] | None
    plain: bool
    decimal_mark: Literal["point", "comma"] | Mapping[str, str] | None
    keep_group: Literal["first", "last"] | None
    merge_rows: bool


class Terms(TypedDict, total=False):
    """What is computed, for whom, and how."""

    op: Literal["intersection", "union"] | None
    expr: str | None
    at_least: int | None
    purpose: str | None
    engine: Literal["paper", "direct"]
    reveal: Literal["elements", "count", "own"]
    min_size: int
    recipient: Several | None
    threshold: int | None
    circuit: Literal["t-free", "v-chain", "cccz", "relative-phase"]
    layer: Literal["trap-tp", "interactive"]
    code: Literal["steane", "golay", "qr47", "qr79"]
    inputs: Literal["quantum", "classical"] | None
    keys: Literal["one", "chain"]
    published: bool
    timeout: int | None
    shards: int | None
    job: str | None
    # A column is "PARTICIPANT:COLUMN", or is given in a mapping by participant.
    sum: Several | Mapping[str, Several] | None
    group_by: str | Mapping[str, str] | None
    group: str | Iterable[object] | None
    count_rows: str | None
    min_cell: int | None
    epsilon: Number | None
    # By column, the lower and the upper bound; or "COLUMN=LOW..HIGH".
    bounds: Mapping[str, tuple[Number, Number] | str] | Several | None


class RunOptions(Reading, Terms, total=False):
    pad_to: int | None


class SetOptions(Reading, total=False):
    name: str
    replace: bool
    sum: Several | None
    group_by: Several | None
    pad_to: int | None
    shards: int | None


class SessionOptions(Reading, Terms, total=False):
    request_id: str | None
    wait: bool
    approve: bool


# The settings that are parameters of their own, and so belong to no group of options above.
PARAMETERS = ("universe", "credentials", "ta", "participant")


def check_keywords(options: Mapping[str, object], kind: type) -> None:
    for keyword in options:
        if keyword not in kind.__annotations__:
            raise TypeError(f"unexpected keyword argument {keyword!r}")


def as_keywords(options: Mapping[str, object]) -> dict[str, bool | list[str]]:
    """Returns each option that is not `None` as a boolean or as texts, which the native module parses."""
    if isinstance(bounds := options.get("bounds"), Mapping):
        options = {
            **options,
            "bounds": {column: "..".join(texts_of(ends)) for column, ends in bounds.items()},
        }
    if isinstance(groups := options.get("group"), Iterable) and not isinstance(groups, str | set | frozenset):
        options = {**options, "group": list(map(group_name, groups))}
    return {
        # An empty list must not pass for the default, which for `recipient` is everybody.
        keyword: value if isinstance(value, bool) else list(texts_of(value)) or [""]
        for keyword, value in options.items()
        if value is not None
    }


def group_name(group: object) -> str:
    """Spells a whole float or a timestamp at midnight as it is spelt in a table's cell."""
    return group if isinstance(group, str) else str(group).removesuffix(".0").removesuffix(" 00:00:00")


def texts_of(value: object) -> Iterator[str]:
    """Yields the text of a value or of each item of a list, and `KEY=VALUE` for each of a mapping."""
    if isinstance(value, Mapping):
        yield from (f"{scope}={text}" for scope, own in value.items() for text in texts_of(own))
    elif isinstance(value, set | frozenset):
        raise TypeError("give a list: the order of a set differs from one process to the next")
    elif isinstance(value, list | tuple):
        yield from map(str, value)
    else:
        yield os.fspath(value) if isinstance(value, os.PathLike) else str(value)
