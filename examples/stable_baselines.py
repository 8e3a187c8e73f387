"""Stable-Baselines3 with subprocesses, reward normalisation and periodic evaluation.

python examples/stable_baselines.py --steps 50000 --start-method spawn
"""

import gymnasium as gym
import tyro
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from pass_gym import agents, baselines


def make_env():
    # With the gain reward, an episode's return is the EE that it ends on.
    return gym.make("pass_gym:PassActivation-v0", reward="gain")


def main(steps: int = 50_000, start_method: str = "spawn"):
    workers = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": start_method}}
    # The shared-weight policy reads raw observations. "MlpPolicy" takes normalised ones too.
    env = VecNormalize(make_vec_env(make_env, n_envs=2, seed=0, **workers), norm_obs=False)
    held_out = VecNormalize(make_vec_env(make_env, seed=1000), training=False, norm_obs=False, norm_reward=False)
    evaluation = EvalCallback(held_out, eval_freq=max(steps // 10, 128), verbose=0)
    model = PPO(agents.SharedPolicy, env, n_steps=128, n_epochs=2, gamma=1.0, learning_rate=2e-3, seed=0)
    model.learn(steps, callback=evaluation)
    env.close()
    print(f"best during training: {evaluation.best_mean_reward:.3f} Gbit/J")

    for name, policy in [("PPO", model), ("matching", baselines.as_policy("matching", held_out))]:
        mean, _ = evaluate_policy(policy, make_vec_env(make_env, seed=2000), n_eval_episodes=20)
        print(f"{name}: {mean:.3f} Gbit/J")


if __name__ == "__main__":
    tyro.cli(main)
