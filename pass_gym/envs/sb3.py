"""The native vector environment as a Stable-Baselines3 VecEnv."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from pass_gym.envs.base import PassEnv, unwrap
from pass_gym.envs.observation import Observations
from pass_gym.envs.vector import PassVectorEnv


class PassVecEnv(VecEnv):
    """`n_envs` environments stepped by one kernel call, in place of `make_vec_env`.

    `env` is a registered id, with its arguments as keywords, or an environment to copy. Wrap the result
    in `VecMonitor` for episode statistics.
    """

    def __init__(self, env: str | PassEnv = "PassActivation-v0", n_envs: int = 1, **kwargs: Any) -> None:
        if kwargs and not isinstance(env, str):
            raise ValueError(f"keywords go with an environment's id, not with an object: {', '.join(kwargs)}")
        single = unwrap(gym.make(env, **kwargs) if isinstance(env, str) else env)
        self.vector = PassVectorEnv(single, n_envs, AutoresetMode.DISABLED)
        super().__init__(n_envs, single.observation_space, single.action_space)
        self._actions: Any = None

    def reset(self) -> Observations:
        obs, _ = self.vector.reset(seed=self._seeds)
        for row, options in enumerate(self._options):
            if options:
                only = np.arange(self.num_envs) == row
                obs, _ = self.vector.reset(seed=self._seeds, options={**options, "reset_mask": only})
        self.reset_infos = self._info_rows()
        self._reset_seeds()
        self._reset_options()
        return obs

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, terminated, truncated, _ = self.vector.step(self._actions)
        infos, ended = self._info_rows(), terminated | truncated
        for info, timed_out in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = timed_out
        if ended.any():
            final_obs, (obs, _) = obs, self.vector.reset(options={"reset_mask": ended})
            for row in np.flatnonzero(ended).tolist():
                infos[row]["terminal_observation"] = final_obs[row]
                self.reset_infos[row] = self.vector.batch.info(row)
        return obs, rewards.astype(np.float32), ended, infos

    def _info_rows(self) -> list[dict[str, Any]]:
        infos = self.vector.batch.infos()
        columns = [values.tolist() if values.ndim == 1 else values for values in infos.values()]
        return [dict(zip(infos, row, strict=True)) for row in zip(*columns, strict=True)]

    def close(self) -> None:
        self.vector.close()

    def get_images(self) -> Sequence[Any]:
        return self.vector.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        rows = self._get_indices(indices)
        if attr_name == "action_masks":
            return [lambda row=row: self.vector.action_masks()[row] for row in rows]
        values = self.vector.get_attr(attr_name)
        return [values[row] for row in rows]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: an environment's settings are fixed when it is made")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        values = self.vector.call(method_name, *args, **kwargs)
        return [values[row] for row in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
