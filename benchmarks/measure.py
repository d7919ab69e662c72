"""Measures qpso, alone and beside other tools, and prints the tables of docs/performance.md."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from alignment import alignment
from circuits import choices, gates
from comparing import Comparison, qpso, ratios, timed, two_cores
from direct import direct
from inputs import MILLION, write_sets
from job import job
from lanes import lanes
from ports import free_addresses
from reading import reading
from report import check
from scaling import CASES, scaling
from secretflow import PEERS, compare_secretflow, links
from totals import totals


def compare_peers(programs: Path, directory: Path, blocklists: Path | None) -> Iterator[Comparison]:
    yield from compare_secretflow(programs, directory, MILLION)
    if blocklists:
        files = [blocklists / f"{name}.txt" for name in ("burner", "disposable", "mailchecker")]
        peer = timed([*PEERS, "openmined", *files])
        ours = qpso(programs, files, int(peer.output))
        yield Comparison("Three blocklists", ours.wall, "`openmined.psi`", peer.wall)

    files, count = write_sets(directory, 3, MILLION)
    parties = [f"-P{address}" for address in free_addresses(["a", "b", "c"]).values()]
    command = [*PEERS, "mpyc", str(MILLION), *map(str, files), *parties, "--no-log"]
    peer = timed(*([*command, f"-I{party}"] for party in range(3)))
    check(int(peer.output), count)
    ours = qpso(programs, files, count, "--universe", f"1..{MILLION}")
    yield Comparison(f"3 parties, L = {MILLION:,}", ours.wall, "`mpyc`", peer.wall)


def compare_cores(programs: Path, directory: Path) -> Iterator[Comparison]:
    """A session on two cores comes first and another last, against the machine's drift."""
    first, second = map(str, two_cores())
    both = f"{first},{second}"
    files, count = write_sets(directory, 3, MILLION)
    before, one, apart, after = (
        qpso(programs, files, count, "--universe", f"1..{MILLION}", cores=cores).wall
        for cores in ([both], [first], [first, second], [both])
    )
    yield Comparison(f"`t-free`, L = {MILLION:,}, 2 cores", (before + after) / 2, "1 core", one)
    # Two sessions never wait for each other, so this is what the machine's second core is worth.
    yield Comparison("One on each core at once, per session", apart / 2, "1 core", one)


def main() -> None:
    parts: dict[str, Callable[[Path, Path], None]] = {
        "peers": lambda programs, at: ratios(
            partial(compare_peers, programs, at, flags.blocklists), flags.repetitions
        ),
        "links": lambda programs, at: links(programs, at, size=MILLION),
        "direct": lambda programs, at: direct(programs, at, flags.repetitions, flags.direct_addresses),
        "totals": lambda programs, at: totals(programs, at, flags.repetitions, MILLION),
        "circuits": choices,
        "gates": lambda programs, _: gates(programs),
        "scaling": lambda programs, at: scaling(programs, at, cases=flags.cases),
        "alignment": lambda programs, at: alignment(programs, at, sizes=flags.addresses),
        "reading": lambda programs, at: reading(programs, at, lines=flags.lines),
        "cores": lambda programs, at: ratios(partial(compare_cores, programs, at), flags.repetitions),
        "lanes": lanes,
        "job": lambda programs, at: job(programs, at, size=flags.job_addresses, shards=flags.job_shards),
    }
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    add = parser.add_argument
    add(
        "--programs",
        type=Path,
        required=True,
        metavar="DIR",
        help="ready-built programs, in place of a build",
    )
    add("--only", nargs="+", choices=parts, default=list(parts))
    add("--blocklists", type=Path, metavar="DIR", help="for peers; see docs/performance.md")
    add("--repetitions", "--rounds", type=int, default=3, help="for peers, direct, totals and cores")
    add("--cases", nargs="+", default=CASES, metavar="'CIRCUIT:n:L FLAGS'", help="for scaling")
    add("--addresses", nargs="+", type=int, default=[100_000, MILLION, 3_000_000], help="for alignment")
    add("--direct-addresses", nargs="+", type=int, default=[MILLION, 10_000_000], help="for direct")
    add("--lines", type=int, default=10_000_000, help="for reading")
    add("--job-addresses", type=int, default=3_000_000, help="for job")
    add("--job-shards", type=int, default=4, help="for job")
    flags = parser.parse_args()
    for part in flags.only:
        print(f"\n<!-- {part} -->", flush=True)
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as directory:
            parts[part](flags.programs.resolve(), Path(directory))
        print(f"\n{part} took {time.perf_counter() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
