"""Keyword arguments. Each is the command's flag of that name, which checks it."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict

Several: TypeAlias = str | Sequence[str]


class Reading(TypedDict, total=False):
    """How keys are found and spelt. A mapping is by participant, and for `normalize` by column."""

    column: Several | Mapping[str, Several] | None
    normalize: Several | Mapping[str, str] | None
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


class Terms(TypedDict, total=False):
    """What is computed, for whom, and how."""

    op: Literal["intersection", "union"] | None
    expr: str | None
    at_least: int | None
    reveal: Literal["elements", "count", "own"]
    min_size: int
    recipient: Several | None
    threshold: int | None
    circuit: Literal["t-free", "v-chain", "cccz", "relative-phase"]
    layer: Literal["trap-tp", "interactive"]
    code: Literal["steane", "golay", "qr47", "qr79"]
    inputs: Literal["quantum", "classical"] | None
    keys: Literal["one", "chain"]
    timeout: int | None
    shards: int | None
    job: str | None


class RunOptions(Reading, Terms, total=False):
    pad_to: int | None


class SetOptions(Reading, total=False):
    name: str
    replace: bool
    pad_to: int | None
    shards: int | None


class SessionOptions(Reading, Terms, total=False):
    request_id: str | None
    wait: bool


KEYWORDS = RunOptions.__annotations__ | SetOptions.__annotations__ | SessionOptions.__annotations__
# Parameters that are flags too.
PARAMETERS = ("universe", "credentials", "ta", "participant")


def check_keywords(options: Mapping[str, object], kind: type) -> None:
    for keyword in options:
        if keyword not in kind.__annotations__:
            raise TypeError(f"unexpected keyword argument {keyword!r}")


def as_flags(options: Mapping[str, object]) -> list[str]:
    flags = []
    for keyword, value in options.items():
        flag = "--" + keyword.replace("_", "-")
        if value is True:
            flags.append(flag)
        elif value is False and keyword == "header":
            flags.append("--no-header")
        elif value is not None and value is not False:
            # No flag at all would mean the default: for `recipient`, everybody.
            flags += [f"{flag}={text}" for text in texts_of(value)] or [f"{flag}="]
    return flags


def texts_of(value: object) -> Iterator[str]:
    if isinstance(value, Mapping):
        yield from (f"{scope}={text}" for scope, own in value.items() for text in texts_of(own))
    elif isinstance(value, set | frozenset):
        raise TypeError("give a list: the order of a set differs from one process to the next")
    elif isinstance(value, list | tuple):
        yield from map(str, value)
    else:
        yield os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def in_python_words(message: str) -> str:
    """With keywords where the command names its flags."""

    def keyword_for(flag: re.Match[str]) -> str:
        keyword = flag[1].replace("-", "_")
        if keyword == "no_header":
            return "header=False"
        if keyword == "header" or KEYWORDS.get(keyword) is bool:
            return f"{keyword}=True"
        return f"`{keyword}`" if keyword in KEYWORDS or keyword in PARAMETERS else flag[0]

    return re.sub(r"(?<![\w-])--([a-z][a-z-]*)(?: <[A-Z_:]+>)?", keyword_for, message)
