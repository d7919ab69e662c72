"""The choices of a Clifford+T session, beside its default and beside the first release."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from comparing import Comparison, around, qpso
from inputs import write_sets

# TrapTP takes seconds a position. With fewer positions than these, making the keys would weigh.
FEW, MANY = 4, 1404


def seconds_each(programs: Path, directory: Path, size: int, *flags: str) -> float:
    """The wall time a position of a `v-chain` intersection of three."""
    files, count = write_sets(directory, 3, size)
    timing = qpso(programs, files, count, "--universe", f"1..{size}", "--circuit", "v-chain", *flags)
    return timing.wall / size


def compare_layers(programs: Path, baseline: Path, directory: Path) -> Iterator[Comparison]:
    ours = partial(seconds_each, programs, directory)
    default, interactive = around(partial(ours, FEW), partial(ours, MANY, "--layer=interactive"))
    yield Comparison(f"`--layer interactive`, L = {MANY:,}", interactive, "TrapTP", default, "50 or more")
    for flag in ("--keys=chain", "--code=qr47", "--code=qr79"):
        yield Comparison(f"`{flag.replace('=', ' ')}`", ours(FEW, flag), "the default", default, "none", "")
    for code in ("steane", "golay"):
        new, old = around(
            partial(ours, FEW, f"--code={code}"),
            partial(seconds_each, baseline, directory, FEW, f"--code={code}"),
        )
        yield Comparison(f"`--code {code}`", new, "the release", old, "1 or less", "")
