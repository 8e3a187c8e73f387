"""Standard learners on PassShortlist-v0, untuned: python benchmarks/learning.py ppo --seeds 0 1 2

Stable-Baselines3's learners get "MlpPolicy", one environment and every default. Each is scored as it is at the given
steps, so nothing is picked on the suite.
"""

import contextlib
import io
import runpy
from pathlib import Path
from typing import Literal

import gymnasium as gym
import numpy as np
import stable_baselines3
import torch
import tyro
from stable_baselines3.common.callbacks import BaseCallback

from pass_gym import baselines, tasks
from pass_gym.experiments import Suite, benchmark
from pass_gym.experiments.results.statistics import estimate

ID = "PassShortlist-v0"


def final_values(suite, act):
    """What `benchmark` scores for a policy, from all the suite's episodes at once."""
    batch = tasks.named("shortlist").episodes([suite.problem(index) for index in range(len(suite))])
    going = np.ones(len(suite), bool)
    for _ in range(batch.max_steps):
        actions = act(batch.obs)
        batch.step(np.flatnonzero(going), actions)
        going &= actions > 0
        if not going.any():
            break
    return batch.status["value"][None]


class ScoreAt(BaseCallback):
    """Shows the model once it has taken each number of steps, and then stops it."""

    def __init__(self, steps, show):
        super().__init__()
        self.steps, self.show = list(steps), show

    def _on_step(self):
        if self.num_timesteps >= self.steps[0]:
            self.show(self.steps.pop(0), lambda obs: self.model.predict(obs, deterministic=True)[0])
        return bool(self.steps)


def main(
    learner: tyro.conf.Positional[Literal["ppo", "a2c", "dqn", "torch"]],
    suite: str = "paper",
    seeds: tuple[int, ...] = (0,),
    steps: tuple[int, ...] = (50_000, 100_000, 200_000),
):
    torch.set_num_threads(1)
    drops = Suite.load(suite)
    report = benchmark(["greedy"], drops)

    def show(name, values):
        leads = (estimate(values - report.values(other)).times(1e-6) for other in ("matching", "greedy"))
        cells = [f"{lead.mean:+.1f} [{lead.low:+.1f}, {lead.high:+.1f}]" for lead in leads]
        print(f"| {name} | {values.mean() / drops.optimum.mean():.2%} | {' | '.join(cells)} |", flush=True)

    print("| method | share of the optimum | vs matching (Mbit/J) | vs greedy (Mbit/J) |\n| :-- | --: | --: | --: |")
    for name in ("matching", "greedy"):
        show(name, report.values(name))
    rule = baselines.as_policy("in-phase", gym.make(ID))
    show("in-phase", final_values(drops, lambda obs: rule.predict(obs)[0]))
    for seed in seeds:

        def show_at(count, act, seed=seed):
            show(f"{learner}, seed {seed}, {count:,} steps", final_values(drops, act))

        if learner != "torch":
            model = getattr(stable_baselines3, learner.upper())(
                "MlpPolicy", gym.make(ID, config=drops.config), seed=seed
            )
            model.learn(steps[-1], ScoreAt(steps, show_at))
        elif suite != "paper":
            raise SystemExit("the torch example trains on the defaults, so score it on the paper suite")
        if learner == "torch":
            for count in steps:
                example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "torch_ppo.py"))
                with contextlib.redirect_stdout(io.StringIO()):
                    network = example["main"](count, seed, ID)
                show_at(count, lambda obs, network=network: network(torch.from_numpy(obs))[:, :-1].argmax(1).numpy())


if __name__ == "__main__":
    tyro.cli(main)
