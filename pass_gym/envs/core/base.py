"""What the single environments share."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from pass_gym import _checks
from pass_gym.envs.core.actions import checked_action, checked_actions
from pass_gym.envs.core.batch import Batch
from pass_gym.envs.core.rendering import RENDER_MODES, Renderer
from pass_gym.envs.core.sources import DropsLike, Source, make_source, take_settings
from pass_gym.system.arrays import Floats, Mask, Observations
from pass_gym.system.config import Config
from pass_gym.system.knowledge import Knowledge
from pass_gym.system.problem import Problem

Step = tuple[Observations, float, bool, bool, dict[str, Any]]


class KnowsHorizon:
    """Puts the horizon into the spec that Gymnasium sets, since it depends on the arguments."""

    @property
    def spec(self) -> EnvSpec | None:
        return vars(self).get("spec")

    @spec.setter
    def spec(self: Any, spec: EnvSpec | None) -> None:
        vars(self)["spec"] = spec and dataclasses.replace(spec, max_episode_steps=self.max_steps)


class PassEnv(KnowsHorizon, gym.Env[Observations, Any]):
    """One episode at a time, on a Batch of size 1."""

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 4}  # noqa: RUF012
    _row, _in_vector = 0, False

    def __init__(self, make_batch: Callable[[int], Batch], render_mode: str | None) -> None:
        if render_mode is not None:
            _checks.choice("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self.make_batch = make_batch
        self._batch = make_batch(1)
        self._renderer = Renderer(render_mode, self.metadata["render_fps"])
        self._started = False
        self.observation_space = self._batch.layout.space()
        self.action_space = self._batch.make_action_space()

    @property
    def config(self) -> Config:
        """The Config of the present episode. A file's own minimum rates are in `problem.config`."""
        played, source = self._batch.configs[self._row], self._batch.source_of(self._row)
        if getattr(source.drops, "min_rates_bps", None) is None:
            return played
        return played.replace(min_rate_bps=source.config.min_rate_bps)

    @property
    def source(self) -> Source:
        """Where the next reset takes its drop from."""
        return self._batch.source_of(self._row)

    @property
    def live_configs(self) -> Sequence[Config]:
        """The Config of each episode that is played together with this one. The list follows every reset."""
        return self._batch.configs

    @property
    def knowledge(self) -> Knowledge:
        """The errors of `problem`."""
        return self._batch.known.knowledge

    @property
    def layout(self) -> Any:
        return self._batch.layout

    @property
    def max_steps(self) -> int:
        return self._batch.max_steps

    @property
    def problem(self) -> Problem:
        """The current drop, for handing to a solver. Under imperfect knowledge it is the estimate."""
        self._require_reset()
        return self._batch.known.problem(self._row)

    @property
    def true_problem(self) -> Problem:
        """The current drop as it is scored."""
        self._require_reset()
        return self._batch.problem(self._row)

    @property
    def next_positions_m(self) -> Floats | None:
        """Where the users are known to be in the step that is played next, (K, 2). None if there is only a channel."""
        return None if self.problem.positions_m is None else self._batch.known.next_positions_m(self._row).copy()

    def reconfigure(self, **fields: Any) -> None:
        """Change Config fields from the next reset on, as in a curriculum.

        Raises:
            ValueError: for a field that sets the spaces' sizes, or a value that the drops do not fit.
        """
        self._batch.reconfigure([self._row], fields)
        changed: dict[str, Any] = {"source": self._batch.source_of(self._row)}
        self.make_batch = functools.partial(self.make_batch, **changed)

    def pickled(self, name: str) -> bytes | str:
        """An attribute for a worker to send, or why it cannot. The pipe's own pickle would kill it over a lambda."""
        try:
            # A Config keeps its bytes, even if its objective counts its calls.
            return bytes((_dumps_once if name == "config" else cloudpickle.dumps)(getattr(self, name)))
        except Exception as error:
            return str(error)

    def as_row(self, batch: Batch, row: int, rng: np.random.Generator, seed: int, started: bool) -> "PassEnv":
        """This environment as a view of one episode of a vector environment, which it cannot reset or step."""
        view = copy.copy(self)
        view._batch, view._row, view._in_vector, view._started = batch, row, True, started
        view.make_batch = functools.partial(self.make_batch, **dict[str, Any](source=batch.source_of(row)))
        view._np_random, view._np_random_seed = rng, seed
        return view

    def twin(self, config: Config) -> "PassEnv":
        """A new single environment with the same arguments, but under this Config and without drops or pictures."""
        twin = copy.copy(self)
        PassEnv.__init__(twin, functools.partial(self.make_batch, **dict[str, Any](source=Source(config))), None)
        twin._row, twin._in_vector, twin._np_random = 0, False, None
        vars(twin).pop("_actions", None)
        return twin

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        self._require_own_episode()
        super().reset(seed=None if seed is None else _checks.whole("seed", seed, 0))
        batch = self._batch
        batch.reset(batch.everyone, (self.np_random,), options)
        self._started = True
        if self.render_mode == "human":
            self.render()
        return batch.obs[0].copy(), batch.info(0)

    def step(self, action: Any) -> Step:
        actions = self._actions
        actions[0] = checked_action(self.action_space, action)
        if self._in_vector or not self._started:
            self._require_own_episode()
            self._require_reset()
        batch = self._batch
        batch.step(batch.everyone, actions)
        if self.render_mode == "human":
            self.render()
        reward, terminated, truncated = batch.status.item(0)[:3]
        return batch.obs[0].copy(), reward, terminated, truncated, batch.info(0)

    @functools.cached_property
    def _actions(self) -> Any:
        """Room for a batch of one action, of the type that `checked_actions` gives."""
        space: Any = self.action_space
        return checked_actions(space, np.zeros((1, *space.shape), np.int64), 1)

    def action_masks(self) -> Mask:
        """The allowed actions, as sb3-contrib reads them. Masked actions remain legal."""
        return np.asarray(self._batch.action_masks()[self._row])

    def render(self) -> Any:
        self._require_reset()
        return self._renderer.render(self._batch, self._row)

    def close(self) -> None:
        self._renderer.close()

    def _require_own_episode(self) -> None:
        if self._in_vector:
            raise ValueError("one environment of a native vector environment cannot be reset or stepped alone")

    def _require_reset(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("call reset() first")


class EnvWithSettings(PassEnv):
    """An environment whose keywords are the fields of Config and of its task's settings. Its Batch takes both."""

    _settings_class: ClassVar[Any]
    _batch_class: ClassVar[Any]
    _default_config: ClassVar[Config | None] = None

    def __init__(
        self,
        config: Config | Mapping[str, Any] | None = None,
        *,
        drops: DropsLike | None = None,
        split: str = "train",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.settings = take_settings(self._settings_class, fields)
        source = make_source(config, fields, drops, split, self._default_config)
        super().__init__(functools.partial(self._batch_class, source=source, settings=self.settings), render_mode)


def unwrap(env: Any) -> PassEnv:
    """The first environment inside Gymnasium's or Stable-Baselines3's wrappers and vectors, or a worker's copy."""
    inner = getattr(env, "unwrapped", env)
    # A worker dies of a question that its environment cannot answer.
    if hasattr(inner, "processes") and all(ask_workers(inner, "has_wrapper_attr", "pickled")):
        env = unpickled(ask_workers(inner, "pickled", "unwrapped")[0])
    return singles(env)[0]


def singles(env: Any) -> Sequence[PassEnv]:
    """All the environments inside `env`, which run in this process."""
    inner = getattr(env, "unwrapped", env)
    try:
        found = [inner] if isinstance(inner, PassEnv) or hasattr(inner, "processes") else inner.get_attr("unwrapped")
    except (AttributeError, TypeError):
        found = [None]
    if not all(isinstance(one, PassEnv) for one in found):
        raise ValueError(f"env must be a pass-gym environment, single or vectorised, got {env!r}")
    return found


def ask_workers(vector: Any, method: str, *args: Any) -> Sequence[Any]:
    """Call a method of each environment of a `SubprocVecEnv` or an `AsyncVectorEnv`."""
    return list(getattr(vector, "call" if isinstance(vector, gym.vector.VectorEnv) else "env_method")(method, *args))


def unpickled(answer: bytes | str) -> Any:
    """What `PassEnv.pickled` sent."""
    if isinstance(answer, str):
        raise ValueError(f"the environment cannot be sent from its worker: {answer}")
    return cloudpickle.loads(answer)


_dumps_once = functools.lru_cache(maxsize=1)(cloudpickle.dumps)


def bare(env: Any) -> tuple[PassEnv, int | None]:
    """The environment that a native vector form copies, and the limit of any `TimeLimit` around it.

    Raises:
        ValueError: for any other wrapper or a subclass's own dynamics, which the compiled step would leave out.
    """
    limits, advice = [], "Wrap the vector environment instead, or use SyncVectorEnv or DummyVecEnv"
    while isinstance(env, gym.Wrapper):
        if type(env) is gym.wrappers.TimeLimit:
            limits.append(env._max_episode_steps)
        elif type(env) not in (gym.wrappers.PassiveEnvChecker, gym.wrappers.OrderEnforcing):
            raise ValueError(f"a native vector environment cannot apply the wrapper {type(env).__name__}. {advice}")
        env = env.env
    if not isinstance(env, PassEnv):
        raise ValueError(f"env must be a single pass-gym environment, got {env!r}")
    for name in ("reset", "step", "action_masks"):
        if not getattr(getattr(env, name), "__module__", "").startswith("pass_gym."):
            raise ValueError(f"a native vector environment cannot apply {type(env).__name__}'s own {name}. {advice}")
    return env, min(limits, default=None)
