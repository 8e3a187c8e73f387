"""From an observation to the shared-weight network's inputs.

No feature changes when a user's whole channel is rotated, and none takes a power allocation. The observation
itself says what share of the budget the present activation needs.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from pass_gym.agents.networks.grid.compiled_features import (
    ACTIVATION_CENTRE,
    GAIN_FLOORS,
    HARMONICS,
    HORIZONS_SLOTS,
    LARGEST_SHARE,
    NEPERS_PER_LEVEL,
    SMALL_SHARE,
    SWITCH_CENTRE,
)
from pass_gym.envs.activation.layout import Layout
from pass_gym.envs.tracking.layout import MAX_DELAY_SLOTS

# The user feature that holds L.
ANTENNA_COUNT_FEATURE = 5
# A square root's slope is infinite at 0, so its argument stays above this.
_TINY = 1e-12


class Features(NamedTuple):
    cells: Tensor
    """(batch, K, L, features)"""
    users: Tensor
    """(batch, K, features)"""
    waves: Tensor
    """(batch, K, L, 2 * HARMONICS): cosine and sine of each multiple of the link's phase."""


def extract(obs: Tensor, layout: Layout, sees_shadows: bool) -> Features:
    """The network's inputs, each shifted and scaled to lie mostly between -2 and 2.

    A cell has its link's amplitude, the link's parts along and across the user's present sum, whether the antenna is
    on, and the user's gain with that antenna toggled: as it is, against the present gain, against the strongest
    user's, and as a cost in budget. A user has the like for the present activation, and the system's powers.
    Where users move, both also have these gains some slots ahead, with each phase turned on at its observed rate.

    Args:
        obs: Raw observations, (batch, layout.size).
        layout: Their layout.
        sees_shadows: Whether gains are told apart down to -90 dB, and `_needs` are added.
    """
    seen, floor = layout.split(obs), GAIN_FLOORS[sees_shadows]
    re, im, on = seen["channel_re"], seen["channel_im"], seen["active"][:, None]
    sign, n_on = 1 - 2 * on, on.sum(-1, keepdim=True)
    peak = seen["peak_snr"][..., None] * NEPERS_PER_LEVEL
    # Each user's peak over the highest, and below the strongest user's gain on that scale, both as logarithms.
    log_peak = (peak - peak.amax(1, keepdim=True)).clamp(min=-8)
    amplitude = (re * re + im * im).clamp(min=_TINY).sqrt()

    sum_re, sum_im, now, after = _log_gains(re, im, on, layout, floor)
    length = (sum_re**2 + sum_im**2).clamp(min=_TINY).sqrt()
    lead = (now + log_peak).amax(1, keepdim=True)
    # The log of each user's SINR target over its peak SNR; it is far below 0 if the budget is loose.
    target = torch.expm1((2 ** seen["min_rate"][..., None] - 1).clamp(max=60) * math.log(2))
    need = torch.log(target + 1e-12) - peak
    cells = [
        2 * amplitude - 1,
        2 * sign * (re * sum_re + im * sum_im) / length,
        2 * (im * sum_re - re * sum_im).abs() / length,
        on.expand_as(re),
        (after + log_peak).clamp(min=-6) / 2,
        2 * torch.tanh(after - now),
        3 * torch.tanh(after + log_peak - lead),
        _budget_cost(need - after),
    ]
    cell_needs, user_needs = _needs(seen, need - after, need - now) if sees_shadows else ([], [])
    system = [
        torch.log1p(n_on),
        (n_on == 0).float(),
        torch.tanh(seen["shortfall"][..., None] * NEPERS_PER_LEVEL),
        seen["feasible"][..., None],
        torch.tanh((seen["activation_power"] - seen["static_power"])[..., None] * 5 + ACTIVATION_CENTRE),
    ]
    users = [
        log_peak,
        (now + log_peak).clamp(min=-6) / 2,
        2 * torch.tanh(now + log_peak - lead),
        _budget_cost(need - now),
        # The SNR that the static power, or the budget if it is less, would buy: what a gain is worth.
        (peak + seen["static_power"][..., None].clamp(max=0) * NEPERS_PER_LEVEL).clamp(-10, 30) / 5 - 1.5,
        torch.full_like(log_peak, math.log(layout.n_antennas / layout.n_waveguides / 40)),
    ]
    if layout.tracking:
        age = seen["delay"][..., None] * MAX_DELAY_SLOTS
        turn = seen["phase_step"] * math.pi
        for horizon in HORIZONS_SLOTS:
            cosine, sine = torch.cos(turn * (age + horizon)), torch.sin(turn * (age + horizon))
            _, _, now, after = _log_gains(re * cosine - im * sine, re * sine + im * cosine, on, layout, floor)
            lead = (now + log_peak).amax(1, keepdim=True)
            cells += [torch.tanh((after - now) / 2), 2 * torch.tanh((after + log_peak - lead) / 2)]
            users += [(now + log_peak).clamp(min=-6) / 2, torch.tanh(now + log_peak - lead)]
        system += [
            torch.tanh((seen["switch_power"] - seen["static_power"])[..., None] * 5 + SWITCH_CENTRE),
            torch.tanh(age / 8),
        ]
    cells += [value.expand_as(re) for value in cell_needs]
    users += [value.expand_as(log_peak) for value in user_needs + system]
    return Features(torch.stack(cells, -1), torch.cat(users, -1), _waves(re, im, amplitude))


def _needs(seen: dict[str, Tensor], log_after: Tensor, log_now: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """Features of cells and of users, from the share of the budget that each user would need if it were alone.

    A cell has the users' total with its antenna toggled, that against the present total, and its user's part. A user
    has the sum of all minimum rates, its present part, and the share that the observation says they need together.
    """
    # Under a generous budget, power still costs against the static power.
    log_scale = -seen["static_power"][..., None].clamp(-0.2, 0) * NEPERS_PER_LEVEL
    after, now = ((one + log_scale).clamp(max=math.log(LARGEST_SHARE)).exp() for one in (log_after, log_now))
    total_after, total_now = (one.sum(1, keepdim=True) + SMALL_SHARE for one in (after, now))
    change = (total_after - total_now) / (total_after + total_now)
    demand = (2 ** seen["min_rate"][..., None] - 1).sum(1, keepdim=True).clamp(max=20)
    together = _budget_cost(seen["shortfall"][..., None] * NEPERS_PER_LEVEL + log_scale)
    cells = [2 * torch.log1p(total_after), 3 * change, 2 * after / total_after]
    return cells, [demand / 3 - 1.5, 2 * now / total_now, together]


def _log_gains(re: Tensor, im: Tensor, on: Tensor, layout: Layout, floor: float) -> tuple[Tensor, ...]:
    """The sum that each link joins, and each user's log gain: now, and with each antenna toggled.

    A user's gain is that per active antenna, added up over the waveguides.
    """
    re, im, on = (part.unflatten(-1, (layout.n_waveguides, -1)) for part in (re, im, on))
    sign, n_on = 1 - 2 * on, on.sum(-1, keepdim=True)
    sum_re, sum_im = (re * on).sum(-1, keepdim=True), (im * on).sum(-1, keepdim=True)
    own = (sum_re**2 + sum_im**2) / n_on.clamp(min=1)
    now = own.sum(2, keepdim=True)
    after = now - own + ((sum_re + sign * re) ** 2 + (sum_im + sign * im) ** 2) / (n_on + sign).clamp(min=1)
    sum_re, sum_im, now, after = (part.flatten(2) for part in (sum_re.expand_as(re), sum_im.expand_as(re), now, after))
    return sum_re, sum_im, torch.log(now + floor), torch.log(after + floor)


def _budget_cost(log_share: Tensor) -> Tensor:
    """Grows with the share of the budget that a user alone would need: linearly at first, then slowly."""
    return torch.log1p(8 * torch.exp(log_share.clamp(-30, 3)))


def _waves(re: Tensor, im: Tensor, amplitude: Tensor) -> Tensor:
    scale = 1 / amplitude
    waves = [re * scale, im * scale]
    for _ in range(HARMONICS - 1):
        cosine, sine = waves[-2:]
        waves += [cosine * waves[0] - sine * waves[1], cosine * waves[1] + sine * waves[0]]
    return torch.stack(waves, -1)
