"""Shows a call's notes and progress bar, in a terminal or a notebook."""

import shutil
import sys
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

BAR_WIDTH = 24


class Progress(NamedTuple):
    steps_done: int
    # The total number of steps (units of the circuit's evaluation), or 0 until the sets' sizes are known.
    steps: int
    status: str


# Whether to show progress, or a function that receives it. `None` shows it in a terminal or a notebook.
Showing: TypeAlias = bool | Callable[[Progress], object] | None


def is_watched() -> bool:
    is_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    return is_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Display:
    """Shows progress by rewriting one line, which works in both terminals and notebooks."""

    def __init__(self, showing: Showing) -> None:
        self._callback = showing if callable(showing) else None
        self._is_shown = is_watched() if showing is None else showing is True
        self._written = 0

    def note(self, text: str) -> None:
        if self._is_shown:
            self.clear()
            print(f"qpso: {text}", file=sys.stderr)

    def progress(self, progress: Progress) -> None:
        if self._callback:
            self._callback(progress)
        elif self._is_shown:
            share = min(progress.steps_done / progress.steps, 1) if progress.steps else 0
            bar = ("#" * round(share * BAR_WIDTH)).ljust(BAR_WIDTH, "-")
            line = f"[{bar}] {share:4.0%}  {progress.status}"[: shutil.get_terminal_size().columns - 1]
            print("\r" + line.ljust(self._written), end="", file=sys.stderr, flush=True)
            self._written = len(line)

    def clear(self) -> None:
        if self._written:
            print("\r" + " " * self._written, end="\r", file=sys.stderr, flush=True)
            self._written = 0
