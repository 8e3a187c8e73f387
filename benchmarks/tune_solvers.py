"""The gap of each heuristic's options, on drops that are in no suite: python benchmarks/tune_solvers.py"""

import itertools

import numpy as np

from pass_gym import Config, Problem, _text, baselines
from pass_gym.experiments import Suite
from pass_gym.system.config import ACCESS_SCHEMES, MEASURES
from pass_gym.system.seeds import Purpose, rng_for

DROPS = {"paper": 200, "tight": 200, "crowded": 100, "dense": 20}
# Waveguides and antennas on each, with the solver that checks annealing there.
SIZES = {(2, 6): "exhaustive", (2, 9): "exhaustive", (4, 4): "exhaustive", (2, 40): "polished-sweep"}
SIZE_DROPS = 20
GRIDS = {
    "annealing": {"temperature": [None, 0.005, 0.01, 0.02, 0.04]},
    "tabu": {"stay_on": [2, 4, 8], "stay_off": [20, 40, 80, 160]},
    "random": {"max_active": [2, 3, 4, 6, 8]},
    "phase-sweep": {"directions": [8, 16, 24, 32, 64]},
    "polished-sweep": {"directions": [4, 8, 16]},
}


def mean_value(name, problems, **options):
    solutions = [baselines.solve(name, problem, seed, **options) for seed, problem in enumerate(problems)]
    return np.mean([solution.value for solution in solutions])


if __name__ == "__main__":
    rng, configs = rng_for(Purpose.TUNING), {name: Suite.load(name).config for name in DROPS}
    problems = {name: [Problem.random(configs[name], rng) for _ in range(size)] for name, size in DROPS.items()}
    optimum = {name: mean_value("optimal", problems[name]) for name in DROPS}
    rows = [["gap (%)", *DROPS]]
    for solver, grid in GRIDS.items():
        for values in itertools.product(*grid.values()):
            options = dict(zip(grid, values, strict=True))
            gaps = [1 - mean_value(solver, problems[name], **options) / optimum[name] for name in DROPS]
            rows.append([f"{solver} {options}", *(f"{100 * gap:z.4f}" for gap in gaps)])
    print(_text.columns(rows))

    rows = [["annealing's gap (%)", *(f"{guides} x {size}, to {rival}" for (guides, size), rival in SIZES.items())]]
    for objective, access in itertools.product(MEASURES, ACCESS_SCHEMES):
        rows.append([f"{objective}, {access}"])
        for (guides, size), rival in SIZES.items():
            config = Config(n_waveguides=guides, n_antennas=size, objective=objective, access=access)
            drops = [Problem.random(config, rng) for _ in range(SIZE_DROPS)]
            rows[-1].append(f"{100 * (1 - mean_value('annealing', drops) / mean_value(rival, drops)):z.2f}")
    print(_text.columns(rows))
