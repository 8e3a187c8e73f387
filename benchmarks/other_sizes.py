"""The `general` agent at other K and L: python benchmarks/other_sizes.py"""

from pass_gym import Config, _text
from pass_gym.experiments import Suite, benchmark

SIZES = [(4, 10, 300), (4, 40, 300), (4, 100, 200), (4, 400, 60), (1, 40, 300), (8, 40, 300)]
METHODS = ["general", "paper", "greedy", "matching", "optimal"]

if __name__ == "__main__":
    rows = [["K", "L", "drops", *(f"{name}: gap (%), ms" for name in METHODS), "general - matching (Mbit/J)"]]
    for n_users, n_antennas, n_drops in SIZES:
        report = benchmark(METHODS, Suite.random(Config(n_users=n_users, n_antennas=n_antennas), n_drops))
        cells = [f"{100 * report[name].gap.mean:z.3f}, {1000 * report[name].seconds:.2f}" for name in METHODS]
        lead = "{:+.1f} [{:+.1f}, {:+.1f}]".format(*report["general"].versus_matching.times(1e-6))
        rows.append([str(n_users), str(n_antennas), str(n_drops), *cells, lead])
    print(_text.columns(rows))
