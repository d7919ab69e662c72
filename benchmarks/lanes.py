"""A job on two lanes beside one, with all five daemons of a lane held to one core."""

import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from comparing import two_cores
from deployment import Deployment, Override, deploy
from inputs import write_sets
from report import check, duration, row, table

# Each set holds about half of this many numbers.
SIZE, SHARDS = 2_000_000, 8


def job_seconds(programs: Path, directory: Path, cores: Sequence[int], size: int, shards: int) -> float:
    """One lane on each core. The time is that of `session create`, once the sets are stored."""
    with tempfile.TemporaryDirectory(dir=directory) as name, ExitStack() as stack:
        files, count = write_sets(Path(name), 3, size)
        sets = {file.stem: file for file in files}
        lanes: list[Deployment] = []
        for core in cores:
            home = Path(name) / f"lane-{len(lanes)}"
            home.mkdir()
            if lanes:
                (home / "pki").symlink_to(lanes[0].directory / "pki")
            rule = f"max_shards = {shards}"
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

        cut = f"--shards={shards}"
        for owner, file in sets.items():
            qpso(owner, "set", "add", file, cut)
        start = time.perf_counter()
        job = qpso("p0", "session", "create", *sets, cut).strip()
        seconds = time.perf_counter() - start
        check(len(qpso("p0", "session", "result", "--wait", job).split()), count)
        return seconds


def lanes(programs: Path, directory: Path) -> None:
    one, two = (job_seconds(programs, directory, two_cores()[:count], SIZE, SHARDS) for count in (1, 2))
    table("Job", "1 lane", "2 lanes", "Times faster")
    row(f"`t-free`, {SHARDS} shards", duration(one), duration(two), f"{one / two:.2f}")
