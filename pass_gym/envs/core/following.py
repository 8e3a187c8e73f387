"""How a policy knows what no observation shows, such as the objective and the access scheme."""

import copy
import os
import weakref
from collections.abc import Sequence
from typing import Any, Self

import gymnasium as gym

from pass_gym.envs.core.base import ask_workers, singles, unpickled
from pass_gym.system.config import Config


class LiveConfigs:
    """The Config that each environment of `env` plays now.

    Workers are asked at each call. Once they are closed, or this object is pickled, the last Configs are used.
    """

    def __init__(self, env: Any) -> None:
        inner = env.unwrapped
        self._workers: weakref.ref[Any] | None = None
        self._process_id, self._known = os.getpid(), dict[Any, Config]()
        self._lists: list[Sequence[Config]] = []
        if hasattr(inner, "processes"):
            self._workers = weakref.ref(inner)
            self()
        else:  # The environments of a native vector environment share one list.
            self._lists = list({id(one.live_configs): one.live_configs for one in singles(env)}.values())

    def __call__(self) -> Sequence[Config]:
        if (answers := self._ask()) is not None:
            # Unpickled again, a user's objective would count as a new one.
            self._known = {answer: self._known.get(answer) or unpickled(answer) for answer in set(answers)}
            self._lists = [[self._known[answer] for answer in answers]]
        return self._lists[0] if len(self._lists) == 1 else [config for configs in self._lists for config in configs]

    def _ask(self) -> Sequence[Any] | None:
        vector = self._workers() if self._workers and self._process_id == os.getpid() else None
        # During a step, the pipes carry that step's answers.
        if vector is None or vector.closed or getattr(vector, "waiting", False):
            return None
        try:
            return ask_workers(vector, "pickled", "config")
        except gym.error.AlreadyPendingCallError:
            return None

    def __getstate__(self) -> dict[str, Any]:
        self()
        return vars(self) | {"_workers": None, "_known": {}}


class Follower:
    """A policy that is bound to an environment."""

    live: LiveConfigs | None = None

    def following(self, env: Any) -> Self:
        """A copy that is bound to `env`, which has the same spaces."""
        policy = copy.copy(self)
        policy.live = LiveConfigs(env)
        return policy


def of_row(configs: Sequence[Config], row: int) -> Config:
    """The Config for one row of a batch of observations. A single environment's serves every row."""
    return configs[min(row, len(configs) - 1)]
