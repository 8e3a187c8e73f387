"""A filter that follows each link's amplitude, phase and phase step through noisy, late or blocked estimates.

Each link has an alpha-beta filter, whose gains follow the noise seen in the amplitudes. Exact estimates
therefore pass unchanged. One user's links also share a cause: at distance d from the antenna at x, the step
is (c0 + c1 x) / d, and d^2 is a parabola in x. Fitting that curve pools the noise of a whole waveguide.
"""

import math
from typing import NamedTuple

import numpy as np

from pass_gym.envs.activation.layout import Layout
from pass_gym.envs.tracking.angles import angle
from pass_gym.envs.tracking.settings import MAX_DELAY_SLOTS
from pass_gym.system.arrays import Floats, Observations, Records, Single, Singles
from pass_gym.system.compiled import Record, constructor, kernel, lean

AGILITY = 0.1
"""How fast steps are expected to change, as a share of their size per slot, times the gain from pooling."""
POOLING = 1.0
"""From 0 to 1, how far noisy links follow the curve fitted to their waveguide."""
SHOWN_ESTIMATES = 8.0
"""The number of estimates that the observation's own phase step counts for, when the memory is empty."""
QUIET_RAD, NOISY_RAD = 0.01, 0.05
"""Pooling sets in between these levels of noise. Below them the fit's own error would be the larger one."""
LEAST_PHASE_GAIN, LEAST_MEAN_GAIN = 0.06, 0.03
RIDGE = 1e-4
UNKNOWN_SLOTS = 1e6


class Filter(NamedTuple):
    n_users: int
    x: Floats
    """The positions of one waveguide's antennas, scaled to lie within -1 and 1."""
    agility: float = AGILITY
    pooling: float = POOLING


class Header(Record):
    """What a memory holds of the episode as a whole. All zeros make the memory empty."""

    progress: Single
    slots_left: Single
    age_slots: Single
    n_estimates: Single
    noise_variance: Single


class Memory(NamedTuple):
    """The parts of the flat float32 array that callers keep. Each array has one entry per link."""

    header: Header
    phase: Singles
    step: Singles
    """The phase's turn per slot."""
    amplitude: Singles
    """The root of the SNR at the full budget."""
    measured: Singles
    """The same in the last estimate, unfiltered."""
    n_seen: Singles
    """The estimates since the link was last blocked."""


_HEADER = Header.dtype
HEADER_SIZE, N_LINK_ARRAYS = _HEADER.itemsize // 4, len(Memory._fields) - 1


def memory_size(layout: Layout) -> int:
    return HEADER_SIZE + N_LINK_ARRAYS * layout.n_users * layout.n_antennas


@constructor
def memory_in(flat: Singles, row_length: int) -> Memory:
    """Views of a flat memory, with the links in rows of this length."""
    links = flat[HEADER_SIZE:].reshape(N_LINK_ARRAYS, -1, row_length)
    return Memory(flat[:HEADER_SIZE].view(_HEADER)[0], links[0], links[1], links[2], links[3], links[4])


@kernel
def remember(obs: Observations, offsets: Records, options: Filter, flat: Singles) -> None:
    """Take the next observation into a flat memory. One that is no later than the last begins a new episode."""
    memory = memory_in(flat, len(options.x))  # A row holds one user's links to one waveguide.
    at, header, (n_rows, size) = offsets[0], memory.header, memory.phase.shape
    phase, amplitude = np.empty((n_rows, size)), np.empty((n_rows, size))
    for row in range(n_rows):
        real, imag = obs[at.channel_re + row * size :], obs[at.channel_im + row * size :]
        peak = 10 ** (5.0 * obs[at.peak_snr + row * options.n_users // n_rows])
        for antenna in range(size):
            phase[row, antenna] = angle(np.float64(real[antenna]), np.float64(imag[antenna]))
            amplitude[row, antenna] = math.sqrt(real[antenna] ** 2 + imag[antenna] ** 2) * peak
    progress, age_slots = obs[at.progress], obs[at.delay] * MAX_DELAY_SLOTS
    if header.n_estimates == 0 or progress <= header.progress:
        _begin(memory, phase, amplitude, obs[at.phase_step :])
    else:
        header.slots_left = (1 - progress) / (progress - header.progress)
        if age_slots <= header.age_slots:  # While the age still grows, the first estimate is shown again.
            _measure_noise(memory, amplitude)
            scratch = np.empty((4, size))
            for row in range(n_rows):
                _follow(memory, row, phase[row], amplitude[row], options, scratch)
    header.progress, header.age_slots = progress, age_slots


@lean
def _begin(memory: Memory, phase: Floats, amplitude: Floats, shown_steps: Observations) -> None:
    header, (n_rows, size) = memory.header, phase.shape
    header.slots_left, header.n_estimates, header.noise_variance = UNKNOWN_SLOTS, 1, 0
    for row in range(n_rows):
        for antenna in range(size):
            link, step = (row, antenna), shown_steps[row * size + antenna]
            memory.phase[link] = phase[link]
            memory.step[link] = math.pi * step
            memory.n_seen[link] = 1 if amplitude[link] > 0 else 0
            memory.amplitude[link] = memory.measured[link] = amplitude[link]
            if step != 0:
                header.n_estimates = SHOWN_ESTIMATES


@lean
def _measure_noise(memory: Memory, amplitude: Floats) -> None:
    """True amplitudes barely change in a slot, and their relative noise has the variance of the phases' noise."""
    header, squares, count = memory.header, 0.0, 0
    for row in range(amplitude.shape[0]):
        for antenna in range(amplitude.shape[1]):
            now, before = amplitude[row, antenna], memory.measured[row, antenna]
            if now > 0 and before > 0:
                squares, count = squares + 2 * ((now - before) / (now + before)) ** 2, count + 1
    gain = max(1 / header.n_estimates, LEAST_MEAN_GAIN)
    header.noise_variance += gain * (squares / max(count, 1) - header.noise_variance)
    header.n_estimates += 1


@lean
def _wrapped(angle_rad: float) -> float:
    return angle_rad - 2 * math.pi * np.rint(angle_rad * (0.5 / math.pi))


@lean
def _gains(count: float, alpha: float, beta: float) -> tuple[float, float]:
    """The gains of a straight line through all `count` phases so far, until they fall to the steady ones."""
    share = 1 / (count * (count + 1))
    return max(alpha, (4 * count - 2) * share), max(beta, 6 * share)


@lean
def _follow(memory: Memory, row: int, phase: Floats, amplitude: Floats, options: Filter, scratch: Floats) -> None:
    """Update one user's links to one waveguide with their new estimates."""
    x, noise_rad = options.x, math.sqrt(memory.header.noise_variance)
    noisy = min(max((noise_rad - QUIET_RAD) / (NOISY_RAD - QUIET_RAD), 0.0), 1.0)
    phases, means, n_seen = memory.phase[row], memory.amplitude[row], memory.n_seen[row]
    nearness, weight, errors, steps = scratch[0], scratch[1], scratch[2], scratch[3]

    # Average the amplitudes, and compare each phase with its prediction.
    peak, squares, n_known = 1e-30, 0.0, 0
    for antenna in range(len(x)):
        count = n_seen[antenna] + 1 if amplitude[antenna] > 0 else 0.0
        gain = max(1 / max(count, 1.0), 1 - noisy, LEAST_MEAN_GAIN)
        mean = means[antenna] + gain * (amplitude[antenna] - means[antenna]) if count > 0 else 0.0
        n_seen[antenna], means[antenna], memory.measured[row, antenna] = count, mean, amplitude[antenna]
        steps[antenna], peak = memory.step[row, antenna], max(peak, mean)
        errors[antenna] = _wrapped(phase[antenna] - phases[antenna] - steps[antenna]) if count > 1 else 0.0
        if count > 1:
            squares, n_known = squares + steps[antenna] ** 2, n_known + 1

    # Fit 1 / amplitude^2, which is proportional to d^2, by its relative error. Then fit (c0 + c1 x) / d.
    for antenna in range(len(x)):
        weight[antenna] = (means[antenna] / peak) ** 2
    c0, c1, c2 = _parabola(x, weight)
    for antenna in range(len(x)):
        nearness[antenna] = 1 / math.sqrt(max(c0 + x[antenna] * (c1 + x[antenna] * c2), 0.5))
        weight[antenna] = nearness[antenna] if n_seen[antenna] > 1 else 0.0
    step0, step1 = _line(x, weight, steps)
    error0, error1 = _line(x, weight, errors)

    # Kalata's steady gains for this ratio of manoeuvre to noise.
    ratio = options.agility * math.sqrt(squares / max(n_known, 1)) / (noise_rad + 1e-6)
    rest = 4 / (4 + ratio + math.sqrt(ratio * (8 + ratio)))
    steady_alpha, steady_beta = max(1 - rest**2, 1 - noisy), max(min(2 * (1 - rest) ** 2, 1.0), 1 - noisy)
    alpha, beta = _gains(memory.header.n_estimates, steady_alpha, steady_beta)

    # Mix each link's own correction with the fitted one.
    pooled = options.pooling * noisy
    for antenna in range(len(x)):
        error, count = errors[antenna], max(n_seen[antenna], 1.0)
        common = nearness[antenna] * (error0 + error1 * x[antenna])
        fitted = nearness[antenna] * (step0 + step1 * x[antenna]) + beta * common
        own_alpha, own_beta = _gains(count, steady_alpha, steady_beta)
        shift = alpha * common + max(1 / count, LEAST_PHASE_GAIN) * (error - common)
        turned = phases[antenna] + steps[antenna] + (1 - pooled) * own_alpha * error + pooled * shift
        step = (1 - pooled) * (steps[antenna] + own_beta * error) + pooled * fitted
        # A link that has just come clear borrows its step from the others.
        phases[antenna] = _wrapped(turned) if count > 1 else phase[antenna]
        memory.step[row, antenna] = step if count > 1 else fitted


@lean
def _line(x: Floats, weight: Floats, y: Floats) -> tuple[float, float]:
    """The least-squares c of y = weight (c0 + c1 x)."""
    m0, m1, m2, y0, y1 = RIDGE, 0.0, RIDGE, 0.0, 0.0
    for index in range(len(x)):
        first, second = weight[index], weight[index] * x[index]
        m0, m1, m2 = m0 + first * first, m1 + first * second, m2 + second * second
        y0, y1 = y0 + first * y[index], y1 + second * y[index]
    determinant = m0 * m2 - m1 * m1
    return (y0 * m2 - y1 * m1) / determinant, (y1 * m0 - y0 * m1) / determinant


@lean
def _parabola(x: Floats, weight: Floats) -> tuple[float, float, float]:
    """The least-squares c of 1 = weight (c0 + c1 x + c2 x^2), by Gauss's elimination."""
    m0, m1, m2, m3, m4, y0, y1, y2 = RIDGE, 0.0, 0.0, 0.0, RIDGE, 0.0, 0.0, 0.0
    for index in range(len(x)):
        first = weight[index]
        second = first * x[index]
        third = second * x[index]
        m0, m1, m2 = m0 + first * first, m1 + first * second, m2 + second * second
        m3, m4, y0, y1, y2 = m3 + second * third, m4 + third * third, y0 + first, y1 + second, y2 + third
    a, b, d = m2 + RIDGE - m1 * m1 / m0, m3 - m1 * m2 / m0, m4 - m2 * m2 / m0
    y1, y2 = y1 - y0 * m1 / m0, y2 - y0 * m2 / m0
    c2 = (y2 * a - y1 * b) / (a * d - b * b)
    c1 = (y1 - b * c2) / a
    return (y0 - m1 * c1 - m2 * c2) / m0, c1, c2
