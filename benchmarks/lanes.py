"""A job on two lanes beside one, with all five daemons of a lane held to one core."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from comparing import Comparison, around
from deployment import Deployment, Override, deploy
from inputs import write_sets
from report import check


@dataclass
class Case:
    circuit: str
    # Of the universe. Without `has_universe` the sets are the same, but bare.
    size: int
    shards: int
    has_universe: bool
    first: int = 1


# So few elements seldom split evenly. The hash gives each lane half of 8..15.
CASES = [Case("t-free", 2_000_000, 8, False), Case("v-chain", 8, 2, True, first=8)]


def job_seconds(programs: Path, directory: Path, case: Case, cores: Sequence[int]) -> float:
    """One lane on each core. The time is that of `session create`, once the sets are stored."""
    with tempfile.TemporaryDirectory(dir=directory) as name, ExitStack() as stack:
        files, count = write_sets(Path(name), 3, case.size, first=case.first)
        sets = {file.stem: file for file in files}
        lanes: list[Deployment] = []
        for core in cores:
            home = Path(name) / f"lane-{len(lanes)}"
            home.mkdir()
            if lanes:
                (home / "pki").symlink_to(lanes[0].directory / "pki")
            rule = f"max_shards = {case.shards}"
            pinned = {daemon: Override(core=core, rule=rule, has_set=False) for daemon in ["ta", "tp", *sets]}
            lanes.append(stack.enter_context(deploy(programs, home, None, sets, overrides=pinned)))

        def qpso(owner: str, *arguments: str | Path) -> str:
            environment = os.environ | {
                "QPSO_CLIENT_CREDENTIALS": str(lanes[0].directory / f"pki/owner-{owner}"),
                "QPSO_CLIENT_TA": ",".join(lane.addresses["ta"] for lane in lanes),
                "QPSO_CLIENT_PARTICIPANT": ",".join(lane.addresses[owner] for lane in lanes),
            }
            return subprocess.check_output(
                [programs / "qpso", "--quiet", *arguments], env=environment, text=True
            )

        universe = f"--universe={case.first}..{case.first + case.size - 1}"
        cut = [f"--shards={case.shards}", *([universe] if case.has_universe else [])]
        for owner, file in sets.items():
            qpso(owner, "set", "add", file, *cut)
        start = time.perf_counter()
        job = qpso("p0", "session", "create", *sets, *cut, f"--circuit={case.circuit}").strip()
        seconds = time.perf_counter() - start
        check(len(qpso("p0", "session", "result", "--wait", job).split()), count)
        return seconds


def compare_lanes(programs: Path, directory: Path) -> Iterator[Comparison]:
    cores = sorted(os.sched_getaffinity(0))[:2]
    for case in CASES:
        run = partial(job_seconds, programs, directory, case)
        two, one = around(partial(run, cores), partial(run, cores[:1]))
        work = f"`{case.circuit}`, {case.shards} shards, 2 lanes"
        yield Comparison(work, two, "1 lane", one, "1.7 or more")
