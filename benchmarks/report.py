"""Markdown tables, of runs that gave the right answer."""

import sys


def check(count: int, expected: int) -> None:
    if count != expected:
        sys.exit(f"wrong result: {count} elements, not {expected}")


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.1f} ms"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*head: str) -> None:
    print()
    row(*head)
    row(*["---"] * len(head))
