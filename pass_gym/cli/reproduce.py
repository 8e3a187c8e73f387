"""`pass-gym reproduce`."""

from collections.abc import Sequence

from pass_gym.cli import parsing
from pass_gym.cli.benchmark import execution, finish
from pass_gym.cli.progress import note
from pass_gym.experiments.reproduction import running
from pass_gym.system.config import FIELDS


def run(argv: Sequence[str]) -> int:
    options, given = parsing.parse("reproduce", argv)
    for name in parsing.pick(given, ["n_users", "tx_power_dbm"]):
        note(f"The figures set {name} themselves, so its value is not used")
    with execution(options, given, "solving", running.DEFAULT_OUT) as how:
        result = running.run(parsing.pick(given, FIELDS), options.methods, options.n_drops, how)
    print(result.text())
    return finish(result.failures, f"Saved the figures and their data in {result.folder}", listed=False)
