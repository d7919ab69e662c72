from pathlib import Path
from typing import Any, Self, final

__all__ = ["VERSION", "Call", "Failure", "Misfit", "Released", "Table", "run_program"]

VERSION: str

class Failure(Exception): ...
class Misfit(Exception): ...

@final
class Table:
    def __new__(cls, name: str, columns: list[Any]) -> Self: ...

@final
class Call:
    def __new__(
        cls,
        words: list[str],
        operands: list[str],
        sets: list[tuple[str | None, Table | Path]],
        universe: Table | Path | None,
    ) -> Self: ...
    def next(self, seconds: float) -> tuple[str, Any] | None: ...
    def interrupt(self) -> bool: ...

@final
class Released:
    @property
    def json(self) -> str: ...
    @property
    def count(self) -> int | None: ...
    @property
    def elements(self) -> list[str] | None: ...
    def mask(
        self, rows: Table, party: str | None, flags: list[str], universe: Table | Path | None
    ) -> tuple[list[bool], int]: ...

def run_program(name: str, arguments: list[str]) -> int: ...
