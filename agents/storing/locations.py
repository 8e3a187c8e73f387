"""Where agents' files lie, and a run's record."""

import json
from pathlib import Path
from typing import Any

import safetensors

from pass_gym import _formats, _output, tasks
from pass_gym.agents.playing.base import Architecture
from pass_gym.tasks import released

RUN_FORMAT = 4
RUN, AGENT, CHECKPOINT = "run.json", "agent.safetensors", "checkpoint.safetensors"
_FIELDS = (
    "command",
    "config",
    "training",
    "task",
    "settings",
    "drops",
    "test_split",
    "probe",
    "test_drops",
    "versions",
)
_SHIPPED = Path(__file__).parents[1] / "shipped"
SUMMARIES = {
    "anywhere": "the paper's problem in any room, over the paper's powers. No search",
    "general": "the paper's problem, over a wide range of settings. It holds a search",
    "waveguides": "the paper's problem on 2 to 4 waveguides. It holds a search",
    "paper": "the paper's problem at 20 dBm, learned from a solver's answers. No search",
    "tight": "the paper's problem at -15 dBm, learned from a solver's answers. No search",
    "general-tracking": "moving users at up to 3 m/s, with exact or poor estimates. It holds a search",
    "tracking": "moving users at 1 m/s, with exact estimates. No search",
    "tracking-noisy": "moving users at 1 m/s, with blockage, noise and delay. No search",
    "prober": "a hidden channel at -10 dBm, learned from reward. No search; needs torch",
    "prober-tight": "a hidden channel at -15 dBm, learned from reward. No search; needs torch",
}
"""A line on each shipped agent."""


def shipped() -> dict[str, Path]:
    """The agents that come with the package."""
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.safetensors"))}


def shipped_for(task: str) -> list[str]:
    """The names of those that play this task's suites."""
    found = []
    for name, path in shipped().items():
        with safetensors.safe_open(path, "np") as file:
            architecture = Architecture.of(json.loads(file.metadata()["pass_gym"])["architecture"])
        if tasks.TASKS[architecture.task].scored_as() == task:
            found.append(name)
    return found


def seed_folders(folder: Path) -> list[Path]:
    """The runs that `--seeds` put inside a folder."""
    runs = [path for path in folder.glob("seed-*") if path.name[5:].isdecimal() and path.is_dir()]
    return sorted(runs, key=lambda path: (len(path.name), path.name))


def read_record(folder: Path) -> dict[str, Any]:
    """A run's record, with the fields of the newest format."""
    path = folder / RUN
    if not path.is_file():
        raise ValueError(f"{folder} is not a run's folder, or is damaged: {RUN} is missing")
    record = _formats.parse(path, path.read_bytes(), RUN_FORMAT)
    with _formats.damage_in(path):
        record = released.run_record(record)
        return {field: record[field] for field in _FIELDS}


def write_record(folder: Path, record: dict[str, Any]) -> None:
    _output.write_json(folder / RUN, {"format_version": RUN_FORMAT, **record})
