"""What every kind of network is to the code that plays it."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pass_gym import tasks
from pass_gym.agents.playing import rollout
from pass_gym.agents.playing.rollout import Found
from pass_gym.envs.activation.layout import Layout, Observations, checked_observations
from pass_gym.envs.core.batch import allowed_actions
from pass_gym.envs.shortlist.layout import ShortlistLayout
from pass_gym.system.arrays import Floats, Mask
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

Logits = NDArray[np.float32]
Weights = dict[str, NDArray[np.float32]]
"""By their names in the torch network's `state_dict`."""

# Finite, so that a probability of 0 times its logarithm is 0.
RULED_OUT = -1e8


@dataclasses.dataclass(frozen=True)
class Architecture:
    """What it takes to rebuild a network and act with it."""

    policy: str
    """With `task`, this names its kind in `kinds.KINDS`."""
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

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Architecture":
        """From its stored fields. Version 1 says only whether users move."""
        fields = dict(stored)
        if "tracking" in fields:
            fields["task"] = tasks.of({} if fields.pop("tracking") else None).name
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
        return int(allowed_in(layout.blank(1), layout).shape[1])

    @property
    def tracking(self) -> bool:
        return not tasks.TASKS[self.task].hold_ends


class CompiledNetwork(abc.ABC):
    """A network that plays without torch. Its twin in `networks/` learns, and a test holds the two equal."""

    examines_every_toggle: ClassVar[bool] = False
    """Whether its features work out what each toggle would give, which the benchmark counts as candidates."""

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        self.architecture, self.weights, self.task = architecture, weights, tasks.named(architecture.task)
        self.config = architecture.config
        """Its agent's system, for what an observation does not show, such as the objective."""
        self._sizeless = architecture.layout if isinstance(architecture.layout, ShortlistLayout) else None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.architecture, self.weights)

    def weight(self, name: str, *shape: int) -> NDArray[np.float32]:
        """One array of `weights`, with its shape checked, since kernels check no bounds."""
        if self.weights[name].shape != shape:
            raise ValueError(f"{name} has shape {self.weights[name].shape}, where its network needs {shape}")
        return self.weights[name]

    @classmethod
    def activations(cls, architecture: Architecture, config: Config) -> int:
        """Roughly the numbers that its twin keeps for each observation while it learns."""
        return 100 * architecture.width * architecture.depth

    @abc.abstractmethod
    def logits(self, obs: Observations) -> Logits:
        """From checked observations, (n, size), to one logit per action, (n, actions)."""

    def decide(self, obs: Observations, state: Any, episode_start: Any) -> tuple[Logits, Any]:
        """The logits and the next `state` of `Agent.predict`. A kind with a memory overrides this."""
        return self.logits(obs), state

    def decide_under(
        self, configs: Sequence[Config], obs: Observations, state: Any, episode_start: Any
    ) -> tuple[Logits, Any]:
        """`decide`, given the environments' Configs if they are known. A kind that reads a Config overrides this."""
        return self.decide(obs, state, episode_start)

    def search(self, problems: Sequence[Problem], noise: Floats, rng: Any) -> list[Found]:
        """Each problem's best end over one rollout per temperature in `noise`, which starts with 0."""
        return rollout.search(self, self.task, problems, noise, rng)

    def checked(self, observation: Any) -> Observations:
        """One observation or a batch, as a batch that `logits` can take. Raises ValueError otherwise."""
        if self._sizeless is not None:
            return self._sizeless.checked(observation)
        obs, layout = checked_observations(observation)
        self.check_fits(layout)
        return obs

    def layout_of(self, obs: Observations) -> Layout:
        return self._sizeless or Layout.of(obs)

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
        return rule_out(logits, allowed_in(obs, self.layout_of(obs)))


def allowed_in(obs: Any, layout: Layout, join: Any = np.concatenate) -> Any:
    """The action masks that a batch of observations shows. For tensors, join by `cat`."""
    if isinstance(layout, ShortlistLayout):
        return layout.allowed(obs, join)
    return allowed_actions(obs[:, layout.fields["active"].where] > 0, join)


def rule_out(logits: Logits, allowed: Mask) -> Logits:
    return np.where(allowed, logits, np.float32(RULED_OUT))


def sizes_text(layout: Layout) -> str:
    guides = f"n_waveguides = {layout.n_waveguides}, " * (layout.n_waveguides > 1)
    return f"{guides}n_users = {layout.n_users} and n_antennas = {layout.n_antennas // layout.n_waveguides}"
