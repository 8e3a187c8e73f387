"""A run's folder: its record, checkpoint and learning curve."""

import dataclasses
from pathlib import Path

import torch

from pass_gym import _formats, _output
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.storing import agent_file, locations

CURVE = "curve.csv"
CURVE_COLUMNS = ("steps", "seconds", "energy_efficiency", "gap")


@dataclasses.dataclass
class Progress:
    """How far a run has come."""

    references: dict[str, float]
    """Mean validation EE of the optimum and other references, in bit/J."""
    rounds: int = 0
    steps: int = 0
    seconds: float = 0.0
    curve: list[list[float]] = dataclasses.field(default_factory=list)
    """One row of CURVE_COLUMNS per validation."""


def save_checkpoint(folder: Path, agent: Agent, optimizer: torch.optim.Optimizer, progress: Progress) -> None:
    state = optimizer.state_dict()["state"]
    tensors = {
        f"{index}.{name}": value.cpu().numpy() for index, values in state.items() for name, value in values.items()
    }
    agent_file.save(folder / locations.CHECKPOINT, agent, tensors, dataclasses.asdict(progress))


def read_checkpoint(folder: Path) -> tuple[Agent, dict[int, dict[str, torch.Tensor]], Progress]:
    """The last agent, its optimiser's state and the run's progress."""
    agent, tensors, notes = agent_file.read(folder / locations.CHECKPOINT)
    state: dict[int, dict[str, torch.Tensor]] = {}
    with _formats.damage_in(folder / locations.CHECKPOINT):
        for key, value in tensors.items():
            index, name = key.split(".")
            state.setdefault(int(index), {})[name] = torch.tensor(value)
        return agent, state, Progress(**notes)


def save_curve(folder: Path, progress: Progress) -> None:
    levels = progress.references
    header = [*CURVE_COLUMNS, *(f"{name}_energy_efficiency" for name in levels)]
    _output.write_csv(folder / CURVE, header, ([*row, *levels.values()] for row in progress.curve))


def draw_curve(folder: Path, progress: Progress) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    steps, scores = [row[0] for row in progress.curve], [row[2] / 1e6 for row in progress.curve]
    axes.plot(steps, scores, marker="o", markersize=3, label="agent")
    styles = [("black", ":"), ("C3", "--"), ("C2", "-.")]
    for (name, level), (color, style) in zip(progress.references.items(), styles, strict=False):
        axes.axhline(level / 1e6, color=color, linestyle=style, label=name)
    # An untrained agent scores near 0, which would flatten the part that matters.
    top, low = progress.references["optimal"] / 1e6, min(max(scores), min(progress.references.values()) / 1e6)
    if top > 0:
        span = max(top - low, 0.005 * top)
        axes.set_ylim(max(low - 3 * span, -0.02 * top), top + 0.25 * span)
    axes.set(xlabel="training steps", ylabel="mean EE on validation drops (Mbit/J)", xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    _output.write_figure(folder / "curve.png", figure)
