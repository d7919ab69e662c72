"""`qpso check` on a long list and a long table, beside the first release."""

import json
import subprocess
import time
from pathlib import Path

from report import check, row, table


def seconds(programs: Path, lines: int, *arguments: str | Path) -> float:
    start = time.perf_counter()
    printed = subprocess.check_output([programs / "qpso", "check", "--json", "--quiet", *arguments])
    elapsed, reports = time.perf_counter() - start, json.loads(printed)
    for report in filter(None, [reports["universe"], *reports["sets"]]):
        check(report["elements"], lines)
    return elapsed


def reading(programs: Path, baseline: Path, directory: Path, lines: int, rounds: int) -> None:
    """The release reads only universes and sets over them. Each row is the round with the median ratio."""
    as_list, as_table = directory / "list.txt", directory / "table.csv"
    with as_list.open("w") as listed, as_table.open("w") as tabled:
        tabled.write("id,email,city\n")
        for index in range(lines):
            # Multiplying by a prime shuffles them, so that no sort finds them in order.
            address = f"account-{index * 1_000_003 % lines}@example.com"
            listed.write(f"{address}\n")
            tabled.write(f"{index},{address},Oslo\n")

    table(f"{lines:,} lines", "Time", "The release's", "Ratio", "Range", "With no universe")
    for name, file, flags in (("A list", as_list, []), ("A CSV table", as_table, ["--column", "email"])):
        for work, sets in (("as a universe", []), ("and as a set over it", [file])):
            arguments: list[str | Path] = [*flags, "--universe", file, *sets]
            samples = [
                [seconds(side, lines, *arguments) for side in (programs, baseline)] for _ in range(rounds)
            ]
            ratios = sorted((ours / theirs, ours, theirs) for ours, theirs in samples)
            ratio, ours, theirs = ratios[rounds // 2]
            bare = "" if sets else f"{seconds(programs, lines, *flags, file):.1f} s"
            spread = f"{ratios[0][0]:.2f} to {ratios[-1][0]:.2f}"
            row(f"{name}, {work}", f"{ours:.1f} s", f"{theirs:.1f} s", f"{ratio:.2f} times", spread, bare)
