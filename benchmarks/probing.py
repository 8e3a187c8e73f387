"""PassProbing-v1 beyond its two tables.

    python benchmarks/probing.py learner mlp --steps 1000000    # or recurrent
    python benchmarks/probing.py elsewhere

Both give shares of the bound, as `benchmark` would, but play all episodes at once.
"""

from typing import Literal

import numpy as np
import torch
import tyro
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO

from pass_gym import Probing, agents, baselines, tasks
from pass_gym.baselines.reference import mean_values
from pass_gym.envs import PassVecEnv
from pass_gym.envs.core.sources import take_settings
from pass_gym.envs.probing.batch import ProbingBatch
from pass_gym.envs.probing.settings import DEFAULT_CONFIG
from pass_gym.experiments import Suite
from pass_gym.experiments.results.statistics import estimate

CHANGES = [
    *({"n_users": n_users} for n_users in (2, 6)),
    *({"n_antennas": n_antennas} for n_antennas in (20, 80)),
    *({"tx_power_dbm": dbm} for dbm in (0, 20)),
    *({"rician_k_db": db} for db in (0, 20)),
    *({"report_noise_db": db} for db in (0.25, 1)),
    *({"max_steps": slots} for slots in (16, 256)),
    {"rician_k_db": None, "phase_error_deg": 0},
]


def values_on(suite, policy):
    problems = [suite.problem(index) for index in range(len(suite))]
    return mean_values(ProbingBatch.of(problems, suite.task.settings, np.random.default_rng(0)), policy)


def learner(kind: tyro.conf.Positional[Literal["mlp", "recurrent"]], steps: int, suite: str = "probing"):
    """Stable-Baselines3's PPO with every default, or sb3-contrib's RecurrentPPO."""
    drops = Suite.load(suite)
    env = PassVecEnv("PassProbing-v1", 8 if kind == "mlp" else 64, config=drops.config)
    if kind == "mlp":
        model = PPO("MlpPolicy", env, seed=0)
    else:  # With its defaults, it takes under 50 steps a second.
        small = {"n_steps": 64, "batch_size": 1024, "n_epochs": 4, "policy_kwargs": {"lstm_hidden_size": 64}}
        model = RecurrentPPO("MlpLstmPolicy", env, learning_rate=1e-3, seed=0, **small)
    for _ in range(4):
        model.learn(steps // 4, reset_num_timesteps=False)
        share = values_on(drops, model).mean() / drops.optimum.mean()
        print(f"{kind} on {suite}, {model.num_timesteps:,} steps: {share:.1%}", flush=True)


def elsewhere(n_drops: int = 300):
    """The shipped agents on random test drops of systems that they did not train on. `locate` is tuned for each."""
    print("| change | `filter` | `prober` | `prober-tight` | `locate` | `hold` | `prober` - `filter` |")
    for changes in CHANGES:
        settings = take_settings(Probing, fields := dict(changes))
        config = DEFAULT_CONFIG.replace(**fields)
        suite, env = Suite.random(config, n_drops, settings=settings), tasks.named("probing", settings).env(config)
        bound = np.mean([baselines.solve("optimal", suite.problem(index)).value for index in range(n_drops)])
        policies = [baselines.as_policy("filter", env), agents.load("prober"), agents.load("prober-tight")]
        policies += [baselines.as_policy(name, env, **baselines.tune(name, env, 30)) for name in ("locate", "hold")]
        shares = [100 * values_on(suite, policy) / bound for policy in policies]
        cells = [f"{share.mean():.1f}" for share in shares]
        lead = "{:+.1f} [{:+.1f}, {:+.1f}]".format(*estimate((shares[1] - shares[0])[None]))
        name = ", ".join(f"`{name}={value}`" for name, value in changes.items())
        print(f"| {' | '.join([name, *cells, lead])} |", flush=True)


if __name__ == "__main__":
    torch.set_num_threads(1)
    tyro.extras.subcommand_cli_from_dict({"learner": learner, "elsewhere": elsewhere})
