"""The paper's circuit `v-chain`: its choices of layer, keys and code, and the cost of one T gate."""

import json
from pathlib import Path

from comparing import qpso, timed
from inputs import write_sets
from report import duration, row, table

# TrapTP takes seconds a position. With fewer positions than these, making the keys would dominate.
FEW, MANY = 4, 1404
CHOICES = {"--layer interactive": MANY, "--keys chain": FEW, "--code golay": FEW, "--code qr79": FEW}


def seconds_each(programs: Path, directory: Path, size: int, *flags: str) -> float:
    """The wall time for each position of a `v-chain` intersection of three."""
    files, count = write_sets(directory, 3, size)
    timing = qpso(programs, files, count, "--universe", f"1..{size}", "--circuit", "v-chain", *flags)
    return timing.wall / size


def choices(programs: Path, directory: Path) -> None:
    table("`v-chain`", "L", "For each position", "Beside the default")
    default = seconds_each(programs, directory, FEW)
    row("The default", FEW, duration(default), "")
    for flags, size in CHOICES.items():
        seconds = seconds_each(programs, directory, size, *flags.split())
        ratio = f"{max(seconds / default, default / seconds):.1f} times"
        row(
            f"`{flags}`",
            f"{size:,}",
            duration(seconds),
            f"{ratio} {'slower' if seconds > default else 'faster'}",
        )


def gates(programs: Path) -> None:
    """`cargo build` puts the example `yardsticks` in a directory of its own, and `.ci/install` does not."""
    beside = programs / "yardsticks"
    seconds = json.loads(timed([beside if beside.exists() else programs / "examples/yardsticks"]).output)
    units = {
        "bootstrap": "A key switch and bootstrap",
        "t_gate": "A T gate at the TP",
        "gadget": "A gadget at the TA",
    }
    table("On one thread", "Time", "In bootstraps")
    for unit, work in units.items():
        row(work, duration(seconds[unit]), f"{seconds[unit] / seconds['bootstrap']:.2f}")
