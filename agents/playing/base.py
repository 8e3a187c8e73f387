"""What every kind of network is to the code that plays it."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pass_gym import tasks
from pass_gym.agents.networks.layers import Matrix, as_layer
from pass_gym.agents.playing import rollout
from pass_gym.agents.playing.rollout import Found
from pass_gym.envs.activation.layout import Layout
from pass_gym.system.arrays import Floats, Observations
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

Logits = NDArray[np.float32]
Decision = tuple[Logits, Any]
"""The logits, and the next `state` of `Agent.predict`."""
Weights = dict[str, NDArray[np.float32]]
"""By their names in the torch network's `state_dict`."""

# Finite, so that a probability of 0 times its logarithm is 0.
RULED_OUT = -1e8


@dataclasses.dataclass(frozen=True)
class Architecture:
    """What it takes to rebuild a network and act with it."""

    policy: str
    """With `task`, this names its kind in `registry.KINDS`."""
    width: int
    depth: int
    task: str
    """The name of the task whose observations it takes."""
    n_users: int
    n_antennas: int
    """The sizes that it was made for, with `n_waveguides`. Only some kinds are tied to them."""
    masked: bool = False
    """Whether actions that leave all antennas off are ruled out."""
    temperature: float = 1.0
    """Logits are divided by this when sampling."""
    n_waveguides: int = 1
    by_waveguide: bool = False
    """Whether a prober tells the waveguides apart. Those up to release 0.3 do not."""

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Architecture":
        """From its stored fields. Version 1 says only whether users move."""
        fields = dict(stored)
        if "tracking" in fields:
            fields["task"] = "tracking" if fields.pop("tracking") else "activation"
        return cls(**fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self.of(state)))

    @property
    def config(self) -> Config:
        """A system of the sizes that it was made for."""
        return Config(n_users=self.n_users, n_antennas=self.n_antennas, n_waveguides=self.n_waveguides)

    @property
    def layout(self) -> Any:
        """That of its task's observations, at the sizes that it was made for."""
        return tasks.named(self.task).layout(self.config)

    @property
    def n_actions(self) -> int:
        layout = self.layout
        return int(layout.allowed(layout.blank(1)).shape[1])

    @property
    def tracking(self) -> bool:
        return self.task == "tracking"


class PlayingNetwork(abc.ABC):
    """A network as it plays, with NumPy arrays in and out: by torch, or in compiled code that a test holds to it."""

    examines_every_toggle: ClassVar[bool] = False
    """Whether its features work out what each toggle would give, which the benchmark counts as candidates."""

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        self.architecture, self.weights = architecture, weights
        self.task: Any = tasks.named(architecture.task)
        self.config = architecture.config
        """Its agent's system, for what an observation does not show, such as the objective."""
        self.layout = architecture.layout

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.architecture, self.weights)

    def weight(self, name: str, *shape: int) -> NDArray[np.float32]:
        """One array of `weights`, with its shape checked, since kernels check no bounds."""
        if self.weights[name].shape != shape:
            raise ValueError(f"{name} has shape {self.weights[name].shape}, where its network needs {shape}")
        return self.weights[name]

    def layer(self, name: str, n_inputs: int, n_outputs: int, bias: bool = True) -> Matrix:
        """One of torch's Linear modules as kernels take it. A name with "{}" gives a stack, one for each depth."""

        def read(part: str, *shape: int) -> Matrix:
            if "{}" not in name:
                return self.weight(f"{name}.{part}", *shape)
            stack = [self.weight(f"{name.format(index)}.{part}", *shape) for index in range(self.architecture.depth)]
            return np.reshape(stack, (-1, *shape))

        return as_layer(read("weight", n_outputs, n_inputs), read("bias", n_outputs) if bias else 0)

    @classmethod
    def activations(cls, architecture: Architecture, config: Config) -> int:
        """Roughly the numbers that its torch form keeps for each observation while it learns."""
        return 100 * architecture.width * architecture.depth

    @abc.abstractmethod
    def logits(self, obs: Observations) -> Logits:
        """From checked observations, (n, size), to one logit per action, (n, actions)."""

    def decide(self, obs: Observations, state: Any, episode_start: Any, configs: Sequence[Config] = ()) -> Decision:
        """A kind overrides this if it has a memory, or reads the environments' `configs` where they are known."""
        return self.logits(obs), state

    def search(self, problems: Sequence[Problem], noise: Floats, rng: Any) -> list[Found]:
        """Each problem's best end over one rollout per temperature in `noise`, which starts with 0."""
        return rollout.search(self, problems, noise, rng)

    def checked(self, observation: Any) -> Observations:
        """One observation or a batch, as a batch that `logits` can take. Raises ValueError otherwise."""
        obs: Observations = self.layout.checked(observation)
        self.check_fits(self.layout.of(obs))
        return obs

    def check_fits(self, layout: Layout) -> None:
        """Raise ValueError if it cannot act on observations of this layout."""
        if layout.tracking != self.architecture.tracking:
            raise ValueError(f"this agent was trained for {self.task.about}, and can play nothing else")

    def check_plays(self, config: Config) -> None:
        """Raise ValueError if it cannot play its task on this system."""
        self.check_fits(self.task.layout(config))

    def masked(self, logits: Logits, obs: Observations) -> Logits:
        """The logits under the action mask if the network learned under it."""
        if not self.architecture.masked:
            return logits
        return np.where(self.layout.of(obs).allowed(obs), logits, np.float32(RULED_OUT))


def sizes_text(layout: Layout) -> str:
    guides = f"n_waveguides = {layout.n_waveguides}, " if layout.n_waveguides > 1 else ""
    return f"{guides}n_users = {layout.n_users} and n_antennas = {layout.n_antennas // layout.n_waveguides}"
