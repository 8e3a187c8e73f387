"""The `pass-gym` command."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor

from pass_gym import _checks, _interrupts, _libraries, _text
from pass_gym._version import __version__

_USAGE = """\
usage: pass-gym COMMAND [OPTIONS]

Reinforcement learning for pinching-antenna systems.

  train       Train an agent and compare it with the paper's schemes.
  benchmark   Score solvers, agents and your own policies on the same drops.
  sweep       Plot methods' scores against any parameter.
  solve       Find the best activation for the users or channels in a file.
  reproduce   Redraw the paper's figures and check its claims.
  list        List the tasks, suites, methods and agents.

For example:
  pass-gym train
  pass-gym benchmark model.zip greedy --suite paper

pass-gym COMMAND --help gives a command's examples and options."""
_COMMANDS = {name: name for name in ("train", "benchmark", "sweep", "solve", "reproduce")} | {"list": "listing"}
"""Each one's module."""
_BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or words[0] in ("-h", "--help", "--version"):
        print(f"pass-gym {__version__}" if words == ["--version"] else _USAGE)
        return 0 if words else _BAD_INPUT
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name must not fail in an ASCII terminal.
    _interrupts.advice = ""
    try:
        with _interrupts.watched(whole_program=argv is None):
            command = importlib.import_module(f"{__name__}.{_COMMANDS[_checks.choice('command', words[0], _COMMANDS)]}")
            status = int(command.run(words[1:]))
            sys.stdout.flush()
        return status
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else _BAD_INPUT
    except KeyboardInterrupt:
        if argv is None:
            gc.freeze()  # Collecting the libraries' objects would take most of the time that is left.
        return _fail(f"interrupted. {_interrupts.advice}", _interrupts.STATUS)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python would flush again at exit.
        return 1
    except OSError as error:
        status = 1 if type(error).__name__ == "ClusterError" else _BAD_INPUT  # Importing it would slow --help.
        return _fail(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}", status)
    except ModuleNotFoundError as error:
        return _fail(f"error: {_libraries.missing(error)}")
    except ValueError as error:
        return _fail(f"error: {error}")
    except MemoryError as error:
        return _fail(f"error: out of memory. {error}", 1)
    except BrokenExecutor:
        return _fail("error: a worker process died, by a crash or for lack of memory. Finished work is kept", 1)


def _fail(message: str, status: int = _BAD_INPUT) -> int:
    print(f"pass-gym: {_text.printable(message)}".rstrip(), file=sys.stderr)
    return status
