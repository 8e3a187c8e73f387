"""The plain MLP's forward pass, compiled."""

import numpy as np

from pass_gym.agents.playing import layers
from pass_gym.agents.playing.base import Architecture, CompiledNetwork, Logits, Weights
from pass_gym.agents.playing.layers import Layers, Matrix, layer, linear, new_matrix
from pass_gym.envs.batch import Ints
from pass_gym.envs.observation import Layout, Observations
from pass_gym.system.jit import kernel


class Mlp(CompiledNetwork):
    """It takes the observation as it is, and so is tied to its size."""

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        super().__init__(architecture, weights)
        self._layout, self._n_actions = architecture.layout, len(weights["actions.bias"])
        sizes = [self._layout.size, *[architecture.width] * architecture.depth, self._n_actions]
        names = [*(f"trunk.{2 * index}" for index in range(architecture.depth)), "actions"]
        packed = []
        for index, name in enumerate(names):
            weight = self.weight(f"{name}.weight", sizes[index + 1], sizes[index])
            weight = layers.widened(weight, architecture.width, [1]) if index else weight
            packed.append((weight, self.weight(f"{name}.bias", len(weight))))
        self._layers = layers.pack(packed)

    def check_fits(self, layout: Layout) -> None:
        super().check_fits(layout)
        if layout != self._layout:
            own = self.architecture
            raise ValueError(
                f"this MLP agent needs n_users = {own.n_users} and n_antennas = {own.n_antennas}, "
                f"got {layout.n_users} and {layout.n_antennas}"
            )

    def logits(self, obs: Observations) -> Logits:
        logits = np.empty((len(obs), layers.padded(self._n_actions)), np.float32)
        _fill_logits(np.require(obs, np.float32, "CW"), *self._layers, logits)
        return self.masked(logits[:, : self._n_actions], obs)


@kernel
def _fill_logits(x: Matrix, values: Matrix, places: Ints, logits: Matrix) -> None:
    net = Layers(values, places)
    for index in range(len(places) - 1):
        hidden = new_matrix(len(x), places[index, 2])
        linear(x, layer(net, index), hidden, True)
        x = hidden
    linear(x, layer(net, len(places) - 1), logits, False)
