"""`baselines.tracking.filtering` in torch, for one waveguide. That file gives the reasons for each step."""

import math

import torch
from torch import Tensor, where

from pass_gym.baselines.tracking import filtering
from pass_gym.envs.tracking.settings import MAX_DELAY_SLOTS


def unpacked(memory: Tensor, n_users: int) -> tuple[tuple[Tensor, ...], tuple[Tensor, ...]]:
    """A flat memory's Header, each number (n, 1, 1), and the arrays of its Memory, each (n, K, L)."""
    header, links = memory[:, : filtering.HEADER_SIZE], memory[:, filtering.HEADER_SIZE :]
    return header[..., None, None].unbind(1), links.unflatten(1, (filtering.N_LINK_ARRAYS, n_users, -1)).unbind(1)


def remember(parts: dict[str, Tensor], memory: Tensor) -> Tensor:
    """The next memory, from a split batch of observations."""
    real, imag, shown_step = parts["channel_re"], parts["channel_im"], parts["phase_step"]
    (before, _, old_age, estimates, variance), links = unpacked(memory, real.shape[1])
    progress, age = parts["progress"][..., None], parts["delay"][..., None] * MAX_DELAY_SLOTS
    clear = real**2 + imag**2 > 0
    real = where(clear, real, 1.0)  # The angle and the root have no gradient at 0.
    phase = torch.atan2(imag, real)
    amplitude = (real**2 + imag**2).sqrt() * 10 ** (5 * parts["peak_snr"][..., None]) * clear

    _, _, _, last, _ = links
    paired = clear & (last > 0)
    change = (amplitude - last) / where(paired, amplitude + last, 1.0) * paired
    noise = 2 * (change**2).sum((1, 2), keepdim=True) / paired.sum((1, 2), keepdim=True).clamp(min=1)
    measured = variance + (1 / estimates.clamp(min=1)).clamp(min=filtering.LEAST_MEAN_GAIN) * (noise - variance)
    followed = _follow(phase, amplitude, links, estimates + 1, (measured + 1e-20).sqrt())

    fresh, same = (estimates == 0) | (progress <= before), age > old_age
    counted = where(shown_step.abs().amax((1, 2), keepdim=True) > 0, filtering.SHOWN_ESTIMATES, 1.0)
    left = where(fresh, filtering.UNKNOWN_SLOTS, (1 - progress) / where(fresh, 1.0, progress - before))
    begun = (counted, torch.zeros_like(variance), phase, math.pi * shown_step, amplitude, amplitude, clear.float())
    choices = zip(begun, (estimates, variance, *links), (estimates + 1, measured, *followed), strict=True)
    rest = [where(fresh, first, where(same, kept, new)) for first, kept, new in choices]
    return torch.cat([part.flatten(1) for part in (progress, left, age, *rest)], 1)


def _wrapped(angle_rad: Tensor) -> Tensor:
    return angle_rad - 2 * math.pi * (angle_rad / (2 * math.pi)).round()


def _gains(count: Tensor, alpha: Tensor, beta: Tensor) -> tuple[Tensor, Tensor]:
    share = 1 / (count * (count + 1))
    return alpha.maximum((4 * count - 2) * share), beta.maximum(6 * share)


def _follow(
    phase: Tensor, amplitude: Tensor, links: tuple[Tensor, ...], estimates: Tensor, noise_rad: Tensor
) -> tuple[Tensor, ...]:
    old_phase, steps, old_mean, _, count = links
    noisy = ((noise_rad - filtering.QUIET_RAD) / (filtering.NOISY_RAD - filtering.QUIET_RAD)).clamp(0, 1)
    count = (count + 1) * (amplitude > 0)
    known, share = count > 1, 1 / count.clamp(min=1)
    mean_gain = share.maximum(1 - noisy).clamp(min=filtering.LEAST_MEAN_GAIN)
    mean = (old_mean + mean_gain * (amplitude - old_mean)) * (count > 0)
    errors = _wrapped(phase - old_phase - steps) * known
    x = torch.linspace(-1, 1, phase.shape[2], dtype=torch.float64, device=phase.device)
    relative = (mean / mean.amax(2, keepdim=True).clamp(min=1e-30)).double() ** 2
    nearness = _fit([relative, relative * x, relative * x * x], torch.ones_like(relative), x).clamp(min=0.5).rsqrt()
    step_curve, common = (
        (nearness * _fit([nearness * known, nearness * known * x], values.double(), x)).float()
        for values in (steps, errors)
    )
    squares = (steps**2 * known).sum(2, keepdim=True) / known.sum(2, keepdim=True).clamp(min=1)
    ratio = filtering.AGILITY * (squares + 1e-30).sqrt() / (noise_rad + 1e-6)
    rest = 4 / (4 + ratio + (ratio * (8 + ratio)).sqrt())
    steady = (1 - rest**2).maximum(1 - noisy), (2 * (1 - rest) ** 2).clamp(max=1).maximum(1 - noisy)
    (alpha, beta), (own_alpha, own_beta) = _gains(estimates, *steady), _gains(count.clamp(min=1), *steady)
    fitted, pooled = step_curve + beta * common, filtering.POOLING * noisy
    shift = alpha * common + share.clamp(min=filtering.LEAST_PHASE_GAIN) * (errors - common)
    turned = old_phase + steps + (1 - pooled) * own_alpha * errors + pooled * shift
    step = (1 - pooled) * (steps + own_beta * errors) + pooled * fitted
    return where(known, _wrapped(turned), phase), where(known, step, fitted), mean, amplitude, count


def _fit(columns: list[Tensor], y: Tensor, x: Tensor) -> Tensor:
    """The polynomial in x whose coefficients fit `columns` to y by ridge regression, by Gauss and Jordan's method."""
    size = len(columns)
    rows = [[(left * right).sum(2, keepdim=True) for right in (*columns, y)] for left in columns]
    for index in range(size):
        rows[index][index] = rows[index][index] + filtering.RIDGE
    for index in range(size):
        pivot = [entry / rows[index][index] for entry in rows[index]]
        rows = [[entry - row[index] * own for entry, own in zip(row, pivot, strict=True)] for row in rows]
        rows[index] = pivot
    return torch.stack([row[size] * x**power for power, row in enumerate(rows)]).sum(0)
