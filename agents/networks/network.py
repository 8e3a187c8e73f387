"""The networks: an observation in, one logit per action and a value out."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from pass_gym.agents.networks.grid import GridActions, GridTrunk
from pass_gym.agents.playing.base import Architecture
from pass_gym.envs.observation import Layout, Observations

_RULED_OUT = -1e8
# More grid cells than this in one pass fall out of the processor's cache.
_CELLS_PER_PASS = 20_480


class Value(nn.Module):
    """The state's value, from the last `width` outputs of a trunk."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width
        self.layers = nn.Sequential(nn.Linear(width, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, latent: Tensor) -> Tensor:
        return torch.as_tensor(self.layers(latent[:, -self.width :]))


class Network(nn.Module):
    """A trunk with an action head and a value head."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        width, depth = architecture.width, architecture.depth
        self.trunk: nn.Module
        self.actions: nn.Module
        if architecture.policy == "shared":
            self.trunk, self.actions = GridTrunk(width, depth, architecture.tracking), GridActions(width)
        else:
            size = Layout(architecture.n_users, architecture.n_antennas, architecture.tracking).size
            layers = [(nn.Linear(width if layer else size, width), nn.ReLU()) for layer in range(depth)]
            self.trunk = nn.Sequential(*(module for layer in layers for module in layer))
            self.actions = nn.Linear(width, architecture.n_antennas + 1)
        self.value = Value(width)

    @staticmethod
    def seeded(architecture: Architecture, seed: int) -> "Network":
        """A new network. Torch initialises from its global generator, which is put back afterwards."""
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            return Network(architecture)

    def tensor(self, array: NDArray[np.generic]) -> Tensor:
        return torch.tensor(array, device=self.value.layers[0].weight.device)  # type: ignore[arg-type]

    def forward(self, obs: Tensor) -> Tensor:
        """The logits, (batch, actions)."""
        return self.logits_from(self.trunk(obs), obs)

    def logits_from(self, latent: Tensor, obs: Tensor) -> Tensor:
        logits: Tensor = self.actions(latent)
        if self.architecture.masked:
            on = obs[:, Layout.of(obs).fields["active"].where]
            n_on = on.sum(1, keepdim=True)
            logits = logits.masked_fill(torch.cat([(on > 0) & (n_on == 1), n_on == 0], 1), _RULED_OUT)
        return logits

    def passes(self, obs: Observations) -> list[slice]:
        """Slices of a batch that each make one quick pass."""
        layout = Layout.of(obs)
        size = max(1, _CELLS_PER_PASS // (layout.n_users * layout.n_antennas))
        return [slice(start, start + size) for start in range(0, len(obs), size)]

    def logits(self, obs: Observations) -> NDArray[np.float32]:
        with torch.inference_mode():
            return np.concatenate([self(self.tensor(obs[part])).cpu().numpy() for part in self.passes(obs)])
