"""Your own objective: the EE when cancelling a message leaves 1% of its power. python examples/imperfect_sic.py"""

import numba
import numpy as np

from pass_gym import Config
from pass_gym.experiments import Suite, benchmark


@numba.njit  # Optional. Plain Python gives the same scores, more slowly.
def energy_efficiency(channel, system, residue=0.01):
    gains = np.abs(channel[:, 0]) ** 2
    order = np.argsort(gains)
    noise_w = system.noise_power_w / (gains[order] + 1e-300)
    targets = 2 ** (system.min_rates_bps[order] / system.bandwidth_hz) - 1
    best = -np.inf
    for step in range(40):  # Try total powers 0.75 dB apart. The weak users get their minimum, the strongest the rest.
        total_w, weaker_w = system.tx_power_w * 10 ** (-0.075 * step), 0.0
        for user in range(len(gains) - 1):
            weaker_w += targets[user] / (1 + targets[user]) * (total_w - (1 - residue) * weaker_w + noise_w[user])
        sinr = (total_w - weaker_w) / (residue * weaker_w + noise_w[-1])
        if sinr < targets[-1]:
            return max(best, sinr - targets[-1])  # Below 0 is infeasible, and nearer to 0 is better.
        rate_bps = system.min_rates_bps[order[:-1]].sum() + system.bandwidth_hz * np.log2(1 + sinr)
        best = max(best, rate_bps / 1e9 / (system.circuit_power_w + total_w / system.amplifier_efficiency))
    return best


if __name__ == "__main__":
    print(benchmark(["greedy", "best-single"], Suite.random(Config(objective=energy_efficiency), 10)).table())
