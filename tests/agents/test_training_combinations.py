"""Every combination of task, algorithm, policy, teacher and system trains, or is refused before anything is written."""

import functools
import itertools
from pathlib import Path
from typing import get_args

import pytest

from pass_gym import Config, _formats, agents, baselines, tasks
from pass_gym.agents import Training
from pass_gym.agents.training import curve, learners, options
from pass_gym.agents.training.learners import all_actions, group, imitation, policy_iteration, sb3, tracking_imitation
from pass_gym.agents.training.recipes import recipe_for
from pass_gym.baselines.solvers import annealing, registry
from pass_gym.baselines.tracking.tuning import first_options
from pass_gym.experiments import Suite, benchmark


def weakest_gain(channel, system):
    return 1e7 * float((abs(channel) ** 2).sum(axis=1).min())


SYSTEMS = [
    Config(n_users=2, n_antennas=2, objective=objective, access=access, n_waveguides=n_waveguides)
    for objective in (Config.objective, "sum-rate", "max-min", weakest_gain)
    for access in ("noma", "tdma")
    for n_waveguides in (1, 2)
    if access == "noma" or objective is not weakest_gain  # Config refuses that pair.
]
TRAINED = [task for task in tasks.TASKS.values() if learners.algorithms_for(task.name)]


@pytest.fixture(autouse=True)
def short_rounds(monkeypatch):
    """A run takes milliseconds: rounds and searches are tiny, and nothing is tuned or drawn."""
    monkeypatch.setattr(curve.Curve, "finish", lambda *_: None)
    monkeypatch.setattr(_formats, "versions", functools.cache(_formats.versions))
    monkeypatch.setattr(
        baselines, "tune", lambda name, env, *_, **__: first_options(name) if "Tracking" in str(env) else {}
    )
    monkeypatch.setitem(registry.BUILT_IN, "annealing", lambda problem, rng, **_: annealing.solve(problem, rng, 20))
    for owner, sizes in [
        *((type(recipe_for(task.of(None))), {"rollout_shape": (2, 2)}) for task in TRAINED),
        (sb3.Ppo, {"_batch_size": staticmethod(lambda _: 4)}),
        (sb3.Dqn, {"_N_ENVS": 2, "_ROUND_STEPS": 4, "_BATCH_SIZE": 2, "_BUFFER_VALUES": 0}),
        (group, {"_DROPS_PER_ROUND": 2, "_SCENES_PER_ROUND": 2}),
        (all_actions, {"_ROUND_STEPS": 4}),
        (imitation, {"_DROPS_PER_ROUND": 2}),
        (tracking_imitation, {"_EPISODES_PER_ROUND": 2}),
        (policy_iteration, {"_STATES_PER_ROUND": 4, "_BATCH_SIZE": 4, "_EPOCHS": 1}),
    ]:
        for name, size in sizes.items():
            monkeypatch.setattr(owner, name, size)


def can_run(env, algo, policy, teacher, config):
    """What the manual promises."""
    if env == "one-shot":
        return False
    if env == "probing":
        return (algo, policy) == ("ppo", "shared")
    if algo == "branching" or policy == "forecast":
        papers_system = config == Config(n_users=2, n_antennas=2)
        return (env, algo, policy) == ("tracking", "branching", "forecast") and papers_system
    if algo == "policy-iteration":
        return env.endswith("shortlist") and policy == "shared"
    if teacher == "optimal":
        return config.n_waveguides == 1 and not config.has_own_objective
    return teacher not in ("conventional", "min-power", "long-annealing", "true-optimum", "slot-optimum")


@pytest.mark.parametrize("config", SYSTEMS, ids=lambda one: f"{one.objective}-{one.access}-{one.n_waveguides}")
@pytest.mark.parametrize("env", [task.name for task in TRAINED])
def test_it_trains_and_is_scored_or_nothing_is_written(env, config):
    settings = {"max_steps": 2} if "max_steps" in tasks.TASKS[env].setting_names() else None
    task, trained = tasks.named(env, settings), {}
    requests = list(itertools.product(get_args(options.Algo), get_args(options.Policy), [None]))
    # A teacher sees only the drops, which the shortlists share with "activation", and never the policy.
    requests += [("imitation", "shared", name) for name in task.method_names() if not env.endswith("shortlist")]
    for algo, policy, teacher in requests:
        out = Path(f"{algo}-{policy}-{teacher}")
        training = Training(algo=algo, policy=policy, teacher=teacher, steps=1, width=2, depth=1, validation_drops=1)
        train = functools.partial(agents.train, config, training, env=env, settings=settings, out=out)
        if can_run(env, algo, policy, teacher, config):
            trained[out.name] = agents.load(train())
            assert trained[out.name].history[-1]["steps"] > 0
        else:
            with pytest.raises(ValueError):
                train()
            assert not out.exists()
    others = {name: name for name in task.main_methods(config, True)}
    assert not benchmark(trained | others, Suite.random(config, 1, env=env, settings=settings)).failures
