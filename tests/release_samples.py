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

import gymnasium as gym
import numpy as np

import pass_gym
from pass_gym import Config, Drops, Problem, Tracking, agents, baselines, cli, experiments

MODULES = ["pass_gym", "pass_gym.envs", "pass_gym.baselines", "pass_gym.agents", "pass_gym.experiments"]
COMMANDS = ["train", "benchmark", "solve", "reproduce"]
SMALL = {"n_users": 2, "n_antennas": 6}
HARSH = {"blockage": True, "blockage_time_s": 0.004, "estimate_noise_db": -15, "estimate_delay_slots": 2}
ENVS = {
    "activation": ("PassActivation-v0", SMALL),
    "activation-gain": ("PassActivation-v0", {**SMALL, "reward": "gain", "min_rate_bps": [5e6, 2e7]}),
    "activation-tight": ("PassActivation-v0", {"n_users": 3, "n_antennas": 8, "tx_power_dbm": -15}),
    "one-shot": ("PassOneShot-v0", SMALL),
    "tracking": ("PassTracking-v0", {**SMALL, "max_steps": 9}),
    "tracking-harsh": ("PassTracking-v0", {**SMALL, "max_steps": 9, **HARSH}),
}
TRAINING = {"algo": "imitation", "width": 4, "steps": 3072, "validation_drops": 8, "validations": 3}


def play(env, steps=12):
    """What an environment, single or vector, returns for fixed actions, as one array per name."""
    rng, rows = np.random.default_rng(0), []
    single = getattr(env, "single_action_space", env.action_space)
    for _ in range(steps):
        action = rng.integers(single.n if single.shape == () else 2, size=env.action_space.shape)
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
    return [[one.name, one.kind.name, None if one.default is one.empty else repr(one.default)] for one in listed]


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


def _stop_midway(done, wanted, score):
    if done:
        raise KeyboardInterrupt


def write(folder):
    from stable_baselines3 import PPO

    folder.mkdir(parents=True)
    config, arrays, specs = Config(**SMALL, min_rate_bps=(5e6, 2e7)), {}, {}
    problem, training = Problem.random(config, 0), agents.Training(**TRAINING)
    agents.train(config, training, out=folder / "finished")
    (folder / "finished" / "curve.png").unlink()
    with contextlib.suppress(KeyboardInterrupt):
        agents.train(config, training, out=folder / "unfinished", report=_stop_midway)
    moving = dataclasses.replace(training, algo="ppo", steps=4096, validation_drops=2)
    with contextlib.suppress(KeyboardInterrupt):
        agents.train(
            config, moving, out=folder / "unfinished-tracking", tracking=Tracking(max_steps=9), report=_stop_midway
        )

    env, obs = started("activation-gain", False)
    model = PPO(agents.SharedPolicy, env, seed=0, policy_kwargs={"features_extractor_kwargs": {"width": 4}})
    model.save(folder / "shared_policy.zip")
    arrays["zip/probabilities"] = (
        model.policy.get_distribution(model.policy.obs_to_tensor(obs)[0]).distribution.probs[0].detach().numpy()
    )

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
    }
    arrays["agent/active"] = [agent.solve(suite.problem(index)).active for index in range(len(suite))]
    for name, solver in [("activation-gain", "optimal"), ("tracking-harsh", "lookahead"), ("tracking", "matching")]:
        env, obs = started(name, False)
        objects[f"policy-{name}"] = policy = baselines.as_policy(solver, env)
        arrays[f"policy-{name}/action"] = pickle.loads(pickle.dumps(policy)).predict(obs)[0]
    for name in ENVS:
        for form, vector in [("single", False), ("vector", True)]:
            env, arrays[f"{name}-{form}/first_obs"] = started(name, vector)
            objects[f"{name}-{form}"] = pickle.loads(pickle.dumps(env))
            arrays |= {f"{name}-{form}/{key}": values for key, values in play(env).items()}
        specs[name] = json.loads(started(name, False)[0].spec.to_json())
    # One pickle each, so that one that fails to open does not hide the others.
    pickles = {name: np.frombuffer(pickle.dumps(value), np.uint8) for name, value in objects.items()}
    np.savez_compressed(folder / "pickles.npz", **pickles)
    np.savez_compressed(folder / "arrays.npz", **arrays)
    interface = {
        "specs": specs,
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
    write(Path(sys.argv[1]))
