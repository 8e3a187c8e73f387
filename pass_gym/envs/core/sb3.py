"""The native vector environment as a Stable-Baselines3 VecEnv."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from pass_gym.envs.core.vector import PassVectorEnv
from pass_gym.system.arrays import Observations


class PassVecEnv(VecEnv):
    """`n_envs` environments stepped by one kernel call, in place of `make_vec_env`.

    `env` is a registered id, with its arguments as keywords, or an environment to copy. A time limit is
    honoured, and any other wrapper refused. Wrap the result in `VecMonitor` for episode statistics.
    """

    def __init__(self, env: str | gym.Env[Any, Any] = "PassActivation-v0", n_envs: int = 1, **kwargs: Any) -> None:
        if kwargs and not isinstance(env, str):
            raise ValueError(f"keywords go with an environment's id, not with an object: {', '.join(kwargs)}")
        single = gym.make(env, **kwargs) if isinstance(env, str) else env
        self.vector = PassVectorEnv(single, n_envs, AutoresetMode.DISABLED)
        super().__init__(n_envs, single.observation_space, single.action_space)
        self._actions: Any = None

    def reset(self) -> Observations:
        seeds, plain = self.vector.checked_seeds(self._seeds), np.array([not options for options in self._options])
        self.vector.restart(np.flatnonzero(plain), seeds)
        for row in np.flatnonzero(~plain).tolist():
            self.vector.restart(np.array([row]), seeds, self._options[row])
        self.vector.show()
        self.reset_infos = self._info_rows()
        self._reset_seeds()
        self._reset_options()
        return self.vector.batch.observations()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        batch, (rewards, terminated, truncated) = self.vector.batch, self.vector.advance(self._actions)
        self.vector.show()
        infos, ended = self._info_rows(), terminated | truncated
        for info, timed_out in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = timed_out
        if len(rows := np.flatnonzero(ended)):
            final_obs = batch.obs[rows]
            self.vector.restart(rows)
            for row, obs in zip(rows.tolist(), final_obs, strict=True):
                infos[row]["terminal_observation"], self.reset_infos[row] = obs, batch.info(row)
        return batch.observations(), rewards.astype(np.float32), ended, infos

    def _info_rows(self) -> list[dict[str, Any]]:
        infos = self.vector.batch.infos()
        columns = [values.tolist() if values.ndim == 1 else values for values in infos.values()]
        return [dict(zip(infos, row, strict=True)) for row in zip(*columns, strict=True)]

    def close(self) -> None:
        self.vector.close()

    def get_images(self) -> Sequence[Any]:
        return self.vector.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self.vector.attribute(attr_name, row) for row in self._rows(indices)]

    def _rows(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[row] for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: change Config fields with env_method('reconfigure', ...)")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        return self.vector.call_on(self._rows(indices), method_name, *args, **kwargs)

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
