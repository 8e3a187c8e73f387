"""The shared-weight network, which runs on every cell of the (user, antenna) grid."""

from typing import Any

import torch
from torch import Tensor, nn

from pass_gym.agents.networks.grid import torch_features
from pass_gym.agents.networks.grid.compiled_features import HARMONICS, N_NEEDS, feature_counts, sees_shadows
from pass_gym.agents.networks.mlp.torch_network import mlp
from pass_gym.agents.networks.sizes import layout_of
from pass_gym.agents.playing.base import Architecture


def build(architecture: Architecture) -> tuple[nn.Module, nn.Module]:
    return GridTrunk(architecture.width, architecture.depth, architecture.tracking), GridActions(architecture.width)


class _Block(nn.Module):
    """Passes messages to each cell from its user, from its antenna, and from the antennas of similar phase."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.own = nn.Linear(width, width, bias=False)
        self.by_wave = nn.Parameter(torch.randn(HARMONICS, width, width) / width**0.5)
        self.by_antenna = nn.Linear(width, width, bias=False)
        self.user = mlp((2 + HARMONICS) * width, width)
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
        messages = torch.einsum("bkhpw,hwv->bkhpv", spectrum, self.by_wave).flatten(2, 3)
        messages = torch.cat([users[:, :, None], messages], 2)
        update = torch.baddbmm(self.own(cells).flatten(0, 1), waves.flatten(0, 1), messages.flatten(0, 1))
        update = update.view(batch, n_users, n_antennas, width) + self.by_antenna(cells.mean(1, keepdim=True))
        return cells + torch.relu_(update), users


class GridTrunk(nn.Module):
    """One small network shared over the (user, antenna) grid, so that no weight depends on K or L.

    The output is `width` numbers per action, flattened: first each antenna's, then holding's.
    """

    def __init__(self, width: int, depth: int, tracking: bool) -> None:
        super().__init__()
        per_cell, per_user = feature_counts(tracking)
        self.cell, self.user = nn.Linear(per_cell, width, bias=False), nn.Linear(per_user, width)
        # Training at one L says nothing about this input, so a random start would only be noise at others.
        nn.init.zeros_(self.user.weight[:, torch_features.ANTENNA_COUNT_FEATURE])
        self.blocks = nn.ModuleList(_Block(width) for _ in range(depth))
        self.attention = nn.Linear(width, 1, bias=False)
        self.antenna = mlp(2 * width, 2 * width, width)
        self.whole = mlp(4 * width, 2 * width, width)

    def _load_from_state_dict(self, state_dict: dict[str, Tensor], prefix: str, *rest: Any) -> None:
        """A stored network may lack the needs. The parameters change in place, since optimisers hold them."""
        for name, layer in [("cell", self.cell), ("user", self.user)]:
            if state_dict.get(f"{prefix}{name}.weight", layer.weight).shape[1] == layer.in_features - N_NEEDS:
                layer.in_features -= N_NEEDS
                layer.weight.data = layer.weight.data[:, :-N_NEEDS].contiguous()
        super()._load_from_state_dict(state_dict, prefix, *rest)

    def forward(self, obs: Tensor) -> Tensor:
        layout = layout_of(self, obs)
        inputs = torch_features.extract(obs, layout, sees_shadows(self.cell.weight, layout.tracking))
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
