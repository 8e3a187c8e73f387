"""A run's checkpoint: the last agent, its optimiser and the run's progress."""

import dataclasses
from pathlib import Path

import torch

from pass_gym import _formats
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.storing import agent_file, locations


@dataclasses.dataclass
class Progress:
    """How far a run has come."""

    references: dict[str, float]
    """The mean validation value of the yardstick, and then of other references."""
    rounds: int = 0
    steps: int = 0
    seconds: float = 0.0
    curve: list[list[float]] = dataclasses.field(default_factory=list)
    """For each validation: the steps, the seconds, the mean value and its gap to the yardstick."""

    def add_point(self, steps: int, value: float) -> bool:
        """Add a validation to the curve, and return whether it is the best so far."""
        yardstick = next(iter(self.references.values()))
        self.curve.append([steps, round(self.seconds, 3), value, 1 - value / yardstick if yardstick > 0 else 0.0])
        return all(value >= row[2] for row in self.curve)


def save(folder: Path, agent: Agent, optimizer: torch.optim.Optimizer, progress: Progress) -> None:
    state = optimizer.state_dict()["state"]
    tensors = {
        f"{index}.{name}": value.cpu().numpy() for index, values in state.items() for name, value in values.items()
    }
    agent_file.save(folder / locations.CHECKPOINT, agent, tensors, dataclasses.asdict(progress))


def read(folder: Path) -> tuple[Agent, dict[int, dict[str, torch.Tensor]], Progress]:
    """The last agent, its optimiser's state and the run's progress."""
    agent, tensors, notes = agent_file.read(folder / locations.CHECKPOINT)
    state: dict[int, dict[str, torch.Tensor]] = {}
    with _formats.damage_in(folder / locations.CHECKPOINT):
        for key, value in tensors.items():
            index, name = key.split(".")
            state.setdefault(int(index), {})[name] = torch.tensor(value)
        return agent, state, Progress(**notes)
