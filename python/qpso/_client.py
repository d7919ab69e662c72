"""The owner's side of deployed daemons."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from . import _native
from ._command import Heard, call
from ._display import Showing
from ._options import SessionOptions, SetOptions, Several, as_flags, check_keywords, texts_of
from ._result import Inputs, Result
from ._sets import Keys, take, take_universe


class Client:
    """Calls the TA and your own participant. Each method is a subcommand of `qpso`, with its flags as
    options, and a dictionary is what that prints with `--json`.

    What is not given here comes from `QPSO_CLIENT_CREDENTIALS`, `QPSO_CLIENT_TA` and
    `QPSO_CLIENT_PARTICIPANT`. Several addresses are lanes. An id is a session's or a job's.
    """

    __module__ = "qpso"

    def __init__(
        self,
        credentials: str | os.PathLike[str] | None = None,
        *,
        ta: Several | None = None,
        participant: Several | None = None,
        progress: Showing = None,
    ) -> None:
        addresses = {"ta": ta, "participant": participant}
        lanes = {role: ",".join(texts_of(given)) for role, given in addresses.items() if given is not None}
        self._connection = as_flags({"credentials": credentials, **lanes})
        self._progress = progress

    def add_set(
        self, keys: Keys, /, *, universe: Keys | None = None, **options: Unpack[SetOptions]
    ) -> dict[str, Any]:
        """Stores a set in your participant. It takes what `run` takes."""
        check_keywords(options, SetOptions)
        source = take(keys, "the set", options.get("column")).source
        whole = take_universe(universe, options.get("column"))
        return dict(self._call("set add", options=options, source=source, universe=whole).output)

    def sets(self) -> list[dict[str, Any]]:
        return list(self._call("set list").output["sets"])

    def remove_set(self, name: str) -> None:
        self._call("set remove", name)

    def create(
        self,
        participants: Sequence[str] | Mapping[str, str],
        /,
        *,
        universe: Keys | None = None,
        **options: Unpack[SessionOptions],
    ) -> str:
        """Offers a session, and gives its id. A mapping names each participant's set.

        With `shards` or `wait` it returns at the end, and Ctrl-C cancels what it has begun.
        """
        check_keywords(options, SessionOptions)
        if isinstance(participants, Mapping):
            participants = [f"{name}:{own_set}" for name, own_set in participants.items()]
        whole = take_universe(universe, options.get("column"))
        heard = self._call("session create", *texts_of(participants), options=options, universe=whole)
        return str(heard.output["id"])

    def pending(self) -> list[dict[str, Any]]:
        """The sessions that await your approval, each with its terms and what it `exposes`."""
        return list(self._call("session list --pending").output["sessions"])

    def approve(self, id: str) -> dict[str, Any]:
        return dict(self._call("approve", id).output)

    def decline(self, id: str, reason: str = "") -> None:
        """Ends the session for everyone, who are all shown the reason."""
        self._call("decline", id, options={"reason": reason})

    def cancel(self, id: str) -> None:
        self._call("session cancel", id)

    def wait(self, id: str) -> dict[str, Any]:
        """Follows a session to its end, and raises if it fails. Ctrl-C leaves it running."""
        return dict(self._call("session watch", id).output)

    def result(self, id: str, *, wait: bool = True) -> Result:
        """What your participant was given as a recipient."""
        return Result(self._call("session result", id, options={"wait": wait}), Inputs())

    def delete_result(self, id: str) -> None:
        """Erases your participant's copy. The session stays on record."""
        self._call("session delete-result", id)

    def _call(
        self,
        command: str,
        *operands: str,
        options: Mapping[str, object] | None = None,
        source: _native.Table | Path | None = None,
        universe: _native.Table | Path | None = None,
    ) -> Heard:
        words = [*command.split(), *self._connection, *as_flags(options or {})]
        return call(words, operands, [(None, source)] if source else [], universe, self._progress)
