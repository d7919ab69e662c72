"""The daemons as separate processes on loopback, for measuring and checking them."""

import http.client
import json
import os
import socket
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass
class Deployment:
    programs: Path
    directory: Path
    addresses: dict[str, str]
    processes: dict[str, subprocess.Popen[bytes]]
    owner: str

    def qpso(self, *arguments: str) -> Any:
        """Runs `qpso --json` as the owner of the first participant."""
        environment = os.environ | {
            "QPSO_CLIENT_CREDENTIALS": f"pki/owner-{self.owner}",
            "QPSO_CLIENT_TA": self.addresses["ta"],
            "QPSO_CLIENT_PARTICIPANT": self.addresses[self.owner],
        }
        command = [str(self.programs / "qpso"), "--json", "--quiet", *arguments]
        return json.loads(subprocess.check_output(command, cwd=self.directory, env=environment))

    def status_mib(self, name: str, field: str) -> float:
        """A memory figure of one daemon, such as VmHWM. Linux only."""
        lines = Path(f"/proc/{self.processes[name].pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024

    def sent_bytes(self, name: str) -> int:
        connection = http.client.HTTPConnection(self.addresses[f"{name} metrics"])
        connection.request("GET", "/metrics")
        lines = connection.getresponse().read().decode().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("qpso_sent_bytes_total"))

    def reset_peaks(self) -> None:
        for process in self.processes.values():
            Path(f"/proc/{process.pid}/clear_refs").write_text("5")


def free_addresses(names: list[str]) -> dict[str, str]:
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in names]
    addresses = [f"127.0.0.1:{each.getsockname()[1]}" for each in sockets]
    for each in sockets:
        each.close()
    return dict(zip(names, addresses, strict=True))


@contextmanager
def deploy(
    programs: Path, directory: Path, universe: str, sets: Mapping[str, Path], expression: str = "intersection"
) -> Iterator[Deployment]:
    """One participant for each set. All allow the expression, on any circuit."""
    listeners = [f"{name}{kind}" for name in ["ta", "tp", *sets] for kind in ("", " metrics")]
    deployment = Deployment(programs, directory, free_addresses(listeners), {}, next(iter(sets)))
    identities = ["ta", "tp", f"owner:{deployment.owner}", *(f"participant:{name}" for name in sets)]
    deployment.qpso("pki", "init", "--ca", "ca")
    deployment.qpso("pki", "issue", "--ca", "ca", "--out", "pki", *identities)

    ta, tp = deployment.addresses["ta"], deployment.addresses["tp"]
    commands = {
        "ta": ["qpso-ta", "--credentials=pki/ta", "--data-dir=ta", "--grace-seconds=600"],
        "tp": ["qpso-tp", "--credentials=pki/tp", f"--ta={ta}"],
    }
    for name, file in sets.items():
        (directory / f"{name}.toml").write_text(
            f"ta = '{ta}'\ntp = '{tp}'\ncredentials = 'pki/participant-{name}'\ndata_dir = '{name}'\n"
            f"[sets.default]\nfile = '{file}'\nuniverse = '{universe}'\n"
            f"[[allow]]\npeers = {list(sets)}\nexpressions = ['{expression}']\n"
            "simulated_privacy = true\n"
        )
        commands[name] = ["qpso-participant", f"--config={name}.toml"]
    try:
        for name, (program, *flags) in commands.items():
            listen, metrics = deployment.addresses[name], deployment.addresses[f"{name} metrics"]
            command = [str(programs / program), f"--listen={listen}", f"--metrics-listen={metrics}", *flags]
            with (directory / f"{name}.log").open("wb") as log:
                deployment.processes[name] = subprocess.Popen(command, cwd=directory, stderr=log)
        for name in commands:
            wait_until_listening(deployment, name)
        yield deployment
    finally:
        for process in deployment.processes.values():
            process.kill()
            process.wait()


def wait_until_listening(deployment: Deployment, name: str) -> None:
    log = deployment.directory / f"{name}.log"
    while "listening" not in log.read_text():
        try:
            deployment.processes[name].wait(0.05)
        except subprocess.TimeoutExpired:
            continue
        raise RuntimeError(log.read_text())
