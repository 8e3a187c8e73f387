"""Ctrl-C inside a kernel is a KeyboardInterrupt. Each search here would otherwise outlast the test's patience."""

from support import python

CODE = """
import signal, threading
from pass_gym import Config, Problem, baselines

LARGE = Config(n_users=128, n_antennas=4096, min_rate_bps=1e4)
CASES = [
    ("exhaustive", Config(n_users=128, n_antennas=26), {}),
    ("matching", LARGE, {}),
    ("optimal", LARGE, {}),
    ("optimal", Config(n_antennas=64, access="tdma", objective="sum-rate", n_users=6), {"max_evaluations": 2**60}),
    ("tabu", LARGE, {"moves": 10**6}),
    ("polished-sweep", LARGE, {}),
    ("phase-sweep", LARGE, {"directions": 128}),
]
signal.signal(signal.SIGINT, signal.default_int_handler)
for name, config, options in CASES:
    baselines.solve(name, Problem.random(config.replace(n_antennas=4), 0))
    problem = Problem.random(config, 0)
    threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
    try:
        baselines.solve(name, problem, **options)
    except KeyboardInterrupt:
        print(name)

# Short calls are hit at their edges instead, where results pass from a kernel to Python.
small = Problem.random(Config(n_antennas=8), 0)
for _ in range(60):
    try:
        threading.Timer(0.002, signal.raise_signal, [signal.SIGINT]).start()
        while True:
            for name, *_ in CASES:
                baselines.solve(name, small)
    except KeyboardInterrupt:
        pass
"""


def test_every_search_stops():
    stopped = ["exhaustive", "matching", "optimal", "optimal", "tabu", "polished-sweep", "phase-sweep"]
    assert python("-c", CODE).split() == stopped
