"""An agent that is bound to an environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from pass_gym.envs.core.base import unwrap
from pass_gym.envs.core.following import Follower, LiveConfigs
from pass_gym.envs.core.wrappers import check_units


class BoundAgent(Follower):
    """What `Agent.as_policy` returns."""

    live: LiveConfigs

    def __init__(self, agent: Any, env: Any) -> None:
        single = unwrap(env)
        check_units(env, single)
        if not isinstance(single.action_space, gym.spaces.Discrete):
            raise ValueError("an agent toggles one antenna at a step. For a whole activation, use its solve")
        agent.compiled.checked(single.layout.blank(1))  # It refuses now what it could not read later.
        self.agent, self.live = agent, LiveConfigs(env)
        self._checked_configs()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[NDArray[np.int64], Any]:
        """`Agent.predict`, for the system that each environment plays now."""
        return self.agent._act(self._checked_configs(), observation, state, episode_start, deterministic, action_masks)

    def _checked_configs(self) -> Any:
        configs = self.live()
        for config in {id(config): config for config in configs}.values():
            self.agent.check_plays(config)
        return configs
