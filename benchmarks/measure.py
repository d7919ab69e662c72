"""Measures qpso beside its yardsticks and peers, and prints Markdown tables. Start it with ./run."""

import argparse
import json
import os
import random
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from deployment import deploy, free_addresses

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "release"
PEERS = [sys.executable, str(ROOT / "benchmarks/peers.py")]
MILLION = 1 << 20
SLOTS = 8192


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


def write_sets(directory: Path, parties: int, size: int) -> tuple[list[Path], int]:
    """Random sets over 1..size, each with about half of it, and the size of their intersection."""
    rng, files, common = random.Random(1), [], (1 << size) - 1
    for party in range(parties):
        bits = rng.getrandbits(size) | 1
        common &= bits
        files.append(directory / f"p{party}.txt")
        with files[-1].open("w") as file:
            file.writelines(f"{i}\n" for i, bit in enumerate(f"{bits:b}"[::-1], 1) if bit == "1")
    return files, common.bit_count()


def qpso(universe: str | Path, files: list[Path], count: int, *flags: str, cores: str = "") -> Timing:
    pinned = ["taskset", "--cpu-list", cores] if cores else []
    timing = timed([*pinned, PROGRAMS / "qpso", "run", "--universe", universe, *flags, *files])
    check(len(timing.output.split()), count)
    return timing


def check(count: int, expected: int) -> None:
    if count != expected:
        sys.exit(f"wrong result: {count} elements, not {expected}")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*head: str) -> None:
    print()
    row(*head)
    row(*["---"] * len(head))


def ratios(directory: Path, blocklists: Path | None) -> None:
    def compare(work: str, ours: float, beside: str, theirs: float, target: str, faster: bool) -> None:
        times = (f"{each:.1f} s" if each > 1 else f"{1000 * each:.1f} ms" for each in (ours, theirs))
        ratio = f"{theirs / ours:.2f} times faster" if faster else f"{ours / theirs:.2f} times"
        row(work, next(times), beside, next(times), ratio, target)

    table("Work", "Time", "Beside", "Time", "Ratio", "Target")
    if blocklists:
        files = [blocklists / f"{name}.txt" for name in ("burner", "disposable", "mailchecker")]
        peer = timed([*PEERS, "openmined", *files])
        ours = qpso(blocklists / "universe.txt", files, int(peer.output))
        compare("Three blocklists, wall", ours.wall, "`openmined.psi`", peer.wall, "5 or more", True)

    files, count = write_sets(directory, 3, MILLION)
    parties = [f"-P{address}" for address in free_addresses(["a", "b", "c"]).values()]
    command = [*PEERS, "mpyc", str(MILLION), *map(str, files), *parties, "--no-log"]
    peer = timed(*([*command, f"-I{party}"] for party in range(3)))
    check(int(peer.output), count)
    unit = json.loads(timed([PROGRAMS / "examples/yardsticks"]).output)
    ours = qpso(f"1..{MILLION}", files, count)
    products = 3 * 4 * MILLION // SLOTS
    compare("3 parties, 2^20 positions, wall", ours.wall, "`mpyc`", peer.wall, "above 1", True)
    compare(
        "The same, CPU",
        ours.cpu,
        f"{products} BFV products",
        products * unit["product"],
        "1.6 or less",
        False,
    )
    bootstrap = "key switch and bootstrap"
    compare("A T gate at the TP", unit["t_gate"], bootstrap, unit["bootstrap"], "5 or less", False)
    compare("A gadget at the TA", unit["gadget"], bootstrap, unit["bootstrap"], "1.5 or less", False)

    first, second = sorted(os.sched_getaffinity(0))[:2]
    for circuit, size in (("t-free", MILLION // 2), ("v-chain", 4)):
        files, count = write_sets(directory, 3, size)
        one, two = (
            qpso(f"1..{size}", files, count, "--circuit", circuit, cores=cores).wall
            for cores in (f"{first}", f"{first},{second}")
        )
        compare(f"`{circuit}`, L = {size:,}, 2 cores", two, "1 core", one, "1.8 or more", True)


def scaling(directory: Path, cases: list[tuple[str, int, int]]) -> None:
    """Separate daemons. Time and memory start once they have read their sets."""
    table("Circuit", "n", "L", "Session", "Sent", "TA", "TP", "A participant")
    for circuit, parties, size in cases:
        with tempfile.TemporaryDirectory(dir=directory) as name:
            files, count = write_sets(Path(name), parties, size)
            with deploy(PROGRAMS, Path(name), f"1..{size}", {file.stem: file for file in files}) as daemons:
                daemons.reset_peaks()
                names = [file.stem for file in files]
                flags = ["--universe", f"1..{size}", "--circuit", circuit]
                session = daemons.qpso("session", "create", *names, *flags)["id"]
                start = time.perf_counter()
                daemons.qpso("session", "watch", session)
                seconds = time.perf_counter() - start
                check(daemons.qpso("session", "result", "--wait", session)["count"], count)
                peaks = {name: daemons.status_mib(name, "VmHWM") for name in daemons.processes}
                sent = sum(daemons.sent_bytes(name) for name in daemons.processes)
        memory = (f"{peak:.0f} MiB" for peak in (peaks.pop("ta"), peaks.pop("tp"), max(peaks.values())))
        row(f"`{circuit}`", parties, f"{size:,}", f"{seconds:.1f} s", f"{sent / 1e6:,.0f} MB", *memory)


CASES = "t-free:3:100000 t-free:3:1000000 t-free:3:10000000 t-free:32:20000 "
CASES += "v-chain:3:12 v-chain:8:1"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["ratios", "scaling"])
    parser.add_argument("--blocklists", type=Path, help="see docs/performance.md")
    parser.add_argument("--cases", default=CASES, help="CIRCUIT:n:L ..., for the second table")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        if flags.only != "scaling":
            ratios(Path(directory), flags.blocklists)
        if flags.only != "ratios":
            cases = re.findall(r"([\w-]+):(\d+):(\d+)", flags.cases)
            scaling(Path(directory), [(circuit, int(n), int(size)) for circuit, n, size in cases])


if __name__ == "__main__":
    main()
