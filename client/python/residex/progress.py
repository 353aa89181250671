"""News of a job that is being uploaded or followed, and how it is shown."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Update:
    """How far a stage has come, or else a note."""

    stage: str = ""
    done: int = 0
    total: int = 0
    note: str = ""


Listener = Callable[[Update], None]


class StatusLine:
    """One line that changes in a terminal or a notebook. A log gets a line for each stage."""

    def __init__(self) -> None:
        self.is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
        self.shown = ""

    def clear(self) -> None:
        if self.is_live and self.shown:
            print(f"\r{' ' * len(self.shown)}\r", end="", file=sys.stderr, flush=True)
        self.shown = ""

    def show(self, update: Update) -> None:
        if update.note:
            self.clear()
            print(update.note, file=sys.stderr, flush=True)
        elif self.is_live:
            self.shown = f"{update.stage} {update.done}/{update.total}".ljust(len(self.shown))
            print(f"\r{self.shown}", end="", file=sys.stderr, flush=True)
        elif update.stage != self.shown:
            self.shown = update.stage
            print(update.stage, file=sys.stderr, flush=True)


@contextmanager
def listening(progress: bool | Listener) -> Iterator[Listener]:
    if callable(progress):
        yield progress
    elif progress:
        line = StatusLine()
        try:
            yield line.show
        finally:
            line.clear()
    else:
        yield lambda _: None
