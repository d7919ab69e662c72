"""Measures qpso beside its yardsticks and peers, and prints Markdown tables. Start it with ./run."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from alignment import alignment
from comparing import Comparison, qpso, ratios, timed
from deployment import deploy
from inputs import MILLION, write_sets
from lanes import compare_lanes
from layers import compare_layers
from ports import free_addresses
from reading import reading
from release import compare_release
from report import check, row, table
from secretflow import PEERS, compare_secretflow, links

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "release"
YARDSTICKS = PROGRAMS / "examples/yardsticks"


def deepest(parties: int) -> str:
    """Eleven levels of products, the most that fit, on all the parties."""
    levels = (parties - 1).bit_length() if parties > 3 else 0
    core = " ^ ".join(f"p{party}" for party in range(parties if levels else 1))
    further = range(11 - levels)
    return "(" * len(further) + f"({core})" + "".join(f" {'&^'[at % 2]} p{1 + at % 2})" for at in further)


def compare_peers(directory: Path, blocklists: Path | None) -> Iterator[Comparison]:
    yield from compare_secretflow(PROGRAMS, directory, MILLION)
    if blocklists:
        files = [blocklists / f"{name}.txt" for name in ("burner", "disposable", "mailchecker")]
        peer = timed([*PEERS, "openmined", *files])
        ours = qpso(PROGRAMS, files, int(peer.output))
        yield Comparison("Three blocklists, wall", ours.wall, "`openmined.psi`", peer.wall, "20 or more")

    files, count = write_sets(directory, 3, MILLION)
    parties = [f"-P{address}" for address in free_addresses(["a", "b", "c"]).values()]
    command = [*PEERS, "mpyc", str(MILLION), *map(str, files), *parties, "--no-log"]
    peer = timed(*([*command, f"-I{party}"] for party in range(3)))
    check(int(peer.output), count)
    ours = qpso(PROGRAMS, files, count, "--universe", f"1..{MILLION}")
    yield Comparison(f"3 parties, L = {MILLION:,}, wall", ours.wall, "`mpyc`", peer.wall, "above 1")

    unit, bootstrap = json.loads(timed([YARDSTICKS]).output), "key switch and bootstrap"
    yield Comparison("A T gate at the TP", unit["t_gate"], bootstrap, unit["bootstrap"], "5 or less", "")
    yield Comparison("A gadget at the TA", unit["gadget"], bootstrap, unit["bootstrap"], "1.5 or less", "")


def compare_cores(directory: Path) -> Iterator[Comparison]:
    """A run on two cores comes first and another last, against drift."""
    first, second = map(str, sorted(os.sched_getaffinity(0))[:2])
    both = f"{first},{second}"
    for circuit, size in (("t-free", MILLION), ("v-chain", 4)):
        files, count = write_sets(directory, 3, size)
        before, one, apart, after = (
            qpso(PROGRAMS, files, count, "--universe", f"1..{size}", "--circuit", circuit, cores=cores).wall
            for cores in ([both], [first], [first, second], [both])
        )
        two = (before + after) / 2
        yield Comparison(f"`{circuit}`, L = {size:,}, 2 cores", two, "1 core", one, "1.8 or more")
        # Two sessions never wait for each other, so this is what the machine's second core is worth.
        yield Comparison("One on each core at once, per session", apart / 2, "1 core", one, "none")


def scaling(directory: Path, cases: list[str]) -> None:
    """Separate daemons. Time and memory start once they have read their sets."""
    table("Circuit", "n", "L", "Session", "Sent", "TA", "TP", "A participant")
    for case in cases:
        sizes, *choices = case.split()
        circuit, *numbers = sizes.removesuffix(":deepest").split(":")
        parties, size = map(int, numbers)
        expression = deepest(parties) if case.endswith(":deepest") else ""
        with tempfile.TemporaryDirectory(dir=directory) as name:
            files, count = write_sets(Path(name), parties, size, expression)
            sets = {file.stem: file for file in files}
            expression = expression or " & ".join(sets)
            with deploy(PROGRAMS, Path(name), f"1..{size}", sets, expression) as daemons:
                daemons.reset_peaks()
                flags = ["--universe", f"1..{size}", "--circuit", circuit, "--expr", expression, *choices]
                session = daemons.qpso("session", "create", *sets, *flags)["id"]
                start = time.perf_counter()
                daemons.qpso("session", "watch", session)
                seconds = time.perf_counter() - start
                check(daemons.qpso("session", "result", "--wait", session)["count"], count)
                amounts = daemons.bytes_and_peaks()
        label = f"`{' '.join([circuit, *choices])}`" + (", 11 levels" if case.endswith(":deepest") else "")
        row(label, parties, f"{size:,}", f"{seconds:.1f} s", *amounts)


CASES = [
    *("t-free:3:100000", "t-free:3:1000000", "t-free:3:10000000"),
    *("t-free:2:100000", "t-free:8:100000", "t-free:32:20000", "t-free:3:100000:deepest"),
    "t-free:32:40000:deepest",
    *("v-chain:3:1", "v-chain:3:12", "v-chain:8:1"),
    *("v-chain:3:12 --code qr79", "v-chain:3:12 --keys chain", "v-chain:9:2 --keys chain"),
    *("v-chain:3:1404 --layer interactive", "v-chain:32:8 --layer interactive"),
]
FIRST_RELEASE = "fdb964fce44998f2544bfa63934985426c4d1d4f"
TABLES = ["release", "peers", "links", "cores", "lanes", "layers", "scaling", "alignment", "reading"]
ADDRESSES = [100_000, MILLION, 10_000_000]


def first_release() -> Path:
    subprocess.run([ROOT / ".ci/build-release", "release", FIRST_RELEASE], check=True)
    return ROOT / "target/last-release/release/bin"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--blocklists", type=Path, help="see docs/performance.md")
    parser.add_argument("--rounds", type=int, default=3, help="for all but links, scaling and alignment")
    parser.add_argument("--cases", nargs="+", default=CASES, metavar="CIRCUIT:n:L FLAGS", help="for scaling")
    parser.add_argument("--addresses", nargs="+", type=int, default=ADDRESSES, help="for alignment")
    parser.add_argument("--lines", type=int, default=10_000_000, help="for reading")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        directory, rounds = Path(name), flags.rounds
        tables: dict[str, Callable[[], None]] = {
            "release": lambda: ratios(
                partial(compare_release, PROGRAMS, first_release(), directory, MILLION), rounds
            ),
            "peers": lambda: ratios(partial(compare_peers, directory, flags.blocklists), rounds),
            "links": lambda: links(PROGRAMS, directory, MILLION),
            "cores": lambda: ratios(partial(compare_cores, directory), rounds),
            "lanes": lambda: ratios(partial(compare_lanes, PROGRAMS, directory), rounds),
            "layers": lambda: ratios(partial(compare_layers, PROGRAMS, first_release(), directory), rounds),
            "scaling": lambda: scaling(directory, flags.cases),
            "alignment": lambda: alignment(PROGRAMS, directory, flags.addresses),
            "reading": lambda: reading(PROGRAMS, first_release(), directory, flags.lines, rounds),
        }
        for only in flags.only:
            tables[only]()


if __name__ == "__main__":
    main()
