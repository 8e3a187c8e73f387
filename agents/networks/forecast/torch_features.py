"""playing/forecast_features.py in torch. That file gives the reasons for each step."""

import itertools
import math

import numpy as np
import torch
from torch import Tensor, where

from pass_gym.agents.networks.forecast import compiled_features as f
from pass_gym.agents.networks.forecast import search
from pass_gym.agents.networks.forecast.torch_filter import unpacked
from pass_gym.system.compiled.vectors import LANES


def _squash(x: Tensor) -> Tensor:
    return x / (1 + 0.2 * x.abs())


class _Outlook:
    """All that does not depend on the activation. Numbers that hold for a whole observation are (n, 1, 1)."""

    def __init__(self, parts: dict[str, Tensor], memory: Tensor) -> None:
        bits = parts["min_rate"][..., None]
        (_, left, self.age, _, variance), (phase, step, amplitude, _, _) = unpacked(memory, bits.shape[1])
        peak = amplitude.amax((1, 2), keepdim=True).clamp(min=1e-15)
        squares = (amplitude * step**2).sum((1, 2), keepdim=True) / (amplitude.sum((1, 2), keepdim=True) + 1e-30)
        self.stretch = (f.TYPICAL_STEP_RAD * (squares + 1e-12).rsqrt()).clamp(*f.STRETCHES)
        times = memory.new_tensor(search.TIMES) * self.stretch
        self.live, self.noise = (left - times).clamp(0, 1), (variance + 1e-20).sqrt()
        angle = phase[..., None] + ((times + self.age)[:, None] * step[..., None])
        self.links = (amplitude[..., None, None] * torch.stack([angle.cos(), angle.sin()], 3)).transpose(1, 2)
        """(n, L, K, 2, times)."""
        self.blocked = (amplitude == 0).float().mean((1, 2), keepdim=True)
        chance = f.HAZARD_PER_SLOT * (self.age + 0.5) * f.HAZARD_AT_PEAK * peak * (self.blocked > 0)
        hazards = where(amplitude > 0, (chance / (amplitude + f.HAZARD_AT_PEAK * peak)).clamp(max=1), 1.0)
        self.log_hazards = (hazards * (bits > 0)).clamp(min=f.LEAST_HAZARD).log().transpose(1, 2)
        self.targets, self.rate = 2**bits - 1, bits.sum(1, keepdim=True)
        self.static, self.activation, switch = (
            10 ** (10 * parts[name][..., None]) for name in ("static_power", "activation_power", "switch_power")
        )
        self.growth, idle = 2 ** self.rate.clamp(max=60), self.static + 3 * self.activation
        slope, unit = (self.growth / (2 * peak**2)).clamp(max=1e30), (self.rate + 1) / (idle + 1)
        for _ in range(4):
            boost = (1 / (math.log(2) * unit * slope)).clamp(min=1).minimum(1 + 1 / slope)
            unit = ((self.rate + boost.log2()) / (idle + slope * (boost - 1))).clamp(min=1e-15)
        self.unit, self.cost = unit, switch / (f.DRAW_PER_IDLE * idle + switch)

    def value(self, masks: Tensor) -> tuple[Tensor, Tensor]:
        """The values, (n, sets, times), and exposures, (n, sets, 1), of activations, (n, sets, L)."""
        sums = (masks @ self.links.flatten(2)).unflatten(2, self.links.shape[2:])
        gains, n_on = (sums**2).sum(3) + f.LEAST_SNR, masks.sum(2, keepdim=True)
        exposure, users = (masks @ self.log_hazards).exp().sum(2, keepdim=True), gains.unbind(2)
        needed = torch.zeros_like(users[0])
        for user, gain in enumerate(users):
            cost = self.targets[:, user, None]
            for other, its_gain in enumerate(users):
                if other != user:
                    weaker = its_gain <= gain if other < user else its_gain < gain
                    cost = cost * (1 + self.targets[:, other, None] * weaker)
            needed = needed + cost / gain
        count = n_on.clamp(min=1)
        needed, reach = (needed * count).clamp(max=1e30), gains.amax(2) / (self.growth * count)
        boost = (reach / (math.log(2) * self.unit)).minimum(1 + (1 - needed) * reach).clamp(min=1)
        power = self.static + n_on * self.activation + needed + (boost - 1) / reach
        bits = where(needed > 1, needed, boost).log2()
        served = (self.rate + bits) / power * (1 - exposure).clamp(min=0) / self.unit
        return where(needed > 1, -0.1 * exposure - 0.02 * bits, served) * self.live, exposure


def _sets(count: int) -> tuple[list[list[float]], list[int], list[list[list[int]]], list[list[int]]]:
    """The sets of `count` candidates by size: their members, where each size starts, each set's children among the
    next size, and for holding and each candidate its union with each candidate."""
    sizes = [list(itertools.combinations(range(count), size)) for size in range(min(search.DEPTH, count) + 1)]
    sets, levels = [one for size in sizes for one in size], [0, *itertools.accumulate(map(len, sizes))]
    places = {frozenset(one): place for place, one in enumerate(sets)}
    unions = [[[places.get(frozenset((*one, new)), 0) for new in range(count)] for one in size] for size in sizes]
    children = [
        [[place - start for place in row if place >= start] for row in size]
        for size, start in zip(unions[:-1], levels[1:], strict=False)
    ]
    return [[float(new in one) for new in range(count)] for one in sets], levels, children, unions[0] + unions[1]


def _taken(values: Tensor, places: list[list[int]]) -> Tensor:
    return values[:, torch.tensor(places, device=values.device)]


def _leads(outlook: _Outlook, values: Tensor, levels: list[int], children: list[list[list[int]]]) -> Tensor:
    """playing/forecast_search.py: each row's lead over holding, (n, rows, 1)."""
    onward = values.new_tensor(np.tri(LANES))
    staying = ((values - values[:, :1]) * values.new_tensor(search.WEIGHTS) * outlook.stretch) @ onward
    costs, too_soon = outlook.cost * values.new_tensor(search.FADING), -1e30 * onward
    best = after_one = staying[:, levels[-2] :]
    for size in reversed(range(len(children))):
        own, after_one = staying[:, levels[size] : levels[size + 1]], best
        gains = _taken(best, children[size]).amax(2) - costs - own
        best = own + (gains[:, :, None] + too_soon).amax(3).clamp(min=0)
    return (torch.cat([best, after_one - outlook.cost], 1) - best)[..., :1]


def describe(parts: dict[str, Tensor], memory: Tensor) -> tuple[Tensor, Tensor]:
    """The features, (n, ROWS, INPUTS), and the candidates, (n, at most CANDIDATES)."""
    outlook, active = _Outlook(parts, memory), (parts["active"] > 0).float()
    ranking, soon, later = (memory.new_tensor(lanes) for lanes in (f.RANKING, f.SOON, f.LATER))
    flips = torch.eye(active.shape[1], device=active.device)
    held, exposed = outlook.value(active[:, None])
    gains = outlook.value((active[:, None] - flips).abs())[0] - held
    keys = (gains * ranking).sum(2)
    keys = where(active > 0, (keys + f.ACTIVE_BONUS).clamp(min=f.LEAST_ACTIVE_RANK), keys)
    # Among equal keys the lower antenna goes first, as it does in the kernel.
    order = torch.arange(len(flips), device=active.device)
    antennas = (keys.double() - 1e-13 * order.double()).topk(min(search.CANDIDATES, len(flips)), 1).indices
    members, levels, children, pairs = _sets(antennas.shape[1])
    values, exposure = outlook.value((active[:, None] - memory.new_tensor(members) @ flips[antennas]).abs())
    rows, is_on = antennas.shape[1] + 1, active.gather(1, antennas)
    own, exposure = values[:, :rows], exposure[:, :rows]
    further = _taken(values, pairs) - own[:, :, None]
    areas, partners = (further.maximum(0.1 * further) * later).sum(3), []
    others = 1 - torch.eye(rows, device=active.device)[:, 1:]
    for allowed in (others * (1 - is_on[:, None]), others * is_on[:, None]):
        best = where(allowed > 0, areas, -1e30).argmax(2, keepdim=True)
        chosen = (best == torch.arange(rows - 1, device=active.device)) * allowed
        partners.append((chosen[..., None] * further).sum(2))
    toggles = others.new_ones(rows, 1) - torch.eye(rows, 1, device=active.device)
    gained = ((own - held) * soon).sum(2, keepdim=True) * outlook.stretch - outlook.cost * toggles
    columns = [
        _squash((own - held) * f.CURVE_SCALE),
        _squash((held - outlook.live) * f.VALUE_SCALE),
        *(_squash(curve * f.CURVE_SCALE) for curve in partners),
        _squash(_leads(outlook, values, levels, children) * f.VALUE_SCALE),
        _squash(50 * exposure),
        *(_squash((curve.clamp(min=0) * later).sum(2, keepdim=True) * f.VALUE_SCALE) for curve in partners),
        _squash(50 * exposed),
        1 - toggles[None],
        torch.cat([torch.zeros_like(is_on[:, :1]), is_on], 1)[..., None],
        3 / (active.sum(1)[:, None, None] + 1),
        _squash(outlook.cost * f.VALUE_SCALE),
        outlook.stretch.log(),
        2 * outlook.blocked,
        _squash(4 * outlook.noise),
        _squash(outlook.age / 2),
        outlook.live.sum(2, keepdim=True) / LANES,
        _squash(gained * f.VALUE_SCALE),
        _squash(50 * outlook.activation / (outlook.static + 1e-30)),
    ]
    features = torch.cat([column.expand(own.shape[0], rows, -1) for column in columns], 2)
    return torch.cat([features, *[features[:, :1]] * (f.ROWS - rows)], 1), antennas
