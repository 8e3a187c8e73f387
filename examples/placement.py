"""Stable-Baselines3's PPO with a plain MLP on PassPlacement-v0, and then its benchmark against the rules.

python examples/placement.py --out ppo.zip
"""

from pathlib import Path

import tyro
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper
from torch import nn

from pass_gym.envs import PassVecEnv
from pass_gym.experiments import benchmark

# At the full cost nearly every random move loses, and PPO settles for the middle. So the cost rises in stages.
MOVE_ENERGIES_J_PER_M = (0.02, 0.05, 0.1)


class CentredReward(VecEnvWrapper):
    """Rewards lie near 1.2 Gbit/J, and policies differ by a few hundredths of that."""

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        obs, rewards, dones, infos = self.venv.step_wait()
        return obs, 10 * (rewards - 1.2), dones, infos


def main(out: Path = Path("ppo.zip"), steps: int = 4_500_000, seed: int = 0, n_drops: int | None = None):
    if out.exists():
        raise SystemExit(f"{out} exists. Choose another --out")
    envs = [
        CentredReward(PassVecEnv("PassPlacement-v0", n_envs=64, move_energy_j_per_m=energy))
        for energy in MOVE_ENERGIES_J_PER_M
    ]
    model = PPO(
        "MlpPolicy",
        envs[0],
        n_steps=32,
        batch_size=512,
        n_epochs=4,
        gamma=0.8,  # A user stays for four frames on average.
        gae_lambda=0.5,
        ent_coef=0.03,
        learning_rate=lambda remaining: 2e-3 * remaining,
        # An action's unit is half the room, so the default noise would throw the antennas from wall to wall.
        policy_kwargs={"log_std_init": -1.5, "activation_fn": nn.ReLU},
        seed=seed,
    )
    for stage, env in enumerate(envs):
        print(f"training at {MOVE_ENERGIES_J_PER_M[stage]} J/m", flush=True)
        env.seed((seed * len(envs) + stage) * env.num_envs)
        model.set_env(env)
        model.learn(steps // len(envs))
    model.save(out)
    print(benchmark({"PPO": out}, "placement", n_drops=n_drops).table())


if __name__ == "__main__":
    tyro.cli(main)
