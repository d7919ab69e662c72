"""The result of a session, or of a job: a computation cut into one session for each part of the sets."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

from . import _native
from ._call import Answer
from ._errors import Notice, UsageError, exception_for
from ._options import Reading, as_keywords, check_keywords
from ._sets import Given, Keys, take, take_universe


@dataclass(frozen=True)
class Inputs:
    """What `run` was given, so that a mask reads rows as the session did."""

    sets: Mapping[str, Given] = field(default_factory=dict)
    universe: _native.Table | Path | None = None
    reading: Mapping[str, object] = field(default_factory=dict)


def refuse_options_by_party(reading: Mapping[str, object]) -> None:
    """Rows of no named party cannot be read under an option that has another value for some party."""
    if not isinstance(reading.get("hashed"), bool | None):
        raise UsageError("`hashed` differs by party: give the party's name, or `hashed` as True or False")
    for keyword in ("region", "split"):
        if isinstance(reading.get(keyword), Mapping):
            raise UsageError(f"the {keyword} differs by party: give the party's name, or its `{keyword}`")


def entry(kind: str, text: str) -> str | int | Decimal | None:
    match kind:
        case "count":
            return int(text)
        case "sum":
            return Decimal(text)
    return None if kind == "withheld" else text


class Result:
    """The result of a session or a job that has passed every check."""

    __module__ = "qpso"

    def __init__(self, answer: Answer, inputs: Inputs) -> None:
        self._outcome: _native.Outcome = answer.value
        self._inputs = inputs
        #: The terms and the final state of the session or the job.
        self.session: dict[str, Any] = json.loads(self._outcome.json)
        #: What was noticed on the way, such as dropped rows.
        self.notes: list[str] = answer.notes

    @cached_property
    def elements(self) -> list[str] | None:
        """The normalised elements, or `None` if the result is only counted, or smaller than `min_size`."""
        try:
            return self._outcome.elements()
        except _native.Failure as failure:
            raise exception_for(failure) from None

    @property
    def count(self) -> int | None:
        """The size of the result, or `None` if it is withheld for being too small, or is given by group."""
        return self._outcome.count

    @property
    def totals(self) -> list[dict[str, str | int | Decimal | None]] | None:
        """A row for each cell, as `pandas.DataFrame` takes them, or `None` if the session has no totals.

        Sums are exact `Decimal`s, and the totals of a withheld cell are `None`. With `epsilon`, columns such
        as `count_low` and `count_high` follow, with the ends of each total's 95% interval.
        """
        if (cells := self._outcome.totals) is None:
            return None
        return [{name: entry(kind, text) for name, kind, text in cell} for cell in cells]

    @property
    def checks(self) -> dict[str, str]:
        """The outcome of each of the protocol's checks."""
        return dict(self.session["checks"])

    def mask(self, rows: Keys, /, *, universe: Keys | None = None, **options: Unpack[Reading]) -> Any:
        """For each row, whether its key is in the result: `frame[result.mask(frame["email"])]`.

        `rows` is a column or a list, or after `run` a party's name. The mask is of the same library, and
        for pandas has the same index. Keys are spelt as the session spelt them.
        """
        check_keywords(options, Reading)
        reading = {**self._inputs.reading, **options}
        party = rows.lower() if isinstance(rows, str) else None
        given = self._given_by(party) if party is not None else take(rows, "the rows", reading)
        if not isinstance(given.source, _native.Table):
            raise UsageError("a mask is for rows in memory, not for a file: read it, and give its column")
        whole = take_universe(universe, reading.get("column")) or self._inputs.universe
        if party is None:
            refuse_options_by_party(reading)
        try:
            mask, invalid = self._outcome.mask(given.source, party, as_keywords(reading), whole)
        except _native.Failure as failure:
            raise exception_for(failure) from None
        # The session has read a named party's rows. For any other rows, only these warnings show a mistake.
        if party is None and invalid:
            warnings.warn(f"rows that do not fit `normalize` are False: {invalid}", Notice, stacklevel=2)
        elif party is None and self.count and not any(mask):
            warnings.warn("no row is in the result: is this the set's own column?", Notice, stacklevel=2)
        return given.shaped(mask)

    def _given_by(self, party: str) -> Given:
        if party not in self._inputs.sets:
            raise UsageError("no set of that name was given to `run`: give the column itself")
        if party not in self.session["spec"]["recipients"]:
            raise UsageError(f"{party} is not a recipient of the result")
        return self._inputs.sets[party]

    def __repr__(self) -> str:
        """Shows no element, since it may reach a log."""
        size = "withheld" if self.count is None else f"count={self.count}"
        if self._outcome.totals is not None:
            size = "noisy totals" if self.session["spec"]["totals"]["epsilon"] else "totals"
        return f"<qpso.Result of {self.session['spec']['expression']!r}: {size}>"
