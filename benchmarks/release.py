"""The CPU time of `t-free` sessions with a universe, beside the first release's."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from comparing import Comparison, qpso, sent_bytes
from inputs import write_sets


@dataclass
class Case:
    work: str
    parties: int
    # As Python computes it on integers, and as the flags say it. Empty for an intersection.
    expression: str
    flags: list[str]
    target: float
    # The most parties run on a part of the positions: the release would take half an hour.
    part: int = 1


def union(parties: int) -> str:
    return " | ".join(f"p{party}" for party in range(parties))


CASES = [
    Case("Intersection, 3 parties", 3, "", [], 8),
    Case("Intersection, 2 parties", 2, "", [], 5),
    Case("Union, 2 parties", 2, union(2), ["--op", "union"], 5),
    Case("Intersection, 5 parties", 5, "", [], 5),
    Case("Union, 5 parties", 5, union(5), ["--op", "union"], 5),
    Case("At least 2 of 3", 3, "p0 & p1 | p0 & p2 | p1 & p2", ["--at-least", "2"], 3),
    Case("`(a \\| b) - c`", 3, "(p0 | p1) & ~p2", ["--expr", "(p0 | p1) - p2"], 3),
    Case("Intersection, 8 parties", 8, "", [], 1.5, part=4),
    Case("Intersection, 32 parties", 32, "", [], 1.5, part=32),
]


def compare_release(programs: Path, baseline: Path, directory: Path, most: int) -> Iterator[Comparison]:
    """Ours runs first and last, and the mean counts, against the machine's drift."""
    for case in CASES:
        size = most // case.part
        files, count = write_sets(directory, case.parties, size, case.expression)
        before, theirs, after = (
            qpso(side, files, count, "--universe", f"1..{size}", *case.flags)
            for side in (programs, baseline, programs)
        )
        work, ours = f"{case.work}, L = {size:,}", (before.cpu + after.cpu) / 2
        yield Comparison(work, ours, "the release", theirs.cpu, f"{case.target:g} or more", gain="less")
        if case is CASES[0]:
            new, old = (sent_bytes(side) / size for side in (before, theirs))
            yield Comparison(
                "The same, sent a position", new, "the release", old, "480 B or less", "less", "B"
            )
