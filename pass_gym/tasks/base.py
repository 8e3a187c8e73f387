"""What the benchmark asks of a task. Only `name`, `about` and `env_id` have no default."""

import dataclasses
import functools
import math
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

import gymnasium as gym

from pass_gym import _checks, baselines
from pass_gym.envs.core.base import PassEnv, unwrap
from pass_gym.envs.core.sources import DropsLike, config_or
from pass_gym.system.config import Config, fields_text
from pass_gym.system.drops import Drops
from pass_gym.system.problem import Problem
from pass_gym.system.survey import Surveyed
from pass_gym.tasks.episode import Episode, mean_score, play_episode
from pass_gym.tasks.scores import Case, Play, Run, Score

Tuned = Mapping[str, dict[str, Any]]
"""Reference policies' options, by name."""


def make(env_id: str, config: Config, drops: DropsLike | None = None, **keywords: Any) -> PassEnv:
    """An environment without wrappers, but with the spec from which users' wrappers read its horizon."""
    keywords |= {} if drops is None else {"drops": drops, "split": "all"}
    return unwrap(gym.make(env_id, config=config, disable_env_checker=True, **keywords))


@dataclasses.dataclass(frozen=True)
class Task:
    """An environment with its settings. By default an episode's score is its mean value over the steps."""

    settings: Any = None

    name: ClassVar[str]
    """The value of `--env`."""
    about: ClassVar[str]
    """Completes "trained for ..."."""
    env_id: ClassVar[str]
    summary: ClassVar[str] = ""
    """Its line in `pass-gym list`."""
    settings_class: ClassVar[Any] = None
    """A frozen dataclass whose fields the environment takes as keywords. They become flags and can be swept."""
    default_config: ClassVar[Config | None] = None
    """The system for a user who gives none, if that is not the paper's."""
    seeded: ClassVar[bool] = True
    """Whether an episode draws more than its drop, so that a suite gives each drop a seed."""
    needs_positions: ClassVar[bool] = False
    """Whether it refuses drops that hold only channels."""
    settings_keep_optimum: ClassVar[bool] = False
    """Whether a drop's optimum is the same under all settings, so that a built-in suite can take any."""
    has_prior: ClassVar[bool] = False
    """Whether its rules learn from other drops of the same source, so that a function must draw those too."""
    rewards: ClassVar[tuple[str, ...]] = ("ee",)
    example: ClassVar[str | None] = None
    """A script that trains a model for this task, to which messages can point."""

    # Its methods
    policies: ClassVar[tuple[str, ...]] = ()
    """Reference policies, as `baselines.as_policy` names them."""
    solvers: ClassVar[tuple[str, ...]] = ()
    """Methods that are handed more than a policy sees. `reference` must know them."""
    summaries: ClassVar[Mapping[str, str]] = {}
    """A line on each of those methods."""
    companions: ClassVar[tuple[str, ...]] = ()
    """Methods that join every table with a policy of this task."""
    rivals: ClassVar[tuple[str, ...]] = ("matching",)
    """The methods to beat. Tables give the paired difference from each, and a sweep's `lead` is over the last."""
    tunable: ClassVar[tuple[str, ...]] = ()
    """The policies whose options the benchmark fits to each setting, with `baselines.tune`."""

    # Its tables
    suite: ClassVar[str | None] = None
    """The built-in suite that the benchmark takes by default, in place of random drops."""
    unit: ClassVar[str] = "episode"
    """What tables call the play on one drop."""
    bound: ClassVar[str] = "each episode's best-known score, and nothing is certified"
    """Completes "Gaps are to ..."."""
    columns: ClassVar[Mapping[str, str]] = {"outage": ".2f", "toggles": ".1f", "decision_seconds": ",.1f"}
    """The optional fields of a Summary that tables show, with their number formats. "" is the objective's."""
    drops_per_part: ClassVar[int] = 10
    """What a worker takes at once: under a second of most methods' time."""

    @classmethod
    def of(cls, settings: Any) -> Self:
        """The task with these settings: an object, a mapping of its fields, or None for the defaults."""
        if cls.settings_class is None:
            if settings:
                raise ValueError(f"the task {cls.name!r} is for {cls.about}, and takes no settings")
            return cls()
        if isinstance(settings, cls.settings_class):
            return cls(settings)
        if not isinstance(settings, Mapping | None):
            raise ValueError(f"the task {cls.name!r} takes a {cls.settings_class.__name__} or a dict, got {settings!r}")
        _checks.keywords(settings or {}, cls.setting_names())
        return cls(cls.settings_class(**settings or {}))

    @classmethod
    def setting_names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls.settings_class)] if cls.settings_class else []

    @classmethod
    def scored_as(cls) -> str:
        """The task whose suites it uses. That is another one if it only offers that task's problem in another form."""
        return cls.name

    def setting_values(self) -> dict[str, Any]:
        return dataclasses.asdict(self.settings) if self.settings else {}

    def record(self) -> dict[str, Any]:
        """The task as stored formats hold it."""
        return {"task": self.name, "settings": self.setting_values() or None}

    def config_or_default(self, config: Any, fields: Mapping[str, Any], drops: Any = None) -> Any:
        """A user's `config`, with the task's own defaults for what it leaves open. `fields` are not applied."""
        return config_or(self.default_config, config, fields, drops)

    def check(self, config: Config, drops: Drops) -> None:
        """Raise ValueError if the task cannot be played on these drops."""
        if self.needs_positions and isinstance(drops, Surveyed):
            raise ValueError(f"{drops.source} has links only at its points, and in the task {self.name!r} things move")
        if self.needs_positions and not drops.has_positions:
            raise ValueError(
                f"{drops.source} holds only channels, and the users of the task {self.name!r} need positions"
            )

    def remark(self, varied: Collection[str] = ()) -> str:
        """What a table's caption must say of the task, and of the settings that are not `varied`."""
        return ""

    def changed_settings(self, varied: Collection[str]) -> str:
        """For `remark`: the settings that are neither `varied` nor at their defaults, in brackets."""
        own = {name: value for name, value in self.setting_values().items() if name not in varied}
        text = fields_text(own, self.settings_class)
        return f" ({text})" if text else ""

    def env(self, config: Config, drops: DropsLike | None = None) -> PassEnv:
        """The environment, over all of `drops`."""
        return make(self.env_id, config, drops, **self.setting_values())

    def layout(self, config: Config) -> Any:
        return self.env(config).layout

    # Which methods, on how many drops

    def method_names(self) -> list[str]:
        """Every name that `reference` takes."""
        return [*self.solvers, *self.policies]

    def method_summary(self, name: str) -> str:
        return self.summaries.get(name, "")

    def default_methods(self, config: Config, has_positions: bool) -> list[str]:
        """The benchmark's: all that can run on such drops in reasonable time."""
        return self.method_names()

    def main_methods(self, config: Config, has_positions: bool) -> list[str]:
        """A sweep's default methods, which also stand beside a newly trained agent."""
        return list(self.policies)

    def shipped_agents(self, config: Config) -> list[str]:
        """The agents that join the default methods on a built-in suite."""
        return []

    def yardstick(self, config: Config) -> str | None:
        """The method that gaps are to, where a suite stores no optimum. With None, they are to each drop's best."""
        return None

    def default_drops(self, config: Config) -> int:
        """The size of a benchmark's random suite."""
        return 100

    def main_drops(self, config: Config) -> int:
        """The size of a random suite for `main_methods`."""
        return 30

    # How they play

    def decisions(self) -> float:
        """The decisions in an episode, if their number is fixed; otherwise NaN."""
        return float(getattr(self.settings, "max_steps", math.nan))

    def on(self, drops: Drops, config: Config) -> Self:
        """The task whose built-in methods are to meet these drops."""
        return self

    def reference(self, name: str, problem: Problem, stored: Tuned) -> Run:
        """A built-in method, for drops like `problem`. `stored` are the options that came with such a suite."""
        tune = functools.partial(self.tuned, name, problem.config, stored) if name in (*self.tunable, *stored) else None
        return Run(name, functools.partial(self.play_reference, name), name, tune=tune)

    def tuned(self, name: str, config: Config, stored: Tuned, tried: dict[str, float] | None = None) -> dict[str, Any]:
        """A reference policy's options: those `stored`, or else tuned now. `tried` is as in `baselines.tune`."""
        if name in stored:
            return stored[name]
        return baselines.tune(name, self.env(config), self.tuning_episodes(name, config), 0, tried)

    def tuning_episodes(self, name: str, config: Config) -> int:
        return 32

    def play_reference(self, name: str, case: Case, options: dict[str, Any] | None = None) -> Score:
        seed = int(case.rng.integers(2**63))
        return self.play(baselines.as_policy(name, self.env(case.problem.config), seed, **options or {}), case)

    def env_for(self, policy: Any, config: Config, reward: str) -> PassEnv:
        """The environment that an object with `predict` plays."""
        return self.env(config)

    def reset_options(self, case: Case) -> dict[str, Any]:
        points_m = case.problem.points_m
        return {"channel": case.problem.channel} if points_m is None or case.problem.surveyed else {"users": points_m}

    def play(self, policy: Any, case: Case, reward: str = "ee") -> Score:
        """Score an object with `predict` on one drop."""
        env = self.env_for(policy, case.problem.config, reward)
        episode = play_episode(env, policy, case.scene_seed, self.reset_options(case))
        if len(episode.infos) < self.decisions():
            raise ValueError(f"a wrapper ended the episode after {len(episode.infos)} of its {env.max_steps} steps")
        return self.score(env, episode)

    def score(self, env: Any, episode: Episode) -> Score:
        return mean_score(episode)

    def agent_play(self, agent: Any, samples: int) -> Play:
        """How an agent plays, taking the best of `samples` tries."""
        if samples > 1:
            raise ValueError(f"a {self.name} episode happens once, so there is no best of several")
        return functools.partial(self.play, agent)

    def function_play(self, function: Any) -> Play:
        """How a user's method without `predict` plays."""
        raise ValueError("it has no predict method")
