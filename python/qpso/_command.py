"""Running a command. It works on threads of its own, and this one only listens, without the GIL."""

import json
import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import _native
from ._display import Display, Progress, Showing
from ._errors import Interrupted, Notice, exception_for
from ._options import in_python_words

# Python handles signals between two waits.
WAIT_SECONDS = 0.05
# For a session to be cancelled. A second Ctrl-C does not wait.
WINDING_UP_SECONDS = 30


@dataclass
class Heard:
    notes: list[str] = field(default_factory=list)
    # What `--json` prints, or a result.
    output: Any = None


def call(
    words: Sequence[str],
    operands: Sequence[str] = (),
    sets: Sequence[tuple[str | None, _native.Table | Path]] = (),
    universe: _native.Table | Path | None = None,
    progress: Showing = None,
) -> Heard:
    display = Display(progress)
    try:
        running = _native.Call(list(words), list(operands), list(sets), universe)
        try:
            return listen(running, display)
        except _native.Failure:
            raise
        except BaseException as cause:
            told = wind_up(running)
            if isinstance(cause, KeyboardInterrupt):
                raise Interrupted(told) from None
            raise
    except _native.Failure as failure:
        raise exception_for(failure) from None
    finally:
        display.clear()


def listen(running: _native.Call, display: Display) -> Heard:
    heard = Heard()
    while True:
        match running.next(WAIT_SECONDS):
            case "note", text:
                heard.notes.append(in_python_words(text))
                display.note(heard.notes[-1])
            case "warning", text:
                heard.notes.append(in_python_words(text.removeprefix("warning: ")))
                display.clear()
                warnings.warn(heard.notes[-1], Notice, stacklevel=callers_level())
            case "progress", progress:
                display.progress(Progress(*progress))
            case "json", text:
                heard.output = json.loads(text)
            case "result", released:
                heard.output = released
            case "ended", _:
                return heard


def callers_level() -> int:
    """Of the first frame outside this package, for a warning by the function that calls this."""
    level = 1
    while sys._getframe(level).f_globals.get("__package__") == __package__:
        level += 1
    return level


def wind_up(running: _native.Call) -> str:
    """Interrupts the command, and gives its last words, which tell how to carry on with a job."""
    words = []
    deadline = time.monotonic() + (WINDING_UP_SECONDS if running.interrupt() else 0)
    while time.monotonic() < deadline:
        try:
            match running.next(WAIT_SECONDS):
                case "warning", text:
                    words.append(in_python_words(text))
                case "ended", _:
                    break
        except _native.Failure as failure:
            words.insert(0, str(exception_for(failure)))
            break
    return "\n".join(words)
