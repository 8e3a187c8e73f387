"""The `forecast` network in torch. compiled.py describes it."""

import torch
from torch import Tensor, nn

from pass_gym.agents.networks import sizes
from pass_gym.agents.networks.forecast import torch_features, torch_filter
from pass_gym.agents.networks.forecast.compiled import UNLISTED
from pass_gym.agents.networks.forecast.compiled_features import INPUTS, PRIOR
from pass_gym.agents.playing.base import Architecture
from pass_gym.baselines.tracking import filtering


class ForecastTrunk(nn.Module):
    """Its latent is the logits, and then a summary for the value head."""

    memory_size = staticmethod(filtering.memory_size)

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(INPUTS, width), nn.Linear(width, 1, bias=False)
        self.pooled = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(depth))
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(depth))
        nn.init.zeros_(self.last.weight)  # So it starts as the rule that its PRIOR gives.

    def rate(self, features: Tensor, rows: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """From features, (n, ROWS, INPUTS): the ratings of all rows or of `rows`, (n, some), and the summary."""
        hidden, prior = self.first(features).relu(), features[..., PRIOR]
        for index, (pooled, own) in enumerate(zip(self.pooled, self.own, strict=True)):
            shared = pooled(torch.cat([hidden.mean(1), hidden.max(1).values], 1))
            if rows is not None and index == len(self.own) - 1:
                hidden, prior = hidden.gather(1, rows[..., None].expand(-1, -1, hidden.shape[2])), prior.gather(1, rows)
            hidden = (own(hidden) + shared[:, None]).relu()
        return self.last(hidden)[..., 0] + prior, hidden.mean(1)

    def step(self, obs: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """The latent, and the next memory."""
        parts = sizes.layout_of(self, obs).split(obs)
        memory = torch_filter.remember(parts, memory.detach())
        features, antennas = torch_features.describe(parts, memory)
        ratings, summary = self.rate(features)
        leads = (ratings[:, 1:] - ratings[:, :1])[:, : antennas.shape[1]]
        toggles = torch.full_like(parts["active"], UNLISTED).scatter(1, antennas, leads)
        return torch.cat([toggles, torch.zeros_like(leads[:, :1]), summary], 1), memory

    def forward(self, obs: Tensor) -> Tensor:
        return self.step(obs, obs.new_zeros(obs.shape[0], self.memory_size(sizes.layout_of(self, obs))))[0]


class ForecastActions(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width

    def forward(self, latent: Tensor) -> Tensor:
        return latent[:, : -self.width]


def build(architecture: Architecture) -> tuple[nn.Module, nn.Module]:
    return ForecastTrunk(architecture.width, architecture.depth), ForecastActions(architecture.width)
