"""A participant whose disk is full, on a small file system in memory. Mounting that needs root or sudo."""

import os
import subprocess
from contextlib import suppress

import pytest
from deployment import Override, deploy

AS_ROOT = [] if os.geteuid() == 0 else ["sudo"]
# 6 MB as a set: more than the reserve of this disk, so it can only be erased a page at a time.
SIZE, DISK = 30_000, "20m"


@pytest.fixture
def disk(tmp_path):
    path = tmp_path / "a"
    path.mkdir()
    subprocess.run([*AS_ROOT, "mount", "-t", "tmpfs", "-o", f"size={DISK}", "tmpfs", path], check=True)
    yield path
    subprocess.run([*AS_ROOT, "umount", path], check=True)


def fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))
    assert os.statvfs(disk).f_bavail == 0


def test_an_owner_can_erase_its_way_out(programs, tmp_path, disk):
    file = tmp_path / "set.txt"
    file.write_text("".join(f"secret-{number:0200}x\n" for number in range(SIZE)))
    sets, overrides = {"a": file, "b": file}, {"a": Override(has_set=False)}
    with deploy(programs, tmp_path, None, sets, overrides=overrides) as daemons:
        daemons.qpso("set", "add", "set.txt")
        session = daemons.qpso("session", "create", *sets)["id"]
        assert daemons.qpso("session", "result", "--wait", session)["count"] == SIZE
        fill(disk)
        assert daemons.qpso("session", "delete-result", session)["result"] == "deleted"
    # A daemon starts on a full disk too.
    fill(disk)
    with deploy(programs, tmp_path, None, sets, overrides=overrides) as daemons:
        fill(disk)
        daemons.qpso("set", "remove", "default")
        assert b"secret-" not in (disk / "participant.sqlite").read_bytes()
        (tmp_path / "small.txt").write_text(file.read_text()[:209])
        daemons.qpso("set", "add", "small.txt")
        session = daemons.qpso("session", "create", *sets)["id"]
        assert daemons.qpso("session", "result", "--wait", session)["count"] == 1
