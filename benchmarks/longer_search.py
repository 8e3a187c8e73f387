"""What ten times the search adds to a suite's best-known answers: python benchmarks/longer_search.py"""

import numpy as np
from make_suites import LONG_SEARCH, long_search

from pass_gym.experiments import Suite
from pass_gym.experiments.results.statistics import estimate

DROPS = {"two-guides": 40, "four-guides": 12}

if __name__ == "__main__":
    for name, size in DROPS.items():
        suite = Suite.load(name).part(0, size)
        gains = np.maximum(long_search(suite, 10 * LONG_SEARCH[name], seed=1) / suite.optimum - 1, 0)
        gain = "{:.3f}% [{:.3f}, {:.3f}]".format(*estimate(100 * gains))
        print(f"{name}: better on {(gains > 1e-9).sum()} of {size} drops, by {gain} over all", flush=True)
