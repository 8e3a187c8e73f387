"""Progress on standard error, which leaves standard output to the results."""

import contextlib
import shutil
import sys
import threading
from collections.abc import Iterator

from rich import progress
from rich.console import Console

from pass_gym import _interrupts
from pass_gym._text import note, printable

# A log file shows no moving bar, so it gets a line once the work proves slow, and then one now and again.
_FIRST_LINE_S, _LATER_LINES_S = 5.0, 30.0


def terminal_width() -> int | None:
    """None if standard output is a file or a pipe, where a table keeps one line per row."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


class Bar:
    """Call it with the units done and the units in all, and optionally a result to show and log."""

    def __init__(self, title: str, display: progress.Progress) -> None:
        self._title, self._display, self._task = title, display, display.add_task("", total=None)

    def __call__(self, done: int, total: int, status: str = "") -> None:
        is_new = status not in ("", self._display.tasks[0].description)
        self._display.update(self._task, completed=done, total=total, description=printable(status))
        if is_new and not self._display.console.is_terminal:
            self.log()

    def say(self, phase: str) -> None:
        """Name the phase that begins, if it has nothing to count."""
        self._display.update(self._task, description=printable(phase))

    def log(self) -> None:
        task = self._display.tasks[0]
        parts = [f"{task.completed:,.0f} of {task.total:,.0f}" if task.total else "", task.description]
        note(f"{self._title}: " + ", ".join([*filter(None, parts), f"{task.elapsed:.0f} s"]))


@contextlib.contextmanager
def bar(title: str) -> Iterator[Bar]:
    """A moving bar on a terminal, and a line now and again elsewhere."""
    console, ended = Console(stderr=True), threading.Event()
    columns = (
        progress.TextColumn(title),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )

    def keep_log() -> None:
        wait_s = _FIRST_LINE_S
        while not console.is_terminal and not ended.wait(wait_s):
            shown.log()
            wait_s = _LATER_LINES_S

    display = progress.Progress(*columns, console=console, redirect_stdout=False, disable=not console.is_terminal)
    with display:
        shown = Bar(title, display)
        threading.Thread(target=keep_log, daemon=True).start()
        try:
            yield shown
            shown.say("")
        finally:
            ended.set()


@contextlib.contextmanager
def on_interrupt(advice: str) -> Iterator[None]:
    """Give this advice if Ctrl-C ends the block."""
    before, _interrupts.advice = _interrupts.advice, printable(advice)
    yield
    _interrupts.advice = before  # Not reached after an exception, which `main` has yet to report.
