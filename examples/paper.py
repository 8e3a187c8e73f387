"""The paper in plain NumPy: channel, rates, Dinkelbach's method and matching. The numbers are its equations'.

It needs nothing from pass-gym, whose compiled kernels are tested against it. Run it, read it or change it.
"""

from dataclasses import dataclass

import numpy as np


@dataclass
class System:
    n_antennas: int = 40  # L
    length_m: float = 20.0
    height_m: float = 3.0
    wavelength_m: float = 299_792_458 / 28e9
    refractive_index: float = 1.4
    attenuation_db_per_m: float = 0.02  # kappa
    bandwidth_hz: float = 10e6  # B
    noise_w: float = 10 ** (-174 / 10 - 3) * 10e6  # sigma^2
    budget_w: float = 0.1  # P_t
    static_w: float = 0.1
    activation_w: float = 10 ** (3 / 10 - 3)
    amplifier_efficiency: float = 0.8  # eta; the paper gives no value
    min_rate_bps: float = 10e6  # nor for this


def channel(system, users_m):
    """g[k, n], from the feed point in the middle of the waveguide through antenna n to the user at users_m[k]."""
    x_m = np.linspace(-system.length_m / 2, system.length_m / 2, system.n_antennas)
    guided_m = np.abs(x_m)
    air_m = np.sqrt((users_m[:, :1] - x_m) ** 2 + users_m[:, 1:] ** 2 + system.height_m**2)
    guided = 10 ** (-system.attenuation_db_per_m * guided_m / 20)
    guided = guided * np.exp(-2j * np.pi * guided_m * system.refractive_index / system.wavelength_m)
    through_air = system.wavelength_m / (4 * np.pi * air_m) * np.exp(-2j * np.pi * air_m / system.wavelength_m)
    return guided * through_air  # (1)


def rates_bps(system, snr, alpha):
    """Users come weakest first, and snr[k] is P_t |g_k|^2 / (N sigma^2). Each hears only the stronger ones."""
    stronger = np.array([alpha[k + 1 :].sum() for k in range(len(alpha))])
    return system.bandwidth_hz * np.log2(1 + snr * alpha / (snr * stronger + 1))  # (4)


def power_w(system, n_on, alpha):
    amplifier_w = system.budget_w / system.amplifier_efficiency * alpha.sum()
    return system.static_w + amplifier_w + n_on * system.activation_w  # (5)


def dinkelbach(system, snr, n_on):
    """The best EE in bit/J and its shares alpha, or None for the EE and the least shares if those pass the budget."""
    gamma = 2 ** (system.min_rate_bps / system.bandwidth_hz) - 1

    def shares(alpha_strongest):
        alpha = np.zeros(len(snr))
        alpha[-1] = alpha_strongest
        for k in reversed(range(len(snr) - 1)):
            alpha[k] = gamma * (alpha[k + 1 :].sum() + 1 / snr[k])  # (11)
        return alpha

    def efficiency(alpha):
        return rates_bps(system, snr, alpha).sum() / power_w(system, n_on, alpha)  # (13) over (14)

    a_sum, b_sum = (1 + gamma) ** (len(snr) - 1), shares(0).sum()  # (12)
    least, most = gamma / snr[-1], (1 - b_sum) / a_sum
    if least > most:
        return None, shares(least)
    # The paper starts from equal shares (18), which can miss the minimum rates. Any feasible start has the same end.
    beta, d_1 = efficiency(shares(most)), system.budget_w / system.amplifier_efficiency * a_sum
    while True:
        stationary = system.bandwidth_hz / (np.log(2) * beta * d_1) - 1 / snr[-1]  # (16)
        alpha = shares(min(most, max(least, stationary)))  # (17)
        before, beta = beta, efficiency(alpha)  # (19)
        if beta <= before * (1 + 1e-10):
            return beta, alpha


def utility(system, g, active):
    """U of equation (7). An infeasible activation gets minus the share of the budget that it would need."""
    if not active.any():
        return -np.inf
    gains = np.sort(np.abs(g[:, active].sum(axis=1)) ** 2)  # (2)
    ee, alpha = dinkelbach(system, system.budget_w * gains / (active.sum() * system.noise_w), active.sum())
    return -alpha.sum() if ee is None else ee


def matching(system, g, start):
    """Algorithm 1, from the antennas in the mask `start`. phi[n] is the position of label n, or -1 for none."""
    positions = np.arange(system.n_antennas)
    phi, best, changed = np.where(start, positions, -1), utility(system, g, start), True
    while changed:  # (9)
        changed = False
        for label in positions:
            for position in positions:
                if position in phi and position != phi[label]:
                    continue
                trial = phi.copy()
                trial[label] = -1 if position == phi[label] else position
                value = utility(system, g, np.isin(positions, trial))
                if value > best:  # (8)
                    phi, best, changed = trial, value, True
    return np.isin(positions, phi), best


if __name__ == "__main__":
    rng, system = np.random.default_rng(0), System()
    g = channel(system, rng.uniform([-10, -5], [10, 5], (4, 2)))
    active, ee = matching(system, g, rng.random(system.n_antennas) < 0.5)
    print(f"{ee / 1e6:.1f} Mbit/J with antennas {np.flatnonzero(active)}")
