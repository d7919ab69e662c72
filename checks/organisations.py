"""Organisations on loopback, each with a directory of its own, that run commands as a user types them."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

from conftest import ROOT
from ports import is_free, unused

PATIENCE = 120


def eventually(look):
    give_up = time.monotonic() + PATIENCE
    while not (found := look()):
        assert time.monotonic() < give_up
        time.sleep(0.1)
    return found


def free_ports():
    """The ports for a TA and a TP. Those that follow are free too, since the participants will take them."""
    while True:
        ports = [next(unused) for _ in range(6)]
        if ports[-1] - ports[0] == 5 and all(map(is_free, ports)):
            return ports[:2]


class Organisation:
    def __init__(self, directory):
        self.directory, self.name, self.shells = directory, directory.name, []
        shutil.copytree(ROOT / "examples/customers", directory)

    def run(self, command, answer=""):
        """Returns what a command printed. One that ends in & goes on, and `ID` stays set for the next."""
        script = f"[ ! -e .id ] || ID=$(<.id)\n{command}\necho $ID >.id"
        environment = {name: value for name, value in os.environ.items() if not name.startswith("QPSO_")}
        output = self.directory / f".printed-{len(self.shells)}"
        with output.open("w") as printed, (self.directory / ".log").open("a") as log:
            options = {"cwd": self.directory, "env": environment | {"NAME": self.name}, "text": True}
            streams = {"stdin": subprocess.PIPE, "stdout": printed, "stderr": log}
            shell = subprocess.Popen(["bash", "-ec", script], start_new_session=True, **options, **streams)
        self.shells.append(shell)
        shell.communicate(answer, timeout=PATIENCE)
        assert shell.returncode == 0, f"{self.name}: {command}\n{self.log()}"
        return output.read_text()

    def log(self):
        return (self.directory / ".log").read_text()

    def stop(self):
        for shell in self.shells:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


@contextmanager
def organisations(directory, names):
    group = {name: Organisation(directory / name) for name in names}
    try:
        yield group
    finally:
        for organisation in group.values():
            organisation.stop()


def exchange_cards(group):
    """Each sends the others its card. No other file ever leaves a directory."""
    for sender in group.values():
        for receiver in set(group.values()) - {sender}:
            shutil.copy(sender.directory / f"{sender.name}.card", receiver.directory)
