"""Measures qpso beside its yardsticks and peers, and prints Markdown tables. Start it with ./run."""

import argparse
import json
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from alignment import alignment
from deployment import deploy, free_addresses
from reading import reading
from report import check, row, table

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "release"
YARDSTICKS = PROGRAMS / "examples/yardsticks"
PEERS = [sys.executable, str(ROOT / "benchmarks/peers.py")]
MILLION = 1 << 20
# Eleven levels of products, which take the largest parameters.
DEEPEST = "(" * 11 + "p0" + "".join(f" {'&^'[level % 2]} p{1 + level % 2})" for level in range(11))


@dataclass
class Timing:
    wall: float
    cpu: float
    output: str
    notes: str


def timed(*commands: Sequence[str | Path]) -> Timing:
    """Runs the commands side by side. The output is the first one's."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    pipe = subprocess.PIPE
    processes = [subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) for command in commands]
    printed = [process.communicate() for process in processes]
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if any(process.returncode for process in processes):
        sys.exit(str(printed))
    return Timing(wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, *printed[0])


def write_sets(directory: Path, parties: int, size: int, expression: str = "") -> tuple[list[Path], int]:
    """Random sets over 1..size, each with about half of it, and the size of the result."""
    rng = random.Random(1)
    sets = {f"p{party}": rng.getrandbits(size) | 1 for party in range(parties)}
    for name, bits in sets.items():
        with (directory / f"{name}.txt").open("w") as file:
            file.writelines(f"{i}\n" for i, bit in enumerate(f"{bits:b}"[::-1], 1) if bit == "1")
    # Python's operators on integers are qpso's on sets.
    result: int = eval(expression or " & ".join(sets), {}, sets)
    return [directory / f"{name}.txt" for name in sets], result.bit_count()


def qpso(
    universe: str | None, files: list[Path], count: int, *flags: str, cores: Sequence[str] = ()
) -> Timing:
    """One session, or one on each list of `cores` at once."""
    command = [str(PROGRAMS / "qpso"), "run", *flags, *map(str, files)]
    if universe:
        command += ["--universe", universe]
    timing = timed(*([["taskset", "--cpu-list", cpus, *command] for cpus in cores] or [command]))
    check(len(timing.output.split()), count)
    return timing


@dataclass
class Comparison:
    work: str
    ours: float
    beside: str
    theirs: float
    target: str

    def ratio(self) -> float:
        return self.ours / self.theirs if self.target.endswith("less") else self.theirs / self.ours


def compare_peers(directory: Path, blocklists: Path | None) -> Iterator[Comparison]:
    if blocklists:
        files = [blocklists / f"{name}.txt" for name in ("burner", "disposable", "mailchecker")]
        peer = timed([*PEERS, "openmined", *files])
        ours = qpso(None, files, int(peer.output))
        yield Comparison("Three blocklists, wall", ours.wall, "`openmined.psi`", peer.wall, "5 or more")

    files, count = write_sets(directory, 3, MILLION)
    parties = [f"-P{address}" for address in free_addresses(["a", "b", "c"]).values()]
    command = [*PEERS, "mpyc", str(MILLION), *map(str, files), *parties, "--no-log"]
    peer = timed(*([*command, f"-I{party}"] for party in range(3)))
    check(int(peer.output), count)
    # Half of the products come before the session and half after, against drift of the machine.
    products = float(timed([YARDSTICKS, str(MILLION // 2)]).output)
    ours = qpso(f"1..{MILLION}", files, count)
    products += float(timed([YARDSTICKS, str(MILLION // 2)]).output)
    yield Comparison("3 parties, 2^20 positions, wall", ours.wall, "`mpyc`", peer.wall, "above 1")
    yield Comparison("The same, CPU", ours.cpu, "its BFV products", products, "1.6 or less")

    unit, bootstrap = json.loads(timed([YARDSTICKS]).output), "key switch and bootstrap"
    yield Comparison("A T gate at the TP", unit["t_gate"], bootstrap, unit["bootstrap"], "5 or less")
    yield Comparison("A gadget at the TA", unit["gadget"], bootstrap, unit["bootstrap"], "1.5 or less")


def compare_cores(directory: Path) -> Iterator[Comparison]:
    """A run on two cores comes first and another last, against drift."""
    first, second = map(str, sorted(os.sched_getaffinity(0))[:2])
    both = f"{first},{second}"
    for circuit, size in (("t-free", MILLION), ("v-chain", 4)):
        files, count = write_sets(directory, 3, size)
        before, one, apart, after = (
            qpso(f"1..{size}", files, count, "--circuit", circuit, cores=cores).wall
            for cores in ([both], [first], [first, second], [both])
        )
        two = (before + after) / 2
        yield Comparison(f"`{circuit}`, L = {size:,}, 2 cores", two, "1 core", one, "1.8 or more")
        # Two sessions never wait for each other, so this is what the machine's second core is worth.
        yield Comparison("One on each core at once, per session", apart / 2, "1 core", one, "none")


def ratios(compare: Callable[[], Iterator[Comparison]], rounds: int) -> None:
    """Each row is the round with the median ratio."""

    def duration(seconds: float) -> str:
        return f"{seconds:.1f} s" if seconds > 1 else f"{1000 * seconds:.1f} ms"

    table("Work", "Time", "Beside", "Time", "Ratio", "Range", "Target")
    for samples in zip(*[list(compare()) for _ in range(rounds)], strict=True):
        ordered = sorted(samples, key=Comparison.ratio)
        median = ordered[rounds // 2]
        ratio = f"{median.ratio():.2f} times" + ("" if median.target.endswith("less") else " faster")
        spread = f"{ordered[0].ratio():.2f} to {ordered[-1].ratio():.2f}"
        times = duration(median.ours), duration(median.theirs)
        row(median.work, times[0], median.beside, times[1], ratio, spread, median.target)


def scaling(directory: Path, cases: list[str]) -> None:
    """Separate daemons. Time and memory start once they have read their sets."""
    table("Circuit", "n", "L", "Session", "Sent", "TA", "TP", "A participant")
    for case in cases:
        circuit, *numbers = case.removesuffix(":deepest").split(":")
        parties, size = map(int, numbers)
        expression = DEEPEST if case.endswith(":deepest") else ""
        with tempfile.TemporaryDirectory(dir=directory) as name:
            files, count = write_sets(Path(name), parties, size, expression)
            sets = {file.stem: file for file in files}
            expression = expression or " & ".join(sets)
            with deploy(PROGRAMS, Path(name), f"1..{size}", sets, expression) as daemons:
                daemons.reset_peaks()
                flags = ["--universe", f"1..{size}", "--circuit", circuit, "--expr", expression]
                session = daemons.qpso("session", "create", *sets, *flags)["id"]
                start = time.perf_counter()
                daemons.qpso("session", "watch", session)
                seconds = time.perf_counter() - start
                check(daemons.qpso("session", "result", "--wait", session)["count"], count)
                peaks = {name: daemons.status_mib(name, "VmHWM") for name in daemons.processes}
                sent = sum(daemons.sent_bytes(name) for name in daemons.processes)
        memory = (f"{peak:.0f} MiB" for peak in (peaks.pop("ta"), peaks.pop("tp"), max(peaks.values())))
        label = f"`{circuit}`" + (", 11 levels" if expression == DEEPEST else "")
        row(label, parties, f"{size:,}", f"{seconds:.1f} s", f"{sent / 1e6:,.0f} MB", *memory)


CASES = [
    *("t-free:3:100000", "t-free:3:1000000", "t-free:3:10000000"),
    *("t-free:2:100000", "t-free:8:100000", "t-free:32:20000", "t-free:3:100000:deepest"),
    *("v-chain:3:1", "v-chain:3:12", "v-chain:8:1"),
]
ADDRESSES = [100_000, MILLION, 10_000_000]


def last_release() -> Path:
    subprocess.run([ROOT / ".ci/build-release", "release"], check=True)
    return ROOT / "target/last-release/release/bin"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["peers", "cores", "scaling", "alignment", "reading"])
    parser.add_argument("--blocklists", type=Path, help="see docs/performance.md")
    parser.add_argument("--rounds", type=int, default=3, help="for all but scaling")
    parser.add_argument("--cases", nargs="+", default=CASES, metavar="CIRCUIT:n:L", help="for scaling")
    parser.add_argument("--addresses", nargs="+", type=int, default=ADDRESSES, help="for alignment")
    parser.add_argument("--lines", type=int, default=10_000_000, help="for reading")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        if flags.only in (None, "peers"):
            ratios(lambda: compare_peers(Path(directory), flags.blocklists), flags.rounds)
        if flags.only in (None, "cores"):
            ratios(lambda: compare_cores(Path(directory)), flags.rounds)
        if flags.only in (None, "scaling"):
            scaling(Path(directory), flags.cases)
        if flags.only in (None, "alignment"):
            alignment(PROGRAMS, last_release(), Path(directory), flags.addresses, flags.rounds)
        if flags.only in (None, "reading"):
            reading(PROGRAMS, last_release(), Path(directory), flags.lines, flags.rounds)


if __name__ == "__main__":
    main()
