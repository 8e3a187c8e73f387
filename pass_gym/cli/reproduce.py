"""`pass-gym reproduce`."""

from collections.abc import Sequence

from pass_gym.cli import parsing
from pass_gym.cli.progress import bar, note
from pass_gym.experiments import reproduce
from pass_gym.system.config import FIELDS


def run(argv: Sequence[str]) -> int:
    options, given = parsing.parse("reproduce", argv)
    for name in parsing.pick(given, ["n_users", "tx_power_dbm"]):
        note(f"The figures set {name} themselves, so its value is not used")
    with bar("solving") as update:
        result = reproduce(
            parsing.pick(given, FIELDS),
            out=options.out,
            n_drops=options.n_drops,
            seed=options.seed,
            jobs=options.jobs,
            scheduler=options.scheduler,
            report=update,
        )
    print(result.text())
    note(f"Saved the figures and their data in {result.folder}")
    return 0
