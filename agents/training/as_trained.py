"""A Stable-Baselines3 model behind copies of the wrappers that it trains under."""

import io
import pickle
import re
from typing import Any

import cloudpickle
import gymnasium as gym
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize

from pass_gym.envs.core.wrappers import layers
from pass_gym.tasks.episode import Adapter, SingleEnv

# These change neither observations nor actions. Some write files, and a time limit would cut an episode's score short.
_LEFT_OUT = {"Monitor", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics", "RecordVideo"}
_LEFT_OUT |= {"VecMonitor", "VecCheckNan", "VecVideoRecorder", "HumanRendering", "RenderCollection"}


class AsTrained(Adapter):
    """Each episode gets new copies, with the statistics as they are now. Training's own wrappers are never called."""

    def __init__(self, model: Any) -> None:
        self.model, self.layers = model, list(layers(model.get_env()))[::-1]
        if isinstance(self.layers[0], SubprocVecEnv):
            names = re.findall(r"<(\w+)(?=<\w+[< ])", self.layers[0].env_method("__str__", indices=0)[0])
            if hidden := ", ".join(name for name in names if name not in _LEFT_OUT):
                raise ValueError(f"CurveCallback cannot copy {hidden} out of a SubprocVecEnv. Use a DummyVecEnv")

    def fit(self, env: Any) -> tuple[Any, Any]:
        base, kept = env.unwrapped, [layer for layer in self.layers if type(layer).__name__ not in _LEFT_OUT]
        for layer in kept:
            if isinstance(layer, gym.Wrapper):
                inner, env = env, self._copy(layer, env, base)
                env.env = inner
                if isinstance(env, gym.wrappers.NormalizeObservation):
                    env.update_running_mean = False
        vector: Any = DummyVecEnv([lambda: env])
        for layer in kept:
            if type(layer) is VecFrameStack:
                order = "first" if getattr(layer.stacked_obs, "channels_first", False) else "last"
                vector = VecFrameStack(vector, layer.stacked_obs.n_stack, order)
            elif isinstance(layer, VecEnvWrapper):
                vector = self._copy(layer, vector, base)
                if isinstance(vector, VecNormalize):
                    vector.training = False
                vector.num_envs = 1
        return SingleEnv(vector), self.model

    def _copy(self, layer: Any, inner: Any, base: Any) -> Any:
        """Unlike `deepcopy`, this reaches into a lambda, which could otherwise go on reading training's environment."""
        copy, shared = object.__new__(type(layer)), vars(layer).get("class_attributes")
        instead = {id(one): inner for one in self.layers} | {id(layer): copy, id(shared): shared}
        if isinstance(self.layers[0], gym.Env):
            instead[id(self.layers[0])] = base

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, value: Any) -> int | None:
                if isinstance(value, type):  # Loading a script's class would rewrite its methods.
                    instead[id(value)] = value
                return id(value) if id(value) in instead else None

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, key: int) -> Any:
                return instead[key]

        try:
            Pickler(data := io.BytesIO()).dump(vars(layer))
        except (TypeError, pickle.PicklingError) as error:
            raise ValueError(f"CurveCallback cannot copy the wrapper {type(layer).__name__}: {error}") from None
        vars(copy).update(Unpickler(io.BytesIO(data.getvalue())).load())
        return copy
