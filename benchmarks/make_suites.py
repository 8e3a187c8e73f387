"""Create the built-in suites that do not exist yet: python benchmarks/make_suites.py

A released suite never changes. To alter one, add it under a new name with a higher version.
"""

import dataclasses
import io
import json

import numpy as np

from pass_gym import Config, Drops, Placement, Probing, Tracking, _output, baselines
from pass_gym.envs.probing.settings import DEFAULT_CONFIG
from pass_gym.experiments import Suite, benchmark
from pass_gym.experiments.suites import FOLDER, SUITE_FORMAT, shipped_survey
from pass_gym.system.drops import ROOM
from pass_gym.system.room import outside_room
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks.placement import PlacementTask

NOISY = Tracking(blockage=True, estimate_noise_db=-10, estimate_delay_slots=2)
WAREHOUSE = {"obstacles": "warehouse", "wall_reflection": -0.4, "tx_power_dbm": -5}
SUITES = {
    "paper": (Config(), 1000, None),
    "tight": (Config(tx_power_dbm=-15), 1000, None),
    "dense": (Config(n_antennas=200), 200, None),
    "crowded": (Config(n_users=8, tx_power_dbm=-6), 500, None),
    "small": (Config(n_antennas=16), 500, None),
    "tracking": (Config(), 200, Tracking()),
    "tracking-noisy": (Config(), 200, NOISY),
    "two-guides": (Config(n_waveguides=2), 500, None),
    "four-guides": (Config(n_waveguides=4, n_users=8), 200, None),
    "probing": (DEFAULT_CONFIG, 1000, Probing()),
    "probing-tight": (DEFAULT_CONFIG.replace(tx_power_dbm=-15), 1000, Probing()),
    "placement": (PlacementTask.default_config, 200, Placement()),
    "warehouse": (Config(**WAREHOUSE), 1000, None),
    "traced": (Config(tx_power_dbm=0), 1000, None),
    "probing-warehouse": (DEFAULT_CONFIG.replace(**WAREHOUSE), 1000, Probing()),
    "probing-two-guides": (DEFAULT_CONFIG.replace(n_waveguides=2), 500, Probing()),
}
SURVEYED = ("traced",)
# For `baselines.tune`, in the tasks whose suites store their rules' options.
TUNING_EPISODES = {"probing": 200, "placement": 100}
# `filter` is slow, and its defaults were found in the empty room, with one waveguide.
FILTER_EPISODES = {"probing-warehouse": 30, "probing-two-guides": 25}
# Where nothing can be proven, annealing gets this many evaluations a drop. The stored answers of the first two started
# from greedy's alone.
LONG_SEARCH = {"two-guides": 600_000, "four-guides": 3_000_000, "probing-two-guides": 600_000}


def long_search(suite, evaluations, seed=0):
    solutions = (
        baselines.solve(
            "annealing", suite.problem(drop), rng_for(Purpose.SUITE, 1 + seed, drop), max_evaluations=evaluations
        )
        for drop in range(len(suite))
    )
    return np.array([solution.value for solution in solutions])


def draw_users(name, config, size, rng):
    """The drops, and the array that stores them under its name."""
    if name in SURVEYED:
        survey = shipped_survey(name)
        test_rows = survey.split("test").places
        points = np.array([rng.choice(test_rows, config.n_users, replace=False) for _ in range(size)], np.int32)
        return survey.drops_at(points), {"points": points}
    half_mm = (500 * np.array([config.length_m, config.width_m])).astype(int)
    positions_mm = rng.integers(-half_mm, half_mm, (size, config.n_users, 2), np.int16, endpoint=True)
    while (in_boxes := outside_room(config, positions_mm / 1000)).any():
        positions_mm[in_boxes] = rng.integers(-half_mm, half_mm, (in_boxes.sum(), 2), np.int16, endpoint=True)
    return Drops.from_array(positions_mm / 1000).with_fields(drawn_from=ROOM), {"positions_mm": positions_mm}


def make(index, name, config, size, settings):
    rng = rng_for(Purpose.SUITE, index=index)
    drops, users = draw_users(name, config, size, rng)
    scene_seeds = rng.integers(2**32, size=size if settings else 0)
    suite = Suite.of(drops, config, settings=settings)
    suite, task = dataclasses.replace(suite, scene_seeds=scene_seeds if settings else None), suite.task
    episodes = TUNING_EPISODES.get(task.name)
    tuned = {rule: baselines.tune(rule, task.env(config), episodes) for rule in task.tunable if episodes}
    if name in FILTER_EPISODES:
        tuned["filter"] = baselines.tune("filter", task.env(config), FILTER_EPISODES[name])
    if name in LONG_SEARCH:
        optimum, certified = long_search(suite, LONG_SEARCH[name]), np.zeros(size, bool)
    else:
        # Without a yardstick, the best known is that of the reference policies.
        report = benchmark([] if task.yardstick(config) else task.policies, dataclasses.replace(suite, tuned=tuned))
        optimum, certified = report.optimum, report.certified
    card = {
        "format_version": SUITE_FORMAT,
        "version": 1,
        "config": dataclasses.asdict(config),
        **task.record(),
        "tuned": tuned,
        **({"survey": name} if name in SURVEYED else {}),
    }
    data = io.BytesIO()
    arrays = {**users, "scene_seeds": scene_seeds}
    np.savez_compressed(data, card=json.dumps(card), optimum=optimum, certified=certified, **arrays)
    _output.write(FOLDER / f"{name}.npz", data.getvalue())
    print(f"{name}: mean optimum {optimum.mean():.6g}, {card['tuned']}", flush=True)


if __name__ == "__main__":
    for index, (name, recipe) in enumerate(SUITES.items()):
        if not (FOLDER / f"{name}.npz").exists():
            make(index, name, *recipe)
