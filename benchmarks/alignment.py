"""Three parties' e-mail addresses with no universe, beside the last release on as many positions."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from deployment import deploy
from report import check, row, table

PARTIES = ["p0", "p1", "p2"]


@dataclass
class Cost:
    wall: float
    cpu: float
    positions: int
    peak_mib: dict[str, float]


def write_set(file: Path, party: int, size: int, as_addresses: bool) -> Path:
    """All parties share the first half, and each is alone with the rest."""
    shared = size // 2
    numbers = (1 + index + (party * size if index >= shared else 0) for index in range(size))
    with file.open("w") as out:
        out.writelines(f"account-{n}@example.com\n" if as_addresses else f"{n}\n" for n in numbers)
    return file


@contextmanager
def ready(programs: Path, parent: Path, size: int, positions: int | None) -> Iterator[Callable[[], Cost]]:
    """Daemons that have read their sets, and a session of theirs: on 1..positions, or with no universe."""
    universe = f"1..{positions}" if positions else None

    def session() -> Cost:
        daemons.reset_peaks()
        start, cpu = time.perf_counter(), daemons.cpu_seconds()
        flags = ["--universe", universe] if universe else []
        ended = daemons.qpso("session", "create", *sets, *flags, "--timeout", "86400", "--wait")
        check(daemons.qpso("session", "result", "--wait", ended["id"])["count"], size // 2)
        return Cost(
            time.perf_counter() - start,
            daemons.cpu_seconds() - cpu,
            positions or sum(announced["slots"] for announced in ended["sizes"]),
            {name: daemons.status_mib(name, "VmHWM") for name in daemons.processes},
        )

    with tempfile.TemporaryDirectory(dir=parent) as name:
        directory = Path(name)
        sets = {p: write_set(directory / f"{p}.txt", i, size, not universe) for i, p in enumerate(PARTIES)}
        with deploy(programs, directory, universe, sets) as daemons:
            yield session


def memory(ours: Cost, theirs: Cost, names: Sequence[str], size: int) -> str:
    new, old = (max(cost.peak_mib[name] for name in names) for cost in (ours, theirs))
    return f"{new:.0f} MiB, {(new - old) * 2**20 / (len(PARTIES) * size):+.0f} B"


def alignment(programs: Path, last_release: Path, directory: Path, sizes: Sequence[int], rounds: int) -> None:
    """Each row is the round with the median ratio. Its sides run at once: drift exceeds their difference."""
    times = "Session", "For each address", "CPU", "The release's CPU", "Ratio", "Range"
    table("Addresses each", "L", *times, "TA", "TP", "A participant")
    for size in sizes:
        with ready(programs, directory, size, None) as session:
            alone = session()
        samples = []
        for _ in range(rounds):
            with (
                ready(programs, directory, size, None) as new,
                ready(last_release, directory, size, alone.positions) as old,
                ThreadPoolExecutor() as threads,
            ):
                ours, theirs = threads.map(lambda session: session(), [new, old])
            samples.append((ours.cpu / theirs.cpu, ours, theirs))
        samples.sort(key=lambda sample: sample[0])
        ratio, ours, theirs = samples[rounds // 2]
        row(
            *(f"{size:,}", f"{ours.positions:,}"),
            *(f"{alone.wall:.1f} s", f"{1e6 * alone.wall / (len(PARTIES) * size):.1f} µs"),
            *(f"{ours.cpu:.1f} s", f"{theirs.cpu:.1f} s"),
            *(f"{ratio:.2f} times", f"{samples[0][0]:.2f} to {samples[-1][0]:.2f}"),
            *(memory(ours, theirs, names, size) for names in (["ta"], ["tp"], PARTIES)),
        )
    print("\nMemory is the peak, then its excess over the release's for each address of the session.")
