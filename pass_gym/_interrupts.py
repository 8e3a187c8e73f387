"""Making sure that Ctrl-C arrives as KeyboardInterrupt, whatever code it lands in.

Imports, compilers and users' code wrap it in other exceptions or swallow it, and a long call into C holds it back.
This module needs only the standard library, so that it can be imported first.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

STATUS = 130
# Time for the main thread to take notice, which leaves the rest of a second for ending the process.
_GRACE_S = 0.6

_pressed = threading.Event()
_older_errors: list[BaseException | None] = []
"""The exception that was being handled as each watched block began. An interrupt among them is not a new one."""
advice = ""
"""What the running command tells its user after Ctrl-C."""


def caused(error: BaseException | None) -> bool:
    """Whether the exception is a KeyboardInterrupt, or was raised from or during one."""
    waiting, seen = [error], set(map(id, _older_errors))
    while waiting:
        if (one := waiting.pop()) is not None and id(one) not in seen:
            if isinstance(one, KeyboardInterrupt):
                return True
            seen.add(id(one))
            members = one.exceptions if isinstance(one, BaseExceptionGroup) else ()
            waiting += [one.__cause__, one.__context__, *members]
    return False


def check(error: BaseException | None = None) -> None:
    """Raise KeyboardInterrupt if Ctrl-C was pressed inside `watched`, or if it caused `error`."""
    if _pressed.is_set() or caused(error):
        raise KeyboardInterrupt from None


@contextlib.contextmanager
def watched(whole_program: bool = False) -> Iterator[None]:
    """After Ctrl-C, the block ends in KeyboardInterrupt and in no other way.

    A program's own signal handler stays in charge. With `whole_program`, the process also ends if the interrupt is
    swallowed, or if a call into C holds it back.
    """
    before = signal.getsignal(signal.SIGINT)
    ours = before in (signal.default_int_handler, _exit_now) and threading.current_thread() is threading.main_thread()
    _older_errors.append(handled := sys.exception())
    try:
        if ours:
            signal.signal(signal.SIGINT, _raise)
        with _watchdog() if ours and whole_program else contextlib.nullcontext():
            yield
        check()
    except (Exception, SystemExit) as error:
        check(error)
        raise
    finally:
        _older_errors.remove(handled)
        if ours:
            signal.signal(signal.SIGINT, before)
            _pressed.clear()


def guard_start() -> None:
    """If this process is the `pass-gym` command, let Ctrl-C end it quietly while it still imports."""
    as_module = sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] == "pass_gym"
    is_command = as_module or Path("".join(sys.argv[:1])).name in ("pass-gym", "pass-gym.exe")
    if is_command and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with contextlib.suppress(ValueError):  # Only the main thread may.
            signal.signal(signal.SIGINT, _exit_now)


def _raise(*_: Any) -> None:
    _pressed.set()
    raise KeyboardInterrupt


def _exit_now(*_: Any) -> None:
    """End at once. Files are replaced in one step, so none is left half-written."""
    show_cursor = "\x1b[?25h\n" if os.isatty(2) else ""
    os.write(2, f"{show_cursor}pass-gym: interrupted. {advice}".rstrip().encode(errors="replace") + b"\n")
    os._exit(STATUS)


@contextlib.contextmanager
def _watchdog() -> Iterator[None]:
    """End the process if the main thread ignores a Ctrl-C.

    Python runs signal handlers only between the main thread's instructions, but writes to this socket at once.
    """

    def watch() -> None:
        while (number := receiver.recv(1)) and number[0] != signal.SIGINT:
            pass
        if not ended.wait(_GRACE_S) and not (_pressed.is_set() and _unwinding()):
            _exit_now()

    (receiver, sender), ended = socket.socketpair(), threading.Event()
    with receiver, sender:
        sender.setblocking(False)
        before, thread = signal.set_wakeup_fd(sender.fileno()), threading.Thread(target=watch, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            signal.set_wakeup_fd(before)
            sender.close()
            thread.join()


def _unwinding() -> bool:
    """Whether the main thread is tidying up after the interrupt, rather than going on as if there had been none."""
    handled: Any = sys._current_exceptions().get(threading.main_thread().ident or 0)
    return caused(handled[1] if isinstance(handled, tuple) else handled)  # Python 3.11 gives a tuple.
