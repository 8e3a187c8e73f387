"""A network from PassProbing-v1's log to one logit per action, and the critic that trains it."""

import itertools
from typing import NamedTuple

import torch
from torch import Tensor, nn

from pass_gym.agents.networks import sizes
from pass_gym.agents.networks.mlp.torch_network import mlp
from pass_gym.agents.playing.base import Architecture
from pass_gym.envs.probing.layout import ANTENNAS_UNIT, Offsets

N_RANKS = 4
"""It looks at the two weakest users and the two strongest, and so serves any K."""
N_OUTCOMES = 4 + N_RANKS
"""What the critic is told of each action."""
_N_BUMPS, _N_MAPS = 10, 6
# The log's fields that have an entry for each antenna.
_OF_ANTENNAS = tuple(itertools.takewhile(lambda name: name != "amplitude", Offsets.__annotations__))


def magnified(change: Tensor) -> Tensor:
    """A relative change on a scale that resolves 1% and still holds 100%."""
    return torch.asinh(50 * change) / 3


class Features(NamedTuple):
    antennas: Tensor
    """(batch, L, width)."""
    context: Tensor
    """(batch, 3 width): the episode as a whole."""
    ranked: Tensor
    """(batch, N_RANKS): the users that it looked at."""
    profiles: Tensor
    """(batch, N_RANKS, L): what it makes of each of those users' links."""


class Prober(nn.Module):
    """One set of weights serves every user, and one every antenna.

    Antennas meet through Gaussian bumps along the waveguide. A sum under each bump gives a vector whose size does not
    depend on L, and the same bumps spread a vector back over the antennas. With `by_waveguide`, the same weights read
    each waveguide by itself, and its context then meets the others'. Otherwise all antennas count as one row.
    """

    def __init__(self, width: int, depth: int, by_waveguide: bool = False) -> None:
        super().__init__()
        wide = 3 * width
        self.user, self.profile = mlp(6 * _N_BUMPS + 3, 2 * width, width), nn.Linear(width, _N_BUMPS)
        self.overall = mlp(N_RANKS * (width + 2) + _N_BUMPS + 11, wide, wide)
        self.maps = nn.Linear(wide, _N_MAPS * _N_BUMPS)
        inputs = [5 * N_RANKS + _N_MAPS + 10, *[width] * depth]
        self.own = nn.ModuleList(nn.Linear(size, width, bias=False) for size in inputs)
        self.shared = nn.ModuleList(nn.Linear(wide, width) for _ in inputs)
        self.pooled = nn.ModuleList(mlp(2 * width + wide, wide) for _ in range(depth))
        self.toggle, self.hold = nn.Linear(width, 1), nn.Linear(wide, 1)
        self.critic = Critic(width)
        if by_waveguide:
            self.across = mlp(2 * wide, wide, wide)
        for head in (self.toggle, self.hold, self.critic.advantage):  # All actions start out about alike.
            head.weight.data *= 0.1

    def features(self, obs: Tensor) -> Features:
        layout = sizes.layout_of(self, obs)
        if not hasattr(self, "across"):
            return self._of_rows(layout.split(obs), 1)
        n_guides, seen = layout.n_waveguides, layout.split(obs)
        for name, field in seen.items():  # Each waveguide becomes a row of the batch.
            if name in _OF_ANTENNAS:
                seen[name] = field.unflatten(-1, (n_guides, -1)).movedim(-2, 1).flatten(0, 1)
            else:
                seen[name] = field.repeat_interleave(n_guides, 0)
        antennas, context, ranked, profiles = (
            one.unflatten(0, (-1, n_guides)) for one in self._of_rows(seen, n_guides)
        )
        return Features(antennas.flatten(1, 2), context.mean(1), ranked[:, 0], profiles.movedim(1, 2).flatten(2))

    def _of_rows(self, seen: dict[str, Tensor], n_guides: int) -> Features:
        (n_users, n_antennas), device = seen["amplitude_then"].shape[1:], seen["active"].device
        ranked = seen["amplitude"].argsort(1)[:, [0, min(1, n_users - 1), max(n_users - 2, 0), n_users - 1]]
        amplitude, snr = (seen[name].gather(1, ranked)[..., None] for name in ("amplitude", "snr"))
        rows = ranked[..., None].expand(-1, -1, n_antennas)
        change, then, alone = (seen[f"amplitude_{name}"].gather(1, rows) for name in ("change", "then", "alone"))
        on, tried, was_alone = seen["active"], seen["tried"], (alone[:, -1] > 0).float()
        places = torch.linspace(0, _N_BUMPS - 1, n_antennas, device=device)
        bumps = torch.exp(-0.75 * (places[:, None] - torch.arange(_N_BUMPS, device=device)).square())

        heard = [change.abs(), 2 * change.square(), 2 * alone, 2 * (torch.log(alone + 0.05) + 1) * was_alone[:, None]]
        looked = (torch.stack([tried / 2, was_alone], 1) @ bumps).flatten(1)[:, None].expand(-1, N_RANKS, -1)
        now = [amplitude, torch.log(amplitude + 0.05) / 2, 5 * snr]
        users = self.user(torch.cat([*(one @ bumps for one in heard), looked, *now], 2))
        profiles = self.profile(users) @ bumps.T
        context = self.overall(
            torch.cat([users.flatten(1), amplitude[..., 0], 8 * snr[..., 0] - 1, on @ bumps, *_overall(seen)], 1)
        )
        if hasattr(self, "across"):
            everywhere = context.unflatten(0, (-1, n_guides)).mean(1).repeat_interleave(n_guides, 0)
            context = context + self.across(torch.cat([context, everywhere], 1))

        sign = 1 - 2 * on  # Changes are turned to the direction in which the antenna would now be toggled.
        change, drift = change * sign[:, None], (amplitude - then) * tried[:, None]
        repeated = torch.log((amplitude + change).abs() + 0.05) * tried[:, None]
        links = [2 * change, 2 * drift, 2 * alone, profiles, repeated]
        maps = self.maps(context).unflatten(1, (_N_MAPS, _N_BUMPS)) @ bumps.T
        antennas = torch.cat([*links, maps, torch.stack([was_alone, *_own(seen, sign)], 1)], 1).mT.contiguous()
        pools = torch.stack([torch.ones_like(on) / n_antennas, on / 4], 1)
        for layer, (own, shared) in enumerate(zip(self.own, self.shared, strict=True)):
            if layer:
                context = context + self.pooled[layer - 1](torch.cat([(pools @ antennas).flatten(1), context], 1))
            antennas = own(antennas).add_(shared(context)[:, None]).relu_()
        return Features(antennas, context, ranked, profiles)

    def logits(self, features: Features) -> Tensor:
        return 4 * torch.cat([self.toggle(features.antennas)[..., 0], self.hold(features.context)], 1)

    def forward(self, obs: Tensor) -> Tensor:
        """The logits, and then the context, from which a value can be learned."""
        features = self.features(obs)
        return torch.cat([self.logits(features), features.context], 1)


def _overall(seen: dict[str, Tensor]) -> list[Tensor]:
    """The log's overall fields, on scales near 1."""
    left, n_on = seen["slots_left"].clamp(max=1), seen["n_active"] * ANTENNAS_UNIT
    return [
        *(2 * left - 1, torch.exp(-8 * left), torch.exp(-16 * seen["slots_played"])),
        *(n_on / 4, (n_on == 1).float(), (seen["in_best"] - seen["active"]).abs().sum(1, True).clamp(max=6) / 2),
        *(magnified(seen["versus_last"]), magnified(seen["versus_best"]), seen["feasible"]),
        *(torch.tanh(20 * seen["shortfall"]), torch.tanh(20 * seen["least_shortfall"])),
    ]


def _own(seen: dict[str, Tensor], sign: Tensor) -> list[Tensor]:
    """Each antenna's own fields, likewise."""
    on, tried, distance = seen["active"], seen["tried"], seen["distance"]
    return [
        *(on, tried, seen["just_toggled"], (seen["in_best"] - on).abs()),
        *(tried * torch.exp(-6 * seen["age"]), tried * torch.exp(-5 * distance), tried * (distance == 0)),
        *(sign * magnified(seen["value_change"]), sign * torch.tanh(30 * seen["shortfall_change"])),
    ]


class Critic(nn.Module):
    """Only training uses it, since it is told what each action would truly give."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.hold, self.shared = nn.Linear(3 * width, width), nn.Linear(3 * width, width)
        self.own, self.told = nn.Linear(width, width, bias=False), nn.Linear(N_OUTCOMES, width, bias=False)
        self.advantage = nn.Linear(width, 1)
        self.state = nn.Sequential(mlp(3 * width, 2 * width), nn.Linear(2 * width, 1))
        self.guess = nn.Linear(width, 2)
        """A toggle's change in value and its improvement on the best, from the log alone."""

    def actions(self, features: Features) -> Tensor:
        """(batch, L + 1, width)."""
        return torch.cat([features.antennas, self.hold(features.context)[:, None]], 1)

    def forward(self, actions: Tensor, context: Tensor, outcomes: Tensor) -> Tensor:
        """A number for each of some `actions`, given their `outcomes`."""
        hidden = self.own(actions).add_(self.told(outcomes)).add_(self.shared(context)[:, None]).relu_()
        return torch.as_tensor(self.advantage(hidden)[..., 0] + self.state(context))


class _Logits(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width

    def forward(self, latent: Tensor) -> Tensor:
        return latent[:, : -3 * self.width]


def build(architecture: Architecture) -> tuple[nn.Module, nn.Module]:
    return Prober(architecture.width, architecture.depth, architecture.by_waveguide), _Logits(architecture.width)
