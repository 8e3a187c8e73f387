"""Samples of what users store with a release, and of what their programs call. test_released.py reads them.

A release writes its own, once: python tests/release_samples.py tests/data/formats/vN/release
"""

import contextlib
import dataclasses
import hashlib
import importlib
import inspect
import io
import json
import pickle
import re
import sys
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np

import pass_gym
from pass_gym import Config, Drops, Problem, Tracking, _formats, agents, baselines, cli, experiments

MODULES = ["pass_gym", "pass_gym.envs", "pass_gym.baselines", "pass_gym.agents", "pass_gym.experiments"]
COMMANDS = ["train", "benchmark", "solve", "reproduce", "sweep"]
SMALL = {"n_users": 2, "n_antennas": 6}
HARSH = {"blockage": True, "blockage_time_s": 0.004, "estimate_noise_db": -15, "estimate_delay_slots": 2}
GUIDES = {"n_users": 3, "n_antennas": 4, "n_waveguides": 2}
ROOM = {"obstacles": "warehouse", "wall_reflection": -0.4}


def total_gain(channel, system):
    return float((abs(channel) ** 2).sum() * 1e8 / system.circuit_power_w)


ENVS = {
    "activation": ("PassActivation-v0", SMALL),
    "activation-gain": ("PassActivation-v0", {**SMALL, "reward": "gain", "min_rate_bps": [5e6, 2e7]}),
    "activation-tight": ("PassActivation-v0", {"n_users": 3, "n_antennas": 8, "tx_power_dbm": -15}),
    "one-shot": ("PassOneShot-v0", SMALL),
    "tracking": ("PassTracking-v0", {**SMALL, "max_steps": 9}),
    "tracking-harsh": ("PassTracking-v0", {**SMALL, "max_steps": 9, **HARSH}),
    "activation-tdma": ("PassActivation-v0", {**SMALL, "access": "tdma", "tx_power_dbm": -10}),
    "activation-sum-rate": ("PassActivation-v0", {**SMALL, "objective": "sum-rate", "reward": "gain"}),
    "activation-max-min": ("PassActivation-v0", {**SMALL, "objective": "max-min"}),
    "activation-waveguides": ("PassActivation-v0", GUIDES),
    "activation-crowd": ("PassActivation-v0", {"n_users": 9, "n_antennas": 4, "min_rate_bps": 1e6}),
    "activation-own": ("PassActivation-v0", {**SMALL, "objective": total_gain}),
    "one-shot-waveguides": ("PassOneShot-v0", {**GUIDES, "access": "tdma"}),
    "tracking-waveguides": ("PassTracking-v0", {**GUIDES, "max_steps": 9, "objective": "sum-rate", **HARSH}),
    "shortlist": ("PassShortlist-v0", {"n_users": 3, "n_antennas": 14}),
    "shortlist-few": ("PassShortlist-v0", {**SMALL, "tx_power_dbm": -20}),
    "shortlist-deep": ("PassShortlist-v0", {"n_users": 3, "n_antennas": 14, "deep": True, "tx_power_dbm": -12}),
    "shortlist-waveguides": ("PassShortlist-v0", {**GUIDES, "deep": True, "objective": "max-min"}),
    "activation-faded": ("PassActivation-v0", {**SMALL, "rician_k_db": 5, "phase_error_deg": 30}),
    "shortlist-estimated": ("PassShortlist-v0", {**SMALL, "estimate_noise_db": -10, "position_error_m": 0.01}),
    "probing": ("PassProbing-v0", {**SMALL, "max_steps": 9}),
    "probing-noisy": ("PassProbing-v0", {**GUIDES, "max_steps": 9, "report_noise_db": 1}),
    "placement": ("PassPlacement-v0", {"max_steps": 9}),
    "placement-unaligned": ("PassPlacement-v0", {**GUIDES, "max_steps": 9, "align": False, "reach_m": 2}),
    "activation-room": ("PassActivation-v0", {**SMALL, **ROOM}),
    "tracking-room": ("PassTracking-v0", {**SMALL, **ROOM, "max_steps": 9, "slot_s": 0.5}),
    "probing-room": ("PassProbing-v1", {**SMALL, **ROOM, "max_steps": 9}),
    "placement-walking": ("PassPlacement-v0", {**ROOM, "max_steps": 9, "speed_m_per_s": 1, "frame_s": 2}),
}
TRAINING = {"algo": "imitation", "width": 4, "steps": 3072, "validation_drops": 8, "validations": 3}
POLICIES = {
    "activation-gain": "optimal",
    "tracking-harsh": "lookahead",
    "tracking": "matching",
    "tracking-waveguides": "planner",
    "activation-tdma": "greedy",
    "shortlist": "in-phase",
    "shortlist-deep": "best-plan",
    "probing": "locate",
    "placement": "follow",
}
# Each shipped agent's whole episodes, on the environment that it plays.
SHIPPED = {
    "paper": ("PassActivation-v0", {"reward": "gain"}),
    "anywhere": ("PassActivation-v0", {"reward": "gain", "tx_power_dbm": -5, **ROOM}),
    "tight": ("PassActivation-v0", {"reward": "gain", "tx_power_dbm": -15}),
    "tracking": ("PassTracking-v0", {"max_steps": 30}),
    "tracking-noisy": ("PassTracking-v0", {"max_steps": 30, **HARSH}),
    "general": ("PassShortlist-v0", {"deep": True, "tx_power_dbm": -15}),
    "waveguides": ("PassShortlist-v0", {"deep": True, "n_waveguides": 2, "n_antennas": 20}),
    "general-tracking": ("PassTracking-v0", {"max_steps": 30, **HARSH}),
    "prober": ("PassProbing-v0", {"max_steps": 12}),
    "prober-tight": ("PassProbing-v0", {"max_steps": 12, "tx_power_dbm": -15}),
}
SYSTEMS = {
    "paper": {"n_antennas": 12},
    "tight": {"n_antennas": 12, "tx_power_dbm": -15},
    "tdma": {"n_antennas": 10, "access": "tdma", "objective": "max-min"},
    "waveguides": GUIDES,
    "room": {"n_antennas": 12, **ROOM},
}
# Unfinished runs, by folder: the options of `Training`, and those of `train`.
RUNS = {
    "unfinished": ({}, {}),
    "unfinished-tracking": ({"algo": "ppo", "steps": 4096, "validation_drops": 2}, {"env": "tracking"}),
    "unfinished-shortlist": ({"algo": "ppo", "steps": 4096}, {"env": "shortlist"}),
    "unfinished-deep": ({"algo": "policy-iteration"}, {"env": "deep-shortlist"}),
    "unfinished-forecast": ({"algo": "branching", "policy": "forecast", "validation_drops": 2}, {"env": "tracking"}),
    "unfinished-probing": ({"algo": "ppo", "steps": 20_000, "validation_drops": 2}, {"env": "probing"}),
}
EXPERIMENTS = ["benchmark", "benchmark-tracking", "sweep", "sweep-tracking"]
# The command whose answers the sample of `solve`'s journal holds.
SOLVE = "solve users.npy --n-antennas 6 --solver greedy matching"


def play(env, steps=12):
    """What an environment, single or vector, returns for fixed actions, as one array per name."""
    rng, rows = np.random.default_rng(0), []
    single = getattr(env, "single_action_space", env.action_space)
    for _ in range(steps):
        action = rng.integers(single.n if single.shape == () else 2, size=env.action_space.shape)
        action = rng.uniform(-1, 1, action.shape) if isinstance(single, gym.spaces.Box) else action
        obs, reward, terminated, truncated, info = env.step(action)
        rows.append({"obs": obs, "reward": reward, "terminated": terminated, "truncated": truncated, **info})
        if single is env.action_space and (terminated or truncated):
            env.reset()
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def started(name, vector):
    """An environment two steps after a seeded reset, and that reset's observation."""
    env_id, kwargs = ENVS[name]
    env = gym.make_vec(env_id, 2, **kwargs) if vector else gym.make(env_id, **kwargs)
    obs, _ = env.reset(seed=5)
    play(env, 2)
    return env, obs


def parameters(function):
    """Each parameter's name, kind and default."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    defaults = (None if one.default is one.empty else re.sub(r" at 0x\w+", "", repr(one.default)) for one in listed)
    return [[one.name, one.kind.name, default] for one, default in zip(listed, defaults, strict=True)]


def public_names():
    """The parameters of every public name and of its class's own members; None for what is not called."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}:{name}"] = parameters(value) if callable(value) else None
            for owner in value.__mro__ if inspect.isclass(value) else []:
                for member in vars(owner) if owner.__module__.startswith("pass_gym") else []:
                    if not member.startswith("_"):
                        part = getattr(value, member)
                        found[f"{module.__name__}:{name}.{member}"] = parameters(part) if callable(part) else None
    return found


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        cli.main([command, "--help"])
    return sorted(set(re.findall(r"(?m)(?:^\W{1,3}|, )(--[a-z][a-z0-9-]*[a-z0-9])(?![\w-])", out.getvalue())))


def checksums():
    files = [*Path(agents.__file__).parent.rglob("*.safetensors"), *Path(pass_gym.__file__).parent.rglob("*.npz")]
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in sorted(files)}


def actions_of(name):
    """A shipped agent's actions over three whole episodes, with its memory carried along."""
    agent, (env_id, kwargs), actions = agents.load(name), SHIPPED[name], []
    env = gym.make(env_id, **kwargs)
    for seed in range(3):
        (obs, _), state, ended = env.reset(seed=seed), None, False
        while not ended:
            action, state = agent.predict(obs, state, deterministic=True)
            obs, _, terminated, truncated, _ = env.step(action)
            actions.append(int(action))
            ended = terminated or truncated
    return actions


def answers_of(name, system):
    """A solver's or shipped agent's antennas and evaluations on three drops."""
    problems = [Problem.random(Config(**SYSTEMS[system]), seed) for seed in range(3)]
    solve = agents.load(name).solve if name in SHIPPED else lambda problem: baselines.solve(name, problem, 1)
    return [[one.active.nonzero()[0].tolist(), int(one.evaluations), one.value] for one in map(solve, problems)]


def experiment(name, **arguments):
    """A small benchmark or sweep, of users who move or stand still."""
    config, tracking = Config(**SMALL), Tracking(max_steps=9) if "tracking" in name else None
    methods = ["hold", "general-tracking"] if tracking else ["greedy", "general"]
    if "sweep" in name:
        vary = {"speed_m_per_s": [1, 3]} if tracking else {"tx_power_dbm": [-10, 0]}
        return experiments.sweep(methods, vary, config=config, tracking=tracking, n_drops=3, **arguments)
    return experiments.benchmark(methods, experiments.Suite.random(config, 3, tracking), **arguments)


def _stop_midway(done, *_):
    if done:
        raise KeyboardInterrupt


def _write_runs(folder, config, training):
    agents.train(config, training, out=folder / "finished")
    (folder / "finished" / "curve.png").unlink()
    for name, (options, arguments) in RUNS.items():
        settings = {"tracking": Tracking(max_steps=9)} if arguments.get("env") == "tracking" else {}
        with contextlib.suppress(KeyboardInterrupt):
            own = dataclasses.replace(training, **options)
            agents.train(config, own, out=folder / name, report=_stop_midway, **arguments, **settings)


def _write_experiments(folder):
    for name in EXPERIMENTS:
        experiment(name, out=folder / name)
        for path in (folder / name).iterdir():
            if path.suffix != ".json" and path.name != "drops.csv":
                path.unlink()
        with contextlib.suppress(KeyboardInterrupt):
            experiment(name, out=folder / f"unfinished-{name}", report=_stop_midway)
    (folder / "unfinished-solve").mkdir()
    with contextlib.chdir(folder / "unfinished-solve"), mock.patch("builtins.print", side_effect=[KeyboardInterrupt]):
        np.save("users.npy", [Problem.random(Config(**SMALL), seed).positions_m for seed in range(3)])
        with contextlib.suppress(StopIteration):
            cli.main(SOLVE.split())


def write(folder):
    from stable_baselines3 import PPO

    folder.mkdir(parents=True)
    config, arrays, specs = Config(**SMALL, min_rate_bps=(5e6, 2e7)), {}, {}
    problem, training = Problem.random(config, 0), agents.Training(**TRAINING)
    _write_runs(folder, config, training)
    _write_experiments(folder)

    env, obs = started("activation-gain", False)
    model = PPO(agents.SharedPolicy, env, seed=0, policy_kwargs={"features_extractor_kwargs": {"width": 4}})
    model.save(folder / "shared_policy.zip")
    arrays["zip/probabilities"] = (
        model.policy.get_distribution(model.policy.obs_to_tensor(obs)[0]).distribution.probs[0].detach().numpy()
    )

    agents.load(folder / "unfinished-shortlist").to_sb3().save(folder / "exported_shortlist.zip")
    agents.load(folder / "unfinished-forecast").to_sb3().save(folder / "exported_forecast.zip")

    model = PPO(
        agents.ProberPolicy,
        started("probing", False)[0],
        policy_kwargs={"features_extractor_kwargs": {"width": 4}},
        seed=0,
    )
    model.save(folder / "prober_policy.zip")

    homes = json.loads((path := folder.parents[1] / "homes.json").read_text())
    for module in map(importlib.import_module, MODULES):
        for value in filter(callable, (getattr(module, name) for name in module.__all__)):
            homes[value.__module__] = sorted({*homes.get(value.__module__, []), value.__name__})
    path.write_text(json.dumps(homes, indent=1, sort_keys=True) + "\n")

    drops = Drops.from_array(np.array([Problem.random(config, seed).positions_m for seed in range(4)]))
    suite, agent = experiments.Suite.of(drops, config), agents.load(folder / "finished")
    objects = {
        "config": config,
        "tracking": Tracking(**HARSH),
        "training": training,
        "problem": problem,
        "channel_problem": Problem(config, problem.channel),
        "drops": drops,
        "solution": baselines.solve("matching", problem),
        "layout": env.unwrapped.layout,
        "agent": agent,
        "suite": suite,
        "report": experiments.benchmark(["greedy"], suite),
        "tracking_suite": experiments.Suite.random(config, 2, Tracking(max_steps=9)),
        "tracking_report": experiment("benchmark-tracking"),
        "sweep": experiment("sweep-tracking"),
        "placement_report": experiments.benchmark(["hold"], "placement", n_drops=1),
        "survey": pass_gym.Survey(np.vstack([Problem.random(config, seed).channel for seed in range(3)])),
        "wrapped": experiments.Wrapped("model.zip", "stack4"),
        "shortlist_layout": started("shortlist-deep", False)[0].unwrapped.layout,
    }
    for name in RUNS:
        objects[f"agent-{name}"] = agents.load(folder / name)
        objects[f"torch-{name}"] = agents.load(folder / name).to_torch()
    arrays["agent/active"] = [agent.solve(suite.problem(index)).active for index in range(len(suite))]
    for name, solver in POLICIES.items():
        env, obs = started(name, False)
        objects[f"policy-{name}"] = policy = baselines.as_policy(solver, env)
        arrays[f"policy-{name}/action"] = pickle.loads(pickle.dumps(policy)).predict(obs)[0]
    for name in ENVS:
        for form, vector in [("single", False), ("vector", True)]:
            env, arrays[f"{name}-{form}/first_obs"] = started(name, vector)
            objects[f"{name}-{form}"] = pickle.loads(pickle.dumps(env))
            arrays |= {f"{name}-{form}/{key}": values for key, values in play(env).items()}
        with contextlib.suppress(TypeError):  # A spec that holds a function has no JSON.
            specs[name] = json.loads(started(name, False)[0].spec.to_json())
    # One pickle each, so that one that fails to open does not hide the others.
    pickles = {name: np.frombuffer(pickle.dumps(value), np.uint8) for name, value in objects.items()}
    np.savez_compressed(folder / "pickles.npz", **pickles)
    np.savez_compressed(folder / "arrays.npz", **arrays)
    answers = {}
    for name in [*baselines.names(), "paper", "tight", "general", "waveguides", "anywhere"]:
        for system in SYSTEMS:
            with contextlib.suppress(ValueError):  # Not every one serves every system.
                answers[f"{name}/{system}"] = answers_of(name, system)
    interface = {
        "versions": _formats.versions(),
        "specs": specs,
        "answers": answers,
        "actions": {name: actions_of(name) for name in SHIPPED},
        "checksums": checksums(),
        "solvers": baselines.names(),
        "flags": {command: flags(command) for command in COMMANDS},
        "names": public_names(),
    }
    parts = (
        f'"{key}": {json.dumps(value)}'
        if isinstance(value, list)
        else f'"{key}": {{\n' + ",\n".join(f' "{name}": {json.dumps(one)}' for name, one in value.items()) + "\n}"
        for key, value in interface.items()
    )
    (folder / "interface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    import release_samples  # Pickles must name this module, and not __main__.

    release_samples.write(Path(sys.argv[1]).resolve())
