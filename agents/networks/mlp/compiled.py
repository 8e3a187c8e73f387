"""The plain MLP's forward pass, compiled."""

import numpy as np

from pass_gym.agents.networks.layers import linear, new_matrix
from pass_gym.agents.playing.base import Architecture, Logits, PlayingNetwork, Weights, sizes_text
from pass_gym.envs.activation.layout import Layout
from pass_gym.system.arrays import Observations
from pass_gym.system.config import Config


class Mlp(PlayingNetwork):
    """It takes the observation as it is, and so is tied to its size. The shortlist's is the same for every K and L."""

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        super().__init__(architecture, weights)
        sizes = [self.layout.size, *[architecture.width] * architecture.depth, architecture.n_actions]
        names = [*(f"trunk.{2 * index}" for index in range(architecture.depth)), "actions"]
        self.layers = [self.layer(name, sizes[index], sizes[index + 1]) for index, name in enumerate(names)]

    @classmethod
    def activations(cls, architecture: Architecture, config: Config) -> int:
        return int(architecture.layout.size + 3 * architecture.width * architecture.depth)

    def check_fits(self, layout: Layout) -> None:
        super().check_fits(layout)
        if layout != self.layout and not self.layout.size_fields:
            raise ValueError(f"this agent takes the observations of {self.task.about}")
        if layout != self.layout:
            raise ValueError(f"this MLP agent needs {sizes_text(self.layout)}, got {sizes_text(layout)}")

    def logits(self, obs: Observations) -> Logits:
        x = np.require(obs, np.float32, ["C", "W"])
        for layer in self.layers:
            out = new_matrix(len(x), layer.shape[1])
            linear(x, layer, out, layer is not self.layers[-1])
            x = out
        return self.masked(x, obs)
