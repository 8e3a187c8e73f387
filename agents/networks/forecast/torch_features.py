"""prediction.py and compiled_features.py in torch. Those files give the reasons for each step."""

import math

import torch
from torch import Tensor, where

from pass_gym.agents.networks.forecast import search
from pass_gym.agents.networks.forecast.compiled_features import (
    ACTIVE_BONUS,
    CURVE_SCALE,
    LATER,
    LEAST_ACTIVE_RANK,
    RANKING,
    ROWS,
    SOON,
    VALUE_SCALE,
)
from pass_gym.agents.networks.forecast.prediction import (
    DRAW_PER_IDLE,
    HAZARD_AT_PEAK,
    HAZARD_PER_SLOT,
    LEAST_HAZARD,
    LEAST_SNR,
    STRETCHES,
    TYPICAL_STEP_RAD,
)
from pass_gym.agents.networks.forecast.torch_filter import unpacked


def _squash(x: Tensor) -> Tensor:
    return x / (1 + 0.2 * x.abs())


class Prediction:
    """All that does not depend on the activation. Numbers that hold for a whole observation are (n, 1, 1)."""

    def __init__(self, parts: dict[str, Tensor], memory: Tensor) -> None:
        bits = parts["min_rate"][..., None]
        (_, left, self.age, _, variance), (phase, step, amplitude, _, _) = unpacked(memory, bits.shape[1])
        peak = amplitude.amax((1, 2), keepdim=True).clamp(min=1e-15)
        squares = (amplitude * step**2).sum((1, 2), keepdim=True) / (amplitude.sum((1, 2), keepdim=True) + 1e-30)
        self.stretch = (TYPICAL_STEP_RAD * (squares + 1e-12).rsqrt()).clamp(*STRETCHES)
        times = memory.new_tensor(search.TIMES) * self.stretch
        self.live, self.noise = (left - times).clamp(0, 1), (variance + 1e-20).sqrt()
        angle = phase[..., None] + ((times + self.age)[:, None] * step[..., None])
        self.links = (amplitude[..., None, None] * torch.stack([angle.cos(), angle.sin()], 3)).transpose(1, 2)
        """(n, L, K, 2, times)."""
        self.blocked = (amplitude == 0).float().mean((1, 2), keepdim=True)
        chance = HAZARD_PER_SLOT * (self.age + 0.5) * HAZARD_AT_PEAK * peak * (self.blocked > 0)
        hazards = where(amplitude > 0, (chance / (amplitude + HAZARD_AT_PEAK * peak)).clamp(max=1), 1.0)
        self.log_hazards = (hazards * (bits > 0)).clamp(min=LEAST_HAZARD).log().transpose(1, 2)
        self.targets, self.rate = 2**bits - 1, bits.sum(1, keepdim=True)
        self.static, self.activation, switch = (
            10 ** (10 * parts[name][..., None]) for name in ("static_power", "activation_power", "switch_power")
        )
        self.growth, idle = 2 ** self.rate.clamp(max=60), self.static + 3 * self.activation
        slope, typical = (self.growth / (2 * peak**2)).clamp(max=1e30), (self.rate + 1) / (idle + 1)
        for _ in range(4):
            boost = (1 / (math.log(2) * typical * slope)).clamp(min=1).minimum(1 + 1 / slope)
            typical = ((self.rate + boost.log2()) / (idle + slope * (boost - 1))).clamp(min=1e-15)
        self.typical_ee, self.toggle_cost = typical, switch / (DRAW_PER_IDLE * idle + switch)

    def value(self, masks: Tensor) -> tuple[Tensor, Tensor]:
        """From activations, (n, sets, L): their values at each time, and the users expected to be cut off."""
        sums = (masks @ self.links.flatten(2)).unflatten(2, self.links.shape[2:])
        gains, n_on = (sums**2).sum(3) + LEAST_SNR, masks.sum(2, keepdim=True)
        n_cut_off, users = (masks @ self.log_hazards).exp().sum(2, keepdim=True), gains.unbind(2)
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
        boost = (reach / (math.log(2) * self.typical_ee)).minimum(1 + (1 - needed) * reach).clamp(min=1)
        power = self.static + n_on * self.activation + needed + (boost - 1) / reach
        bits = where(needed > 1, needed, boost).log2()
        served = (self.rate + bits) / power * (1 - n_cut_off).clamp(min=0) / self.typical_ee
        return where(needed > 1, -0.1 * n_cut_off - 0.02 * bits, served) * self.live, n_cut_off


def _leads(prediction: Prediction, values: Tensor, unions: Tensor) -> Tensor:
    """`search.search`: the lead of each set over the empty one, (n, sets, 1), before its own toggles' cost."""
    gains = (values - values[:, :1]) * values.new_tensor(search.WEIGHTS) * prediction.stretch
    best = torch.zeros_like(values[..., 0])
    for time in reversed(range(search.N_SEARCHED_TIMES)):
        best = best + gains[..., time]
        if time:
            best = best.maximum(best[:, unions].amax(2) - float(search.FADING[time]) * prediction.toggle_cost[:, 0])
    return (best - best[:, :1])[..., None]


def describe(parts: dict[str, Tensor], memory: Tensor) -> tuple[Tensor, Tensor]:
    """The features, (n, ROWS, INPUTS), and the candidates, (n, at most CANDIDATES)."""
    prediction, active = Prediction(parts, memory), (parts["active"] > 0).float()
    ranking, soon, later = (memory.new_tensor(weights) for weights in (RANKING, SOON, LATER))
    flips = torch.eye(active.shape[1], device=active.device)
    held, held_cut_off = prediction.value(active[:, None])
    gains = prediction.value((active[:, None] - flips).abs())[0] - held
    keys = (gains * ranking).sum(2)
    keys = where(active > 0, (keys + ACTIVE_BONUS).clamp(min=LEAST_ACTIVE_RANK), keys)
    # Among equal keys the lower antenna goes first, as it does in the kernel.
    order = torch.arange(len(flips), device=active.device)
    antennas = (keys.double() - 1e-13 * order.double()).topk(min(search.CANDIDATES, len(flips)), 1).indices
    rows, is_on = antennas.shape[1] + 1, active.gather(1, antennas)
    # With few antennas, the missing candidates toggle nothing.
    members, unions = memory.new_tensor(search.MEMBERS[: rows - 1].T), order.new_tensor(search.UNIONS.tolist())
    values, n_cut_off = prediction.value((active[:, None] - members @ flips[antennas]).abs())
    own, n_cut_off = values[:, :rows], n_cut_off[:, :rows]
    further = values[:, unions[:rows, : rows - 1]] - own[:, :, None]
    areas, partners = (further.maximum(0.1 * further) * later).sum(3), []
    others = 1 - torch.eye(rows, device=active.device)[:, 1:]
    for allowed in (others * (1 - is_on[:, None]), others * is_on[:, None]):
        best = where(allowed > 0, areas, -1e30).argmax(2, keepdim=True)
        chosen = (best == torch.arange(rows - 1, device=active.device)) * allowed
        partners.append((chosen[..., None] * further).sum(2))
    toggles = others.new_ones(rows, 1) - torch.eye(rows, 1, device=active.device)
    gained = ((own - held) * soon).sum(2, keepdim=True) * prediction.stretch - prediction.toggle_cost * toggles
    columns = [
        _squash((own - held) * CURVE_SCALE),
        _squash((held - prediction.live) * VALUE_SCALE),
        *(_squash(curve * CURVE_SCALE) for curve in partners),
        _squash((_leads(prediction, values, unions)[:, :rows] - prediction.toggle_cost * toggles) * VALUE_SCALE),
        _squash(50 * n_cut_off),
        *(_squash((curve.clamp(min=0) * later).sum(2, keepdim=True) * VALUE_SCALE) for curve in partners),
        _squash(50 * held_cut_off),
        1 - toggles[None],
        torch.cat([torch.zeros_like(is_on[:, :1]), is_on], 1)[..., None],
        3 / (active.sum(1)[:, None, None] + 1),
        _squash(prediction.toggle_cost * VALUE_SCALE),
        prediction.stretch.log(),
        2 * prediction.blocked,
        _squash(4 * prediction.noise),
        _squash(prediction.age / 2),
        prediction.live.sum(2, keepdim=True) / search.N_TIMES,
        _squash(gained * VALUE_SCALE),
        _squash(50 * prediction.activation / (prediction.static + 1e-30)),
    ]
    features = torch.cat([column.expand(own.shape[0], rows, -1) for column in columns], 2)
    return torch.cat([features, *[features[:, :1]] * (ROWS - rows)], 1), antennas
