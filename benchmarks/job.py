"""A job in shards from CSV files of e-mail addresses, with every role in one `qpso run`."""

import os
import subprocess
import sys
import time
from pathlib import Path

from comparing import sent_bytes
from inputs import write_addresses
from report import check, duration, row, table


def job(programs: Path, directory: Path, size: int, shards: int) -> None:
    files = [write_addresses(directory, party, size) for party in range(3)]
    command = [programs / "qpso", "run", "--column=email", "--reveal=count", f"--shards={shards}", *files]
    environment = os.environ | {"XDG_STATE_HOME": str(directory)}
    output, notes = directory / "output", directory / "notes"
    start = time.perf_counter()
    with output.open("w") as stdout, notes.open("w") as stderr:
        process = subprocess.Popen(list(map(str, command)), env=environment, stdout=stdout, stderr=stderr)
    # Unlike `Popen.wait`, this reports the peak memory.
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(notes.read_text())
    check(int(output.read_text()), size // 2)
    table("Addresses each", "Shards", "Time", "For each address", "Sent", "Memory")
    times = duration(seconds), f"{1e6 * seconds / (len(files) * size):.1f} µs"
    sent = f"{sent_bytes(notes.read_text()) / 1e6:,.0f} MB"
    row(f"{size:,}", shards, *times, sent, f"{usage.ru_maxrss / 1024:.0f} MiB")
