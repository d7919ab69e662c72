"""`qpso check` on a long list and a long table."""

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


def reading(programs: Path, directory: Path, lines: int) -> None:
    as_list, as_table = directory / "list.txt", directory / "table.csv"
    with as_list.open("w") as listed, as_table.open("w") as tabled:
        tabled.write("id,email,city\n")
        for index in range(lines):
            # Multiplying by a prime shuffles them, so that no sort finds them in order.
            address = f"account-{index * 1_000_003 % lines}@example.com"
            listed.write(f"{address}\n")
            tabled.write(f"{index},{address},Oslo\n")

    table(f"{lines:,} lines", "With no universe", "As a universe", "And as a set over it")
    for name, file, flags in (("A list", as_list, []), ("A CSV table", as_table, ["--column", "email"])):
        uses: list[list[str | Path]] = [[file], ["--universe", file], ["--universe", file, file]]
        row(name, *(f"{seconds(programs, lines, *flags, *use):.1f} s" for use in uses))
