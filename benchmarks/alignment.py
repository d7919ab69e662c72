"""Three parties' e-mail addresses with no universe, among separate daemons, as the sets grow."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from deployment import deploy
from inputs import write_addresses
from report import check, row, table

PARTIES = 3


def alignment(programs: Path, directory: Path, sizes: Sequence[int]) -> None:
    """Single runs. Time and memory start once the daemons have read their sets."""
    table("Addresses each", "L", "Session", "For each address", "CPU", "Sent", "TA", "TP", "A participant")
    for size in sizes:
        with tempfile.TemporaryDirectory(dir=directory) as name:
            measure(programs, Path(name), size)


def measure(programs: Path, directory: Path, size: int) -> None:
    sets = {f"p{party}": write_addresses(directory, party, size) for party in range(PARTIES)}
    with deploy(programs, directory, None, sets, column="email") as daemons:
        daemons.reset_peaks()
        start, cpu = time.perf_counter(), daemons.cpu_seconds()
        ended = daemons.qpso("session", "create", *sets, "--timeout", "86400", "--wait")
        check(daemons.qpso("session", "result", "--wait", ended["id"])["count"], size // 2)
        wall, cpu = time.perf_counter() - start, daemons.cpu_seconds() - cpu
        positions = sum(announced["slots"] for announced in ended["sizes"])
        times = f"{wall:.1f} s", f"{1e6 * wall / (PARTIES * size):.1f} µs", f"{cpu:.1f} s"
        row(f"{size:,}", f"{positions:,}", *times, *daemons.bytes_and_peaks())
