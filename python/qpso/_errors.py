"""The package's exceptions, each with the exit code that the `qpso` command has for the same cause."""

import json
from typing import Any, ClassVar

from . import _native


class Error(Exception):
    """The base of every exception but `Interrupted`. `session` describes the failed session, if any."""

    __module__ = "qpso"
    exit_code: ClassVar[int]
    session: dict[str, Any] | None = None


class Failed(Error):
    """Anything that has no class of its own, such as a cancelled session or a full disk."""

    __module__ = "qpso"
    exit_code = 1


class UsageError(Error, ValueError):
    """Bad options or bad input."""

    __module__ = "qpso"
    exit_code = 2


class Rejected(Error):
    """Verification has rejected the session: somebody cheated."""

    __module__ = "qpso"
    exit_code = 3


class PeerMissing(Error):
    """A peer is missing, unwilling or late."""

    __module__ = "qpso"
    exit_code = 4


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. It is no `Error`, so that `except Exception` lets it pass."""

    __module__ = "qpso"
    exit_code: ClassVar[int] = 130


class Notice(UserWarning):
    """A warning about the input or the result, such as keys that look like missing values."""

    __module__ = "qpso"


def exception_for(failure: _native.Failure) -> Error | Interrupted:
    described = json.loads(failure.args[0])
    code, message = described.pop("exit_code"), described.pop("error")
    if code == Interrupted.exit_code:
        return Interrupted(message)
    kinds = (kind for kind in (UsageError, Rejected, PeerMissing) if kind.exit_code == code)
    error: Error = next(kinds, Failed)(message)
    error.session = described or None
    return error
