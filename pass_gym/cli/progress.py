"""Progress on standard error, which leaves standard output to the results."""

import contextlib
import shutil
import sys
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

from pass_gym import _text


def terminal_width() -> int | None:
    """None if standard output is a file or a pipe, where a table keeps one line per row."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def note(message: str) -> None:
    print(_text.printable(message), file=sys.stderr, flush=True)


@contextlib.contextmanager
def bar(title: str) -> Iterator[Callable[..., None]]:
    """Yields a function of (done, total) and, optionally, a text to show beside the bar."""
    console = Console(stderr=True)
    columns = (
        progress.TextColumn(title),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(*columns, console=console, redirect_stdout=False) as display:
        task, shown = display.add_task("", total=None), ""

        def update(done: int, total: int, status: float | str = "") -> None:
            nonlocal shown
            status = status if isinstance(status, str) else f"validation EE {status / 1e6:.1f} Mbit/J"
            if status != shown and not console.is_terminal:  # A log file shows no moving bar.
                note(f"{title}: {done:,} of {total:,} steps, {status}")
            display.update(task, completed=done, total=total, description=(shown := status))

        yield update


@contextlib.contextmanager
def on_interrupt(advice: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(advice) from None
