"""The networks: an observation in, one logit per action and a value out."""

import dataclasses

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from pass_gym.agents import features
from pass_gym.agents.features import HARMONICS
from pass_gym.envs.observation import Layout, Observations

_RULED_OUT = -1e8
# More grid cells than this in one pass fall out of the processor's cache.
_CELLS_PER_PASS = 20_480


@dataclasses.dataclass(frozen=True)
class Architecture:
    """What it takes to rebuild a network and act with it."""

    policy: str
    width: int
    depth: int
    tracking: bool
    n_users: int
    n_antennas: int
    """Only the MLP is tied to these two sizes."""
    masked: bool = False
    """Whether actions that leave all antennas off are ruled out."""
    temperature: float = 1.0
    """Logits are divided by this when sampling."""


class _Block(nn.Module):
    """Each cell hears from its user, from its antenna, and from the antennas of similar phase."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.own = nn.Linear(width, width, bias=False)
        self.by_wave = nn.Parameter(torch.randn(HARMONICS, width, width) / width**0.5)
        self.by_antenna = nn.Linear(width, width, bias=False)
        self.user = nn.Sequential(nn.Linear((2 + HARMONICS) * width, width), nn.ReLU())
        self.by_user = nn.Linear(3 * width, width)

    def forward(self, cells: Tensor, users: Tensor, waves: Tensor) -> tuple[Tensor, Tensor]:
        batch, n_users, n_antennas, width = cells.shape
        # Fourier coefficients over the phase circle show where a user's strong antennas cluster.
        pooled = waves.transpose(-1, -2) @ cells * (4 / n_antennas)
        spectrum = pooled[:, :, 1:].unflatten(2, (HARMONICS, 2))
        strength = torch.sqrt(spectrum.square().sum(3) + 1e-4).flatten(2)
        users = self.user(torch.cat([users, pooled[:, :, 0] / 4, strength], -1))
        everyone = torch.cat([users.mean(1, keepdim=True), users.amax(1, keepdim=True)], -1)
        users = users + self.by_user(torch.cat([users, everyone.expand(-1, n_users, -1)], -1))
        heard = torch.einsum("bkhpw,hwv->bkhpv", spectrum, self.by_wave).flatten(2, 3)
        heard = torch.cat([users[:, :, None], heard], 2)
        update = torch.baddbmm(self.own(cells).flatten(0, 1), waves.flatten(0, 1), heard.flatten(0, 1))
        update = update.view(batch, n_users, n_antennas, width) + self.by_antenna(cells.mean(1, keepdim=True))
        return cells + torch.relu_(update), users


class GridTrunk(nn.Module):
    """One small network shared over the (user, antenna) grid, so that no weight depends on K or L.

    The output is `width` numbers per action, flattened: first each antenna's, then holding's.
    """

    def __init__(self, width: int, depth: int, tracking: bool) -> None:
        super().__init__()
        per_cell, per_user = features.sizes(tracking)
        self.cell, self.user = nn.Linear(per_cell, width, bias=False), nn.Linear(per_user, width)
        # Training at one L says nothing about this input, so a random start would only be noise at others.
        nn.init.zeros_(self.user.weight[:, features.ANTENNA_COUNT_FEATURE])
        self.blocks = nn.ModuleList(_Block(width) for _ in range(depth))
        self.attention = nn.Linear(width, 1, bias=False)
        self.antenna = nn.Sequential(nn.Linear(2 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width), nn.ReLU())
        self.whole = nn.Sequential(nn.Linear(4 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width), nn.ReLU())

    def forward(self, obs: Tensor) -> Tensor:
        inputs = features.extract(obs, Layout.of(obs))
        users = self.user(inputs.users)
        cells = torch.relu_(self.cell(inputs.cells) + users[:, :, None])
        waves = nn.functional.pad(inputs.waves, (1, 0), value=1.0)
        for block in self.blocks:
            cells, users = block(cells, users, waves)
        attention = self.attention(cells).squeeze(-1).softmax(1)[..., None]
        antennas = self.antenna(torch.cat([(attention * cells).sum(1), cells.mean(1)], -1))
        whole = self.whole(torch.cat([antennas.mean(1), antennas.amax(1), users.mean(1), users.amax(1)], -1))
        return torch.cat([antennas, whole[:, None]], 1).flatten(1)


class GridActions(nn.Module):
    """A logit from each action's part of the trunk's output."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.toggle, self.hold = nn.Linear(width, 1), nn.Linear(width, 1)

    def forward(self, latent: Tensor) -> Tensor:
        parts = latent.unflatten(1, (-1, self.toggle.in_features))
        return torch.cat([self.toggle(parts[:, :-1])[..., 0], self.hold(parts[:, -1])], 1)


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
        """The logits."""
        logits: Tensor = self.actions(self.trunk(obs))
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
