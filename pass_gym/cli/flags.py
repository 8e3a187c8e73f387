"""Each command's options. A docstring here is its help text."""

import dataclasses
from typing import Annotated, Any, Literal

import tyro

from pass_gym.agents.training.options import Training
from pass_gym.cli.reading import ReadsFiles
from pass_gym.experiments.suites import suite_names
from pass_gym.system.config import Config
from pass_gym.system.knowledge import Knowledge
from pass_gym.tasks import DEFAULT, TASKS, Task

HIDDEN = Annotated[Any, tyro.conf.Suppress]
"""The type of a field that is no flag."""


class _Unchecked:
    """Flags are checked once they are all known, since a file can still set K and L."""

    def __post_init__(self) -> None:
        pass


@dataclasses.dataclass(frozen=True, kw_only=True)
class SystemFlags(_Unchecked, Config):
    """The room, waveguide, radio and power model."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class TrainingFlags(_Unchecked, Training):
    """How to train. None stands for the value tuned for the algorithm and policy."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class KnowledgeFlags(_Unchecked, Knowledge):
    """Errors to put on the file before solvers see it. Their answers are scored on the file as it is."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Common:
    config: Annotated[str | None, tyro.conf.arg(metavar="FILE")] = None
    """A TOML file of options. Flags override it."""
    system: SystemFlags = dataclasses.field(default_factory=SystemFlags)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Parallel:
    jobs: int = 1
    """Processes to use; -1 is one per core."""
    scheduler: Annotated[str | None, tyro.conf.arg(metavar="ADDRESS")] = None
    """Run on this Dask cluster instead. --jobs above 1 then limits the parts that run at once."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Train(_Parallel, ReadsFiles, _Common):
    """Train an agent, and compare it with the paper's schemes on drops that it has never seen."""

    out: Annotated[str | None, tyro.conf.arg(metavar="FOLDER")] = None
    """A new folder for the run. The default is the first free runs/ALGO-N."""
    resume: Annotated[str | None, tyro.conf.arg(metavar="FOLDER")] = None
    """Go on from this run's last checkpoint."""
    seeds: tuple[int, ...] = ()
    """Train one agent per seed into OUT/seed-N: one per core at a time, unless --jobs says otherwise."""
    env: str = DEFAULT
    """The environment to train on."""
    drops: Annotated[str | None, tyro.conf.arg(metavar="FILE")] = None
    """Your own positions or channels: 80% train, 10% validate and 10% are for the final table. Or module:name for a
    function that draws them."""
    test_drops: int | None = None
    """Drops for the final table: 1,000, or 100 where exhaustive search is slow, or fewer episodes of another task."""
    training: TrainingFlags = dataclasses.field(default_factory=TrainingFlags)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Methods:
    methods: Annotated[tyro.conf.Positional[tuple[str, ...]], tyro.conf.arg(metavar="METHOD")] = ()
    """A solver, shipped agent, run folder, Stable-Baselines3 zip or module:name. AGENT@8 takes the best of 8
    samples. NAME=A,B,C pools seeds under one name. A policy's wrappers follow it after +, innermost first, as in
    model.zip+stack4+vecnormalize.pkl or model.zip+module:wrapper."""
    env: str = DEFAULT
    """The task, which is also the environment under a policy's wrappers if its spaces do not say."""
    reward: Literal["ee", "gain"] = "ee"
    """The environment that module:name policies play. With gain, holding ends the episode."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scoring(_Methods, _Parallel, ReadsFiles, _Common):
    """The options that `benchmark` and `sweep` share."""

    suite: Annotated[str | None, tyro.conf.arg(metavar=f"{{{','.join(suite_names())},FILE}}")] = None
    """A built-in suite, a file of drops, or module:name for a function that draws them. By default the task's suite,
    or random drops if you change the system."""
    n_drops: int | None = None
    """Use only this many drops. Random drops default to 1,000; 300 on an estimate or for probing; or 100 for
    another task or an unproven optimum."""
    split: Literal["all", "train", "validation", "test"] = "all"
    """The part of a file to use. An agent that trained on the file needs test."""
    seed: int = 0
    """For the methods that draw random numbers."""
    out: Annotated[str | None, tyro.conf.arg(metavar="FOLDER")] = None
    """A new folder for the results. The default is the first free results/COMMAND-N."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Benchmark(Scoring):
    """Score methods on the same drops; by default, every one that applies. Repeat an interrupted command, and it
    goes on where it stopped."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sweep(Scoring):
    """Plot methods' scores against a parameter; by default, the paper's schemes. Repeat an interrupted command, and
    it goes on where it stopped."""

    vary: Annotated[tuple[str, ...], tyro.conf.arg(metavar="FIELD=A,B,C")] = ()
    """A field of the system or of a task's settings, with its values. A second --vary gives panels."""
    quantity: str = "value"
    """What the figure shows: value (the objective), energy_efficiency, outage, n_active, sum_rate_bps,
    total_power_w, toggles, last_value, evaluations, candidates, seconds or certified."""
    suite: str | None = None
    """A built-in suite, a file of drops or a function's module:name, to use instead of random test drops."""
    n_drops: int | None = None
    """Drops behind each point: all of a suite, or else 200, or fewer where they are slow."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solve(ReadsFiles, _Common):
    """Find the best activation for the users or channels in a file."""

    file: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="FILE")]
    """Positions, in metres from the room's centre, or channels: a table, or a MATLAB, Octave, NumPy, HDF5 or JSON
    file."""
    solver: tuple[str, ...] = ("optimal",)
    """Solvers, shipped agents or run folders; AGENT@8 takes the best of 8 samples. Several are compared. The
    default is optimal, or where that does not apply annealing (exhaustive up to 13 antennas in all). On an estimate
    it is robust."""
    knowledge: KnowledgeFlags = dataclasses.field(default_factory=KnowledgeFlags)
    drop: str | None = None
    """Solve only the drop with this number."""
    seed: int = 0
    """For the solvers that draw random numbers."""
    json: bool = False
    """Print one JSON object instead of text."""
    out: Annotated[str | None, tyro.conf.arg(metavar="FILE")] = None
    """Also write a .csv or .json file."""
    plot: Annotated[str | None, tyro.conf.arg(metavar="FILE")] = None
    """Draw the first drop into a .png, .pdf or .svg file."""
    overwrite: bool = False
    """Let --out and --plot replace existing files."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reproduce(_Methods, _Parallel, _Common):
    """Redraw the paper's figures and check its claims. The figures set K and their own axes, and any methods that
    you name join them. Repeat an interrupted command, and it goes on where it stopped."""

    n_drops: int = 100
    """Drops behind each point."""
    seed: int = 0
    """For the drops and matching's starts."""
    jobs: int = -1
    """Processes to use; -1 is one per core."""
    out: Annotated[str | None, tyro.conf.arg(metavar="FOLDER")] = None
    """A new folder for the figures. The default is the first free results/reproduce-N."""


COMMANDS = {"train": Train, "benchmark": Benchmark, "sweep": Sweep, "solve": Solve, "reproduce": Reproduce}


def options_of(command: str, env: str | None = None) -> Any:
    """A command's options, with a group for each task's settings. A name that several have is listed under `env`."""
    base, taken = COMMANDS[command], set[str]()
    if not issubclass(base, Train | Scoring):
        return base
    listed = tyro.conf.arg(metavar=f"{{{','.join(TASKS)}}}")
    fields: list[Any] = [("env", Annotated[str, listed], DEFAULT)]
    for task in sorted(TASKS.values(), key=lambda task: task.name != env):
        if set(names := task.setting_names()) - taken:
            hidden = [(name, HIDDEN, None) for name in names if name in taken]
            group = _derived(hidden, (_Unchecked, task.settings_class), _about(task))
            fields.append((task.name.replace("-", "_"), group, dataclasses.field(default_factory=group)))
            taken.update(names)
    return _derived(fields, (base,), base.__doc__)


def _about(task: type[Task]) -> str:
    own = vars(task.default_config or Config()).items()
    changed = ", ".join(f"{name}={value}" for name, value in own if value != getattr(Config, name))
    return f"For {task.about}: --env {task.name}." + f" It has its own defaults: {changed}." * bool(changed)


def _derived(fields: list[Any], bases: tuple[type, ...], about: str | None) -> Any:
    return dataclasses.make_dataclass(
        bases[-1].__name__, fields, bases=bases, namespace={"__doc__": about}, frozen=True, kw_only=True
    )
