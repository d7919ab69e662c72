"""Following a call into Rust. The call has its own threads; Python's only listens, without the GIL."""

import json
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from . import _native
from ._display import Display, Progress, Showing
from ._errors import Interrupted, Notice, exception_for

# Python handles signals only between two waits, so each is short.
WAIT_SECONDS = 0.05
# How long Ctrl-C waits for a session to be cancelled. A second Ctrl-C does not wait.
CANCELLING_SECONDS = 30


@dataclass
class Answer:
    """What a call returned, with the notes and warnings that it sent."""

    notes: list[str]
    # Parsed JSON, or a `_native.Outcome`.
    value: Any


def follow(start: Callable[[], _native.Call], progress: Showing = None) -> Answer:
    """Starts a call and shows its events until it ends. Its errors become the package's exceptions."""
    display = Display(progress)
    try:
        call = start()
        try:
            return listen(call, display)
        except _native.Failure:
            raise
        except BaseException as cause:
            message = cancel(call)
            if isinstance(cause, KeyboardInterrupt):
                raise Interrupted(message) from None
            raise
    except _native.Failure as failure:
        raise exception_for(failure) from None
    finally:
        display.clear()


def listen(call: _native.Call, display: Display) -> Answer:
    notes = []
    while True:
        match call.next(WAIT_SECONDS):
            case "note", text:
                notes.append(text)
                display.note(text)
            case "warning", text:
                notes.append(text)
                display.clear()
                warnings.warn(text, Notice, stacklevel=callers_level())
            case "progress", progress:
                display.progress(Progress(*progress))
            case "json", text:
                return Answer(notes, json.loads(text))
            case "outcome", outcome:
                for text in outcome.summary:
                    display.note(text)
                return Answer(notes + outcome.summary, outcome)


def callers_level() -> int:
    """Returns the `stacklevel` at which a warning points to the first frame outside this package."""
    level = 1
    while sys._getframe(level).f_globals.get("__package__") == __package__:
        level += 1
    return level


def cancel(call: _native.Call) -> str:
    """Interrupts the call, and returns its last messages, which say how to resume a job."""
    messages = []
    deadline = time.monotonic() + (CANCELLING_SECONDS if call.interrupt() else 0)
    while time.monotonic() < deadline:
        try:
            match call.next(WAIT_SECONDS):
                case "warning", text:
                    messages.append(text)
                case (("json" | "outcome"), _):
                    break
        except _native.Failure as failure:
            messages.insert(0, str(exception_for(failure)))
            break
    return "\n".join(messages)
