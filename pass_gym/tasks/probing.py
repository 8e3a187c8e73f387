"""Users who stand still behind a hidden channel. An episode's score is its mean over the slots."""

import dataclasses
from collections.abc import Collection
from typing import Any, Self

import gymnasium as gym
import numpy as np

from pass_gym import baselines
from pass_gym.baselines.probing import tuning  # noqa: F401  # It registers itself.
from pass_gym.baselines.probing.policies import RULES
from pass_gym.envs.probing.layout import ProbingLayout
from pass_gym.envs.probing.sealed import SealedEnv, true_infos
from pass_gym.envs.probing.settings import DEFAULT_CONFIG, Probing
from pass_gym.system import prior
from pass_gym.system.channel import channel_at
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.problem import Problem
from pass_gym.tasks.activation import TRUE_OPTIMUM, true_optimum
from pass_gym.tasks.base import Task, Tuned
from pass_gym.tasks.episode import Episode, mean_score
from pass_gym.tasks.scores import Case, Run, Score

# Enough for a smooth line, and few enough for one cell of a table.
_MOST_SLOTS_KEPT = 256
# Halfway between the budgets that the two shipped agents trained on.
_TIGHT_BELOW_DBM = -12.5


@dataclasses.dataclass(frozen=True)
class ProbingTask(Task):
    training: Drops | None = dataclasses.field(default=None, compare=False, repr=False)
    """Drops like those that the rules will meet, if the Config's room does not describe them."""

    name, about = "probing", "PassProbing-v1, where the channel is hidden"
    env_id, settings_class, default_config = "PassProbing-v1", Probing, DEFAULT_CONFIG
    summary = "find a good activation by trial, from nothing but the users' reports"
    settings_keep_optimum = has_prior = True
    policies, companions, rivals = tuple(RULES), ("matching", "filter"), ("filter", "matching")
    summaries = {  # noqa: RUF012
        "filter": "a particle filter over the users' places and the links' phases. The best rule",
        "locate": "infers where the users are, and tries the likeliest antennas",
        "scan": "measures a few antennas, solves on that estimate, and holds",
        "matching": "the paper's moves, each tried in a slot and undone if it does not help",
        "hold": "switches the middle antenna on, and holds",
        "true-optimum": "the optimum that knows the channel, which is the bound",
    }
    tunable = ("locate", "scan", "matching")  # `filter` weighs the slots left by itself, and would take minutes.
    suite, bound, drops_per_part = "probing", "the certified optimum that knows the channel, an upper bound", 25
    columns = {"last_value": "", **Task.columns}  # noqa: RUF012

    def remark(self, varied: Collection[str] = ()) -> str:
        return (
            f" Policies hear only the users' reports{self.changed_settings(varied)}. Scores are means over the slots."
        )

    def layout(self, config: Config) -> ProbingLayout:
        return ProbingLayout.for_config(config)

    def method_names(self) -> list[str]:
        return [*self.policies, TRUE_OPTIMUM]

    def default_methods(self, config: Config, has_positions: bool) -> list[str]:
        return list(self.policies)

    def shipped_agents(self, config: Config) -> list[str]:
        if config.n_waveguides > 1:
            return []
        return ["prober-tight" if config.tx_power_dbm < _TIGHT_BELOW_DBM else "prober"]

    def yardstick(self, config: Config) -> str:
        return TRUE_OPTIMUM

    def default_drops(self, config: Config) -> int:
        return 300

    def main_drops(self, config: Config) -> int:
        return 200

    def on(self, drops: Drops, config: Config) -> Self:
        return dataclasses.replace(self, training=prior.sample_of(drops, config))

    def tuned(self, name: str, config: Config, stored: Tuned, tried: dict[str, float] | None = None) -> dict[str, Any]:
        if self.training is None or name in stored:
            return super().tuned(name, config, stored, tried)
        return baselines.tune(name, self.env(config, self.training), self.tuning_episodes(name, config))

    def play_reference(self, name: str, case: Case, options: dict[str, Any] | None = None) -> Score:
        problem, seed = case.problem, int(case.rng.integers(2**63))
        policy: Any = baselines.as_policy(name, self.env(problem.config), seed, **options or {})
        if (sample := self.training) is not None:
            # A benchmark may score the training part too, and a prior must not hold the very users that it is to find.
            own = channel_at(problem.config, np.asarray(problem.points_m)) if sample.has_positions else problem.channel
            is_own = np.isin(np.abs(sample.links_from_feed(problem.config)).sum(axis=1), np.abs(own).sum(axis=1))
            policy.sample = sample.of_users(np.flatnonzero(~is_own))
        return self.play(policy, case)

    def reference(self, name: str, problem: Problem, stored: Tuned) -> Run:
        return true_optimum(problem) if name == TRUE_OPTIMUM else super().reference(name, problem, stored)

    def env_for(self, policy: Any, config: Config, reward: str) -> SealedEnv:
        env = SealedEnv(config, **self.setting_values())
        env.spec = gym.spec(self.env_id)  # Users' wrappers read the horizon there.
        return env

    def reset_options(self, case: Case) -> dict[str, Any]:
        return {"channel": case.problem.channel}

    def score(self, env: Any, episode: Episode) -> Score:
        infos = true_infos(env)[: len(episode.infos)]
        kept = np.linspace(0, len(infos) - 1, min(len(infos), _MOST_SLOTS_KEPT)).round().astype(int)
        slot_values = " ".join(f"{infos[slot]['value']:.5g}" for slot in kept)
        means = mean_score(episode._replace(infos=infos))
        return means._replace(last_value=infos[-1]["value"], slot_values=slot_values)
