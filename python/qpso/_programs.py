"""The `qpso` command and the three daemons, as the wheel's scripts."""

import signal
import sys

from . import _native


def run(name: str) -> int:
    # Python's handler would only set a flag, which nothing looks at until the program ends.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_program(name, sys.argv[1:])


def qpso() -> int:
    return run("qpso")


def ta() -> int:
    return run("qpso-ta")


def tp() -> int:
    return run("qpso-tp")


def participant() -> int:
    return run("qpso-participant")
