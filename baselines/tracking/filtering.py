"""A filter that follows each link's amplitude, phase and phase step through noisy, late or blocked estimates.

Each link has an alpha-beta filter, whose gains follow the noise seen in the amplitudes. Exact estimates
therefore pass unchanged. One user's links also share a cause: at distance d from the antenna at x, the step
is (c0 + c1 x) / d, and d^2 is a parabola in x. Fitting that curve pools the noise of a whole waveguide.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from pass_gym.envs.activation import layout as fields
from pass_gym.envs.activation.layout import MAX_DELAY_SLOTS, Layout, Observations
from pass_gym.envs.tracking.angles import angle
from pass_gym.system.arrays import Floats, Ints
from pass_gym.system.compiled.jit import kernel, lean

Memory = NDArray[np.float32]

# A memory starts with these numbers. All zeros is an empty one.
PROGRESS, SLOTS_LEFT, AGE, ESTIMATES, VARIANCE, HEAD = range(6)
# Then come planes with an entry per link. Amplitudes are roots of the SNR, and a blocked link's count is 0.
PHASE, STEP, AMPLITUDE, MEASURED, COUNT, PLANES = range(6)

USERS, ANTENNAS = -2, -1

AGILITY = 0.1
"""How fast steps are expected to change, as a share of their size per slot, times the gain from pooling."""
POOLING = 1.0
SHOWN_ESTIMATES = 8.0
"""What the observation's own phase step is worth, when the memory is empty."""
QUIET_RAD, NOISY_RAD = 0.01, 0.05
"""Pooling sets in between these levels of noise. Below them the fit's own error would be the larger one."""
LEAST_PHASE_GAIN, LEAST_MEAN_GAIN = 0.06, 0.03
RIDGE = 1e-4
UNKNOWN_SLOTS = 1e6


@functools.lru_cache(maxsize=256)
def places_of(layout: Layout) -> Ints:
    """`layout.offsets`, and then the numbers of USERS and ANTENNAS."""
    return np.array([*layout.offsets, layout.n_users, layout.n_antennas])


def memory_size(layout: Layout) -> int:
    return HEAD + PLANES * math.prod(layout.fields["channel_re"].shape)


@kernel
def remember(obs: Observations, at: Ints, x: Floats, agility: float, pooling: float, memory: Memory) -> None:
    """Take in the next observation. One that is no later than the last begins a new episode.

    Args:
        obs: One observation, whose fields lie at `at`, from `places_of`.
        x: The positions of one waveguide's antennas, scaled to lie within -1 and 1.
        agility: See AGILITY.
        pooling: From 0 to 1, how far noisy links follow the curve fitted to their waveguide.
        memory: Updated in place.
    """
    n_antennas, links = at[ANTENNAS], at[USERS] * at[ANTENNAS]
    planes, seen = memory[HEAD:].reshape(PLANES, links), np.empty((2, links))
    progress, age = obs[at[fields.PROGRESS]], obs[at[fields.DELAY]] * MAX_DELAY_SLOTS
    real, imag, phase, amplitude = obs[at[fields.CHANNEL_RE] :], obs[at[fields.CHANNEL_IM] :], seen[0], seen[1]
    for link in range(links):
        phase[link] = angle(np.float64(real[link]), np.float64(imag[link]))
        amplitude[link] = math.sqrt(real[link] ** 2 + imag[link] ** 2)
    for user in range(at[USERS]):
        peak = 10 ** (5.0 * obs[at[fields.PEAK_SNR] + user])
        for link in range(user * n_antennas, (user + 1) * n_antennas):
            amplitude[link] *= peak
    if memory[ESTIMATES] == 0 or progress <= memory[PROGRESS]:
        _begin(phase, amplitude, obs[at[fields.PHASE_STEP] :], memory, planes)
    else:
        memory[SLOTS_LEFT] = (1 - progress) / (progress - memory[PROGRESS])
        if age <= memory[AGE]:  # While the age still grows, the first estimate is shown again.
            _measure_noise(amplitude, memory, planes)
            work = np.empty((4, len(x)))
            for start in range(0, links, len(x)):
                _follow(start, phase, amplitude, x, agility, pooling, memory, planes, work)
    memory[PROGRESS], memory[AGE] = progress, age


@lean
def _begin(phase: Floats, amplitude: Floats, shown_steps: Observations, memory: Memory, planes: Memory) -> None:
    estimates = 1.0
    for link in range(len(phase)):
        estimates = SHOWN_ESTIMATES if shown_steps[link] != 0 else estimates
    for link in range(len(phase)):
        planes[PHASE, link], planes[STEP, link] = phase[link], math.pi * shown_steps[link]
        planes[AMPLITUDE, link] = planes[MEASURED, link] = amplitude[link]
        planes[COUNT, link] = amplitude[link] > 0
    memory[SLOTS_LEFT], memory[ESTIMATES], memory[VARIANCE] = UNKNOWN_SLOTS, estimates, 0


@lean
def _measure_noise(amplitude: Floats, memory: Memory, planes: Memory) -> None:
    """True amplitudes barely change in a slot, and their relative noise has the variance of the phases' noise."""
    squares, count = 0.0, 0
    for link in range(len(amplitude)):
        now, before = amplitude[link], planes[MEASURED, link]
        if now > 0 and before > 0:
            squares, count = squares + 2 * ((now - before) / (now + before)) ** 2, count + 1
    gain = max(1 / memory[ESTIMATES], LEAST_MEAN_GAIN)
    memory[VARIANCE] += gain * (squares / max(count, 1) - memory[VARIANCE])
    memory[ESTIMATES] += 1


@lean
def _wrapped(angle_rad: float) -> float:
    return angle_rad - 2 * math.pi * np.rint(angle_rad * (0.5 / math.pi))


@lean
def _gains(count: float, alpha: float, beta: float) -> tuple[float, float]:
    """The gains of a straight line through all `count` phases so far, until they fall to the steady ones."""
    share = 1 / (count * (count + 1))
    return max(alpha, (4 * count - 2) * share), max(beta, 6 * share)


@lean
def _follow(
    start: int,
    phase: Floats,
    amplitude: Floats,
    x: Floats,
    agility: float,
    pooling: float,
    memory: Memory,
    planes: Memory,
    work: Floats,
) -> None:
    """Update one user's links to one waveguide."""
    size, noise_rad = len(x), math.sqrt(memory[VARIANCE])
    noisy = min(max((noise_rad - QUIET_RAD) / (NOISY_RAD - QUIET_RAD), 0.0), 1.0)
    near, weight, errors, steps = work[0], work[1], work[2], work[3]
    peak, squares, known = 1e-30, 0.0, 0
    for antenna in range(size):
        link = start + antenna
        count = planes[COUNT, link] + 1 if amplitude[link] > 0 else 0.0
        gain = max(1 / max(count, 1.0), 1 - noisy, LEAST_MEAN_GAIN)
        mean = planes[AMPLITUDE, link] + gain * (amplitude[link] - planes[AMPLITUDE, link]) if count > 0 else 0.0
        planes[COUNT, link], planes[AMPLITUDE, link], planes[MEASURED, link] = count, mean, amplitude[link]
        steps[antenna], peak = planes[STEP, link], max(peak, mean)
        errors[antenna] = _wrapped(phase[link] - planes[PHASE, link] - steps[antenna]) if count > 1 else 0.0
        squares, known = squares + steps[antenna] ** 2 * (count > 1), known + (count > 1)
    # Fit 1 / amplitude^2, which is proportional to d^2, by its relative error.
    for antenna in range(size):
        weight[antenna] = (planes[AMPLITUDE, start + antenna] / peak) ** 2
    c0, c1, c2 = _parabola(x, weight)
    for antenna in range(size):
        near[antenna] = 1 / math.sqrt(max(c0 + x[antenna] * (c1 + x[antenna] * c2), 0.5))
        weight[antenna] = near[antenna] * (planes[COUNT, start + antenna] > 1)
    step0, step1 = _line(x, weight, steps)
    error0, error1 = _line(x, weight, errors)
    # Kalata's steady gains for this ratio of manoeuvre to noise.
    ratio = agility * math.sqrt(squares / max(known, 1)) / (noise_rad + 1e-6)
    rest = 4 / (4 + ratio + math.sqrt(ratio * (8 + ratio)))
    steady_alpha, steady_beta = max(1 - rest**2, 1 - noisy), max(min(2 * (1 - rest) ** 2, 1.0), 1 - noisy)
    alpha, beta = _gains(memory[ESTIMATES], steady_alpha, steady_beta)
    pooled = pooling * noisy
    for antenna in range(size):
        link, error = start + antenna, errors[antenna]
        count = max(planes[COUNT, link], 1.0)
        common = near[antenna] * (error0 + error1 * x[antenna])
        fitted = near[antenna] * (step0 + step1 * x[antenna]) + beta * common
        own_alpha, own_beta = _gains(count, steady_alpha, steady_beta)
        shift = alpha * common + max(1 / count, LEAST_PHASE_GAIN) * (error - common)
        turned = planes[PHASE, link] + steps[antenna] + (1 - pooled) * own_alpha * error + pooled * shift
        step = (1 - pooled) * (steps[antenna] + own_beta * error) + pooled * fitted
        # A link that has just come clear borrows its step from the others.
        planes[PHASE, link] = _wrapped(turned) if count > 1 else phase[link]
        planes[STEP, link] = step if count > 1 else fitted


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
