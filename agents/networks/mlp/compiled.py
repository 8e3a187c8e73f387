"""The plain MLP's forward pass, compiled."""

import numpy as np

from pass_gym.agents.networks import layers
from pass_gym.agents.networks.layers import Layers, Matrix, layer, linear, new_matrix
from pass_gym.agents.playing.base import Architecture, CompiledNetwork, Logits, Weights, sizes_text
from pass_gym.envs.activation.layout import Layout, Observations
from pass_gym.system.arrays import Ints
from pass_gym.system.compiled.jit import kernel
from pass_gym.system.config import Config


class Mlp(CompiledNetwork):
    """It takes the observation as it is, and so is tied to its size. The shortlist's is the same for every K and L."""

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        super().__init__(architecture, weights)
        self._layout, self._n_actions = architecture.layout, architecture.n_actions
        sizes = [self._layout.size, *[architecture.width] * architecture.depth, self._n_actions]
        names = [*(f"trunk.{2 * index}" for index in range(architecture.depth)), "actions"]
        packed = []
        for index, name in enumerate(names):
            weight = self.weight(f"{name}.weight", sizes[index + 1], sizes[index])
            weight = layers.widened(weight, architecture.width, [1]) if index else weight
            packed.append((weight, self.weight(f"{name}.bias", len(weight))))
        self._layers = layers.pack(packed)

    @classmethod
    def activations(cls, architecture: Architecture, config: Config) -> int:
        return int(architecture.layout.size + 3 * architecture.width * architecture.depth)

    def check_fits(self, layout: Layout) -> None:
        super().check_fits(layout)
        if layout != self._layout and self._sizeless:
            raise ValueError(f"this agent takes the observations of {self.task.about}")
        if layout != self._layout:
            raise ValueError(f"this MLP agent needs {sizes_text(self._layout)}, got {sizes_text(layout)}")

    def logits(self, obs: Observations) -> Logits:
        logits = np.empty((len(obs), layers.padded(self._n_actions)), np.float32)
        _fill_logits(np.require(obs, np.float32, ["C", "W"]), *self._layers, logits)
        return self.masked(logits[:, : self._n_actions], obs)


@kernel
def _fill_logits(x: Matrix, values: Matrix, places: Ints, logits: Matrix) -> None:
    net = Layers(values, places)
    for index in range(len(places) - 1):
        hidden = new_matrix(len(x), places[index, 2])
        linear(x, layer(net, index), hidden, True)
        x = hidden
    linear(x, layer(net, len(places) - 1), logits, False)
