"""The commands of the tutorial and their output, with a directory for each host and loopback for the network."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import ExitStack

from conftest import ROOT, blocks_of
from ports import free_addresses

NAMES = ["airline", "bank", "shop"]
HOSTS = ["ta", "tp", *NAMES]

LAPTOP, ACROSS = (ROOT / "docs/tutorial.md").read_text().split("\n## Across organisations\n")


def steady(printed):
    """Without ids, times, measurements and progress, which differ from run to run."""
    printed = re.sub(r"(?m)^qpso: \d+/\d+ steps;.*\n", "", printed)
    printed = re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d UTC, in .*|\d+ \w+ old", "*", printed)
    return re.sub(r"\b[0-9a-f]{24}\b|[\d.]+ (s|.B)\b", "*", printed)


def test_on_a_laptop(tmp_path):
    shutil.copytree(ROOT / "examples/customers", tmp_path, dirs_exist_ok=True)
    for block, shown in zip(blocks_of(LAPTOP, "sh")[1:], blocks_of(LAPTOP, "text"), strict=True):
        printed = subprocess.check_output(["bash", "-ec", block], cwd=tmp_path, stderr=subprocess.STDOUT)
        assert steady(printed.decode()) == steady(shown)


def test_across_organisations(tmp_path):
    addresses = free_addresses(HOSTS)
    blocks = (
        block.replace("ta.example:7401", addresses["ta"]).replace("tp.example:7402", addresses["tp"])
        for block in blocks_of(ACROSS, "sh")[1:]
    )
    for host in HOSTS:
        shutil.copytree(ROOT / "examples/customers", tmp_path / host)

    def start(host, block, **variables):
        own = {"NAME": host, "ROLE": host, "QPSO_LISTEN": addresses[host]}
        environment = {**os.environ, **own, "QPSO_CLIENT_PARTICIPANT": addresses[host], **variables}
        options = {"cwd": tmp_path / host, "env": environment, "text": True, "start_new_session": True}
        return subprocess.Popen(["bash", "-ec", block], stdout=subprocess.PIPE, **options)

    def run(hosts, block, **variables):
        shells = [start(host, block, **variables) for host in hosts]
        printed = [shell.communicate(timeout=300)[0] for shell in shells]
        assert [shell.returncode for shell in shells] == [0] * len(hosts), block
        return printed

    for hosts in (["ta"], ["ta", "tp"], NAMES):
        run(hosts, next(blocks))
    signing = next(blocks)
    for request in sorted(tmp_path.glob("*/*/request.pem")):
        host, role = request.parts[-3:-1]
        identity = role if role == host else f"{role}:{host}"
        shutil.copy(request, tmp_path / "ta")
        run(["ta"], signing, IDENTITY=identity)
        shutil.copytree(tmp_path / "ta/signed" / identity, request.parent, dirs_exist_ok=True)
    for sender in HOSTS:
        for receiver in set(HOSTS) - {sender}:
            shutil.copy(tmp_path / sender / f"{sender}.pins", tmp_path / receiver)
    run(HOSTS, next(blocks))
    assert len((tmp_path / "bank/owner/pins.txt").read_text().splitlines()) == 8

    with ExitStack() as daemons:
        for hosts in (["ta"], ["tp"], NAMES):
            block = next(blocks)
            for host in hosts:
                daemon = daemons.enter_context(start(host, block))
                daemons.callback(os.killpg, daemon.pid, signal.SIGKILL)
        loading = next(blocks)
        exports = loading.splitlines(keepends=True)[0]
        _, loaded, _ = run(NAMES, loading)
        [intersection] = run(["bank"], exports + next(blocks))
        [union] = run(["shop"], exports + next(blocks) + "echo $ID")
        [pending] = run(["bank"], exports + "sleep 2\n" + next(blocks))
        approvals = run(NAMES, exports + next(blocks), ID=union.strip())
    assert list(map(steady, [loaded, intersection, pending])) == list(map(steady, blocks_of(ACROSS, "text")))
    for printed in approvals:
        assert "exposes" in printed and printed.count("elements to airline, bank, shop\n") == 2, printed
    assert next(blocks, None) is None
