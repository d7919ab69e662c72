"""The client with which an organisation calls deployed daemons: the TA, and its own participant."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Unpack

from . import _native
from ._call import Answer, follow
from ._display import Showing
from ._options import Reading, SessionOptions, SetOptions, Several, as_keywords, check_keywords, texts_of
from ._result import Inputs, Result
from ._sets import Keys, take, take_universe, totalled


class Rows(NamedTuple):
    """The rows of a file whose keys are in a result, ordered by key. Cells are as they were written."""

    header: list[str] | None
    rows: list[list[str]]


def addresses(given: Several | None, variable: str) -> str | None:
    return os.environ.get(variable) if given is None else ",".join(texts_of(given))


class Client:
    """Calls the trusted authority (TA) and your own participant.

    What is not given here comes from `QPSO_CLIENT_CREDENTIALS`, `QPSO_CLIENT_TA` and
    `QPSO_CLIENT_PARTICIPANT`, or else from what `qpso join` has written into the current directory. The
    dictionaries are the JSON objects that the `qpso` command prints.

    A session is one computation. Sets too large for one are cut into parts, called shards, and a job runs a
    session for each shard. An `id` is a session's or a job's. Several addresses are lanes: replicas of a
    daemon, among which a job's sessions are spread.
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
        self._credentials = credentials
        self._ta = ta
        self._participant = participant
        self._progress = progress

    def add_set(
        self, keys: Keys, /, *, universe: Keys | None = None, **options: Unpack[SetOptions]
    ) -> dict[str, Any]:
        """Stores a set in your participant. `keys` may be anything that `run` takes as a set.

        Of a table's other columns, only those in `sum` and `group_by` are stored, for totals.
        """
        check_keywords(options, SetOptions)
        source = take(keys, "the set", options, totalled(options)).source
        whole = take_universe(universe, options.get("column"))
        return dict(self._call(lambda client: client.add_set(source, whole, as_keywords(options))).value)

    def sets(self) -> list[dict[str, Any]]:
        """Lists the sets that your participant holds, and warns of any that is damaged."""
        return list(self._call(lambda client: client.sets()).value)

    def remove_set(self, name: str) -> None:
        self._call(lambda client: client.remove_set(name))

    def create(
        self,
        participants: Sequence[str] | Mapping[str, str],
        /,
        *,
        universe: Keys | None = None,
        **options: Unpack[SessionOptions],
    ) -> str:
        """Offers a session, and returns its id. A mapping names each participant's set.

        With `shards` or `wait` it returns only once the job or session has ended, and Ctrl-C cancels that.
        """
        check_keywords(options, SessionOptions)
        if isinstance(participants, Mapping):
            participants = [f"{name}:{own_set}" for name, own_set in participants.items()]
        members = list(texts_of(participants))
        whole = take_universe(universe, options.get("column"))
        return str(self._call(lambda client: client.create(members, whole, as_keywords(options))).value["id"])

    def sessions(self, limit: int = 100) -> list[dict[str, Any]]:
        """Lists your sessions and jobs at the TA, the newest first."""
        return list(self._call(lambda client: client.sessions(limit)).value)

    def pending(self, limit: int = 100) -> list[dict[str, Any]]:
        """Lists the sessions that await your approval, each with its terms.

        The entry `exposes` says what a session would let the other parties learn of your set.
        """
        return list(self._call(lambda client: client.pending(limit)).value)

    def approve(self, id: str) -> dict[str, Any]:
        return dict(self._call(lambda client: client.approve(id)).value)

    def decline(self, id: str, reason: str = "") -> None:
        """Ends the session for everyone, who are all shown the reason."""
        self._call(lambda client: client.decline(id, reason or ""))

    def cancel(self, id: str) -> None:
        self._call(lambda client: client.cancel(id))

    def wait(self, id: str) -> dict[str, Any]:
        """Follows a session to its end, and raises if it fails. Ctrl-C leaves it running."""
        return dict(self._call(lambda client: client.watch(id)).value)

    def result(self, id: str, *, wait: bool = True) -> Result:
        """Fetches the result that your participant was given as one of the session's recipients."""
        return Result(self._call(lambda client: client.result(id, bool(wait))), Inputs())

    def rows(
        self,
        id: str,
        file: str | os.PathLike[str],
        /,
        *,
        wait: bool = True,
        universe: Keys | None = None,
        **options: Unpack[Reading],
    ) -> Rows | None:
        """Finds the rows of your own file whose keys are in the result.

        Returns `None` if the TA withheld the result for being smaller than the session's `min_size`.
        """
        check_keywords(options, Reading)
        whole = take_universe(universe, options.get("column"))
        found = self._call(lambda client: client.rows(id, wait, file, whole, as_keywords(options))).value
        return None if found is None else Rows(**found)

    def records(self, limit: int = 100) -> list[dict[str, Any]]:
        """Lists your participant's records of sessions and jobs, the newest first.

        The entry `released` says what the TA gave out, such as elements or a count, and to which recipients.
        """
        return list(self._call(lambda client: client.records(limit)).value)

    def delete_result(self, id: str) -> None:
        """Erases your participant's copy of a result. The session stays on record."""
        self._call(lambda client: client.delete_result(id))

    def _call(self, start: Callable[[_native.Client], _native.Call]) -> Answer:
        given = self._credentials
        credentials = os.environ.get("QPSO_CLIENT_CREDENTIALS") if given is None else given
        ta = addresses(self._ta, "QPSO_CLIENT_TA")
        participant = addresses(self._participant, "QPSO_CLIENT_PARTICIPANT")
        return follow(lambda: start(_native.Client(credentials or None, ta, participant)), self._progress)
