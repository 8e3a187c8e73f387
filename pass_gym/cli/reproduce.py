"""`pass-gym reproduce`."""

import contextlib
import sys
from collections.abc import Sequence

from pass_gym.cli import parsing
from pass_gym.cli.benchmark import execution, note_failures
from pass_gym.cli.progress import bar, note, on_interrupt
from pass_gym.experiments.reproduction import running
from pass_gym.system.config import FIELDS


def run(argv: Sequence[str]) -> int:
    options, given = parsing.parse("reproduce", argv)
    for name in parsing.pick(given, ["n_users", "tx_power_dbm"]):
        note(f"The figures set {name} themselves, so its value is not used")
    # Users' code may print, and standard output is for the verdicts.
    with contextlib.redirect_stdout(sys.stderr), on_interrupt("Repeat the command to go on."), bar("solving") as shown:
        how = execution(options, given, running.DEFAULT_OUT, shown)
        result = running.run(parsing.pick(given, FIELDS), options.methods, options.n_drops, how)
    print(result.text())
    note_failures(result.failures, listed=False)
    note(f"Saved the figures and their data in {result.folder}")
    return int(bool(result.failures))
