"""The shortlist's network in torch: its weights are shared over the candidates, which see each other by pooling."""

import torch
from torch import Tensor, nn

from pass_gym.agents.playing.base import Architecture
from pass_gym.envs.shortlist.layout import FIRST_COLUMN, N_LISTED, N_UNITLESS


def build(architecture: Architecture) -> tuple[nn.Module, nn.Module]:
    n_columns, width = len(architecture.layout.columns), architecture.width
    return RankerTrunk(n_columns, width, architecture.depth), RankerActions(width)


class RankerTrunk(nn.Module):
    """The output is `width` numbers per action, flattened: first each candidate's, then holding's."""

    def __init__(self, n_columns: int, width: int, depth: int) -> None:
        super().__init__()
        self.first = nn.Linear(N_UNITLESS + n_columns, width)
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(depth))
        self.others = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(depth))
        self.whole = nn.Linear(2 * width, width)

    def forward(self, obs: Tensor) -> Tensor:
        columns = obs[:, FIRST_COLUMN:].unflatten(1, (-1, N_LISTED)).transpose(1, 2)
        hidden = torch.relu(self.first(torch.cat([obs[:, None, :N_UNITLESS].expand(-1, N_LISTED, -1), columns], 2)))
        for own, others in zip(self.own, self.others, strict=True):
            hidden = torch.relu(own(hidden) + others(_pooled(hidden)))
        return torch.cat([hidden, torch.relu(self.whole(_pooled(hidden)))], 1).flatten(1)


class RankerActions(nn.Module):
    """A logit from each action's part of the trunk's output, with holding first."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.toggle, self.hold = nn.Linear(width, 1), nn.Linear(width, 1)

    def forward(self, latent: Tensor) -> Tensor:
        parts = latent.unflatten(1, (N_LISTED + 1, -1))
        return torch.cat([self.hold(parts[:, -1]), self.toggle(parts[:, :-1])[..., 0]], 1)


def _pooled(hidden: Tensor) -> Tensor:
    return torch.cat([hidden.mean(1, keepdim=True), hidden.amax(1, keepdim=True)], 2)
