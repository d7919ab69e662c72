"""Timing commands, and tables of ratios that are taken within one round."""

import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from report import check, row, table


@dataclass
class Timing:
    wall: float
    cpu: float
    output: str
    notes: str


def timed(*commands: Sequence[str | Path]) -> Timing:
    """Runs the commands side by side. The output is the first one's."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()

    def run(command: Sequence[str | Path]) -> subprocess.CompletedProcess[str]:
        return subprocess.run(command, capture_output=True, text=True, check=False)

    with ThreadPoolExecutor(len(commands)) as threads:
        ended = list(threads.map(run, commands))
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if any(process.returncode for process in ended):
        sys.exit(str([(process.stdout[-2000:], process.stderr[-2000:]) for process in ended]))
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Timing(wall, cpu, ended[0].stdout, ended[0].stderr)


def qpso(programs: Path, files: Sequence[Path], count: int, *flags: str, cores: Sequence[str] = ()) -> Timing:
    """One session, or one on each list of `cores` at once."""
    command = [str(programs / "qpso"), "run", *flags, *map(str, files)]
    timing = timed(*([["taskset", "--cpu-list", cpus, *command] for cpus in cores] or [command]))
    check(len(timing.output.split()), count)
    return timing


def sent_bytes(timing: Timing) -> float:
    """As the summary of `qpso run` gives them."""
    found = re.search(r"([\d.]+) ([kMG])B sent", timing.notes)
    if not found:
        sys.exit(f"no summary in {timing.notes}")
    return float(found[1]) * {"k": 1e3, "M": 1e6, "G": 1e9}[found[2]]


def around(ours: Callable[[], float], theirs: Callable[[], float]) -> tuple[float, float]:
    """Ours runs first and last, and the mean counts, against the machine's drift."""
    before, other, after = ours(), theirs(), ours()
    return (before + after) / 2, other


@dataclass
class Comparison:
    work: str
    ours: float
    beside: str
    theirs: float
    target: str
    # Whether the ratio is theirs to ours, and what it is then called.
    gain: str = "faster"
    unit: str = "s"

    def ratio(self) -> float:
        return self.theirs / self.ours if self.gain else self.ours / self.theirs

    def show(self, amount: float) -> str:
        if self.unit != "s":
            return f"{amount:,.0f} {self.unit}"
        return f"{amount:.1f} s" if amount > 1 else f"{1000 * amount:.1f} ms"


def ratios(compare: Callable[[], Iterator[Comparison]], rounds: int) -> None:
    """Each row is the round with the median ratio."""
    table("Work", "qpso", "Beside", "Theirs", "Ratio", "Range", "Target")
    for samples in zip(*[list(compare()) for _ in range(rounds)], strict=True):
        ordered = sorted(samples, key=Comparison.ratio)
        median = ordered[rounds // 2]
        ratio = f"{median.ratio():.2f} times {median.gain}".strip()
        spread = f"{ordered[0].ratio():.2f} to {ordered[-1].ratio():.2f}"
        amounts = median.show(median.ours), median.show(median.theirs)
        row(median.work, amounts[0], median.beside, amounts[1], ratio, spread, median.target)
