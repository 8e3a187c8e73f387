"""sb3-contrib's MaskablePPO on the native VecEnv: python examples/maskable_ppo.py --steps 50000"""

import tyro
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor

from pass_gym import agents
from pass_gym.envs import PassVecEnv


def main(steps: int = 50_000):
    env = VecMonitor(PassVecEnv("PassActivation-v0", n_envs=32, reward="gain"))
    settings = {"n_steps": 16, "n_epochs": 2, "gamma": 1.0, "learning_rate": 2e-3, "seed": 0}
    model = MaskablePPO(agents.MaskableSharedPolicy, env, **settings).learn(steps)
    env.seed(1000)
    mean, _ = evaluate_policy(model, env, n_eval_episodes=64)
    print(f"MaskablePPO: {mean:.3f} Gbit/J")


if __name__ == "__main__":
    tyro.cli(main)
