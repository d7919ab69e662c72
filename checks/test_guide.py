"""The shell blocks of docs/deploy.md, with a directory for each host and loopback for the network."""

import os
import shutil
import signal
import subprocess
from contextlib import ExitStack

from conftest import ROOT, shell_blocks
from deployment import free_addresses

NAMES = ["airline", "bank", "shop"]
HOSTS = ["ta", "tp", *NAMES]


def test_the_guide_to_deployment(tmp_path):
    addresses = free_addresses(HOSTS)
    blocks = (
        block.replace("ta.example:7401", addresses["ta"]).replace("tp.example:7402", addresses["tp"])
        for block in shell_blocks("deploy.md")[1:]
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
        run(NAMES, loading)
        [intersection] = run(["bank"], exports + next(blocks))
        [union] = run(["shop"], exports + next(blocks) + "echo $ID")
        approvals = run(NAMES, exports + next(blocks), ID=union.strip())
    assert intersection.startswith("accounts@example.com\noffice@example.org\ntravel@example.net\n")
    for printed in approvals:
        assert "exposes" in printed and printed.count("elements to airline, bank, shop\n") == 2, printed
    assert next(blocks, None) is None
