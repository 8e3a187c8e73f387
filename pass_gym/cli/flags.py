"""Each command's options. A docstring here is its help text, whose last sentence puts a default of None in words."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal

import tyro

from pass_gym.agents.training.options import Training
from pass_gym.cli.reading import ReadsFiles, ReadsSurveys
from pass_gym.system.config import Config
from pass_gym.system.knowledge import Knowledge
from pass_gym.tasks import DEFAULT, TASKS

HIDDEN = Annotated[Any, tyro.conf.Suppress]
"""The type of a field that is no flag."""


class _Unchecked:
    """Flags are checked once they are all known, since a file can still set K and L."""

    def __post_init__(self) -> None:
        pass


def _derived(fields: list[Any], *bases: type) -> Any:
    return dataclasses.make_dataclass(bases[-1].__name__, fields, bases=bases, frozen=True, kw_only=True)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SystemFlags(_Unchecked, Config):
    obstacles: Annotated[str, tyro.conf.arg(metavar="BOXES")] = "none"
    """warehouse for eight racks, or a box on the floor as X:Y:LENGTH:WIDTH:HEIGHT with X:Y its centre. Repeat the
    flag for more boxes, or join them with +."""


class TrainingFlags(_Unchecked, Training): ...


class KnowledgeFlags(_Unchecked, Knowledge): ...


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Common:
    usage: ClassVar[str] = "[OPTIONS]"
    examples: ClassVar[tuple[str, ...]]
    common: ClassVar[tuple[str, ...]]
    """The options on the first screen of --help."""

    config: Annotated[str | None, tyro.conf.arg(metavar="FILE")] = None
    """A TOML file of options. Flags override it. The default is no file."""
    system: SystemFlags = dataclasses.field(default_factory=SystemFlags)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Parallel:
    jobs: int = 1
    """Processes to use; -1 is one per core."""
    scheduler: Annotated[str | None, tyro.conf.arg(metavar="ADDRESS")] = None
    """Run on this Dask cluster instead. --jobs above 1 then limits the parts that run at once. The default is
    this machine."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Train(_Parallel, ReadsSurveys, _Common):
    """Train an agent, and compare it with the paper's schemes on drops that it has never seen."""

    examples = ("", "--env probing --out runs/mine", "--tx-power-dbm -15 --steps 500000 --seeds 0 1 2")
    common = ("env", "algo", "steps", "seeds", "out", "resume")

    out: Annotated[str | None, tyro.conf.arg(metavar="FOLDER")] = None
    """A new folder for the run. The default is the first free runs/ALGO-N."""
    resume: Annotated[str | None, tyro.conf.arg(metavar="FOLDER")] = None
    """Go on from this run's last checkpoint. The default is a new run."""
    seeds: tuple[int, ...] = ()
    """Train one agent per seed, into OUT/seed-N. The default is one agent, with --seed."""
    env: str = DEFAULT
    """The task to train on. `pass-gym list tasks` describes them."""
    drops: Annotated[str | None, tyro.conf.arg(metavar="FILE")] = None
    """Your own positions or channels: 80% train, 10% validate and 10% are for the final table. Or module:name for a
    function that draws them. The default is users at random places."""
    test_drops: int | None = None
    """Drops for the final table. Slower tasks and systems get fewer."""
    training: TrainingFlags = dataclasses.field(default_factory=TrainingFlags)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Methods:
    usage: ClassVar[str] = "[METHOD ...] [OPTIONS]"

    methods: Annotated[tyro.conf.Positional[tuple[str, ...]], tyro.conf.arg(metavar="METHOD")] = ()
    """A name from `pass-gym list`, a run's folder, a Stable-Baselines3 zip or module:name. NAME=A,B,C pools seeds.
    Wrappers follow after +, as in model.zip+vecnormalize.pkl. AGENT@8 takes the best of 8 samples."""
    env: str = DEFAULT
    """The task. `pass-gym list tasks` describes them."""
    reward: Literal["ee", "gain"] = "ee"
    """The reward that module:name policies play under: ee, or gain, where holding ends the episode."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scoring(_Methods, _Parallel, ReadsSurveys, _Common):
    """The options that `benchmark` and `sweep` share."""

    suite: Annotated[str | None, tyro.conf.arg(metavar="NAME")] = None
    """A built-in suite, a file of drops, or module:name for a function that draws them. The default is paper, or
    another task's own suite, or random drops if you change the system."""
    n_drops: int | None = None
    """Use only this many drops. The default is all of a suite, or 100 to 1,000 random ones."""
    split: str = "all"
    """The part of a file to use: all, train, validation or test. What trained on the file needs test, or test-0.3 if it
    is your own model from release 0.3 or earlier. A survey's default is test."""
    seed: int = 0
    """For the methods that draw random numbers."""
    out: Annotated[str | None, tyro.conf.arg(metavar="FOLDER")] = None
    """A new folder for the results. The default is the first free results/COMMAND-N."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Benchmark(Scoring):
    """Score methods on the same drops; by default, every one that applies. Repeat an interrupted command, and it
    goes on where it stopped."""

    examples = ("model.zip greedy", "mine=a.zip,b.zip,c.zip --suite probing --jobs 2", "general --n-users 6")
    common = ("methods", "suite", "env", "n_drops", "jobs", "out")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sweep(Scoring):
    """Plot methods' scores against a parameter; by default, the paper's schemes. Repeat an interrupted command, and
    it goes on where it stopped."""

    examples = (
        "model.zip matching optimal --vary tx_power_dbm=-10,0,10,20",
        "general matching --vary n_antennas=10,20,40 --vary n_users=2,4 --quantity gap",
    )
    common = ("methods", "vary", "quantity", "env", "n_drops", "out")

    vary: Annotated[tuple[str, ...], tyro.conf.arg(metavar="FIELD=A,B,C")] = ()
    """A field of the system or of a task's settings, with its values. A second --vary gives panels. Required."""
    quantity: str = "value"
    """What the figure shows: value (the objective), gap (to the optimum), lead (over matching), or a column of
    drops.csv, such as outage, n_active or seconds."""
    suite: str | None = None
    """A built-in suite, a file of drops or a function's module:name. The default is random test drops."""
    n_drops: int | None = None
    """Drops behind each point. The default is all of a suite, or up to 200 random ones."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solve(ReadsFiles, _Common):
    """Find the best activation for the users or channels in a file."""

    usage = "FILE [OPTIONS]"
    examples = ("users.csv --plot room.png", "channels.mat --variable H --solver optimal matching --out answer.csv")
    common = ("file", "solver", "out", "plot", "json")

    file: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="FILE")]
    """Positions, in metres from the room's centre, or channels: a table, or a MATLAB, Octave, NumPy, HDF5 or JSON
    file."""
    solver: tuple[str, ...] = ("optimal",)
    """Solvers, shipped agents or run folders; AGENT@8 takes the best of 8 samples. Several are compared. Where
    optimal does not apply, annealing or exhaustive takes its place, and on an estimate robust does."""
    knowledge: KnowledgeFlags = dataclasses.field(default_factory=KnowledgeFlags)
    drop: str | None = None
    """Solve only the drop with this number. The default is all."""
    seed: int = 0
    """For the solvers that draw random numbers."""
    json: bool = False
    """Print one JSON object instead of text."""
    out: Annotated[str | None, tyro.conf.arg(metavar="FILE")] = None
    """Also write a .csv or .json file. The default is no file."""
    plot: Annotated[str | None, tyro.conf.arg(metavar="FILE")] = None
    """Draw the first drop into a .png, .pdf or .svg file. The default is no picture."""
    overwrite: bool = False
    """Let --out and --plot replace existing files."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reproduce(_Methods, _Parallel, _Common):
    """Redraw the paper's figures and check its claims. The figures set K and their own axes, and any methods that
    you name join them. Repeat an interrupted command, and it goes on where it stopped."""

    examples = ("", "anywhere runs/mine --n-drops 200")
    common = ("methods", "n_drops", "jobs", "out")

    n_drops: int = 100
    """Drops behind each point."""
    seed: int = 0
    """For the drops and matching's starts."""
    jobs: int = -1
    """Processes to use; -1 is one per core."""
    out: Annotated[str | None, tyro.conf.arg(metavar="FOLDER")] = None
    """A new folder for the figures. The default is the first free results/reproduce-N."""


COMMANDS: dict[str, Any] = {
    "train": Train,
    "benchmark": Benchmark,
    "sweep": Sweep,
    "solve": Solve,
    "reproduce": Reproduce,
}


def options_of(command: str, env: str | None = None) -> Any:
    """A command's options, with a group for each task's settings. A name that several have belongs to `env`."""
    base, taken = COMMANDS[command], set[str]()
    if not issubclass(base, Train | Scoring):
        return base
    fields: list[Any] = []
    for task in sorted(TASKS.values(), key=lambda task: task.name != env):
        if set(names := task.setting_names()) - taken:
            hidden = [(name, HIDDEN, None) for name in names if name in taken]
            group = _derived(hidden, _Unchecked, task.settings_class)
            fields.append((task.name.replace("-", "_"), group, dataclasses.field(default_factory=group)))
            taken.update(names)
    return _derived(fields, base)


def pick(given: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")
